"""The geometry of a triangle: which cells are past, which are future, and when each falls due."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from engine.refusal import Refusal, listed
from engine.reserving.data.calendar import period_label, start_months
from engine.schema import Array, Cell, Index, Mask, Notice


@dataclass(frozen=True, eq=False)
class Cells:
    """Some cells of a grid, packed along one axis: age by age, and by origin within an age.

    In that order a tail's cells come last, so grids that differ only in their tails share a prefix.
    """

    mask: Mask
    """Axes: origin, age."""

    def __len__(self) -> int:
        return len(self.age)

    @cached_property
    def age(self) -> Index:
        return np.nonzero(self.mask.T)[0]

    @cached_property
    def origin(self) -> Index:
        return np.nonzero(self.mask.T)[1].copy()

    @cached_property
    def columns(self) -> list[slice]:
        """Where each age's cells lie."""
        counts = self.mask.sum(axis=0).tolist()
        return [slice(end - count, end) for count, end in zip(counts, np.cumsum(counts).tolist(), strict=True)]

    @cached_property
    def by_origin(self) -> csr_array:
        """`by_origin @ packed` adds up each origin's cells."""
        return adder(self.origin, self.mask.shape[0])

    def pack(self, square: Array) -> Array:
        """From axes (origin, age, ...) to (cell, ...)."""
        return square[self.origin, self.age]

    def unpack(self, packed: Array, fill: float = np.nan) -> Array:
        square = np.full(self.mask.shape + packed.shape[1:], fill, dtype=float)
        square[self.origin, self.age] = packed
        return square

    def pad(self, packed: Array) -> Array:
        """The cells of a grid with a shorter tail, followed by zeros."""
        absent = len(self) - len(packed)
        return np.concatenate([packed, np.zeros((absent, *packed.shape[1:]))]) if absent else packed


def adder(groups: Index, count: int, weights: Array | None = None) -> csr_array:
    """The matrix that adds packed cells into `count` groups, each cell times its weight."""
    values = np.ones(len(groups)) if weights is None else np.asarray(weights, dtype=float)
    kept = np.flatnonzero(values)
    kept = kept[np.argsort(groups[kept], kind="stable")]
    starts = np.searchsorted(groups[kept], np.arange(count + 1))
    return csr_array((values[kept], kept, starts), shape=(count, len(groups)))


@dataclass(frozen=True, eq=False)
class Grid:
    origins: tuple[str, ...]
    observed_ages: tuple[int, ...]
    origin_months: int
    step: int
    """Months from one age to the next."""
    latest_diagonal: int
    """The valuation, on the scale of `diagonal`."""
    elapsed: float = 1.0
    """How much of the latest diagonal's period has passed. Below 1, its cells are both past and future."""
    tail_periods: int = 0
    emerged: tuple[float, ...] = ()
    """By age, the share of a whole period's increment that a short last diagonal holds. If empty, it is `elapsed`."""

    def with_tail(self, periods: int) -> Self:
        return replace(self, tail_periods=periods) if periods != self.tail_periods else self

    @cached_property
    def ages(self) -> tuple[int, ...]:
        last = self.observed_ages[-1]
        return (*self.observed_ages, *(last + self.step * (k + 1) for k in range(self.tail_periods)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.origins), len(self.ages)

    @cached_property
    def diagonal(self) -> Index:
        """Each cell's calendar period, counted in steps from the first cell. Axes: origin, age."""
        origin, age = np.indices(self.shape, dtype=np.intp)
        return np.asarray(origin * (self.origin_months // self.step) + age)

    @cached_property
    def latest_age(self) -> Index:
        """The position of each origin's last past cell."""
        return np.minimum(self.latest_diagonal - self.diagonal[:, 0], len(self.observed_ages) - 1)

    @cached_property
    def past(self) -> Cells:
        """Its mask has no tail, so that it fits the data."""
        return Cells(np.arange(len(self.observed_ages)) <= self.latest_age[:, None])

    @cached_property
    def future(self) -> Cells:
        first = self.latest_age + 1 - self.short.any(axis=1)
        return Cells(np.arange(len(self.ages)) >= first[:, None])

    @cached_property
    def short(self) -> Mask:
        """The cells of a short last diagonal, which have not yet reached their column's age. It has no tail."""
        return np.asarray((self.diagonal[:, : len(self.observed_ages)] == self.latest_diagonal) & (self.elapsed < 1))

    @cached_property
    def period(self) -> Index:
        """When each future cell is paid, from 0. Tail cells that have already gone by hold nothing, in period 0."""
        ahead = self.diagonal[self.future.origin, self.future.age] - self.latest_diagonal
        return np.maximum(ahead - (self.elapsed == 1), 0)

    @cached_property
    def tail_left(self) -> Array:
        """By origin and tail period: the share that is still to come. Below 1 only for an origin past the last age."""
        ahead = self.diagonal[:, len(self.observed_ages) :] - self.latest_diagonal
        return np.clip(ahead + 1.0 - self.elapsed, 0, 1)

    @property
    def periods_past_last_age(self) -> int:
        """How many periods of a tail the oldest origin has begun."""
        return self.latest_diagonal + 1 - len(self.observed_ages)

    @cached_property
    def period_ends(self) -> Index:
        """Months from the valuation to the end of each future period."""
        first = round((1 - self.elapsed) * self.step) or self.step
        return first + self.step * np.arange(self.period.max(initial=-1) + 1, dtype=np.intp)

    @cached_property
    def by_period(self) -> csr_array:
        """`by_period @ future` adds up each future period's cells."""
        return adder(self.period, len(self.period_ends))

    def shares(self, sizes: Array) -> Array:
        """Each future cell's share of its origin, by size. An origin whose sizes are all zero is paid at once."""
        future = self.future
        sizes = np.where((future.by_origin @ sizes == 0)[future.origin], self.period == 0, sizes)
        return np.asarray(sizes / (future.by_origin @ sizes)[future.origin])

    def due_within(self, months: int) -> Mask:
        """Packed as `future`."""
        return self.period_ends[self.period] <= months

    def a_year_on(self) -> Self:
        return replace(self, latest_diagonal=self.latest_diagonal + 12 // self.step)

    @property
    def valuation_month(self) -> int:
        """Months from the start of the first origin to the valuation."""
        return self.observed_ages[0] + round((self.latest_diagonal - 1 + self.elapsed) * self.step)

    @property
    def origin_starts(self) -> Index:
        """Months from the valuation to the start of each origin period, which are negative."""
        return self.origin_months * np.arange(len(self.origins), dtype=np.intp) - self.valuation_month

    @cached_property
    def start_month(self) -> int | None:
        """When the first origin starts, in months from year 0, if the labels are dates."""
        starts = start_months(self.origins, self.origin_months)
        return starts[0] if starts else None

    @property
    def valuation_date(self) -> int | None:
        """In months from year 0, if the labels are dates."""
        return None if self.start_month is None else self.start_month + self.valuation_month

    @property
    def valuation_label(self) -> str | None:
        """The month at whose end it is valued, as YYYY-MM."""
        return period_label(self.start_month, self.valuation_month, 1)

    def label(self, months_ahead: int) -> str | None:
        """The calendar name of the period that ends so many months after the valuation."""
        return period_label(self.start_month, self.valuation_month + months_ahead, self.step)

    def diagonal_label(self, diagonal: int) -> str | None:
        return period_label(self.start_month, self.observed_ages[0] + diagonal * self.step, self.step)

    def cells(self, mask: Mask) -> list[Cell]:
        return [Cell(origin=self.origins[i], age=self.ages[j]) for i, j in np.argwhere(mask)]

    def origin_warning(self, origins: Mask, code: str, detail: str) -> Iterator[Notice]:
        """A warning that names the origins' latest cells, if there are any. `{}` in `detail` lists them."""
        cells = [Cell(origin=self.origins[i], age=self.ages[self.latest_age[i]]) for i in np.flatnonzero(origins)]
        if cells:
            yield Notice(code=code, detail=detail.format(listed(cell.origin for cell in cells)), cells=cells)

    def origin_index(self, origin: str, pointer: str) -> int:
        if origin not in self.origins:
            detail = f"There is no origin {origin}. The origins are {listed(self.origins)}."
            raise Refusal("unknown_cell", detail, pointer)
        return self.origins.index(origin)

    def age_index(self, age: int, pointer: str) -> int:
        if age not in self.observed_ages:
            detail = f"There is no age {age}. The ages are {listed(self.observed_ages)}."
            raise Refusal("unknown_cell", detail, pointer)
        return self.observed_ages.index(age)

    def locate(self, cells: Iterable[Cell], pointer: str) -> Mask:
        """The mask of the past cells that the list at `pointer` names."""
        mask = np.zeros_like(self.past.mask)
        for position, cell in enumerate(cells):
            at = f"{pointer}/{position}"
            place = self.origin_index(cell.origin, f"{at}/origin"), self.age_index(cell.age, f"{at}/age")
            if not self.past.mask[place]:
                raise Refusal("unknown_cell", f"The cell {cell} is in the future. Name a past one.", at, [cell])
            mask[place] = True
        return mask

    def per_origin(self, values: float | list[float], pointer: str) -> Array:
        """One number for all origins, or a list with one for each."""
        if isinstance(values, list) and len(values) != len(self.origins):
            detail = f"Give one number for each of the {len(self.origins)} origins, not {len(values)}."
            raise Refusal("invalid_request", detail, pointer)
        return np.broadcast_to(np.asarray(values, dtype=float), len(self.origins))
