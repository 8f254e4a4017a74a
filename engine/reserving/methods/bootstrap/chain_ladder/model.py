"""The fitted ODP bootstrap, and one block of its simulation (Shapland 2016, 3.2)."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from engine.refusal import listed
from engine.reserving.data import Grid
from engine.reserving.data.annualised import future_shares, past_shares
from engine.reserving.development.patterns import pattern
from engine.reserving.development.projection import Ultimates
from engine.reserving.development.sums import Development, reciprocals
from engine.reserving.development.tail import FittedTail
from engine.reserving.methods.bootstrap.negatives import NegativeValues
from engine.reserving.methods.bootstrap.noise import Noise, drawn_before_cut
from engine.reserving.model import Block, Event
from engine.schema import Array
from engine.streams import Streams

# A column sum this far below its fitted value multiplies that factor's growth tenfold.
NEAR_ZERO = 0.1


@dataclass(frozen=True, eq=False)
class PointEstimate:
    expected: Array
    """Packed as `grid.future`. The others are by origin."""
    levels: Array
    latest: Array
    """Up to the last age, with missing amounts at their means."""
    unrecorded: Array
    """The tail that has come since the last age."""
    expected_to_date: Array


@dataclass(frozen=True, eq=False)
class Projector:
    """From factors and amounts to date to the expected future. The last axis is the iteration."""

    grid: Grid
    counted: Array
    tail: FittedTail
    ultimates: Ultimates

    @cached_property
    def remaining(self) -> Array:
        return future_shares(self.grid)

    @cached_property
    def _has_part_periods(self) -> bool:
        return self.grid.elapsed < 1 or bool((self.grid.tail_left < 1).any())

    def levels(self, reciprocal: Array, to_date: Array, streams: Streams | None = None) -> tuple[Array, Array]:
        """Each origin's level and each age's share, whose products are the expected amounts."""
        tail = self.tail.increments[:, None]
        if streams and self.tail.sd:
            tail = self.tail.draw(reciprocal.shape[1], streams.generator("tail"))
        shares = pattern(reciprocal, tail)
        return self.ultimates(to_date, self.counted @ shares[: self.counted.shape[1]], streams), shares

    def unpaid(self, reciprocal: Array, to_date: Array) -> Array:
        levels, shares = self.levels(reciprocal, to_date)
        return np.asarray(levels * (self.remaining @ shares))

    def future(self, reciprocal: Array, to_date: Array, streams: Streams | None = None) -> Array:
        levels, shares = self.levels(reciprocal, to_date, streams)
        cells = self.grid.future
        expected = np.empty((len(cells), shares.shape[1]))
        # At any age, the future cells are those of the latest origins.
        for share, column in zip(shares, cells.columns, strict=True):
            np.multiply(levels[len(levels) - column.stop + column.start :], share, out=expected[column])
        if self._has_part_periods:
            expected *= cells.pack(self.remaining)[:, None]
        return expected

    def point(self, reciprocal: Array, to_date: Array) -> PointEstimate:
        """From one set of factors and amounts, without the iteration's axis."""
        columns, past = (reciprocal[:, None], to_date[:, None]), past_shares(self.grid)
        levels, shares = (values[:, 0] for values in self.levels(*columns))
        shares, in_tail = np.split(shares, [past.shape[1]])
        return PointEstimate(
            expected=self.future(*columns)[:, 0],
            levels=levels,
            latest=to_date + levels * ((past - self.counted) @ shares),
            unrecorded=levels * ((1 - self.grid.tail_left) @ in_tail),
            expected_to_date=levels * (past @ shares),
        )


@dataclass(frozen=True, eq=False)
class OdpModel:
    development: Development
    projector: Projector
    noise: Noise
    negatives: NegativeValues
    exposure: Array
    reciprocal: Array
    """The chosen factors, as a column."""
    fitted: Array
    """Packed as `grid.past`."""
    past_cut: Array
    future_cut: Array
    """These two are what `selection_cut` gives."""

    @cached_property
    def variance(self) -> Array:
        return np.abs(self.fitted + self.past_cut) * self.exposure[self.projector.grid.past.origin]

    @cached_property
    def fitted_sums(self) -> tuple[Array, Array]:
        """Each factor's base and growth in the fitted triangle."""
        base, growth = self.development.sums(self.fitted[:, None])
        return base[:, 0], growth[:, 0]

    @cached_property
    def dispersion(self) -> Array:
        """Each future cell's variance over its mean."""
        future = self.projector.grid.future
        return self.noise.scale_at(future.age) * self.exposure[future.origin]

    def simulate(self, size: int, streams: Streams) -> Block:
        """Resample the past, refit it, and add process noise to the projected future."""
        grid = self.projector.grid
        past = self.noise.resample(self.fitted, self.variance, size, streams)
        events = self.negatives.floor_past(past)
        base, growth, to_date = self.development.sums_and_to_date(past)
        refitted = reciprocals(base, growth, self.reciprocal)
        expected = self.projector.future(refitted, to_date, streams)
        future = self._add_process_noise(expected, streams)
        events += self.negatives.floor_future(future) + self._near_zero(base)
        if grid.elapsed < 1:
            past *= grid.past.pack(past_shares(grid))[:, None]
        return Block(future, past, events)

    def _add_process_noise(self, expected: Array, streams: Streams) -> Array:
        dispersion = self.dispersion[:, None]
        draw = partial(self.negatives.add_process_noise, dispersion=dispersion, streams=streams, in_place=True)
        return drawn_before_cut(draw, expected, self.future_cut[:, None])

    def _near_zero(self, base: Array) -> Counter[Event]:
        is_near = base * self._per_fitted_base[:, None] < NEAR_ZERO
        count = int(np.count_nonzero(is_near[self._per_fitted_base != 0].any(axis=0)))
        return Counter({self._near_zero_event: count}) if count else Counter()

    @cached_property
    def _per_fitted_base(self) -> Array:
        """Zero for a factor that cannot move."""
        base, growth = self.fitted_sums
        return np.divide(1, base, out=np.zeros_like(base), where=(base != 0) & (growth != 0))

    @cached_property
    def _near_zero_event(self) -> Event:
        grid = self.noise.grid
        weakest = int(np.where(self._per_fitted_base != 0, np.abs(self._per_fitted_base), -1).argmax())
        column = np.arange(len(grid.observed_ages)) == weakest
        cells = grid.cells(column & (self.development.link_weights[:, [weakest + 1]] > 0))
        detail = (
            "a resampled column sum came near zero or changed sign, giving an extreme factor, so the SD can "
            f"swing between seeds. The thinnest column is {listed(cells)}."
        )
        return Event("near_zero_column_sums", detail, tuple(cells))
