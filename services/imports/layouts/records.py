"""The rows of a long table that hold amounts, kept as columns until it is known whether they are to be summed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.schema import Array, Mask
from services.imports.columns import Codes, Frame
from services.imports.labels.names import Measure
from services.imports.labels.numbers import NumberFormat
from services.imports.sheet import Box, Key


@dataclass(frozen=True)
class Records:
    frame: Frame
    origin: int
    development: int
    measures: dict[Measure, tuple[int, Mask]]
    """The column of each, and the rows in which that column holds it."""
    segments: Codes
    """For each row, its position in `keys`."""
    keys: list[Key]
    claim: int | None = None
    """The column of claim numbers, if it was read."""

    def take(self, rows: Mask) -> Self:
        if rows.all():
            return self
        measures = {measure: (column, own[rows]) for measure, (column, own) in self.measures.items() if own[rows].any()}
        return replace(self, frame=self.frame.take(rows), measures=measures, segments=self.segments[rows])

    def only(self, *measures: Measure) -> Self:
        kept = {measure: own for measure, own in self.measures.items() if measure in measures}
        return replace(self, measures=kept).take(np.logical_or.reduce([rows for _, rows in kept.values()]))

    def amount_boxes(self) -> Iterator[Box]:
        """One for each way in which an amount is written."""
        for column, rows in self.measures.values():
            own, positions = self.frame.columns[column], np.flatnonzero(rows)
            yield from own.witnesses
            yield from (self.frame.box(int(positions[row]), column) for row in own.take(rows).firsts())

    def amounts(self, measure: Measure, numbers: NumberFormat) -> Array:
        """For each row. It is NaN where the cell is blank, and in rows of other measures."""
        column, rows = self.measures[measure]
        own = self.frame.columns[column]
        amounts: Array = own.each(numbers.amount, np.float64)
        if own.plain is not None:
            np.copyto(amounts, own.plain, where=~np.isnan(own.plain))
        amounts[~rows] = np.nan
        return amounts
