"""Finding the heading rows of wide triangles: a run of ages, lags or valuations, with origins beside it."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise

from services.imports.labels import names
from services.imports.labels.lags import read_lag
from services.imports.labels.numbers import is_blank, is_number
from services.imports.labels.periods import is_period, read_periods
from services.imports.layouts.extract import VOLUMES
from services.imports.options import TriangleOptions
from services.imports.problems import too_large
from services.imports.sheet import Row, Sheet

MOST_TRIANGLES = 200
ADDED_ORIGINS = "origin (numbered in order)"
"""The heading of a column that the file does not have."""
_MOST_RUNS = 2_000
OLDEST_FIRST_AGE = 36
_FURTHEST_COLUMN = 12


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    position: int
    """Among the sheet's rows."""
    run: range
    """The columns of amounts."""
    label: int = -1
    """The column of origins."""
    beside: tuple[int, ...] = ()
    """The table's other columns, such as premium."""

    @property
    def row(self) -> Row:
        return self.sheet.rows[self.position]

    @cached_property
    def below(self) -> list[Row]:
        """The first few rows that have amounts."""
        rows = self.sheet.rows[self.position + 1 : self.position + 12]
        return list(islice(filter(self.filled, rows), 3))

    def overlaps(self, other: "Header") -> bool:
        """Whether the two have amounts in any of the same columns."""
        return self.run.start < other.run.stop and other.run.start < self.run.stop

    def filled(self, row: Row) -> int:
        """How many amounts a row has under these headings."""
        return sum(is_number(value) for value in row.values[self.run.start : self.run.stop] if value != "")

    def heading(self, column: int) -> str:
        """A heading that is merged over two rows is held in the upper one."""
        above = self.sheet.rows[self.position - 1]
        merged = self.position > 0 and above.number == self.row.number - 1 and not is_number(above.at(column))
        return self.row.text(column) or (above.text(column) if merged else "")


def find_headers(sheet: Sheet, options: TriangleOptions) -> list[Header]:
    sheet = _with_corner(sheet)
    headers: list[Header] = []
    tried = 0
    for position, row in enumerate(sheet.rows):
        runs = [] if _starts_with_origin(row) else list(label_runs(row))
        in_runs = {column for run in runs for column in run}
        for run in runs:
            header = _with_labels(Header(sheet, position, run), in_runs, options)
            if header and not _is_row_of_amounts(header):
                headers.append(header)
            tried += 1
            if len(headers) > MOST_TRIANGLES or tried > _MOST_RUNS:
                raise too_large("A sheet has", MOST_TRIANGLES, "triangles")
    return headers


def _starts_with_origin(row: Row) -> bool:
    """A first cell of 12 is an age only if the origins stand on the right."""
    return is_origin_label(row.text(0)) and not names.is_origin(row.text(len(row.values) - 1))


def is_origin_label(text: str) -> bool:
    """A period, or an origin's number."""
    return is_period(text) or (text.isascii() and text.isdigit())


def _with_corner(sheet: Sheet) -> Sheet:
    """R writes no heading above the row names, so that its first row is one cell short."""
    if sheet.name is None and len(sheet.rows) > 1 and not sheet.turned:
        first, second = sheet.rows[:2]
        if list(label_runs(first)) == [range(len(second.values) - 1)] == [range(len(first.values))]:
            return replace(sheet, rows=[Row(first.number, ["", *first.values]), *sheet.rows[1:]])
    return sheet


def label_runs(row: Row) -> Iterator[range]:
    """Neighbouring labels of one kind. A label that repeats starts the next triangle."""
    start, kind = 0, None
    seen: set[str] = set()
    for column in range(len(row.values) + 1):
        text = row.text(column)
        if kind is not None and _is_misspelt(row, column):
            continue
        if (next_kind := label_kind(text)) != kind or text in seen:
            if kind is not None and len(seen) > 1 and _are_steps(seen):
                yield range(start, column)
            start, kind, seen = column, next_kind, set()
        seen.add(text)


def _is_misspelt(row: Row, column: int) -> bool:
    """A word between two rising labels of one kind stays in their run, so that it is refused by name."""
    before, text, after = (row.text(column + step) for step in (-1, 0, 1))
    if not text or is_number(text) or label_kind(before) != label_kind(after) or label_kind(text) == label_kind(after):
        return False
    earlier, later = read_lag(before), read_lag(after)
    return earlier is not None and later is not None and later.number - earlier.number in (2, 6, 12, 24)


def label_kind(text: str) -> Hashable:
    lag = read_lag(text)
    return "period" if is_period(text) else lag and ("lag", lag.wording)


def _are_steps(labels: set[str]) -> bool:
    """Amounts can pass for labels, but seldom start low and rise by a calendar step."""
    if is_period(next(iter(labels))):
        starts = sorted(period.start for period in read_periods(labels, "day_first").values() if period)
        return not all(map(str.isdigit, labels)) or all(b - a <= 12 for a, b in pairwise(starts[:3]))
    first, second, *_ = sorted(lag.number for lag in map(read_lag, labels) if lag)
    return first <= OLDEST_FIRST_AGE and second - first in (1, 3, 6, 12)


def _with_labels(header: Header, in_runs: set[int], options: TriangleOptions) -> Header | None:
    below = header.below
    left = [column for column in reversed(range(header.run.start)) if column not in in_runs][:_FURTHEST_COLUMN]
    right = range(header.run.stop, header.run.stop + _FURTHEST_COLUMN)
    filled = [column for column in [*left, *right] if any(not is_blank(row.at(column)) for row in below)]
    stated = [name for name in (options.premium, options.exposure, *options.segment_by) if name]
    free = [column for column in filled if not _is_beside(header, column, stated)]
    if name := options.origin:
        labels = [column for column in filled if names.same_name(header.heading(column), name)]
    else:
        labels = [column for column in free if _holds_origins(header, column)]
        labels = labels or [column for column in free if column < header.run.start]
    if not labels:
        return None
    header = replace(header, label=labels[0])
    if is_period(header.row.text(header.run.start)) and not any(is_period(row.text(header.label)) for row in below):
        return None
    return replace(header, beside=tuple(_beside(header, in_runs, stated)))


def _is_beside(header: Header, column: int, stated: list[str]) -> bool:
    """Premiums such as 2000 and 2100 would pass for years."""
    heading = header.heading(column)
    if any(names.same_name(heading, name) for name in stated):
        return True
    has_left = any(not is_blank(row.at(left)) for row in header.below for left in range(column)[-_FURTHEST_COLUMN:])
    return has_left and names.subject(heading) in VOLUMES


def _holds_origins(header: Header, column: int) -> bool:
    labels = [row.text(column) for row in header.below]
    return names.is_origin(header.heading(column)) or (len(set(labels)) > 1 and all(map(is_period, labels[1:])))


def _beside(header: Header, in_runs: set[int], stated: list[str]) -> Iterator[int]:
    """The table reaches outwards until it meets another triangle, or another table's origins."""
    low, high = min(header.label, header.run.start), max(header.label, header.run.stop - 1)
    within = (column for column in range(low, high) if column != header.label)
    yield from (column for column in within if column not in in_runs)
    for outwards in (range(low - 1, -1, -1), range(high + 1, high + 1 + _FURTHEST_COLUMN)):
        for column in outwards[:_FURTHEST_COLUMN]:
            if column in in_runs:
                break
            if _holds_origins(header, column) and not _is_beside(header, column, stated):
                break
            yield column


def _is_row_of_amounts(header: Header) -> bool:
    """An origin whose amounts happen to be 1, 2, 3."""
    corner = header.row.text(header.label)
    if is_origin_label(corner):
        return True
    if header.position == 0 or not corner or names.is_origin(corner) or names.subject(corner):
        return False
    if len(header.run) > 2 and is_period(header.row.text(header.run.start)):
        return False  # Schedule P numbers its columns, above their years.
    above = header.sheet.rows[header.position - 1]
    return (
        above.number == header.row.number - 1
        and is_number(above.at(header.run.start))
        and corner != above.text(header.label)
    )
