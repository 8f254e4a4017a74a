"""Development beyond the last age, spread over future periods (Shapland 2016, 4.9)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from engine.refusal import Refusal, listed
from engine.reserving.data import Grid
from engine.schema import Age, Array, Mask, Notice, Options, Output

POINTER = "/model/tail"


class TailReport(Output):
    factor: float
    """From the last age to ultimate."""
    sd: float
    ages: list[int]
    factors: list[float]
    """Into each of those ages."""


@dataclass(frozen=True)
class FittedTail:
    """Amounts by tail period, as shares of the cumulative amount at the last age."""

    increments: Array
    sd: float
    """Of their sum."""
    draw: Callable[[int, Generator], Array]
    """Axes: tail period, iteration."""
    warnings: Sequence[Notice] = ()

    def report(self, grid: Grid) -> TailReport | None:
        if not len(self.increments):
            return None
        cumulative = 1 + np.append(0, self.increments.cumsum())
        return TailReport(
            factor=cumulative[-1],
            sd=self.sd,
            ages=list(grid.with_tail(len(self.increments)).ages[len(grid.observed_ages) :]),
            factors=(cumulative[1:] / cumulative[:-1]).tolist(),
        )


NO_TAIL = FittedTail(np.zeros(0), 0.0, lambda size, rng: np.zeros((0, size)))


class _Tail(Options):
    years: int = Field(default=5, ge=1, le=100)
    """The tail is paid over this many years."""

    def periods(self, step: int) -> int:
        return math.ceil(12 * self.years / step)


class TailFactor(_Tail):
    """A chosen factor, normally distributed, paid out in geometrically falling amounts."""

    type: Literal["factor"]
    factor: float = Field(gt=0, le=100)
    sd: float = Field(default=0, ge=0, le=100)
    decay: float = Field(default=0.5, ge=0.01, le=1)
    """Each year's amount over that of the year before."""

    def fit(self, factors: Array, grid: Grid) -> FittedTail:
        if self.factor == 1 and not self.sd:
            return NO_TAIL
        shares = self.decay ** (np.arange(self.periods(grid.step)) * grid.step / 12)
        shares /= shares.sum()
        excess, warnings = self.factor - 1, []
        if self.sd > 0.5 * abs(excess) * (1 + 1e-9):
            detail = (
                f"The tail's SD, {self.sd}, is more than half of the factor less one, the monograph's rule of "
                "thumb. Many iterations will have a tail of the opposite sign."
            )
            warnings.append(Notice(code="wide_tail", detail=detail))

        def draw(size: int, rng: Generator) -> Array:
            return np.outer(shares, rng.normal(excess, self.sd, size))

        return FittedTail(excess * shares, self.sd, draw, warnings)


class TailCurve(_Tail):
    """A line through the logs of the factors less one, carried on, with its parameters' uncertainty."""

    type: Literal["curve"]
    curve: Literal["exponential", "inverse_power"] = "exponential"
    from_age: Age | None = None
    """Fit only the factors from this age on."""
    horizon_years: int = Field(default=25, ge=1, le=200)
    """How far the curve is followed. What it adds after `years` is paid in the last period."""

    def fit(self, factors: Array, grid: Grid) -> FittedTail:
        """`factors` lead from each age to the next."""
        if self.horizon_years < self.years:
            detail = f"The tail cannot be paid beyond horizon_years, {self.horizon_years}. Raise that, or lower years."
            raise Refusal("conflicting_options", detail, f"{POINTER}/years")
        first = grid.age_index(self.from_age, f"{POINTER}/from_age") if self.from_age else 0
        wanted = np.arange(len(factors)) >= first
        used = wanted & (factors > 1) & np.isfinite(factors)
        periods, horizon = self.periods(grid.step), math.ceil(12 * self.horizon_years / grid.step)
        line, ahead = self._line(factors, used, 2 * horizon)

        def draw(size: int, rng: Generator) -> Array:
            logs = np.outer(ahead[:horizon], rng.normal(line.slope, line.slope_se, size))
            logs += rng.normal(line.level, line.level_se, size)
            return _increments(np.exp(logs, out=logs), periods)

        excess, later = np.split(np.exp(line.level + line.slope * ahead), 2)
        increments = _increments(excess, periods)
        factor = 1 + increments.sum()
        if not factor <= 100:
            detail = "The fitted tail factor is above 100. Give a tail factor, or set from_age."
            raise Refusal("unsuitable_data", detail, POINTER)
        pull = factor * excess / (1 + excess)
        sd = math.hypot(pull.sum() * line.level_se, pull @ ahead[:horizon] * line.slope_se)
        skipped = [grid.ages[j] for j in np.flatnonzero(wanted & ~used)]
        lumped = excess[periods:].sum() / excess.sum() if excess.any() else 0
        doubts = [
            (bool(skipped), f"It may be high: it ignores the factors from ages {listed(skipped)}, not being above 1."),
            (line.slope > -2 * line.slope_se, "Its decay is less than two standard errors from none."),
            (later.sum() > 0.05 * excess.sum(), "It is far from finished at horizon_years, so it depends on that."),
            (lumped > 0.1, f"{lumped:.0%} of it is paid early, in the last period. Raise years for its cash flows."),
        ]
        lead = f"The fitted tail factor is {factor:.4f}."
        found = " ".join(doubt for holds, doubt in doubts if holds)
        return FittedTail(increments, sd, draw, [Notice(code="doubtful_tail", detail=f"{lead} {found}")] * bool(found))

    def _line(self, factors: Array, used: Mask, steps_ahead: int) -> tuple["_Line", Array]:
        """Also the positions of the steps after the last age, on the line's scale."""
        if used.sum() < 3:
            detail = "A tail curve needs three factors above 1. Lower from_age, or give a tail factor."
            raise Refusal("too_few_cells", detail, POINTER)
        steps = np.arange(1.0, len(factors) + steps_ahead + 1)
        known, ahead = np.split(steps if self.curve == "exponential" else np.log(steps), [len(factors)])
        centre = known[used].mean()
        line = _Line.through(known[used] - centre, np.log(factors[used] - 1))
        if line.slope > -1e-9:
            detail = (
                "Development is not decaying: the factors do not fall with age, so no curve can end. "
                "Give a tail factor, or set from_age to where they start to fall."
            )
            raise Refusal("unsuitable_data", detail, POINTER)
        return line, ahead - centre


Tail = Annotated[TailFactor | TailCurve, Field(discriminator="type")]


class TailChoice(Options):
    tail: Tail | None = None

    def tail_periods(self, step: int) -> int:
        return self.tail.periods(step) if self.tail else 0


def fitted_tail(tail: Tail | None, factors: Array, grid: Grid) -> FittedTail:
    return tail.fit(factors, grid) if tail else NO_TAIL


@dataclass(frozen=True)
class _Line:
    level: float
    slope: float
    level_se: float
    slope_se: float

    @classmethod
    def through(cls, x: Array, y: Array) -> "_Line":
        """Least squares on a centred x, so that the level and the slope are independent."""
        level, slope = float(y.mean()), float(x @ y / (x @ x))
        variance = ((y - level - slope * x) ** 2).sum() / (len(x) - 2)
        return cls(level, slope, math.sqrt(variance / len(x)), math.sqrt(variance / (x @ x)))


def _increments(excess: Array, periods: int) -> Array:
    """From factors less one, along the first axis. The last period takes all the later ones."""
    with np.errstate(over="ignore", invalid="ignore"):
        factors = 1 + excess[:periods]
        factors[-1] *= (1 + excess[periods:]).prod(axis=0)
        return np.diff(factors.cumprod(axis=0), axis=0, prepend=1)
