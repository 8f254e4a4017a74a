"""A Parquet file as a sheet whose first row holds the names of its columns."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from services.imports.columns import Column, Frame
from services.imports.files.arrow import amount_column, label_column
from services.imports.files.body import HEAD_ROWS, check_cells
from services.imports.options import FileLimits
from services.imports.problems import BODY_BYTES, VALUES, too_large, unreadable
from services.imports.sheet import Row, Sheet, Value, tidy

_MOST_COLUMNS = 2_000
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
        self.rows: int = sum(group.num_rows for group in self._groups())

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
            self._check_size(wanted)
            for column in wanted:
                if (array := self._read(column, self.rows)) is None:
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
            if rows == self.rows:
                self._check_size(range(len(self._names)))
            for column, name in enumerate(self._names):
                array = self._read(column, rows)
                own = Column.of([""] * rows) if array is None else label_column(array, self._limits)
                columns.append([tidy(name), *(own.values[code] for code in own.codes.tolist())])
                self._check_length(sum(len(value) for value in columns[-1] if isinstance(value, str)))
        return Sheet.of(None, enumerate(map(list, zip(*columns, strict=True)), start=1))

    def _read(self, column: int, rows: int) -> Any:
        """The first rows of a column; None if it is absent, or holds lists or the like."""
        if column >= len(self._names) or not rows or not _holds_cells(self._fields[column].type):
            return None
        name, chunks = self._names[column], self._chunks([column])
        self._check_length(max(chunk.total_uncompressed_size for chunk in chunks))
        # Text is kept as a dictionary, or else measured as it comes, since a long text may be repeated on every row.
        expands = any(
            own in chunk.encodings for chunk in chunks for own in ("DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY")
        )
        file = parquet.ParquetFile(
            pa.BufferReader(self._content), metadata=self._metadata, read_dictionary=None if expands else [name]
        )
        parts, count, size = [], 0, 0
        for batch in file.iter_batches(min(rows, _BATCH_ROWS_OF_TEXT if expands else _BATCH_ROWS), columns=[name]):
            parts.append(batch.column(0))
            count, size = count + batch.num_rows, size + batch.nbytes * expands
            self._check_length(size)
            if count >= rows:
                break
        if count < rows:
            raise pa.ArrowInvalid("The file has fewer rows than it declares.")
        return pa.chunked_array(parts).slice(0, rows)

    def _groups(self) -> list[Any]:
        return [self._metadata.row_group(group) for group in range(self._metadata.num_row_groups)]

    def _chunks(self, columns: Collection[int]) -> list[Any]:
        """A list or a struct is stored as several columns, so a field's place is found by its name."""
        names, schema = {self._names[c] for c in columns if c < len(self._names)}, self._metadata.schema
        stored = [k for k in range(self._metadata.num_columns) if schema.column(k).path in names]
        return [group.column(k) for group in self._groups() for k in stored]

    def _check_size(self, columns: Collection[int]) -> None:
        self._check_length(sum(chunk.total_uncompressed_size for chunk in self._chunks(columns)))

    def _check_length(self, size: int) -> None:
        if size > self._limits.file_bytes:
            raise too_large("The file's columns unpack to", self._limits.file_bytes, "bytes", BODY_BYTES)


def _holds_cells(kind: Any) -> bool:
    return not (
        pa.types.is_nested(kind) or pa.types.is_fixed_size_binary(kind) or isinstance(kind, pa.BaseExtensionType)
    )
