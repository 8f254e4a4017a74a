"""An analysis is a pure function from a request to a result and its draws."""

import secrets
from abc import abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from engine.about import About, unless_absent
from engine.context import Context
from engine.notices.catalogue import usual_level
from engine.samplers import FAST, STANDARD, SamplerName
from engine.schema import Array, Name, Notice, Options, Output, Probability, Text
from engine.streams import Streams
from engine.summary import Percentile, Summary

SEED_LIMIT = 2**53  # the largest range that every JSON parser keeps exact
DEFAULT_PERCENTILES = (0.5, 0.75, 0.95, 0.99, 0.995)

Percentiles = Annotated[list[Probability], Field(min_length=1, max_length=200)]
Iterations = Annotated[int, Field(ge=2, le=10**9)]


class Result(Output):
    kind: str
    warnings: list[Notice]


class Headline(Output):
    """A first answer, kept on the run itself."""

    measure: str
    """What is summarised, such as `unpaid`."""
    mean: float | None = None
    sd: float | None = None
    cov: float | None = None
    min: float | None = None
    max: float | None = None
    percentiles: list[Percentile] = Field(default_factory=list)
    figures: dict[str, float | str | None] = Field(default_factory=dict)
    """Other figures that answer the question, such as the point estimate or the best family."""
    warnings: list[str] = Field(default_factory=list)
    """The codes of the result's warnings, merged ones too."""
    reliable: bool = Field(default_factory=lambda given: "critical" not in map(usual_level, given.get("warnings", ())))
    """False when any warning is critical. For a run of version 0.1.0, the codes' usual levels decide."""

    @classmethod
    def of(cls, measure: str, summary: Summary | None, result: Result, **figures: float | str | None) -> "Headline":
        codes = list(dict.fromkeys(code for warning in result.warnings for code in warning.codes))
        reliable = all(warning.level != "critical" for warning in result.warnings)
        return cls(measure=measure, figures=figures, warnings=codes, reliable=reliable, **dict(summary or {}))


@dataclass(frozen=True)
class Draws:
    """One series per column, the first being `total`; each has a value per iteration."""

    columns: Sequence[str]
    series: Sequence[Array]


@dataclass(frozen=True)
class Outcome:
    result: Result
    headline: Headline
    draws: Draws | None = None


@dataclass(frozen=True)
class Size:
    """What a request asks of a machine, for a service to hold against its limits."""

    origins: int = 0
    ages: int = 0
    iterations: int = 0
    simulated_values: int = 0
    """Iterations times cells, over all models; or work of a like cost."""
    held_values: int = 0
    """Numbers held in memory at once."""
    claims: int = 0
    models: int = 0
    segments: int = 0
    nesting: int = 0
    """Levels of blends within blends."""
    refit_values: int = 0
    """The part of `simulated_values` that stands for solving a model again in each iteration."""
    large_triangle_bytes: int = 0
    """The memory of the whole process, for a run on a triangle near the largest size; otherwise 0."""

    @property
    def drawn_values(self) -> int:
        """The simulated values without the refits."""
        return self.simulated_values - self.refit_values

    @classmethod
    def largest(cls, sizes: Collection["Size"]) -> "Size":
        """In each respect."""
        return cls(**{name: max((getattr(size, name) for size in sizes), default=0) for name in vars(cls())})


class Analysis(Options):
    """The fields and behaviour that every `kind` of request shares."""

    kind: str
    name: Text | None = None
    """A title for the run."""
    labels: dict[Name, Text] = Field(default_factory=dict, max_length=32)
    """Your own keys and values, by which runs can be listed."""
    about: About | None = unless_absent()
    """The valuation date, currency, unit and the like. It changes no figure, and heads every report."""
    seed: int = Field(default_factory=lambda: secrets.randbelow(SEED_LIMIT), ge=0, lt=SEED_LIMIT)
    """Drawn, and stored with the run, when absent."""
    percentiles: Percentiles = Field(default=list(DEFAULT_PERCENTILES))
    """The levels given in every summary, as fractions."""
    keep_draws: bool | None = None
    """Whether to store the draws. By default they are stored up to 100,000 iterations."""

    @abstractmethod
    def size(self) -> Size:
        """Quick and safe on any request that passed field validation."""

    def size_given(self, context: Context) -> Size:
        """The size once the runs depended on are known, as they are to `check`."""
        return self.size()

    @abstractmethod
    def check(self, context: Context) -> None:
        """Raise every Refusal that can be known without simulating.

        `context.stored` holds the requests of the runs depended on; an unfinished one's result is empty.
        """

    @abstractmethod
    def run(self, context: Context) -> Outcome:
        """Raises whatever `check` would, so it is safe on its own."""

    def depends_on(self) -> Sequence[str]:
        """The ids of stored runs that must succeed first."""
        return ()

    def parts(self) -> Sequence["Analysis"]:
        """Pieces that a service may spread over its workers before it calls `run`."""
        return ()


class Sampled(Analysis):
    """A kind that simulates."""

    sampler: SamplerName | None = unless_absent()
    """By default `standard`. `fast` gives other draws from the same distributions, and needs the extra of that name."""

    def streams(self) -> Streams:
        """The root of the run's random numbers."""
        return Streams(self.seed, sampler=FAST if self.sampler == "fast" else STANDARD)

    def check_sampler(self) -> None:
        self.streams().sampler.check()
