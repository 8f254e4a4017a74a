"""Run a model block by block, keeping only what the tables need."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csc_array, vstack

from engine.context import Context
from engine.notices.catalogue import usual_level
from engine.refusal import Refusal
from engine.reserving.data import Grid
from engine.reserving.model.fit import Block, Event, Fit
from engine.samplers import STANDARD, Sampler
from engine.schema import Array, Notice
from engine.streams import Streams

Measure = Callable[[Block], Array]
"""Reduces a block to a few rows, each with a value per iteration."""

BLOCK_VALUES = 600_000  # keeps a block's arrays in cache, yet makes numpy's calls long enough to share the GIL
SHORT_BUFFER = 128  # numpy copies broadcast rows that are shorter than its buffer; errstate restores the size
LARGEST_DRAW = 1e100  # leaves room for sums of squares
LARGEST_FIGURE = 1e90
# How far a mean may lie from the point estimate, and an SD above the error by formula, before it cannot be used.
FARTHEST_MEAN, WIDEST_SD = 0.25, 5
# An SD that owes this much to the most extreme thousandth of the draws changes with the seed.
EXTREME_SHARE_OF_VARIANCE = 0.5


@dataclass(frozen=True)
class Moments:
    """Sums over iterations, by cell."""

    count: int
    total: Array
    squares: Array

    @classmethod
    def of(cls, values: Array, sampler: Sampler = STANDARD) -> "Moments":
        return cls(values.shape[1], *sampler.totals(values, _no_groups(len(values)))[1:])

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.count + other.count, self.total + other.total, self.squares + other.squares)

    @property
    def mean(self) -> Array:
        return self.total / self.count

    @property
    def sd(self) -> Array:
        spread = self.squares - self.total * self.mean
        # What remains of a constant cell is rounding.
        return np.sqrt(np.where(spread > 1e-12 * self.squares, spread, 0.0) / (self.count - 1))


@lru_cache(maxsize=8)
def _no_groups(cells: int) -> csc_array:
    return csc_array((0, cells))


@dataclass(frozen=True)
class Simulation:
    measures: Mapping[str, Array]
    """Axes: row, iteration. Always holds `unpaid` by origin and `cash_flow` by future period."""
    series: Mapping[str, Array]
    """The model's own series."""
    future: Moments
    past: Moments | None
    events: Counter[Event]

    @cached_property
    def total(self) -> Array:
        """The unpaid of all origins, by iteration."""
        return np.asarray(self.measures["unpaid"].sum(axis=0))

    def warnings(self) -> list[Notice]:
        return [
            Notice(
                code=event.code,
                level=usual_level(event.code) if count >= event.least_share * self.future.count else "note",
                detail=f"In {count:,} of {self.future.count:,} iterations, {event.detail}",
                cells=list(event.cells),
            )
            for event, count in self.events.items()
            if count
        ]


def block_size(grid: Grid, sampler: Sampler = STANDARD) -> int:
    """It does not depend on the model, so that models of the same data line up block by block."""
    return iterations_at_once(len(grid.origins) * len(grid.observed_ages), sampler)


def iterations_at_once(cells: int, sampler: Sampler) -> int:
    return max(min(BLOCK_VALUES // cells, 2500) * sampler.block_scale, 16)


def simulate(
    fit: Fit,
    iterations: int,
    streams: Streams,
    context: Context,
    measures: Mapping[str, Measure] | None = None,
) -> Simulation:
    grid, size = fit.grid, block_size(fit.grid, streams.sampler)
    # One pass over a block gives its origins, its periods and its cells' moments.
    groups = vstack([grid.future.by_origin, grid.by_period]).tocsc()

    def run_block(start: int) -> Simulation:
        # A model may overflow or divide by zero; the finished block is checked instead.
        with np.errstate(all="ignore"):
            np.setbufsize(SHORT_BUFFER)
            count = min(size, iterations - start)
            block = fit.simulate(count, streams.child(start // size))
            grouped, *sums = streams.sampler.totals(block.future, groups)
            reduced = {"unpaid": grouped[: len(grid.origins)], "cash_flow": grouped[len(grid.origins) :]}
            reduced |= {name: measure(block) for name, measure in (measures or {}).items()}
            future = Moments(count, *sums)
            past = None if block.past is None else Moments.of(block.past, streams.sampler)
        if not (future.squares < LARGEST_DRAW**2).all():
            detail = f"Some simulated amounts are too large to hold, or undefined. {fit.remedy}"
            raise Refusal("numerical_overflow", detail, "/model")
        return Simulation(reduced, block.series, future, past, block.events)

    whole: Simulation | None = None
    for position, part in enumerate(context.map(run_block, range(0, iterations, size))):
        whole = _joined(whole, part, position * size, iterations)
    assert whole is not None
    return whole


def _joined(whole: Simulation | None, part: Simulation, start: int, iterations: int) -> Simulation:
    def placed(kept: Mapping[str, Array], new: Mapping[str, Array]) -> Mapping[str, Array]:
        kept = kept or {name: np.empty((len(values), iterations)) for name, values in new.items()}
        for name, values in new.items():
            kept[name][:, start : start + part.future.count] = values
        return kept

    if whole is None:
        return Simulation(placed({}, part.measures), placed({}, part.series), part.future, part.past, part.events)
    return Simulation(
        placed(whole.measures, part.measures),
        placed(whole.series, part.series),
        whole.future + part.future,
        whole.past + part.past if whole.past and part.past else None,
        whole.events + part.events,
    )


def require_finite(*figures: Array) -> None:
    if not all((np.abs(values) < LARGEST_FIGURE).all() for values in figures):
        detail = "The projected amounts or their errors are too large to hold. Exclude the extreme cells as outliers."
        raise Refusal("numerical_overflow", detail, "/model")


def instability(fit: Fit, total: Array) -> str | None:
    """Why the simulated total's moments cannot be trusted, if they cannot."""
    mean, point = float(total.mean()), float(fit.unpaid.sum())
    dust = 1e-9 * np.abs(fit.latest).sum()
    if abs(mean - point) > FARTHEST_MEAN * abs(point) + dust:
        return f"The simulated mean, {mean:,.2f}, is far from the point estimate, {point:,.2f}."
    sd = float(total.std(ddof=1))
    if fit.analytic and sd > WIDEST_SD * fit.analytic.total + dust:
        return f"The simulated SD, {sd:,.2f}, is far above the error by formula, {fit.analytic.total:,.2f}."
    squares, extremes = (total - mean) ** 2, len(total) // 1000
    largest = np.partition(squares, -extremes)[-extremes:].sum()
    if extremes and largest > EXTREME_SHARE_OF_VARIANCE * squares.sum() > dust**2:
        return f"The {extremes:,} most extreme iterations make up most of the variance."
    return None
