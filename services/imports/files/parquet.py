"""A Parquet file as a sheet whose first row holds the names of its columns."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from engine.refusal import Refusal
from services.imports.columns import Column, Frame
from services.imports.files.arrow import amount_column, label_column
from services.imports.files.body import HEAD_ROWS, check_cells
from services.imports.options import FileLimits
from services.imports.problems import BODY_BYTES, VALUES, too_large, unreadable
from services.imports.sheet import Row, Sheet, Value, tidy

_MOST_COLUMNS = 2_000
_LARGEST_GROUP = 8
"""How many times the limit on a file one group of rows may unpack to, with the columns that are not needed."""
_BATCH_ROWS = 2**17
_BATCH_ROWS_OF_TEXT = 2**8


@contextmanager
def _undamaged() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, OverflowError, ValueError) as error:
        raise unreadable("The Parquet file is damaged, or holds a date out of range. Write it again.") from error


class ParquetTable:
    def __init__(self, content: bytes, limits: FileLimits) -> None:
        self._content, self._limits = content, limits
        with _undamaged():
            file = parquet.ParquetFile(pa.BufferReader(content))
            self._metadata, self._fields = file.metadata, list(file.schema_arrow)
        self._names = [field.name for field in self._fields]
        if len(self._names) > _MOST_COLUMNS:
            raise too_large("The file has", _MOST_COLUMNS, "columns")
        if len(set(self._names)) < len(self._names):
            raise unreadable("Two columns of the Parquet file have the same name. Rename one.")
        # The sizes of single columns are not asked for, since pyarrow ends the process if their records are damaged.
        groups = [self._metadata.row_group(group) for group in range(self._metadata.num_row_groups)]
        if any(group.total_byte_size > _LARGEST_GROUP * limits.file_bytes for group in groups):
            raise self._too_large()
        self.rows: int = sum(max(group.num_rows, 0) for group in groups)

    def head(self) -> Sheet:
        return self._sheet(min(self.rows, HEAD_ROWS))

    def whole(self) -> Sheet:
        return self._sheet(self.rows)

    def columns(self, header: Row, labels: Collection[int], amounts: Collection[int]) -> Frame:
        wanted = {*labels, *amounts}
        check_cells(self.rows, sum(column < len(self._names) for column in wanted), self._limits)
        numbers = np.arange(2, self.rows + 2, dtype=np.int32)
        columns = {}
        with _undamaged():
            for column, array in self._read(wanted, self.rows):
                if array is None:
                    columns[column] = Column(np.zeros(self.rows, dtype=np.int32), [""])
                elif column in labels:
                    columns[column] = label_column(array, self._limits)
                else:
                    columns[column] = amount_column(array, column, numbers, self._limits)
        return Frame(None, numbers, columns).take(numbers > header.number)

    def _sheet(self, rows: int) -> Sheet:
        if rows * len(self._names) > self._limits.cells:
            raise too_large("The file has", self._limits.cells, "cells", VALUES)
        columns: list[list[Value]] = []
        with _undamaged():
            for column, array in self._read(range(len(self._names)), rows):
                own = Column.of([""] * rows) if array is None else label_column(array, self._limits)
                columns.append([tidy(self._names[column]), *(own.values[code] for code in own.codes.tolist())])
        return Sheet.of(None, enumerate(map(list, zip(*columns, strict=True)), start=1))

    def _read(self, columns: Collection[int], rows: int) -> Iterator[tuple[int, Any]]:
        """The first rows of each column; None if it is absent, or holds lists or the like."""
        room = self._limits.file_bytes
        for column in columns:
            if column >= len(self._names) or not rows or not _holds_cells(self._fields[column].type):
                yield column, None
                continue
            # A long text may be repeated on every row. A dictionary holds it once, but not every encoding gives one.
            try:
                array = self._column(self._names[column], rows, room, as_dictionary=True)
            except (OSError, pa.ArrowNotImplementedError):
                array = self._column(self._names[column], rows, room, as_dictionary=False)
            room -= array.nbytes
            yield column, array

    def _column(self, name: str, rows: int, room: int, as_dictionary: bool) -> Any:
        """It is measured as it comes, since the sizes that a file declares may be false."""
        dictionaries = [name] if as_dictionary else None
        file = parquet.ParquetFile(
            pa.BufferReader(self._content), metadata=self._metadata, read_dictionary=dictionaries
        )
        parts, count = [], 0
        for batch in file.iter_batches(
            min(rows, _BATCH_ROWS if as_dictionary else _BATCH_ROWS_OF_TEXT), columns=[name]
        ):
            batch.validate(full=True)
            parts.append(batch.column(0))
            count, room = count + batch.num_rows, room - batch.nbytes
            if room < 0:
                raise self._too_large()
            if count >= rows:
                return pa.chunked_array(parts).slice(0, rows)
        raise pa.ArrowInvalid("The file has fewer rows than it declares.")

    def _too_large(self) -> Refusal:
        return too_large("The file's columns unpack to", self._limits.file_bytes, "bytes", BODY_BYTES)


def _holds_cells(kind: Any) -> bool:
    return not (
        pa.types.is_nested(kind) or pa.types.is_fixed_size_binary(kind) or isinstance(kind, pa.BaseExtensionType)
    )
