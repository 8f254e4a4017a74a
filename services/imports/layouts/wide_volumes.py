"""A wide triangle's premium and exposure: in columns beside it, or in other tables of its sheet.

An amount goes with the origin that its own table gives it, and never with the one that happens to share its row.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import dropwhile, pairwise, takewhile
from typing import NamedTuple

from engine.refusal import listed
from services.imports.labels import names
from services.imports.labels.names import Volume
from services.imports.labels.numbers import is_number
from services.imports.labels.periods import Period, is_period, read_periods
from services.imports.layouts.blocks import Block
from services.imports.layouts.extract import Entry, Extract, only_one
from services.imports.layouts.headers import is_origin_label
from services.imports.layouts.table import Table
from services.imports.problems import unreadable, without
from services.imports.result import Notes
from services.imports.sheet import Row, Sheet, is_range, split_range

_ROWS_AROUND_HEADINGS = 3


def column_beside(block: Block, volume: Volume, name: str | None, notes: Notes) -> int | None:
    table = block.beside
    found = table.called(name) if name else _columns_of(table, volume)
    own = [column for column in found if not _has_other_origins(block, column)]
    if name:
        return only_one(own, volume, table.describe, table.name)
    if found and not own:
        _point_out(table.headings[found[0]], volume, notes)
    return table.lone_volume(volume, own, notes)


def _columns_of(table: Table, volume: Volume) -> list[int]:
    return table.matching(lambda heading: names.subject(heading) == volume)


def _point_out(heading: str, volume: Volume, notes: Notes) -> None:
    """Such a table may be of other business, so it is read only when it is asked for."""
    detail = f'The {volume} was left out, as "{heading}" stands in another table.'
    detail += f" To read it, set {volume} to that heading."
    if all(warning.detail != detail for warning in notes.warnings):
        notes.warn("volume_left_out", detail)


def _has_other_origins(block: Block, column: int) -> bool:
    """Whether a column beside the triangle is that of a neighbouring table, whose origins are on other rows."""
    header = block.header
    span = [header.label, *header.run, *header.beside]
    headings = Row(header.row.number, [header.heading(it) for it in range(max(span) + 2)])
    edges = [it for it in (min(span) - 1, max(span) + 1) if it >= 0 and _heads_origins(headings, it, block.rows[0])]
    label = _likeliest_first([header.label, *edges], column, headings)[0]
    own, other = _periods(block.rows, header.label), _periods(block.rows, label)
    for row in block.rows:
        texts = row.text(header.label), row.text(label)
        first, second = own[texts[0]], other[texts[1]]
        if first and second and not -second.months < second.start - first.start < first.months:
            return True
        if not (first or second) and all(map(is_origin_label, texts)) and texts[0] != texts[1]:
            return True
    return False


def _periods(rows: list[Row], column: int) -> dict[str, Period | None]:
    return read_periods({row.text(column) for row in rows}, None)


def _is_called_origin(heading: str) -> bool:
    return names.is_origin(heading) or names.may_be_origin(heading)


def _heads_origins(headings: Row, column: int, below: Row) -> bool:
    """By its name; or by the period under it, if the name says nothing else."""
    heading = headings.text(column)
    return _is_called_origin(heading) or (
        is_period(below.text(column))
        and not (is_number(heading) or names.subject(heading) or names.is_development(heading))
    )


def _likeliest_first(labels: list[int], column: int, headings: Row) -> list[int]:
    """Of the columns of origins that a column could go with: those with no gap between, on the left, and near."""

    def has_gap(label: int) -> bool:
        return not all(map(headings.text, range(min(label, column) + 1, max(label, column))))

    return sorted(labels, key=lambda label: (has_gap(label), label > column, abs(label - column)))


class _Headings(NamedTuple):
    table: Table
    """Without rows."""
    position: int
    labels: list[int]
    """The columns of origins."""


@dataclass(frozen=True)
class _Column:
    """Of amounts by origin. The table holds the rows of the triangle's origins."""

    table: Table
    label: int
    column: int
    origins: list[str]
    """By row, as the triangle writes them."""

    @property
    def range(self) -> str:
        left, right = sorted((self.label, self.column))
        return self.table.sheet.span(self.table.header, left, self.table.rows[-1], right)

    def __str__(self) -> str:
        return f'{self.range} ("{self.table.titles[0][:60]}")' if self.table.titles else self.range


@dataclass(frozen=True)
class OtherTables:
    """The tables of a triangle's sheet that have its origins."""

    block: Block
    rival_titles: Collection[str]
    """Those of the sheet's other lines of business."""
    needs_title: bool
    """Whether several lines are being read, so that a table without a line's name could be any one's."""

    def point_out(self, volume: Volume, notes: Notes) -> None:
        """Of a table that could be read for this line, if there is one."""
        header = self.block.header
        for own in (it for headed in self._headed for it in self._columns(headed, _columns_of(headed.table, volume))):
            is_beside = (own.table.header, own.label) == (header.row, header.label)
            if not is_beside and self._origins.keys() <= {*own.origins} and self._is_of_this_line(own) is not False:
                _point_out(own.table.headings[own.column], volume, notes)
                return

    def add(self, extract: Extract, volume: Volume, name: str, notes: Notes) -> None:
        """`name` is a column's heading, or a table's title or range."""
        found = [own for headed in self._headed for own in self._named(headed, volume, name)]
        if not found or extract.segment_headings:
            detail = f'No column of the sheet is headed "{name}", with origins beside it. Check {volume}.'
            raise unreadable(detail, volume, [without(volume)])
        if (chosen := self._choose(found, volume)) is None:
            detail = f"The {volume} was left out, as no table of it has this line's name in its title: {listed(found)}."
            notes.warn("volume_left_out", detail, level="caution")
            return
        if self._is_of_this_line(chosen) is False:
            notes.warn("volume_doubtful", f"The {volume} in {chosen} is named like a triangle that was not read.")
        table, box = chosen.table, chosen.table.sheet.box
        heading = box(table.header, chosen.column)
        extract.entries[volume] = [
            Entry((), box(row, chosen.label)._replace(value=origin), heading, box(row, chosen.column))
            for row, origin in zip(table.rows, chosen.origins, strict=True)
        ]
        if volume == "premium":
            extract.premium_titles = [heading.text, *table.titles]
        notes.sources[volume] = table.provenance(chosen.column, table.rows)

    def _choose(self, found: list[_Column], volume: Volume) -> _Column | None:
        titled, untitled = ([own for own in found if self._is_of_this_line(own) is it] for it in (True, None))
        return only_one(titled if self.needs_title else titled or untitled or found, volume, str, lambda own: own.range)

    def _named(self, headed: _Headings, volume: Volume, name: str) -> Iterator[_Column]:
        table = headed.table
        if columns := table.called(name):
            return self._columns(headed, columns)
        if is_range(name):
            cells = split_range(name)[1].upper()
            return (
                it
                for it in self._columns(headed, [*table.headings.keys() - headed.labels])
                if split_range(it.range)[1] == cells
            )
        usual = self._columns(headed, _columns_of(table, volume))
        return (it for it in usual if any(names.same_name(title, name) for title in it.table.titles))

    @cached_property
    def _headed(self) -> list[_Headings]:
        sheet = self.block.header.sheet
        return [
            _Headings(Table(sheet, row, []), position, labels)
            for position, (row, below) in enumerate(pairwise(sheet.rows))
            if any(isinstance(value, str) and value[:1].isalpha() for value in row.values)
            and (labels := [column for column in range(len(row.values) + 1) if _heads_origins(row, column, below)])
        ]

    def _columns(self, headed: _Headings, columns: list[int]) -> Iterator[_Column]:
        table, position, labels = headed
        for column in columns:
            for label in _likeliest_first([it for it in labels if it != column], column, table.header):
                rows = _rows_of_origins(table.sheet.rows[position + 1 :], label, column, self._origins)
                spelt = self._as_in_triangle(_periods(rows, label))
                if rows := [row for row in rows if row.text(label) in spelt]:
                    own = replace(table, rows=rows, titles=_titles(table.sheet, position, label, column))
                    yield _Column(own, label, column, [spelt[row.text(label)] for row in rows])
                # Dates under another name, such as each origin's last day, may stand between.
                if rows or _is_called_origin(table.header.text(label)):
                    break

    @cached_property
    def _origins(self) -> dict[str, Period | None]:
        return _periods(self.block.rows, self.block.header.label)

    def _as_in_triangle(self, labels: dict[str, Period | None]) -> dict[str, str]:
        """For each label that names one of the triangle's origins, as AY2021 does 2021, that origin's own label."""
        by_period = {period: text for text, period in self._origins.items() if period}
        spelt = {text: by_period[period] for text, period in labels.items() if period and period in by_period}
        return spelt | {text: text for text in labels if text in self._origins}

    def _is_of_this_line(self, own: _Column) -> bool | None:
        """By the longest name of a line that the table's titles hold. None if they hold none."""
        ours, theirs = (
            {names.words(names.line_in(it)) for it in side} for side in (self.block.titles, self.rival_titles)
        )
        text = f" {names.words(' '.join([own.table.headings[own.column], *own.table.titles]))} "
        named = [line for line in (ours ^ theirs if theirs else ()) if line and f" {line} " in text]
        return max(sorted(named), key=len) in ours if named else None


def _rows_of_origins(below: list[Row], label: int, column: int, known: Collection[str]) -> list[Row]:
    """From the first origin under the headings, up to a total or the next table."""

    def is_origin(row: Row) -> bool:
        return row.text(label) in known or is_origin_label(row.text(label))

    if not any(map(is_origin, below[: _ROWS_AROUND_HEADINGS + 1])):
        return []
    filled = (row for row in below if row.text(label) or row.text(column))
    return list(takewhile(is_origin, dropwhile(lambda row: not is_origin(row), filled)))


def _titles(sheet: Sheet, position: int, *ends: int) -> tuple[str, ...]:
    """The text above a row of headings, from one of these columns to the other. The nearest is first."""
    above = reversed(sheet.rows[max(position - _ROWS_AROUND_HEADINGS, 0) : position])
    rows = ([row.text(column) for column in range(min(ends), max(ends) + 1)] for row in above)
    return tuple(text for row in takewhile(lambda row: not any(map(is_number, row)), rows) for text in row if text)
