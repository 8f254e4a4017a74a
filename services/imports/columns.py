"""A long table by its columns, so that each distinct label is read once however many rows hold it."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from engine.schema import Array, Index, Mask
from services.imports.sheet import Box, Row, Value, column_letters

Codes = NDArray[np.integer[Any]]


@dataclass(frozen=True)
class Column:
    codes: Codes
    """For each row, the position of its value in `values`."""
    values: Sequence[Value]
    plain: Array | None = None
    """The amounts that were read in bulk, and NaN in other rows. In `values`, one zero stands for them all."""
    witnesses: Sequence[Box] = ()
    """Those of the plain amounts that show which decimal mark they were read with."""

    @classmethod
    def of(cls, values: Iterable[Value]) -> Self:
        positions: dict[Value, int] = {}
        codes = [positions.setdefault(value, len(positions)) for value in values]
        return cls(np.array(codes, dtype=np.int32), list(positions))

    def at(self, row: int) -> Value:
        if self.plain is not None and not np.isnan(self.plain[row]):
            return float(self.plain[row])
        return self.values[int(self.codes[row])]

    def each(self, read: Callable[[Value], Any], dtype: type[np.generic]) -> NDArray[Any]:
        """For each row, what `read` makes of its value."""
        return np.array([*map(read, self.values)], dtype=dtype)[self.codes]

    def where(self, test: Callable[[Value], bool]) -> Mask:
        return self.each(test, np.bool_)

    def take(self, rows: Mask | Index) -> Self:
        return replace(self, codes=self.codes[rows], plain=None if self.plain is None else self.plain[rows])

    def firsts(self) -> list[int]:
        """The rows in which a value appears for the first time."""
        first = np.full(len(self.values), len(self.codes))
        np.minimum.at(first, self.codes, np.arange(len(self.codes)))
        return sorted(first[first < len(self.codes)].tolist())

    def inserted(self, before: Index, values: list[Value]) -> Self:
        codes = np.insert(self.codes, before, len(self.values) + np.arange(len(values)))
        plain = None if self.plain is None else np.insert(self.plain, before, np.nan)
        return replace(self, codes=codes, values=[*self.values, *values], plain=plain)


@dataclass(frozen=True)
class Frame:
    """Some columns of the rows below a heading."""

    sheet: str | None
    numbers: Codes
    """Of the rows, as a spreadsheet counts them."""
    columns: dict[int, Column]
    row_numbered: Callable[[int], Row] | None = None
    """Gives a whole row, where the file has such a thing."""

    @classmethod
    def of(cls, sheet: str | None, rows: list[Row], columns: Collection[int]) -> Self:
        by_number = {row.number: row for row in rows}
        own = {column: Column.of(row.at(column) for row in rows) for column in columns}
        return cls(sheet, np.array([row.number for row in rows], dtype=np.int32), own, by_number.__getitem__)

    def __len__(self) -> int:
        return len(self.numbers)

    def box(self, row: int, column: int) -> Box:
        return Box(self.columns[column].at(row), int(self.numbers[row]), column, self.sheet)

    def first_boxes(self, column: int) -> dict[str, Box]:
        """Each distinct text, in order, with the box where it first appears."""
        boxes: dict[str, Box] = {}
        for row in self.columns[column].firsts():
            box = self.box(row, column)
            boxes.setdefault(box.text, box)
        return boxes

    def row(self, row: int) -> Row:
        number = int(self.numbers[row])
        if self.row_numbered:
            return self.row_numbered(number)
        return Row(number, [self.columns[c].at(row) if c in self.columns else "" for c in range(max(self.columns) + 1)])

    def take(self, rows: Mask) -> Self:
        if rows.all():
            return self
        return replace(self, numbers=self.numbers[rows], columns={c: own.take(rows) for c, own in self.columns.items()})

    def span(self, column: int) -> str:
        """The column's cells, as a spreadsheet writes a range."""
        letters = column_letters(column)
        return (f"{self.sheet}!" if self.sheet else "") + f"{letters}{self.numbers[0]}:{letters}{self.numbers[-1]}"


def groups(*keys: Codes) -> tuple[Index, Index]:
    """The rows in an order that brings equal keys together, and where in that order each group starts."""
    order = np.argsort(joint := joint_codes(*keys), kind="stable")
    joint = joint[order]
    return order, np.flatnonzero(np.concatenate([[len(joint) > 0], joint[1:] != joint[:-1]]))


def joint_codes(*keys: Codes) -> Codes:
    """One number for each row, which sorts as its keys do. The keys are not negative."""
    joint = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        size = int(key.max(initial=0)) + 1
        if int(joint.max(initial=0)) * size >= 2**62:
            joint = np.unique(joint, return_inverse=True)[1]
        joint *= size
        joint += key
    # numpy sorts integers of two bytes in linear time.
    return joint.astype(np.uint16) if joint.max(initial=0) < 2**16 else joint
