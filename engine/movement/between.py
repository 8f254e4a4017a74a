"""The data on the way from the opening's to the closing's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.reserving.data import Basis, Losses, Triangle, TriangleData
from engine.reserving.segment import Segment
from engine.rolling.interval import Interval
from engine.schema import Array, Cell, Mask, numbers

SOURCES, VOLUMES = ("paid", "incurred"), ("premium", "exposure")
SAME = 1e-11  # of the largest amount; a change of basis rounds by less


@dataclass(frozen=True)
class Restatement:
    data: TriangleData
    """The opening's, with the closing's amounts wherever both hold a cell."""
    losses: Losses
    cells: list[Cell]
    """Those that differ."""
    share: float
    """Of the cells that both hold."""

    @classmethod
    def of(cls, opening: Segment, closing: Segment, interval: Interval) -> Self:
        then, now, grid = opening.losses, closing.losses, interval.earlier
        basis = opening.data.basis if interval.keeps_ages else "cumulative"
        # A short diagonal's cells go on growing, so they are not the closing's cells of the same name.
        is_short = grid.short & (interval.months > 0)
        squares, held, differs = {}, np.zeros_like(is_short), np.zeros_like(is_short)
        for source in SOURCES:
            if (earlier := getattr(then, source)) is None:
                continue
            old = earlier.with_gaps(basis)
            new = _on_earlier_grid(later.with_gaps(basis), interval) if (later := getattr(now, source)) else old
            both = grid.past.mask & ~is_short & ~np.isnan(new)
            changed = both & ~(np.abs(new - old) <= SAME * np.nanmax(np.abs(old)))
            squares[source] = _replaced(old, new, changed, is_short & (basis == "cumulative"))
            held, differs = held | both, differs | changed
        volumes = _restated_volumes(then, now, interval)
        if not differs.any() and all(np.array_equal(volumes[name], getattr(then, name)) for name in volumes):
            return cls(opening.data, then, [], 0)
        data = _rebuilt(opening.data, squares | volumes, basis=basis)
        return cls(data, data.losses(), grid.cells(differs), differs.sum() / max(held.sum(), 1))


def with_dropped(origins: Sequence[str], later: TriangleData, earlier: Losses) -> TriangleData:
    """The later data on the origins of both. One that it lacks has the earlier cells, and is missing after them."""
    losses, grid = later.losses(), earlier.grid
    ages = max(later.ages, list(grid.observed_ages), key=len)
    fields = {}
    for name in (*SOURCES, *VOLUMES):
        if (own := getattr(losses, name)) is not None:
            old = _widened(getattr(earlier, name), later.basis, len(ages), ~grid.short)
            rows = dict(zip(grid.origins, old, strict=True))
            rows |= zip(later.origins, _widened(own, later.basis, len(ages)), strict=True)
            fields[name] = np.array([rows[origin] for origin in origins])
    return _rebuilt(later, fields, origins=list(origins), ages=ages)


def _widened(field: Triangle | Array, basis: Basis, width: int, kept: Mask | bool = True) -> Array:
    if not isinstance(field, Triangle):
        return field
    square = np.where(kept, field.with_gaps(basis), np.nan)
    return np.pad(square, ((0, 0), (0, width - square.shape[1])), constant_values=np.nan)


def _on_earlier_grid(square: Array, interval: Interval) -> Array:
    _, then, now = np.intersect1d(interval.earlier.observed_ages, interval.later.observed_ages, return_indices=True)
    placed = np.full(interval.earlier.shape, np.nan)
    placed[np.ix_(interval.earlier_rows, then)] = square[np.ix_(interval.later_rows, now)]
    return placed


def _replaced(old: Array, new: Array, changed: Mask, follows: Mask) -> Array:
    """The cells that `follows` marks move with the one before them, so that a correction is not taken for a payment."""
    moves = np.nan_to_num(np.where(changed, new - old, 0))
    return np.where(changed, new, old + follows * np.pad(moves, ((0, 0), (1, 0)))[:, :-1])


def _restated_volumes(then: Losses, now: Losses, interval: Interval) -> dict[str, Array]:
    """The premium of an origin under way goes on growing, which is no restatement."""
    has_ended = interval.earlier.origin_starts[interval.earlier_rows] + interval.earlier.origin_months <= 0
    kept = has_ended | (interval.months == 0)
    volumes = {name: np.array(getattr(then, name)) for name in VOLUMES if getattr(then, name) is not None}
    for name, values in volumes.items():
        if getattr(now, name) is not None:
            values[interval.earlier_rows[kept]] = getattr(now, name)[interval.later_rows[kept]]
    return volumes


def _rebuilt(like: TriangleData, arrays: Mapping[str, Array], **fields: object) -> TriangleData:
    return like.model_copy(update={name: numbers(values) for name, values in arrays.items()} | fields)
