"""The kind `convolution`: sums, products and quotients of independent discrete distributions."""

import math
from functools import partial, reduce
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from engine.analysis import Headline, Outcome, Result, Size
from engine.context import Context
from engine.distributions.convolver import Convolver, convolutions
from engine.distributions.discrete import Discrete
from engine.refusal import Refusal, listed, nested
from engine.schema import Amount, Name, Notice, Options, Output
from engine.summary import Summary
from engine.trend.common import Convolving, Plot, Points

SMALLEST_VALUE = 1e-30
MOST_LOST_SD = 1e-3


class Distribution(Options):
    values: list[Amount] = Field(min_length=1, max_length=1_000_000, fail_fast=True)
    """The possible values, which may be negative."""
    probabilities: list[Annotated[float, Field(ge=0, le=1)]] | None = Field(default=None, max_length=1_000_000)
    """One for each value, adding up to 1. By default the values are equally likely."""

    def discrete(self) -> Discrete:
        values = np.array(self.values)
        weights = np.full(len(values), 1 / len(values)) if self.probabilities is None else np.array(self.probabilities)
        if len(weights) != len(values):
            detail = f"There are {len(weights):,} probabilities for {len(values):,} values. Give one for each."
            raise Refusal("invalid_distribution", detail, "/probabilities")
        if abs(weights.sum() - 1) > 1e-6:
            detail = f"The probabilities add up to {weights.sum():.9g}. Make them add up to 1."
            raise Refusal("invalid_distribution", detail, "/probabilities")
        if (tiny := (values != 0) & (np.abs(values) < SMALLEST_VALUE)).any():
            detail = f"A value is nearer to zero than {SMALLEST_VALUE:g}. Make it zero, or rescale the values."
            raise Refusal("invalid_distribution", detail, f"/values/{tiny.argmax()}")
        return Discrete.of(values, weights)


class Step(Options):
    name: Name | None = None
    """What later steps call the outcome."""
    operation: Literal["sum", "product", "quotient"]
    """How the distributions in `of` are combined."""
    of: list[Name] = Field(min_length=1, max_length=50)
    """The names of distributions or earlier steps. Each mention is an independent copy. A quotient is the first over
    the second."""
    times: int = Field(default=1, ge=1, le=10**9)
    """For a sum: how many independent copies of it to add up, up to a billion."""

    def check(self, known: list[str]) -> None:
        if unknown := [name for name in self.of if name not in known]:
            detail = f"No distribution or earlier step is named {listed(unknown)}. The names are {listed(known)}."
            raise Refusal("invalid_request", detail, "/of")
        if self.name in known:
            raise Refusal("invalid_request", f"The name {self.name} is taken. Choose another.", "/name")
        if self.operation == "quotient" and len(self.of) != 2:
            raise Refusal("invalid_request", "A quotient is of two names: numerator and denominator.", "/of")
        if self.operation != "sum" and self.times > 1:
            raise Refusal("conflicting_options", "`times` is for sums only.", "/times")

    def least_chance_of_zero(self, chances: list[float]) -> float:
        """Exact, unless values of both signs cancel."""
        if self.operation == "sum":
            return math.prod(chances) ** self.times
        return chances[0] if self.operation == "quotient" else 1 - math.prod(1 - chance for chance in chances)

    def full_sd(self, terms: list[Discrete]) -> float:
        """The outcome's SD if this step dropped nothing."""
        if self.operation == "sum":
            return math.sqrt(self.times * sum(term.central_moment(2) for term in terms))
        square, variance = 1.0, 0.0
        for term in terms if self.operation == "product" else (terms[0], terms[1].reciprocal()):
            variance = variance * (term.central_moment(2) + term.mean**2) + square * term.central_moment(2)
            square *= term.mean**2
        return math.sqrt(variance)

    def apply(self, convolver: Convolver, terms: list[Discrete]) -> Discrete:
        if self.operation == "sum":
            return convolver.repeat(reduce(convolver.add, terms), self.times)
        if self.operation == "product":
            return reduce(convolver.multiply, terms)
        numerator, denominator = terms
        if not denominator.exact and denominator.values[0] < 0 < denominator.values[-1]:
            detail = (
                f"{self.of[1]} takes both signs and has been merged onto the mesh, so the values near zero, "
                "which decide the quotient, are lost. Divide by a distribution of one sign."
            )
            raise Refusal("zero_denominator", detail, "/of/1")
        return convolver.divide(numerator, denominator)


class StepResult(Output):
    name: str | None
    distribution: Summary
    skewness: float | None
    exact: bool
    """Whether no values were merged. The percentiles are then steps, not interpolated."""
    dropped_probability: float
    zero_denominator_probability: float | None
    """For a quotient: the chance that was conditioned away."""


class ConvolutionResult(StepResult, Result):
    """The fields of the last step, and then more."""

    kind: Literal["convolution"] = "convolution"
    points: Points
    """The outcome in at most `mesh_size` values and a zero."""
    plot: Plot
    steps: list[StepResult]


class ConvolutionRequest(Convolving):
    """Sums, products and quotients of independent discrete distributions, with no random numbers."""

    kind: Literal["convolution"]
    distributions: dict[Name, Distribution] = Field(min_length=1, max_length=50)
    """The distributions to start from, by name."""
    steps: list[Step] = Field(min_length=1, max_length=50)
    """What to do with them, in order. The last step is the answer."""

    def size(self) -> Size:
        values = sum(len(each.values) for each in self.distributions.values())
        work = self.convolving_work(self._convolutions())
        return Size(claims=values, simulated_values=work, held_values=3 * (values + len(self.steps) * 10**6))

    def check(self, context: Context) -> None:
        self._inputs()

    def run(self, context: Context) -> Outcome:
        known, convolver = self._inputs(), self.convolver(context, self._convolutions())
        outcomes, reports, warnings = [], [], []
        for place, step in enumerate(self.steps):
            terms = [known[name] for name in step.of]
            zero = terms[1].chance_of_zero if step.operation == "quotient" else None
            with nested(f"/steps/{place}"):
                warnings += self._zero_warnings(step, zero)
                outcome = known[step.name or ""] = step.apply(convolver, terms)
                name = f"The outcome of /steps/{place}"
                warnings += self.lump_warnings(name, outcome, partial(step.apply, convolver.halved(), terms))
                warnings += _lost_sd_warnings(name, outcome, step.full_sd(terms))
            outcomes.append(outcome)
            reports.append(self._report(step, outcome, zero))
        result = ConvolutionResult(
            **dict(reports[-1]),
            points=Points.of(convolver.compress(outcome)),
            plot=Plot.of(outcome.quantiles, smooth=not outcome.exact),
            steps=reports,
            warnings=warnings + self.accuracy_warnings(outcomes, self.percentiles),
        )
        return Outcome(result, Headline.of(result.name or self.steps[-1].operation, result.distribution, result))

    def _convolutions(self) -> int:
        """Each step may be done again, on half the mesh."""
        return 2 * sum(len(step.of) - 1 + convolutions(step.times) for step in self.steps)

    def _inputs(self) -> dict[str, Discrete]:
        inputs = {}
        for name, distribution in self.distributions.items():
            with nested("/distributions/" + name.replace("~", "~0").replace("/", "~1")):
                inputs[name] = distribution.discrete()
        zeros = {name: each.chance_of_zero for name, each in inputs.items()}
        for place, step in enumerate(self.steps):
            with nested(f"/steps/{place}"):
                step.check(list(zeros))
                chances = [zeros[name] for name in step.of]
                self._zero_warnings(step, chances[1] if step.operation == "quotient" else None)
            if step.name:
                zeros[step.name] = step.least_chance_of_zero(chances)
        return inputs

    def _zero_warnings(self, step: Step, chance: float | None) -> list[Notice]:
        return self.zero_warnings(chance, f"The denominator {step.of[1]}", "/of/1") if chance else []

    def _report(self, step: Step, outcome: Discrete, zero: float | None) -> StepResult:
        cubed_sd = outcome.central_moment(2) ** 1.5
        return StepResult(
            name=step.name,
            distribution=outcome.summary(self.percentiles),
            skewness=outcome.central_moment(3) / cubed_sd if cubed_sd else None,
            exact=outcome.exact,
            dropped_probability=outcome.dropped,
            zero_denominator_probability=zero,
        )


def _lost_sd_warnings(name: str, outcome: Discrete, full_sd: float) -> list[Notice]:
    """A tail too unlikely to move a percentile may still be large enough to carry the moments."""
    sd = outcome.central_moment(2) ** 0.5
    if not outcome.dropped or sd >= (1 - MOST_LOST_SD) * full_sd:
        return []
    detail = (
        f"{name} has an SD of {sd:.6g}, which would be {full_sd:.6g} with the tails that were dropped. "
        "Its other moments and TVaRs may be out too. Lower `epsilon`."
    )
    return [Notice(code="dropped_probability", detail=detail)]
