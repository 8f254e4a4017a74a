"""A tail that carries on the fall of the triangle's own factors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field

from engine.notices.catalogue import level_by_size
from engine.refusal import Refusal, listed
from engine.reserving.data import Grid
from engine.reserving.development.tail import POINTER, FittedTail, TailOptions, share_of_reserve
from engine.schema import Age, Array, Index, Notice

FEWEST_FACTORS = 3
# Of the reserve. Doubts about a smaller tail are only noted.
MATERIAL_SHARE = 0.02


class TailCurve(TailOptions):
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
        used = np.flatnonzero((np.arange(len(factors)) >= first) & (factors > 1) & np.isfinite(factors))
        line = self._decaying_line(factors, used, grid)
        # The last period takes all the later ones, so it must still lie ahead of the oldest origin.
        periods = min(self.periods(grid.step) + grid.periods_past_last_age, len(line.ahead))

        def draw(size: int, rng: Generator) -> Array:
            logs = np.outer(line.ahead, rng.normal(line.slope, line.slope_se, size))
            logs += rng.normal(line.level, line.level_se, size)
            return _increments(np.exp(logs, out=logs), periods)

        increments = _increments(line.excess, periods)
        factor = 1 + increments.sum()
        if not factor <= 100:
            detail = "The fitted tail factor is above 100. Give a tail factor, or set from_age."
            raise Refusal("unsuitable_data", detail, POINTER)
        pull = factor * line.excess / (1 + line.excess)
        sd = math.hypot(pull.sum() * line.level_se, pull @ line.ahead * line.slope_se)
        skipped = [grid.ages[j] for j in range(first, len(factors)) if j not in used]
        doubts = [*_doubts(line, skipped, periods), *self._bend(line, factors, used, grid)]
        return FittedTail(
            increments, sd, draw, list(_warnings(factor, doubts, share_of_reserve(factor, factors, grid)))
        )

    def _line(self, factors: Array, used: Index, grid: Grid) -> "_Line":
        """A step stands at the age that it starts from."""
        horizon = math.ceil(12 * self.horizon_years / grid.step)
        ages = grid.ages[0] / grid.step + np.arange(len(factors) + 2 * horizon)
        x = ages if self.curve == "exponential" else np.log(ages)
        x -= x[used].mean()
        return _Line.through(x[used], np.log(factors[used] - 1), *np.split(x[len(factors) :], 2))

    def _decaying_line(self, factors: Array, used: Index, grid: Grid) -> "_Line":
        if len(used) < FEWEST_FACTORS:
            detail = "A tail curve needs three factors above 1. Lower from_age, or give a tail factor."
            raise Refusal("too_few_cells", detail, POINTER)
        line = self._line(factors, used, grid)
        if line.slope > -1e-9:
            detail = (
                "Development is not decaying: the factors do not fall with age, so no curve can end. "
                "Give a tail factor, or set from_age to where they start to fall."
            )
            raise Refusal("unsuitable_data", detail, POINTER)
        return line

    def _bend(self, line: "_Line", factors: Array, used: Index, grid: Grid) -> Iterator[str]:
        """The first factors fall faster than the rest, and can pull the line below the last ones."""
        later = used[min(len(used) // 2, len(used) - FEWEST_FACTORS) :]
        other = self._line(factors, later, grid)
        if other.slope < 0 and abs(other.excess.sum() - line.excess.sum()) > 0.15 * line.excess.sum():
            yield f"Fitted from age {grid.ages[later[0]]} it would be {(1 + other.excess).prod():.4f}."


@dataclass(frozen=True)
class _Line:
    level: float
    slope: float
    level_se: float
    slope_se: float
    ahead: Array
    """The positions of the steps from the last age to the horizon."""
    beyond: Array
    """Those of as many steps again."""

    @classmethod
    def through(cls, x: Array, y: Array, ahead: Array, beyond: Array) -> Self:
        """Least squares on a centred x, so that the level and the slope are independent."""
        level, slope = float(y.mean()), float(x @ y / (x @ x))
        variance = ((y - level - slope * x) ** 2).sum() / (len(x) - 2)
        return cls(level, slope, math.sqrt(variance / len(x)), math.sqrt(variance / (x @ x)), ahead, beyond)

    @property
    def excess(self) -> Array:
        """The factors less one, up to the horizon."""
        return np.exp(self.level + self.slope * self.ahead)


def _doubts(line: _Line, skipped: list[int], periods: int) -> Iterator[str]:
    whole = line.excess.sum()
    if skipped:
        yield f"It may be high: it ignores the factors from ages {listed(skipped)}, not being above 1."
    if line.slope > -2 * line.slope_se:
        yield "Its decay is less than two standard errors from none."
    if np.exp(line.level + line.slope * line.beyond).sum() > 0.05 * whole:
        yield "It is far from finished at horizon_years, so it depends on that."
    if (lumped := line.excess[periods:].sum()) > 0.1 * whole:
        yield f"{lumped / whole:.0%} of it is paid early, in the last period. Raise years for its cash flows."


def _warnings(factor: float, doubts: list[str], share: float) -> Iterator[Notice]:
    level, lead = level_by_size(share, 1, MATERIAL_SHARE), f"The fitted tail factor is {factor:.4f}"
    if doubts:
        yield Notice(code="doubtful_tail", level=level, detail=f"{lead}. {' '.join(doubts)}")
    detail = (
        f"{lead}, which is about {share:.0%} of the reserve. The curve is drawn apart from the factors that it is "
        "fitted to, and takes the last of them to be as sure as the first, so the spread is too narrow."
    )
    yield Notice(code="tail_spread_understated", level=level, detail=detail)


def _increments(excess: Array, periods: int) -> Array:
    """From factors less one, along the first axis. The last period takes all the later ones."""
    with np.errstate(over="ignore", invalid="ignore"):
        factors = 1 + excess[:periods]
        factors[-1] *= (1 + excess[periods:]).prod(axis=0)
        return np.diff(factors.cumprod(axis=0), axis=0, prepend=1)
