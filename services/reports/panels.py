"""Fitting a table to a printed page: wide ones are cut into pieces, and very large ones are abridged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from services.reports.table import Table

MOST_COLUMNS = 64
CORNER = 12  # the rows and columns shown of a table wider than that
# In the widths of a digit.
PAGE, HALF_PAGE, PADDING, LONGEST_UNWRAPPED = 124, 56, 1.6, 28
NARROW_SIGNS = ",. "


@dataclass(frozen=True)
class Line:
    cells: list[str]
    is_total: bool
    follows_gap: bool


@dataclass(frozen=True)
class Piece:
    headings: list[str]
    numeric: list[bool]
    lines: list[Line]


@dataclass(frozen=True)
class Panel:
    title: str
    pieces: list[Piece]
    is_narrow: bool
    """Two fit side by side."""
    is_facts: bool
    note: str


def panel(whole: Table, most_rows: int) -> Panel:
    table = whole.brief()
    rows, columns = (
        _ends(len(table.rows), len(table.rows) if table.row_styles else most_rows),
        range(min(len(table.columns), MOST_COLUMNS)),
    )
    if len(table.columns) > MOST_COLUMNS:
        rows, columns = rows[:CORNER], columns[:CORNER]
    texts = {row: table.text_row(row) for row in rows}
    widths = [_width(table.headings[k], [text[k] for text in texts.values()]) for k in columns]
    labels = [k for k in columns if table.columns[k].is_label] or [0]
    pieces = [
        Piece(
            [table.headings[k] for k in part],
            [table.numeric[k] for k in part],
            [Line([texts[i][k] for k in part], i in table.totals, i > 0 and i - 1 not in texts) for i in rows],
        )
        for part in _cut(widths, labels)
    ]
    is_narrow = sum(widths) <= HALF_PAGE or bool(table.row_styles)
    return Panel(table.title, pieces, is_narrow, bool(table.row_styles), _note(table, len(rows), len(columns)))


def _ends(count: int, most: int) -> list[int]:
    return list(range(count)) if count <= most else [*range(most // 4), *range(count - most // 4, count)]


def _width(heading: str, cells: Sequence[str]) -> float:
    """Headings wrap at their spaces, and so does long text."""
    widest = max(len(text) - sum(map(text.count, NARROW_SIGNS)) / 2 for text in (*heading.split(" "), *cells))
    return min(widest, LONGEST_UNWRAPPED) + PADDING


def _cut(widths: Sequence[float], labels: list[int]) -> list[list[int]]:
    """The fewest pieces of like size that fit, each starting with the labels."""
    others = [k for k in range(len(widths)) if k not in labels]
    room = PAGE - sum(widths[k] for k in labels)
    for count in range(1, len(others) + 1):
        size = math.ceil(len(others) / count)
        parts = [others[start : start + size] for start in range(0, len(others), size)]
        if all(sum(widths[k] for k in part) <= room for part in parts):
            return [labels + part for part in parts]
    return [labels + others]


def _note(table: Table, rows: int, columns: int) -> str:
    counts = {"rows": (rows, len(table.rows) + table.omitted), "columns": (columns, len(table.columns))}
    cuts = [f"{shown:,} of {count:,} {name}" for name, (shown, count) in counts.items() if shown < count]
    return f"Showing {' and '.join(cuts)}." if cuts else ""
