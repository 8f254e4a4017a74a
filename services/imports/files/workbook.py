"""The sheets of an xlsx workbook, read within limits."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from itertools import repeat
from typing import Any

import openpyxl

from engine.refusal import Refusal, listed
from services.imports.options import FileLimits
from services.imports.problems import too_large, unreadable
from services.imports.sheet import UNCALCULATED, Sheet, Value, tidy

_LAST_ROW = 1_048_576
_MOST_PARTS = 5_000
_FORMULA = re.compile(rb"<(?:\w{1,8}:)?f[ >/]")
_CALCULATE_ON_OPENING = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


class _MeteredBytes(io.BytesIO):
    """Many sheets can name one large part, which would multiply the unpacked size unseen."""

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self.allowance = 4 * len(content) + 2**17

    def read(self, size: int | None = -1) -> bytes:
        chunk = super().read(size)
        self.allowance -= len(chunk)
        if self.allowance < 0:
            raise unreadable("The workbook uses the same parts many times over. Open it and save it again.")
        return chunk


def read_workbook(content: bytes, name: str | None, limits: FileLimits) -> list[Sheet]:
    """The named sheet, or else every visible one."""
    try:
        return _read(content, name, limits)
    except Refusal:
        raise
    except Exception as error:  # A damaged archive raises almost anything from zipfile, zlib and the XML parser.
        detail = "The file is a damaged workbook, or an archive of another kind. Save it as xlsx or CSV."
        raise unreadable(detail) from error


def _read(content: bytes, name: str | None, limits: FileLimits) -> list[Sheet]:
    has_formulas, never_calculated = _inspect(content, limits)
    values = _open(content, data_only=True)
    formulas = _open(content, data_only=False) if has_formulas else None
    sheets, room = [], limits.cells
    for title in _titles(values, name):
        rows, results = [], dict[tuple[int, int], Any]()
        written = _rows(formulas[title]) if formulas else repeat(())
        for number, (cells, sources) in enumerate(zip(_rows(values[title]), written, strict=False), start=1):
            room -= len(cells)
            if room < 0 or number > _LAST_ROW:
                raise too_large("The workbook has", limits.cells, "cells")
            if cells:
                rows.append((number, [_value(cell.value) for cell in cells]))
                results |= {(len(rows) - 1, j): cells[j] for j, cell in enumerate(sources) if cell.data_type == "f"}
        for i, j in _without_values(results, never_calculated):
            rows[i][1][j] = UNCALCULATED
        sheets.append(Sheet.of(tidy(title), rows))
    return sheets


def _inspect(content: bytes, limits: FileLimits) -> tuple[bool, bool]:
    """Whether there are formulas, and whether the workbook asks to be calculated when it is opened."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if len(parts) > _MOST_PARTS:
            raise too_large("The workbook has", _MOST_PARTS, "parts")
        # With deflate, the only packing that workbooks use, zipfile yields no more than a part declares.
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
            raise zipfile.BadZipFile
        if sum(part.file_size for part in parts) > limits.unpacked_bytes:
            raise too_large("The workbook unpacks to", limits.unpacked_bytes, "bytes")
        markup = [_unpack(archive, part) for part in parts]
    return any(map(_FORMULA.search, markup)), any(map(_CALCULATE_ON_OPENING.search, markup))


def _unpack(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    """Asking for a bounded length keeps a part that lies about its size from filling the memory."""
    with archive.open(part) as stream:
        markup = stream.read(part.file_size + 1)
    return markup if part.filename.endswith(".xml") else b""


def _open(content: bytes, data_only: bool) -> openpyxl.Workbook:
    return openpyxl.load_workbook(_MeteredBytes(content), read_only=True, data_only=data_only, keep_links=False)


def _titles(workbook: openpyxl.Workbook, name: str | None) -> list[str]:
    if name is None:
        return [sheet.title for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    titles = [sheet.title for sheet in workbook.worksheets]
    named = [title for title in titles if tidy(title).casefold() == tidy(name).casefold()]
    if not named:
        raise unreadable(f'There is no sheet "{name}". Set sheet to one of: {listed(map(tidy, titles), 20)}.', "sheet")
    return named[:1]


def _rows(worksheet: Any) -> Iterator[Any]:
    # The size that a sheet declares may be far too large, or too small.
    worksheet.reset_dimensions()
    return iter(worksheet.iter_rows())


def _value(value: object) -> Value:
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        return float(value)
    return tidy(str(value))


def _without_values(results: dict[tuple[int, int], Any], never_calculated: bool) -> list[tuple[int, int]]:
    """Programs that write formulas but cannot calculate them save either nothing or 0 as every result."""
    placeholders = never_calculated and not any(cell.value for cell in results.values())
    saved_text = ("s", "str")
    return [
        place
        for place, cell in results.items()
        if cell.data_type not in saved_text and (placeholders or cell.value is None)
    ]
