"""Which column gives the origins of a column of premium or exposure, and which of the triangle's they are."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, pairwise, takewhile

from services.imports.labels import names
from services.imports.labels.numbers import is_number
from services.imports.labels.periods import Period, read_periods
from services.imports.layouts.blocks import Block
from services.imports.layouts.headers import is_origin_label
from services.imports.sheet import Row

ROWS_AROUND_HEADINGS = 3
_ROWS_SAMPLED = 6
_YEAR = re.compile(r"(?<![\d.,])(?:19|20)\d\d(?![\d,])", re.ASCII)


@dataclass(frozen=True)
class Origins:
    """Those of one triangle."""

    block: Block

    @cached_property
    def periods(self) -> dict[str, Period | None]:
        return _periods(self.block.rows, self.block.header.label)

    def column_for(self, column: int, headings: Row, below: list[Row]) -> int | None:
        """Of the columns that hold origins, the likeliest: in the same table, on the left, named so, and near."""

        def unlikeliness(label: int) -> tuple[int, bool, bool, int]:
            between = [headings.text(it) for it in range(min(label, column) + 1, max(label, column))]
            starts_another = label > column and bool(after := headings.text(label + 1)) and not is_number(after)
            # A blank parts two tables most surely, then origins with columns of their own, then a triangle's ages.
            gap = 3 if not all(between) else 2 if starts_another else any(map(is_number, between))
            return gap, label > column, not is_called_origin(headings.text(label)), abs(label - column)

        others = (it for it in range(len(headings.values) + 1) if it != column)
        return min((it for it in others if self._holds_origins(it, headings, below)), key=unlikeliness, default=None)

    def column_beside_for(self, column: int) -> int:
        """The same for a column beside the triangle, whose own table may number its rows."""
        header, rows = self.block.header, self.block.rows
        label = self.column_for(column, self._headings, rows)
        assert label is not None
        is_dated = any(self.periods.values())
        is_count = is_dated and self._counts(label, rows) and not any(_periods(rows, label).values())
        return header.label if is_count and self._is_joined(label) else label

    def may_be_other_dates(self, label: int) -> bool:
        """Whether a column could be part of the triangle's own table, as one of renewal dates is."""
        header = self.block.header
        if label == header.label:
            return False
        named = self.as_in_triangle(header.sheet.rows[header.position + 1 :], label).values()
        return (
            self._is_joined(label) and not is_called_origin(header.heading(label)) and {*named} != self.periods.keys()
        )

    def _is_joined(self, label: int) -> bool:
        return all(map(self._headings.text, range(*sorted((label, self.block.header.label)))))

    @cached_property
    def _headings(self) -> Row:
        """The triangle's row of headings, as if its origins were named and its ages were numbers."""
        header = self.block.header
        own = {header.label: "origin"} | dict.fromkeys(header.run, "1")
        columns = range(max(len(header.row.values) - 1, header.label, *header.beside) + 1)
        return Row(header.row.number, [own.get(column) or header.heading(column) for column in columns])

    def line_up_with(self, label: int) -> bool:
        """Whether a column gives each of the triangle's rows that row's own origin, or a date within it."""
        rows, spelt = self.block.rows, self.as_in_triangle(self.block.rows, label)
        other = _periods(rows, label)
        are_apart = len({period.start for period in self.periods.values() if period}) == len(self.periods)

        def agrees(own: str, text: str) -> bool:
            whole, part = self.periods[own], other[text]
            is_within = bool(whole and part and part.day and 0 <= part.start - whole.start < whole.months)
            return (are_apart and is_within) or spelt.get(text) == own

        return all(agrees(row.text(self.block.header.label), row.text(label)) for row in rows)

    def as_in_triangle(self, rows: list[Row], label: int) -> dict[str, str]:
        """For each label that names one of the origins, as AY2021 or 2021E does 2021, that origin's own label."""
        by_period = {period: text for text, period in self.periods.items() if period}
        spelt = {}
        for text, period in _periods(rows, label).items():
            if not period and len(years := _YEAR.findall(text)) == 1 and not names.is_prior(text):
                period = Period(12 * int(years[0]), 12)
            if own := text if text in self.periods else period and by_period.get(period):
                spelt[text] = own
        return spelt

    def rows_of(self, below: list[Row], label: int, column: int) -> list[Row]:
        """From the first origin under the headings up to the next table, without totals."""
        if not any(self._is_origin(row.text(label)) for row in below[: ROWS_AROUND_HEADINGS + 1]):
            return []
        filled = (row for row in below if (row.text(label) or row.text(column)) and not _is_total(row, label, column))
        rows = dropwhile(lambda row: not self._is_origin(row.text(label)), filled)
        return list(takewhile(lambda row: self._is_origin(row.text(label)), rows))

    def _is_origin(self, text: str) -> bool:
        return text in self.periods or is_origin_label(text) or bool(_YEAR.search(text) and len(text) < 20)

    def _holds_origins(self, column: int, headings: Row, below: list[Row]) -> bool:
        """By its name; or else by its cells, if the name says nothing else."""
        heading = headings.text(column)
        if is_called_origin(heading):
            return True
        if is_number(heading) or names.subject(heading):
            return False
        texts = {row.text(column) for row in below[:_ROWS_SAMPLED]}
        return self._counts(column, below) or sum(not is_number(it) and self._is_origin(it) for it in texts) > 1

    def _counts(self, column: int, rows: list[Row]) -> bool:
        """Whether its cells are whole numbers that mostly go by ones, as years do and numbers of policies do not."""
        texts = [row.text(column) for row in rows[:_ROWS_SAMPLED]]
        numbers = sorted({int(text) for text in texts if text.isascii() and text.isdigit() and len(text) < 9})
        return sum(later - earlier == 1 for earlier, later in pairwise(numbers)) >= max(len(numbers) / 2, 1)


def is_called_origin(heading: str) -> bool:
    return names.is_origin(heading) or names.may_be_origin(heading)


def _periods(rows: list[Row], column: int) -> dict[str, Period | None]:
    return read_periods({row.text(column) for row in rows}, None)


def _is_total(row: Row, label: int, column: int) -> bool:
    return names.is_summary(row.text(label)) and is_number(row.at(column))
