"""A wide triangle's premium and exposure: in columns beside it, or in other tables of its sheet.

An amount goes with the origin that its own table gives it, and never with the one that happens to share its row.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

from engine.refusal import listed
from services.imports.labels import names
from services.imports.labels.names import Volume
from services.imports.labels.numbers import is_number
from services.imports.layouts.blocks import Block
from services.imports.layouts.extract import Entry, Extract, only_one
from services.imports.layouts.table import Table
from services.imports.layouts.volume_origins import ROWS_AROUND_HEADINGS, Origins, is_called_origin
from services.imports.problems import ambiguous, one_of, unreadable, without
from services.imports.result import Notes
from services.imports.sheet import Row, is_range, split_range

_OF_ANY_VOLUME = re.compile(
    r"\(.*?\)|\b(?:prem\w*|[gn]?[ew]p|exposures?|earned|written|for|by|of|in|accident|underwriting|year|\d+s?)\b", re.I
)


@dataclass(frozen=True)
class _Column:
    """Of amounts by origin. The table holds the rows of the triangle's origins."""

    table: Table
    label: int
    column: int
    origins: list[str]
    """By row, as the triangle writes them."""
    passed: int | None
    """A nearer column that looks like origins, but was taken for other dates."""

    @property
    def names(self) -> list[str]:
        return [self.table.headings[self.column], *self.table.titles]

    @property
    def range(self) -> str:
        left, right = sorted((self.label, self.column))
        return self.table.sheet.span(self.table.header, left, self.table.rows[-1], right)

    def __str__(self) -> str:
        return f'{self.range} ("{self.table.titles[0][:60]}")' if self.table.titles else self.range


def column_beside(block: Block, volume: Volume, name: str | None, is_one_of_lines: bool, notes: Notes) -> int | None:
    """A neighbouring table counts if its origins are on the same rows, unless it could be another line's."""
    table, origins = block.beside, Origins(block)

    def is_own(column: int) -> bool:
        label = origins.column_beside_for(column)
        return label == block.header.label or (not is_one_of_lines and origins.line_up_with(label))

    found = table.called(name) if name else _columns_of(table, volume)
    own = list(filter(is_own, found))
    if name:
        return only_one(own, volume, table.describe, table.name)
    if found and not own:
        _point_out(table.headings[found[0]], volume, notes)
    return table.lone_volume(volume, own, notes)


@dataclass(frozen=True)
class OtherTables:
    """The tables of a triangle's sheet that have its origins."""

    block: Block
    rival_titles: Collection[str]
    """Those of the sheet's other lines of business."""
    needs_title: bool
    """Whether several lines are being read, so that a table without a line's name could be any one's."""

    def point_out(self, volume: Volume, notes: Notes) -> None:
        """Of a table that could be read for this line, or else of a column further along its row of headings."""
        header = self.block.header
        for own in self._columns(lambda table: _columns_of(table, volume)):
            is_beside = own.table.header == header.row and own.column in header.beside
            is_whole = self._origins.periods.keys() <= {*own.origins}
            if is_whole and not is_beside and self._is_of_this_line(own) is not False:
                _point_out(own.names[0], volume, notes)
                return
        further = set(_columns_of(Table(header.sheet, header.row, []), volume)) - set(header.beside)
        if further and not self.needs_title:
            _point_out(header.row.text(min(further)), volume, notes)

    def add(self, extract: Extract, volume: Volume, name: str, notes: Notes) -> None:
        """`name` is a column's heading, or a table's title or range."""
        found = [] if extract.segment_headings else self._named(volume, name)
        if not found:
            detail = f'No column of the sheet is headed "{name}", with the origins beside it as the triangle has them.'
            raise unreadable(f"{detail} Check {volume}, and label both alike.", volume, [without(volume)])
        if (chosen := self._choose(found, volume)) is None:
            detail = f"The {volume} was left out, as no table of it is titled with this line's name: {listed(found)}."
            notes.warn("volume_left_out", detail, level="caution")
            return
        self._check(chosen, volume, notes)
        table, box = chosen.table, chosen.table.sheet.box
        heading = box(table.header, chosen.column)
        extract.entries[volume] = [
            Entry((), box(row, chosen.label)._replace(value=origin), heading, box(row, chosen.column))
            for row, origin in zip(table.rows, chosen.origins, strict=True)
        ]
        if volume == "premium":
            extract.premium_titles = chosen.names
        notes.sources[volume] = table.provenance(chosen.column, table.rows)

    def _choose(self, found: list[_Column], volume: Volume) -> _Column | None:
        titled, untitled = ([own for own in found if self._is_of_this_line(own) is it] for it in (True, None))
        return only_one(titled if self.needs_title else titled or untitled or found, volume, str, lambda own: own.range)

    def _check(self, chosen: _Column, volume: Volume, notes: Notes) -> None:
        [(origin, count)] = Counter(chosen.origins).most_common(1)
        if count > 1:
            detail = f"Origin {origin} has more than one {volume} in {chosen}. Give one for each, or set {volume}=none."
            raise ambiguous(detail, volume, one_of(volume, ["none"]))
        if self._is_of_this_line(chosen) is False:
            notes.warn("volume_doubtful", f"The {volume} in {chosen} is named like a triangle that was not read.")
        heading, describe = chosen.table.header.text(chosen.label), chosen.table.describe
        if chosen.passed is not None or (heading and not is_called_origin(heading)):
            rather = "" if chosen.passed is None else f", and not by {describe(chosen.passed)}"
            detail = f"The {volume} was matched to the origins by {describe(chosen.label)}{rather}. Check that."
            notes.warn("volume_doubtful", detail)

    def _named(self, volume: Volume, name: str) -> list[_Column]:
        if found := list(self._columns(lambda table: table.called(name))):
            return found
        if is_range(name):
            every = self._columns(lambda table: table.matching(lambda heading: not is_number(heading)))
            return [own for own in every if split_range(own.range)[1] == split_range(name)[1].upper()]
        usual = self._columns(lambda table: _columns_of(table, volume))
        return [own for own in usual if any(names.same_name(title, name) for title in own.table.titles)]

    def _columns(self, wanted: Callable[[Table], list[int]]) -> Iterator[_Column]:
        found = (self._column(table, position, it) for position, table in self._headings for it in wanted(table))
        return filter(None, found)

    def _column(self, table: Table, position: int, column: int) -> _Column | None:
        header, origins, below = self.block.header, self._origins, table.sheet.rows[position + 1 :]
        is_title = bool(below) and is_called_origin(below[0].text(column))
        if is_title or (label := origins.column_for(column, table.header, below)) is None:
            return None
        passed = None
        if table.header == header.row and origins.may_be_other_dates(label):
            passed, label = label, header.label
        rows = origins.rows_of(below, label, column)
        spelt = origins.as_in_triangle(rows, label)
        if not (rows := [row for row in rows if row.text(label) in spelt]):
            return None
        above = table.sheet.rows[max(position - ROWS_AROUND_HEADINGS, 0) : position]
        titles = (*_titles(above[::-1], label, column), *_titles(below, column, column))
        own = replace(table, rows=rows, titles=titles)
        return _Column(own, label, column, [spelt[row.text(label)] for row in rows], passed)

    @cached_property
    def _headings(self) -> list[tuple[int, Table]]:
        """Each row that has a word, with its position."""
        sheet = self.block.header.sheet
        return [
            (position, Table(sheet, row, []))
            for position, row in enumerate(sheet.rows)
            if any(isinstance(value, str) and value[:1].isalpha() for value in row.values)
        ]

    @cached_property
    def _origins(self) -> Origins:
        return Origins(self.block)

    @cached_property
    def _lines(self) -> dict[str, bool]:
        """The names that tell this line from the sheet's others, and whether each is this line's."""
        ours, theirs = ({_line_in(title) for title in side} - {""} for side in (self.block.titles, self.rival_titles))
        return {line: line in ours for line in ours ^ theirs} if theirs else {}

    def _is_of_this_line(self, own: _Column) -> bool | None:
        """By the nearest of its names that is a line's. None if there is none, or the sheet has no other line."""
        uncovered = (re.sub(r"\b(?:gross|net)\b", "", name, flags=re.I) for name in own.names)
        return next((self._lines[it] for it in map(_line_in, [*own.names, *uncovered]) if it in self._lines), None)


def _line_in(title: str) -> str:
    return names.words(_OF_ANY_VOLUME.sub(" ", names.line_in(title)))


def _columns_of(table: Table, volume: Volume) -> list[int]:
    return table.matching(lambda heading: not is_number(heading) and names.subject(heading) == volume)


def _point_out(heading: str, volume: Volume, notes: Notes) -> None:
    """Such a table may be of other business, so it is read only when it is asked for."""
    detail = f'The {volume} was left out, as "{heading}" stands in another table.'
    detail += f" To read it, set {volume} to that heading."
    if all(warning.detail != detail for warning in notes.warnings):
        notes.warn("volume_left_out", detail)


def _titles(rows: list[Row], label: int, column: int) -> Iterator[str]:
    """From each row up to one with a number: the text that is nearest the column, on the way to its origins."""
    step = 1 if label > column else -1
    cells = ([row.text(it) for it in range(column, label + step, step)] for row in rows)
    return filter(None, (next(filter(None, it), "") for it in takewhile(lambda it: not any(map(is_number, it)), cells)))
