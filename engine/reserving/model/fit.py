"""What every reserving model produces: a point estimate, and blocks of simulated incremental amounts."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import ConfigDict, Field, SerializeAsAny

from engine.reserving.data import Grid, Source
from engine.reserving.development.factors import Selected
from engine.reserving.development.ratios import Ratios, at_later_age
from engine.schema import Array, Cell, Fix, Mask, Notice, Output, Parameter
from engine.streams import Streams
from engine.summary import Summary, summarise


@dataclass(frozen=True)
class Event:
    """A fallback or redraw. Each becomes a warning: "In 12 of 10,000 iterations, {detail}"."""

    code: str
    detail: str
    cells: tuple[Cell, ...] = ()
    least_share: float = 0.01
    """In fewer of the iterations than this, it is only a note."""


@dataclass(frozen=True)
class Block:
    """Some iterations of a model. The last axis of every array is the iteration."""

    future: Array
    """Incremental amounts, packed as `grid.future`."""
    past: Array | None = None
    """Resampled amounts, packed as `grid.past`. None if the model takes the past as it was."""
    events: Counter[Event] = field(default_factory=Counter)
    """How many iterations met each event."""
    series: Mapping[str, Array] = field(default_factory=dict)
    """Further values with axes (row, iteration), which come back whole to `Fit.report`."""
    rereserve: Callable[[], Array] | None = None
    """By origin: the next twelve months' amounts, plus the reserve that would be set at their end."""

    def rereserved(self, change: Callable[[Array], Array]) -> Callable[[], Array] | None:
        rereserve = self.rereserve
        return (lambda: change(rereserve())) if rereserve else None


@dataclass(frozen=True)
class Simulated:
    """What `Fit.report` may read once all blocks are in."""

    unpaid: Array
    """Axes: origin, iteration."""
    series: Mapping[str, Array]
    percentiles: Sequence[float]

    def summarise(self, draws: Array, has_moments: bool = True) -> Summary:
        return summarise(draws, self.percentiles, has_moments)


class OriginSummary(Summary):
    origin: str


class OriginTable(Output):
    total: Summary
    by_origin: list[OriginSummary]


class FitReport(Output):
    """The `fit` of a result. Each method adds fields of its own, which its page in the manual lists."""

    model_config = ConfigDict(extra="allow")

    method: str
    scale: float | None = None
    parameters: list[SerializeAsAny[Parameter]] = Field(default_factory=list)


@dataclass(frozen=True)
class Analytic:
    """Prediction error by formula, as covariances between origins, so that it follows any rescaling."""

    process: Array
    parameter: Array
    one_year: Array | None = None

    @property
    def total(self) -> float:
        """The standard error of the total."""
        return math.sqrt(max((self.process + self.parameter).sum(), 0))

    def scaled(self, by_origin: Array) -> "Analytic":
        both = np.outer(by_origin, by_origin)
        one_year = None if self.one_year is None else self.one_year * both
        return Analytic(self.process * both, self.parameter * both, one_year)


@dataclass(frozen=True)
class Residuals:
    """Axes: origin, age. Only the `used` cells mean anything."""

    used: Mask
    fitted: Array
    values: Array
    parameters: int
    exact: Mask
    """Cells that the model fits exactly by construction, whose zeros say nothing about spread."""
    adjusted: Array | None = None
    """After the adjustment for heteroscedasticity, where there is one."""
    hetero_parameters: int = 0
    pooled: Mask | None = None
    """The cells that `Streams.pick` chooses among, if the model resamples one pool of its own residuals."""

    @classmethod
    def of_ratios(cls, ratios: Ratios, errors: Array, factors: Array, sigma: Array) -> "Residuals":
        """`errors` have SD `sigma`. A step without spread gives no residuals."""
        varies = (sigma > 0) & (ratios.counts > 0)
        return cls(
            used=at_later_age(ratios.used & varies),
            fitted=at_later_age(ratios.base * (factors - 1)),
            values=at_later_age(np.divide(errors, sigma, out=np.zeros_like(errors), where=varies)),
            parameters=int(varies.sum()),
            exact=at_later_age(ratios.used & (ratios.counts == 1)),
        )


@dataclass(frozen=True)
class Fit:
    """A fitted model. To adjust one, wrap its functions and `replace` them."""

    grid: Grid
    """The data's grid, with the model's tail."""
    latest: Array
    """By origin, the amount to date; estimated where the data lacks it."""
    expected: Array
    """The point estimate, packed as `grid.future`."""
    simulate: Callable[[int, Streams], Block]
    """So many iterations. It is called from several threads at once."""
    report: Callable[[Simulated], FitReport]
    warnings: Sequence[Notice] = ()
    analytic: Analytic | None = None
    residuals: Residuals | None = None
    influence: Callable[[], Array] | None = None
    """By origin and age, how the point reserve moves without the link ratio into that cell; else NaN."""
    has_moments: bool = True
    can_rereserve: bool = False
    remedy: str = "Try another model."
    """What to change when the simulated amounts are too large to hold."""
    expected_to_date: Array | None = None
    """By origin, for a model that does not develop `latest` itself."""
    unrecorded: Array | float = 0.0
    """By origin: the part of `latest` that is a tail's, and has come since the last age."""
    cures: Sequence[Fix] = ()
    """Changes to try when the simulation strays from the point estimate, the gentlest first."""
    selected: Mapping[Source, Selected] = field(default_factory=dict)
    """For each triangle that the model has factors for."""

    @property
    def unpaid(self) -> Array:
        """The point estimate by origin."""
        return np.asarray(self.grid.future.by_origin @ self.expected)

    def to_date(self, block: Block) -> Array:
        """By origin and iteration: resampled, if the model resamples its past."""
        if block.past is None:
            return np.broadcast_to(self.latest[:, None], (len(self.latest), block.future.shape[1]))
        return np.asarray(self.grid.past.by_origin @ block.past + np.reshape(self.unrecorded, (-1, 1)))

    def adjusted(self, change: Callable[[Block, Streams], Block]) -> "Fit":
        return replace(self, simulate=lambda size, streams: change(self.simulate(size, streams), streams))

    def moved(self, by_origin: Array, sizes: Array) -> "Fit":
        """The same model with an amount added to each origin's future, spread over its cells by their `sizes`."""
        by_cell = by_origin[self.grid.future.origin] * self.grid.shares(np.abs(sizes))

        def move(block: Block, _: Streams) -> Block:
            rereserve = block.rereserved(lambda year: year + by_origin[:, None])
            return replace(block, future=block.future + by_cell[:, None], rereserve=rereserve)

        return replace(self.adjusted(move), expected=self.expected + by_cell) if by_origin.any() else self

    def scaled(self, by_origin: Array) -> "Fit":
        """The same model with each origin's future multiplied by a factor."""
        if (by_origin == 1).all():
            return self
        factors, by_cell = by_origin[:, None], by_origin[self.grid.future.origin]

        def scale(block: Block, _: Streams) -> Block:
            rereserve = block.rereserved(lambda year: year * factors)
            return replace(block, future=block.future * by_cell[:, None], rereserve=rereserve)

        analytic = self.analytic.scaled(by_origin) if self.analytic else None
        return replace(self.adjusted(scale), expected=self.expected * by_cell, analytic=analytic)
