"""A long CSV file, of which pyarrow reads only the columns that are needed."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from statistics import mode
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from engine.schema import Index
from services.imports.columns import Column, Frame
from services.imports.files.arrow import amount_column, label_column
from services.imports.files.body import check_cells
from services.imports.files.text import DELIMITERS, read_text, split_line
from services.imports.options import Delimiter, FileLimits
from services.imports.sheet import Row, Sheet, tidy_all

_MOST_ODD_ROWS = 10_000
_ROWS_FOR_WIDTH = 50


@dataclass(frozen=True)
class LongText:
    content: bytes
    """In UTF-8."""
    delimiter: Delimiter
    limits: FileLimits

    def whole(self) -> Sheet:
        return read_text(self.content.decode(), self.delimiter, self.limits)

    def columns(self, header: Row, labels: Collection[int], amounts: Collection[int]) -> Frame:
        """Where a row is not a line, as with a quoted line break, the slower reader of small files decides."""
        frame = self._by_lines(header.number, labels, amounts)
        if frame is not None:
            return frame
        return Frame.of(None, [row for row in self.whole().rows if row.number > header.number], {*labels, *amounts})

    def _by_lines(self, above: int, labels: Collection[int], amounts: Collection[int]) -> Frame | None:
        content, start = self.content, self._after_lines(0, above)
        lines = content.count(b"\n", start) + (not content.endswith(b"\n"))
        width, wanted = self._usual_width(start), sorted({*labels, *amounts})
        present = [column for column in wanted if column < width]
        check_cells(lines, len(present), self.limits)
        if not present or self._quotes_mislead(start):
            return None
        odd: dict[int, str] = {}
        try:
            table = self._parse(start, width, {column: column in labels for column in present}, odd)
        except pa.ArrowInvalid:
            return None
        if table.num_rows + len(odd) != lines:
            return None
        numbers = np.arange(above + 1, above + 1 + lines, dtype=np.int32)
        gaps = np.array(list(odd), dtype=np.intp)
        regular = np.delete(numbers, gaps)
        odd_rows = [Row(0, tidy_all(split_line(text, self.delimiter))) for text in odd.values()]
        columns = {}
        for column in wanted:
            if column >= width:
                own = Column(np.zeros(len(regular), dtype=np.int32), [""])
            elif column in labels:
                own = label_column(table[str(column)], self.limits)
            else:
                own = amount_column(table[str(column)], column, regular, self.limits)
            values = [row.at(column) for row in odd_rows]
            columns[column] = own.inserted(gaps - np.arange(len(gaps)), values) if odd else own
        return Frame(None, numbers, columns, self._row)

    def _usual_width(self, start: int) -> int:
        sample = self.content[start : self._after_lines(start, _ROWS_FOR_WIDTH)].decode().splitlines()
        return mode([len(split_line(line, self.delimiter)) for line in sample if line] or [0])

    def _quotes_mislead(self, start: int) -> bool:
        """pyarrow takes a quote after a space for text, and a line break in a title would put the count of rows out."""
        content = self.content
        padded = f'{DELIMITERS[self.delimiter]} "'.encode()
        titles = content[:start].replace(b"\r\n", b"\n")
        broken = b"\r" in titles or any(line.count(b'"') % 2 for line in titles.split(b"\n"))
        unclosed = content[content.rfind(b"\n", 0, -1) + 1 :].count(b'"') % 2 == 1
        return broken or unclosed or (content.find(b'"', start) >= 0 and (padded in content or b'  "' in content))

    def _parse(self, start: int, width: int, is_label: dict[int, bool], odd: dict[int, str]) -> Any:
        """Rows of another width, such as notes and totals, are put in `odd` by their position."""

        def set_aside(row: Any) -> str:
            odd[row.number - 1] = row.text
            return "skip" if len(odd) <= _MOST_ODD_ROWS else "error"

        label = pa.dictionary(pa.int32(), pa.string())
        types = {str(column): label if own else pa.string() for column, own in is_label.items()}
        return csv.read_csv(
            pa.py_buffer(self.content).slice(start),
            # Rows are numbered only on one thread.
            csv.ReadOptions(use_threads=False, block_size=2**22, column_names=[*map(str, range(width))]),
            csv.ParseOptions(
                delimiter=DELIMITERS[self.delimiter],
                newlines_in_values=self.content.find(b'"', start) >= 0,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            csv.ConvertOptions(column_types=types, include_columns=list(types), check_utf8=False),
        )

    def _after_lines(self, start: int, count: int) -> int:
        for _ in range(count):
            start = self.content.find(b"\n", start) + 1 or len(self.content)
        return start

    @cached_property
    def _line_starts(self) -> Index:
        ends = np.flatnonzero(np.frombuffer(self.content, dtype=np.uint8) == ord("\n"))
        return np.concatenate([[0], ends + 1, [len(self.content)]])

    def _row(self, number: int) -> Row:
        line = self.content[self._line_starts[number - 1] : self._line_starts[number]].decode()
        return Row(number, tidy_all(split_line(line.rstrip("\r\n"), self.delimiter)))
