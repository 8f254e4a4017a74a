"""A tail that carries on the fall of the triangle's own factors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field

from engine.notices.catalogue import level_by_size
from engine.refusal import Refusal, listed
from engine.reserving.data import Grid
from engine.reserving.development.tail import POINTER, FittedTail, TailOptions, share_of_reserve
from engine.reserving.development.tail_forms import FORMS, Form, FormName
from engine.schema import Age, Array, Index, Notice

FEWEST_FACTORS = 3
# Of the reserve. Doubts about a smaller tail are only noted.
MATERIAL_SHARE = 0.02


class TailCurve(TailOptions):
    """A line through the factors on the scale of its form, carried on, with its parameters' uncertainty."""

    type: Literal["curve"]
    curve: FormName = "exponential"
    """The form of the curve."""
    from_age: Age | None = None
    """Fit only the factors from this age on."""
    to_age: Age | None = None
    """Fit only the factors up to this age."""
    attach_age: Age | None = None
    """From this age on, the curve's factors replace the data's."""
    horizon_years: int = Field(default=25, ge=1, le=200)
    """How far the curve is followed. What it adds after `years` is paid in the last period."""

    def fit(self, factors: Array, grid: Grid) -> FittedTail:
        """`factors` lead from each age to the next. This serves the models whose factors cannot be replaced."""
        if self.attach_age:
            detail = (
                "This model's factors cannot be replaced by a curve. Remove attach_age, or use mack or odp_bootstrap."
            )
            raise Refusal("conflicting_options", detail, f"{POINTER}/attach_age")
        return self.attach(factors, grid)[1]

    def attach(self, factors: Array, grid: Grid) -> tuple[Array, FittedTail]:
        """By step, the curve's factor where it replaces the data's and NaN elsewhere; and the tail."""
        if self.horizon_years < self.years:
            detail = f"The tail cannot be paid beyond horizon_years, {self.horizon_years}. Raise that, or lower years."
            raise Refusal("conflicting_options", detail, f"{POINTER}/years")
        steps = np.arange(len(factors))
        wanted = steps[_position(self.from_age, "from_age", grid) : _position(self.to_age, "to_age", grid)]
        attached = _position(self.attach_age, "attach_age", grid)
        is_usable = (factors[wanted] > 1) & np.isfinite(factors[wanted])
        used, skipped = wanted[is_usable], [grid.ages[step] for step in wanted[~is_usable]]
        line = self._decaying_line(factors, used, grid)
        # The last period takes all the later ones, so it must still lie ahead of the oldest origin.
        periods = min(self.periods(grid.step) + grid.periods_past_last_age, len(line.ahead))
        tail = line.tail(periods)
        factor = 1 + tail.increments.sum()
        doubts = [*_doubts(line, skipped, periods), *self._bend(line, factors, used, grid)]
        warnings = list(_warnings(factor, doubts, share_of_reserve(factor, factors, grid)))
        replacing = np.full(len(factors), np.nan)
        if attached is not None:
            replacing[attached:] = 1 + line.at(line.within[attached:])
        return replacing, replace(tail, warnings=warnings)

    def _line(self, factors: Array, used: Index, grid: Grid) -> "_Line":
        """A step stands at the age that it starts from."""
        horizon = math.ceil(12 * self.horizon_years / grid.step)
        ages = grid.ages[0] / grid.step + np.arange(len(factors) + 2 * horizon)
        form = FORMS[self.curve]
        x = np.log(ages) if form.of_log_age else ages
        x -= x[used].mean()
        return _Line.through(
            form, x[used], form.height(factors[used] - 1), np.split(x, [len(factors), len(factors) + horizon])
        )

    def _decaying_line(self, factors: Array, used: Index, grid: Grid) -> "_Line":
        if len(used) < FEWEST_FACTORS:
            detail = (
                f"A tail curve needs three factors above 1, and has {len(used)} from age "
                f"{self.from_age or grid.ages[0]} to {self.to_age or grid.observed_ages[-1]}. Widen from_age and "
                "to_age, or give a tail factor."
            )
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
    form: Form
    level: float
    slope: float
    level_se: float
    slope_se: float
    within: Array
    """The positions of the triangle's own steps."""
    ahead: Array
    """Those of the steps from the last age to the horizon."""
    beyond: Array
    """Those of as many steps again."""

    @classmethod
    def through(cls, form: Form, x: Array, y: Array, positions: list[Array]) -> Self:
        """Least squares on a centred x, so that the level and the slope are independent."""
        level, slope = float(y.mean()), float(x @ y / (x @ x))
        variance = ((y - level - slope * x) ** 2).sum() / (len(x) - 2)
        return cls(form, level, slope, math.sqrt(variance / len(x)), math.sqrt(variance / (x @ x)), *positions)

    def at(self, positions: Array) -> Array:
        """The factors less one."""
        return self.form.excess(self.level + self.slope * positions)

    @property
    def excess(self) -> Array:
        """The factors less one, up to the horizon."""
        return self.at(self.ahead)

    def tail(self, periods: int) -> FittedTail:
        """The curve from the last age on. Its SD is carried from the line's two errors by their derivatives."""
        increments = _increments(self.excess, periods)
        factor = 1 + increments.sum()
        if not factor <= 100:
            detail = "The fitted tail factor is above 100. Give a tail factor, or set from_age."
            raise Refusal("unsuitable_data", detail, POINTER)
        pull = factor * self.form.slope(self.excess) / (1 + self.excess)

        def draw(size: int, rng: Generator) -> Array:
            heights = np.outer(self.ahead, rng.normal(self.slope, self.slope_se, size))
            heights += rng.normal(self.level, self.level_se, size)
            return _increments(self.form.excess(heights), periods)

        return FittedTail(increments, math.hypot(pull.sum() * self.level_se, pull @ self.ahead * self.slope_se), draw)


def _position(age: int | None, option: str, grid: Grid) -> int | None:
    return grid.age_index(age, f"{POINTER}/{option}") if age else None


def _doubts(line: _Line, skipped: list[int], periods: int) -> Iterator[str]:
    whole = line.excess.sum()
    if skipped:
        yield f"It may be high: it ignores the factors from ages {listed(skipped)}, not being above 1."
    if line.slope > -2 * line.slope_se:
        yield "Its decay is less than two standard errors from none."
    if line.at(line.beyond).sum() > 0.05 * whole:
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
