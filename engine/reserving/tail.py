"""Development beyond the last age, spread over future periods (Shapland 2016, 4.9)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from engine.refusal import Refusal, listed
from engine.reserving.grid import Grid
from engine.schema import Age, Array, Notice, Options, Output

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
    years: int = Field(ge=1, le=100)

    def periods(self, step: int) -> int:
        return math.ceil(12 * self.years / step)


class TailFactor(_Tail):
    """A chosen factor, normally distributed, paid out in geometrically falling amounts."""

    type: Literal["factor"]
    factor: float = Field(gt=0, le=100)
    sd: float = Field(default=0, ge=0, le=100)
    years: int = Field(default=5, ge=1, le=100)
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
    years: int = Field(default=20, ge=1, le=100)

    def fit(self, factors: Array, grid: Grid) -> FittedTail:
        """`factors` lead from each age to the next."""
        first = grid.age_index(self.from_age, f"{POINTER}/from_age") if self.from_age else 0
        wanted = np.arange(len(factors)) >= first
        used = wanted & (factors > 1) & np.isfinite(factors)
        if used.sum() < 3:
            detail = "A tail curve needs three factors above 1. Lower from_age, or give a tail factor."
            raise Refusal("too_few_cells", detail, POINTER)
        periods = self.periods(grid.step)
        positions = np.arange(1.0, len(factors) + 2 * periods + 1)
        x = positions if self.curve == "exponential" else np.log(positions)
        known, ahead = x[: len(factors)][used], x[len(factors) :] - x[: len(factors)][used].mean()
        level, slope, level_se, slope_se = _line(known - known.mean(), np.log(factors[used] - 1))
        if slope > -1e-9:
            detail = (
                "Development is not decaying: the factors do not fall with age, so no curve can end. "
                "Give a tail factor, or set from_age to where they start to fall."
            )
            raise Refusal("unsuitable_data", detail, POINTER)

        def draw(size: int, rng: Generator) -> Array:
            logs = rng.normal(level, level_se, size) + np.outer(ahead[:periods], rng.normal(slope, slope_se, size))
            return _increments(np.exp(logs))

        excess = np.exp(level + slope * ahead)
        increments = _increments(excess[:periods])
        if not increments.sum() < 100:
            detail = "The fitted tail factor is above 100. Give a tail factor, or set from_age."
            raise Refusal("unsuitable_data", detail, POINTER)
        pull = (1 + increments.sum()) * excess[:periods] / (1 + excess[:periods])
        sd = math.hypot(pull.sum() * level_se, (pull * ahead[:periods]).sum() * slope_se)
        skipped = [grid.ages[j] for j in np.flatnonzero(wanted & ~used)]
        doubts = {
            f"It ignores the factors from ages {listed(skipped)}, which are not above 1, so it may be too high.": (
                bool(skipped)
            ),
            "Its decay is less than two standard errors from none.": slope > -2 * slope_se,
            f"It is far from finished after {self.years} years, so its size depends on `years`.": (
                excess[periods:].sum() > 0.05 * excess[:periods].sum()
            ),
        }
        lead = f"The fitted tail factor is {1 + increments.sum():.4f}."
        warnings = [Notice(code="doubtful_tail", detail=f"{lead} {doubt}") for doubt in doubts if doubts[doubt]]
        return FittedTail(increments, sd, draw, warnings)


Tail = Annotated[TailFactor | TailCurve, Field(discriminator="type")]


def _line(x: Array, y: Array) -> tuple[float, float, float, float]:
    """Least squares on a centred x, whose level and slope are therefore independent; and their errors."""
    level, slope = y.mean(), x @ y / (x @ x)
    variance = ((y - level - slope * x) ** 2).sum() / (len(x) - 2)
    return float(level), float(slope), math.sqrt(variance / len(x)), math.sqrt(variance / (x @ x))


def _increments(excess: Array) -> Array:
    """From factors less one, along the first axis."""
    with np.errstate(over="ignore"):
        return np.asarray(np.cumprod(1 + excess, axis=0) * (excess / (1 + excess)))
