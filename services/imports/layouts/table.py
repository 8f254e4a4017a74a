"""A row of headings and the rows below it, for files with one record a row."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.refusal import Choice, listed
from engine.reserving.data import Basis
from services.imports.columns import Codes, Frame, groups
from services.imports.files.body import Body
from services.imports.labels.names import key, same_name
from services.imports.labels.numbers import is_blank
from services.imports.layouts.extract import only_one
from services.imports.options import NO_COLUMN, FileLimits
from services.imports.problems import ambiguous, choice, one_of, unreadable, without
from services.imports.result import Notes, Provenance
from services.imports.sheet import Box, Key, Row, Sheet, Value, column_letters

ROWS_ABOVE_HEADINGS = 200
"""How far down a sheet the headings are looked for."""
ROWS_SAMPLED = 10_000
"""How many rows are looked at to learn what a column holds."""


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: Row
    rows: list[Row]
    titles: tuple[str, ...] = ()
    """The text above the headings, the nearest first."""
    body: Body | None = None
    """Where there is one, `rows` are only the first."""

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

    def frame(self, labels: Collection[int], amounts: Collection[int] = ()) -> Frame:
        """These columns of every row, and the one after the last heading, into which a cell may have spilled."""
        labels = {*labels, len(self.header.values)}
        if self.body:
            return self.body.columns(self.header, labels, amounts)
        return Frame.of(self.sheet.name, self.rows, {*labels, *amounts})

    def first_boxes(self, column: int, values: Iterable[Value]) -> list[Box]:
        """Where each of these values first appears in the column."""
        wanted, own = set(values), self.column(column)
        firsts = {
            value: k for k, value in zip(reversed(range(len(own))), reversed(own), strict=True) if value in wanted
        }
        return [self.sheet.box(self.rows[k], column) for k in sorted(firsts.values())]

    def describe(self, column: int) -> str:
        return f'"{self.header.text(column)}" (column {column_letters(column)})'

    def name(self, column: int) -> str:
        """What an option calls the column: its heading, or if that is not its alone, its letter."""
        heading = self.header.text(column)
        return heading if self.called(heading) == [column] else f"column {column_letters(column)}"

    def matching(self, test: Callable[[str], bool]) -> list[int]:
        return [column for column, heading in self.headings.items() if test(heading)]

    def called(self, name: str) -> list[int]:
        headed = self.matching(name.__eq__) or self.matching(lambda heading: same_name(heading, name))
        return headed or [column for column in self.headings if name == f"column {column_letters(column)}"]

    def named(self, name: str, option: str) -> int:
        column = only_one(self.called(name), option, self.describe, self.name)
        if column is None:
            others = listed(self.headings.values(), 20)
            remedy = f"Set {option} to one of: {others}." if others else f"Remove {option}."
            choices = one_of(option, self.headings.values()) or [without(option)]
            raise unreadable(f'There is no column "{name}". {remedy}', option, choices)
        return column

    def choose(self, option: str, name: str | None, usual: Iterable[int], basis: Basis | None = None) -> int | None:
        """The column that the option names, or else the one with a usual name."""
        if name is None:
            return only_one(list(usual), option, self.describe, self.name, basis)
        return None if name == NO_COLUMN else self.named(name, option)

    def lone_volume(self, volume: str, usual: list[int], notes: Notes) -> int | None:
        """Most models need no premium or exposure, so a choice of them does not hold up the triangle."""
        if len(usual) > 1:
            detail = f"The {volume} was left out, as it could be any of {listed(map(self.describe, usual))}."
            notes.warn("volume_left_out", f"{detail} Set {volume} to the one you mean.")
        return usual[0] if len(usual) == 1 else None

    @property
    def currencies(self) -> list[int]:
        return self.matching(lambda heading: key(heading) in ("currency", "currencycode", "ccy", "curr"))

    def refuse_currencies(self, frame: Frame, segments: list[int], codes: Codes, amounts: int, option: str) -> None:
        """Amounts may or may not have been converted from the currency that stands beside them.

        `codes` tell the segment of each row.
        """
        for column in self.currencies:
            order, starts = groups(codes, frame.columns[column].codes)
            first: dict[int, str] = {}
            for row in sorted(order[starts].tolist()):
                code = frame.box(row, column).text.upper()
                if code and (other := first.setdefault(int(codes[row]), code)) != code:
                    detail = (
                        f"{self.describe(column)} has both {other[:20]} and {code[:20]}. "
                        f"Set segment_by={self.headings[column]}; "
                        f"or, if the amounts are in one currency, {option}={self.headings[amounts]}."
                    )
                    as_one = choice("The amounts are in one currency", **{option: self.name(amounts)})
                    raise ambiguous(detail, "segment_by", [self.split_by([*segments, column]), as_one])

    def split_by(self, columns: list[int]) -> Choice:
        return choice(
            f"Split by {listed(self.headings[column] for column in columns)}",
            segment_by=",".join(map(self.name, columns)),
        )

    def segments(self, frame: Frame, columns: list[int], limits: FileLimits) -> tuple[Codes, list[Key]]:
        """For each row the position of its segment, and the segments in the order in which they appear."""
        codes = np.zeros(len(frame), dtype=np.int32)
        if not columns:
            return codes, [()]
        order, starts = groups(*(frame.columns[column].codes for column in columns))
        keys: dict[Key, int] = {}
        positions = np.zeros(len(starts), dtype=np.int32)
        for group in np.argsort(order[starts]):
            own = self._key([frame.box(int(order[starts[group]]), column) for column in columns])
            positions[group] = keys.setdefault(own, len(keys))
            limits.check_segments(len(keys))
        codes[order] = np.repeat(positions, np.diff(starts, append=len(order)))
        return codes, list(keys)

    def segment(self, row: Row, columns: Collection[int]) -> Key:
        return self._key([self.sheet.box(row, column) for column in columns])

    def _key(self, boxes: list[Box]) -> Key:
        for box in boxes:
            if box.value == "":
                raise unreadable(f"{box} leaves that row without a segment. Fill it in.", "segment_by")
        return tuple(self._spellings.setdefault((k, box.text.casefold()), box.text) for k, box in enumerate(boxes))

    @cached_property
    def _spellings(self) -> dict[tuple[int, str], str]:
        """Motor and MOTOR are one segment, named as it first appears."""
        return {}

    def refuse_spills(self, frame: Frame) -> None:
        """A separator inside an unquoted number pushes the rest of its row into the wrong columns."""
        width = len(self.header.values)
        spilled = ~frame.columns[width].where(is_blank)
        if self.sheet.name is None and spilled.any():
            box = frame.box(int(spilled.argmax()), width)
            raise unreadable(f"{box} has no heading. Quote any cell with a separator in it, or set range.", "range")

    def provenance(self, column: int, rows: list[Row]) -> Provenance:
        return Provenance(heading=self.header.text(column), range=self.sheet.span(rows[0], column, rows[-1], column))

    def unused(self, used: Collection[int]) -> list[str]:
        return [heading for column, heading in self.headings.items() if column not in used]
