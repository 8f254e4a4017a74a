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


@dataclass(frozen=True)
class _Frame:
    """The periods of the whole, and where each segment's fall among them."""

    origin_months: int
    step: int
    first_start: int
    """Of the oldest origin."""
    first_end: int
    """Of the first future period."""

    @property
    def diagonal_end(self) -> int:
        """The end of the latest diagonal, which lies ahead when that diagonal is short."""
        return self.first_end % self.step

    def rows(self, segment: Grid) -> Index:
        """By the segment's origin."""
        return (segment.origin_starts - self.first_start) // self.origin_months

    def past_ages(self, segment: Grid) -> Index:
        """By the segment's past cell."""
        ends = segment.origin_starts[segment.past.origin] + np.array(segment.ages)[segment.past.age]
        ends += (self.diagonal_end - ends) % self.step
        return np.asarray(ends - self.first_start - self.rows(segment)[segment.past.origin] * self.origin_months)

    def periods(self, segment: Grid) -> Index:
        """By the segment's future period."""
        return -((self.first_end - segment.period_ends) // self.step)


def align(grids: Mapping[str, Grid]) -> Alignment:
    """`grids` are by segment name."""
    _check_valuations(grids)
    segments = list(grids.values())
    origin_months, step = max(g.origin_months for g in segments), math.lcm(*(g.step for g in segments))
    frame = _Frame(origin_months, step, _first_start(grids, origin_months), _first_end(grids, step))
    periods = 1 + max(int(frame.periods(grid).max()) for grid in segments)
    roomy = _roomy_grid(frame, grids, periods)
    by_period = _positions(roomy.future, roomy.period)
    futures = [by_period[frame.rows(g)[g.future.origin], frame.periods(g)[g.period]] for g in segments]
    # A tail's cells are packed last, so cutting it to what the segments use moves no other cell.
    last_age = int(roomy.future.age[max(map(np.max, futures))])
    whole = roomy.with_tail(max(last_age + 1 - len(roomy.observed_ages), 0))
    by_age = _positions(whole.past, whole.past.age)

    def placement(grid: Grid, future: Index) -> Placement:
        rows, columns = frame.rows(grid), (frame.past_ages(grid) - whole.ages[0]) // step
        return Placement(
            origins=adder(rows, len(whole.origins)),
            periods=adder(frame.periods(grid), periods),
            future=adder(future, len(whole.future)),
            past=adder(by_age[rows[grid.past.origin], columns], len(whole.past)),
        )

    return Alignment(whole, list(map(placement, segments, futures)))


def _roomy_grid(frame: _Frame, grids: Mapping[str, Grid], periods: int) -> Grid:
    """It holds every segment's past, and has a tail that gives every origin at least so many future periods."""
    ages = np.concatenate([frame.past_ages(grid) for grid in grids.values()])
    observed = range(int(ages.min()), int(ages.max()) + 1, frame.step)
    count = 1 + max(int(frame.rows(grid).max()) for grid in grids.values())
    if count * (len(observed) + periods) > MOST_CELLS:
        detail = f"Together the segments span {count:,} origins by {len(observed):,} ages, over {MOST_CELLS:,} cells."
        raise Refusal("limit_exceeded", detail, "/segments")
    grid = Grid(
        origins=_labels(grids, frame.first_start + frame.origin_months * np.arange(count), frame.origin_months),
        observed_ages=tuple(observed),
        origin_months=frame.origin_months,
        step=frame.step,
        latest_diagonal=(frame.diagonal_end - frame.first_start - observed.start) // frame.step,
        elapsed=1 - frame.diagonal_end / frame.step,
    )
    return grid.with_tail(periods + max(grid.periods_past_last_age, 0))


def _positions(cells: Cells, column: Index) -> Index:
    """By origin and column, where a cell is packed."""
    positions = np.zeros((len(cells.mask), column.max() + 1), dtype=np.intp)
    positions[cells.origin, column] = np.arange(len(cells))
    return positions


def _check_valuations(grids: Mapping[str, Grid]) -> None:
    (lead_name, lead), *others = grids.items()
    for name, grid in others:
        if lead.valuation_date is None or grid.valuation_date is None:
            _check_labels(grids, lead_name, name)
        elif grid.valuation_date != lead.valuation_date:
            own, leading = grid.valuation_label, lead.valuation_label
            detail = f"is valued at the end of {own}, and {lead_name} at the end of {leading}. Use one valuation."
            raise _mismatch(grids, name, detail)


def _check_labels(grids: Mapping[str, Grid], lead_name: str, name: str) -> None:
    """Without dates, only a label that has the same age in both shows that two segments share a valuation."""
    lead, grid = (dict(zip(grids[n].origins, grids[n].origin_starts.tolist(), strict=True)) for n in (lead_name, name))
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
    boundary = int(grids[coarsest].origin_starts[0])
    for name, grid in grids.items():
        if (grid.origin_starts[0] - boundary) % grid.origin_months:
            raise _mismatch(grids, name, f"has origin periods that straddle those of {coarsest}. Regroup one of them.")
    earliest = min(int(grid.origin_starts[0]) for grid in grids.values())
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
            known |= zip(grid.origin_starts.tolist(), grid.origins, strict=True)
    lead = next(iter(grids.values()))

    def dated(start: int) -> str:
        length = 1 if ((lead.valuation_date or 0) + start) % origin_months else origin_months
        return str(period_label(lead.start_month, lead.valuation_month + start + length, length))

    labels = tuple(known.get(start) or dated(start) for start in starts.tolist())
    if len(set(labels)) < len(labels):
        detail = "The segments give one label to different origin periods. Label their origins alike."
        raise Refusal("segment_mismatch", detail, "/segments")
    return labels


def _mismatch(grids: Mapping[str, Grid], name: str, detail: str) -> Refusal:
    return Refusal("segment_mismatch", f"Segment {name} {detail}", f"/segments/{list(grids).index(name)}")
