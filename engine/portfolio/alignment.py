"""Lay segments of different shapes on one grid, by origin and calendar period.

Dates are months from the common valuation, negative in the past. The whole takes the coarsest grain.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from engine.refusal import Refusal
from engine.reserving.data import Cells, Grid, adder
from engine.reserving.data.calendar import period_label
from engine.schema import Index

MOST_CELLS = 1_000_000


@dataclass(frozen=True)
class Placement:
    """Matrices that add a segment's rows into those of the whole."""

    origins: csr_array
    periods: csr_array
    future: csr_array
    past: csr_array


@dataclass(frozen=True)
class Alignment:
    grid: Grid
    placements: list[Placement]


def align(grids: Mapping[str, Grid]) -> Alignment:
    """`grids` are by segment name."""
    _check_valuations(grids)
    segments = list(grids.values())
    origin_months, step = max(g.origin_months for g in segments), math.lcm(*(g.step for g in segments))
    first_start = _first_start(grids, origin_months)
    first_end = _first_end(grids, step)
    # The end of the latest diagonal, which lies ahead when that diagonal is partial.
    diagonal_end = first_end % step

    def rows(grid: Grid) -> Index:
        return (_starts(grid) - first_start) // origin_months

    def past_ages(grid: Grid) -> Index:
        ends = _starts(grid)[grid.past.origin] + np.array(grid.ages)[grid.past.age]
        ends += (diagonal_end - ends) % step
        return np.asarray(ends - first_start - rows(grid)[grid.past.origin] * origin_months)

    def periods(grid: Grid) -> Index:
        return -((first_end - grid.period_ends) // step)

    ages = [past_ages(grid) for grid in segments]
    observed = range(int(min(map(np.min, ages))), int(max(map(np.max, ages))) + 1, step)
    count, period_count = (1 + max(int(place(g).max()) for g in segments) for place in (rows, periods))
    if count * (len(observed) + period_count) > MOST_CELLS:
        detail = f"Together the segments span {count:,} origins by {len(observed):,} ages, over {MOST_CELLS:,} cells."
        raise Refusal("limit_exceeded", detail, "/segments")
    roomy = Grid(
        origins=_labels(grids, first_start + origin_months * np.arange(count), origin_months),
        observed_ages=tuple(observed),
        origin_months=origin_months,
        step=step,
        latest_diagonal=(diagonal_end - first_start - observed.start) // step,
        elapsed=1 - diagonal_end / step,
    )
    roomy = roomy.with_tail(period_count + max(roomy.periods_past_last_age, 0))
    by_period = _positions(roomy.future, roomy.period)
    futures = [by_period[rows(grid)[grid.future.origin], periods(grid)[grid.period]] for grid in segments]
    last_age = int(roomy.future.age[max(map(np.max, futures))])
    whole = roomy.with_tail(max(last_age + 1 - len(observed), 0))
    by_age = _positions(whole.past, whole.past.age)
    placements = [
        Placement(
            origins=adder(rows(grid), count),
            periods=adder(periods(grid), period_count),
            future=adder(future, len(whole.future)),
            past=adder(by_age[rows(grid)[grid.past.origin], (age - observed.start) // step], len(whole.past)),
        )
        for grid, future, age in zip(segments, futures, ages, strict=True)
    ]
    return Alignment(whole, placements)


def _starts(grid: Grid) -> Index:
    return grid.origin_months * np.arange(len(grid.origins), dtype=np.intp) - grid.valuation_month


def _positions(cells: Cells, column: Index) -> Index:
    """By origin and column, where a cell is packed."""
    positions = np.zeros((len(cells.mask), column.max() + 1), dtype=np.intp)
    positions[cells.origin, column] = np.arange(len(cells))
    return positions


def _valuation(grid: Grid) -> int | None:
    """In months from year 0, where the origins' labels are dates."""
    return None if grid.start_month is None else grid.start_month + grid.valuation_month


def _check_valuations(grids: Mapping[str, Grid]) -> None:
    (lead_name, lead), *others = grids.items()
    for name, grid in others:
        if _valuation(lead) is None or _valuation(grid) is None:
            _check_labels(grids, lead_name, name)
        elif _valuation(grid) != _valuation(lead):
            own, leading = (period_label(g.start_month, g.valuation_month, 1) for g in (grid, lead))
            detail = f"is valued at the end of {own}, and {lead_name} at the end of {leading}. Use one valuation."
            raise _mismatch(grids, name, detail)


def _check_labels(grids: Mapping[str, Grid], lead_name: str, name: str) -> None:
    """Without dates, only a label that has the same age in both shows that two segments share a valuation."""
    lead, grid = (dict(zip(grids[n].origins, _starts(grids[n]).tolist(), strict=True)) for n in (lead_name, name))
    shared = [origin for origin in grid if origin in lead]
    for origin in shared:
        if grid[origin] != lead[origin]:
            detail = f"has origin {origin} at age {-grid[origin]}, and {lead_name} at {-lead[origin]}."
            raise _mismatch(grids, name, f"{detail} Use one valuation.")
    overlap = set(grid.values()) & set(lead.values())
    if not shared or len(shared) != len(overlap) or grids[name].origin_months != grids[lead_name].origin_months:
        detail = f"cannot be matched with {lead_name}. Label their origins alike, or by date: 2021, 2021Q3, 2021-07."
        raise _mismatch(grids, name, detail)


def _first_start(grids: Mapping[str, Grid], origin_months: int) -> int:
    coarsest = next(name for name, grid in grids.items() if grid.origin_months == origin_months)
    boundary = int(_starts(grids[coarsest])[0])
    for name, grid in grids.items():
        if (_starts(grid)[0] - boundary) % grid.origin_months:
            raise _mismatch(grids, name, f"has origin periods that straddle those of {coarsest}. Regroup one of them.")
    earliest = min(int(_starts(grid)[0]) for grid in grids.values())
    return earliest - (earliest - boundary) % origin_months


def _first_end(grids: Mapping[str, Grid], step: int) -> int:
    """The first date on which a period ends in every segment."""
    ends = set(range(1, step + 1))
    for name, grid in grids.items():
        ends &= set(range(grid.period_ends[0], step + 1, grid.step))
        if not ends:
            detail = "has future periods that never end when the others' do. Give them the same last_diagonal_months."
            raise _mismatch(grids, name, detail)
    return min(ends)


def _labels(grids: Mapping[str, Grid], starts: Index, origin_months: int) -> tuple[str, ...]:
    """A segment's own label where there is one; else the period's name, or its first month."""
    known: dict[int, str] = {}
    for grid in reversed(list(grids.values())):
        if grid.origin_months == origin_months:
            known |= zip(_starts(grid).tolist(), grid.origins, strict=True)
    lead = next(iter(grids.values()))

    def dated(start: int) -> str:
        length = 1 if ((_valuation(lead) or 0) + start) % origin_months else origin_months
        return str(period_label(lead.start_month, lead.valuation_month + start + length, length))

    labels = tuple(known.get(start) or dated(start) for start in starts.tolist())
    if len(set(labels)) < len(labels):
        detail = "The segments give one label to different origin periods. Label their origins alike."
        raise Refusal("segment_mismatch", detail, "/segments")
    return labels


def _mismatch(grids: Mapping[str, Grid], name: str, detail: str) -> Refusal:
    return Refusal("segment_mismatch", f"Segment {name} {detail}", f"/segments/{list(grids).index(name)}")
