"""A row of headings and the rows below it, for files with one record a row."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

from engine.refusal import listed
from engine.reserving.data import Basis
from services.imports.labels.names import key, same_name
from services.imports.labels.numbers import is_blank
from services.imports.layouts.extract import Key, only_one
from services.imports.options import NO_COLUMN
from services.imports.problems import ambiguous, unreadable
from services.imports.result import Notes, Provenance
from services.imports.sheet import Box, Row, Sheet, Value, column_letters

ROWS_ABOVE_HEADINGS = 200
"""How far down a sheet the headings are looked for."""


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: Row
    rows: list[Row]
    titles: tuple[str, ...] = ()
    """The text above the headings, the nearest first."""

    @classmethod
    def at(cls, sheet: Sheet, position: int) -> "Table":
        header = sheet.rows[position]
        # An export repeats the headings on each page.
        rows = [row for row in sheet.rows[position + 1 :] if row.values != header.values]
        above = [value for row in reversed(sheet.rows[:position]) for value in row.values if isinstance(value, str)]
        return cls(sheet, header, rows, tuple(filter(None, [*above, sheet.name])))

    @cached_property
    def headings(self) -> dict[int, str]:
        return {column: self.header.text(column) for column, value in enumerate(self.header.values) if value != ""}

    def __str__(self) -> str:
        return self.sheet.span(
            self.header if self.header.number else self.rows[0], min(self.headings), self.rows[-1], max(self.headings)
        )

    def column(self, column: int) -> list[Value]:
        """As `Row.at` gives, without a call for each of a million rows."""
        if column not in self._columns:
            self._columns[column] = [values[column] if column < len(values) else "" for _, values in self.rows]
        return self._columns[column]

    @cached_property
    def _columns(self) -> dict[int, list[Value]]:
        return {}

    def first_boxes(self, column: int, values: Iterable[Value]) -> list[Box]:
        """Where each of these values first appears in the column."""
        wanted, own = set(values), self.column(column)
        firsts = {
            value: k for k, value in zip(reversed(range(len(own))), reversed(own), strict=True) if value in wanted
        }
        return [self.sheet.box(self.rows[k], column) for k in sorted(firsts.values())]

    def describe(self, column: int) -> str:
        return f'"{self.header.text(column)}" (column {column_letters(column)})'

    def matching(self, test: Callable[[str], bool]) -> list[int]:
        return [column for column, heading in self.headings.items() if test(heading)]

    def called(self, name: str) -> list[int]:
        return self.matching(name.__eq__) or self.matching(lambda heading: same_name(heading, name))

    def named(self, name: str, option: str) -> int:
        column = only_one(self.called(name), option, self.describe)
        if column is None:
            detail = f'There is no column "{name}". Set {option} to one of: {listed(self.headings.values(), 20)}.'
            raise unreadable(detail, option)
        return column

    def choose(self, option: str, name: str | None, usual: Iterable[int], basis: Basis | None = None) -> int | None:
        """The column that the option names, or else the one with a usual name."""
        if name is None:
            return only_one(list(usual), option, self.describe, basis)
        return None if name == NO_COLUMN else self.named(name, option)

    def lone_volume(self, volume: str, usual: list[int], notes: Notes) -> int | None:
        """Most models need no premium or exposure, so a choice of them does not hold up the triangle."""
        if len(usual) > 1:
            detail = f"The {volume} was left out, as it could be any of {listed(map(self.describe, usual))}."
            notes.warn("volume_left_out", f"{detail} Set {volume} to the one you mean.")
        return usual[0] if len(usual) == 1 else None

    def refuse_currencies(self, rows: list[Row], segments: list[int], amounts: int, option: str) -> None:
        """Amounts may or may not have been converted from the currency that stands beside them."""
        for column in self.matching(lambda heading: key(heading) in ("currency", "currencycode", "ccy", "curr")):
            first: dict[Key, str] = {}
            for row in rows:
                code = row.text(column).upper()
                if code and (other := first.setdefault(self.segment(row, segments), code)) != code:
                    detail = (
                        f"{self.describe(column)} has both {other[:20]} and {code[:20]}. "
                        f"Set segment_by={self.headings[column]}; "
                        f"or, if the amounts are in one currency, {option}={self.headings[amounts]}."
                    )
                    raise ambiguous(detail, "segment_by")

    def segment(self, row: Row, columns: Collection[int]) -> Key:
        for column in columns:
            if row.at(column) == "":
                detail = f"{self.sheet.box(row, column)} leaves that row without a segment. Fill it in."
                raise unreadable(detail, "segment_by")
        return tuple(self._spellings.setdefault((c, row.text(c).casefold()), row.text(c)) for c in columns)

    @cached_property
    def _spellings(self) -> dict[tuple[int, str], str]:
        """Motor and MOTOR are one segment, named as it first appears."""
        return {}

    def refuse_spills(self, rows: Iterable[Row]) -> None:
        """A separator inside an unquoted number pushes the rest of its row into the wrong columns."""
        width = len(self.header.values)
        for row in rows if self.sheet.name is None else ():
            if len(row.values) > width and not is_blank(row.values[width]):
                detail = (
                    f"{self.sheet.box(row, width)} has no heading. Quote any cell with a separator in it, or set range."
                )
                raise unreadable(detail, "range")

    def provenance(self, column: int, rows: list[Row]) -> Provenance:
        return Provenance(heading=self.header.text(column), range=self.sheet.span(rows[0], column, rows[-1], column))

    def unused(self, used: Collection[int]) -> list[str]:
        return [heading for column, heading in self.headings.items() if column not in used]
