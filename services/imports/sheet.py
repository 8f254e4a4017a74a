"""Rows of values that remember where they stood, whatever kind of file held them."""

import datetime
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from engine.refusal import listed
from services.imports.problems import one_of, unreadable

Value = str | float
"""A blank is the empty string. Dates are ISO text, and only a workbook gives numbers."""

Key = tuple[str, ...]
"""A segment's values in the columns of `segment_by`."""

UNCALCULATED = "#FORMULA!"
"""Stands for a formula that was saved without its value."""

_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff\ufffe\uffff\ud800-\udfff]")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_FORCED_TEXT = re.compile(r"""="(.*)"|'(.*)'|'([-+(]?\d.*)""")
_RANGE = re.compile(r"\$?([A-Z]{1,3})\$?([1-9]\d{0,6}):\$?([A-Z]{1,3})\$?([1-9]\d{0,6})", re.ASCII)


def tidy(text: str) -> str:
    """Without padding, invisible characters, or the marks by which spreadsheets force a cell to be text."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text).translate(_FULL_WIDTH)
        text = " ".join(_CONTROLS.sub(" ", _INVISIBLE.sub("", text)).split())
    text = text.strip()
    forced = text[:1] in "='" and _FORCED_TEXT.fullmatch(text)
    return forced[forced.lastindex or 0].strip() if forced else text


def tidy_all(texts: list[str]) -> list[Value]:
    """One look at a whole row shows that most rows need no more than trimming."""
    whole = "".join(texts)
    is_plain = whole.isascii() and whole.isprintable() and "=" not in whole and "'" not in whole
    return [*map(str.strip if is_plain else tidy, texts)]


def cell_value(value: object) -> Value:
    """From what a workbook's reader gives."""
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        return float(value)
    return tidy(str(value))


def sheet_called(name: str, titles: Collection[str]) -> str:
    """The title that the option `sheet` means."""
    for title in titles:
        if tidy(title).casefold() == tidy(name).casefold():
            return title
    detail = f'There is no sheet "{name}". Set sheet to one of: {listed(map(tidy, titles), 20)}.'
    raise unreadable(detail, "sheet", one_of("sheet", map(tidy, titles)))


def file_name(path: str | None) -> str | None:
    """Without its folders, and fit to be kept in a request."""
    return tidy(re.split(r"[/\\]", path or "")[-1])[:200] or None


def as_text(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def column_letters(column: int) -> str:
    """A, B, ... Z, AA, from 0."""
    higher, last = divmod(column, 26)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)


def _column_index(letters: str) -> int:
    return 26 * (_column_index(letters[:-1]) + 1) + ord(letters[-1]) - ord("A") if letters else -1


class Box(NamedTuple):
    """One cell of a file, as opposed to a cell of a triangle."""

    value: Value
    row: int
    column: int
    sheet: str | None

    @property
    def text(self) -> str:
        return as_text(self.value)

    @property
    def place(self) -> str:
        sheet = f" of sheet {self.sheet}" if self.sheet else ""
        return f"row {self.row}, column {column_letters(self.column)}{sheet}"

    def __str__(self) -> str:
        if self.value == UNCALCULATED:
            return f"a formula saved without its value in {self.place} (open the workbook and save it again)"
        shown = self.text if len(self.text) <= 40 else self.text[:40] + "..."
        return f'"{shown}" in {self.place}' if shown else f"the blank in {self.place}"


def first_boxes(boxes: list[Box]) -> dict[str, Box]:
    """Each distinct text, in order, with the box where it first appears."""
    first = {box.value: box for box in reversed(boxes)}
    return {first[value].text: first[value] for value in dict.fromkeys(box.value for box in boxes)}


class Row(NamedTuple):
    number: int
    """As a spreadsheet counts, from 1."""
    values: Sequence[Value]

    def at(self, column: int) -> Value:
        return self.values[column] if 0 <= column < len(self.values) else ""

    def text(self, column: int) -> str:
        return as_text(self.at(column))

    def __str__(self) -> str:
        return ", ".join(as_text(value)[:30] for value in self.values[:40] if value != "")[:120]


@dataclass(frozen=True, eq=False)
class Sheet:
    """Blank rows are not held. A text file is one sheet with no name."""

    name: str | None
    rows: list[Row]
    turned: bool = False
    """Whether rows and columns have changed places."""

    @classmethod
    def of(cls, name: str | None, rows: Iterable[tuple[int, list[Value]]]) -> Self:
        kept = []
        for number, values in rows:
            while values and values[-1] == "":
                values.pop()
            if values:
                kept.append(Row(number, values))
        return cls(name, kept)

    @property
    def width(self) -> int:
        return max((len(row.values) for row in self.rows), default=0)

    def box(self, row: Row, column: int) -> Box:
        if self.turned:
            return Box(row.at(column), column + 1, row.number - 1, self.name)
        return Box(row.at(column), row.number, column, self.name)

    def span(self, first: Row, left: int, last: Row, right: int) -> str:
        """A range as a spreadsheet writes it, such as Sheet1!A29:K39."""
        corners = (
            f"{column_letters(box.column)}{box.row or 1}" for box in (self.box(first, left), self.box(last, right))
        )
        return (f"{self.name}!" if self.name else "") + ":".join(corners)

    def within(self, cells: str, option: str) -> Self:
        """Everything outside the range becomes blank, so that rows and columns keep their names."""
        match = _RANGE.fullmatch(cells.upper())
        if not match:
            raise unreadable(f'"{cells}" is not a range. Write one like {option}=A29:K39.', option)
        left, right = sorted(map(_column_index, (match[1], match[3])))
        top, bottom = sorted(map(int, (match[2], match[4])))
        inside = (row for row in self.rows if top <= row.number <= bottom and len(row.values) > left)
        return self.of(self.name, ((row.number, [*[""] * left, *row.values[left : right + 1]]) for row in inside))

    def transposed(self) -> Self:
        by_number = {row.number: row for row in self.rows}
        rows = [by_number.get(number, Row(number, ())) for number in range(1, max(by_number, default=0) + 1)]
        columns = ((column + 1, [row.at(column) for row in rows]) for column in range(self.width))
        return replace(self.of(self.name, columns), turned=True)


def is_range(text: str) -> bool:
    return bool(_RANGE.fullmatch(split_range(text)[1].upper()))


def split_range(text: str) -> tuple[str | None, str]:
    """The sheet, if one is named, and the cells."""
    sheet, _, cells = text.rpartition("!")
    return sheet.strip("'") or None, cells
