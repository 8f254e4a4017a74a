"""The sheets of an xlsx workbook, with its error values and the formulas that were saved without a value."""

import io
from collections.abc import Iterator
from itertools import repeat
from typing import Any

import openpyxl

from services.imports.options import FileLimits
from services.imports.problems import VALUES, too_large, unreadable
from services.imports.sheet import UNCALCULATED, Sheet, cell_value, sheet_called, tidy

_LAST_ROW = 1_048_576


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


def read_xlsx(
    content: bytes, name: str | None, has_formulas: bool, never_calculated: bool, limits: FileLimits
) -> list[Sheet]:
    """The named sheet, or else every visible one."""
    values = _open(content, data_only=True)
    formulas = _open(content, data_only=False) if has_formulas else None
    sheets, room = [], limits.cells
    for title in _titles(values, name):
        rows, results = [], dict[tuple[int, int], Any]()
        written = _rows(formulas[title]) if formulas else repeat(())
        for number, (cells, sources) in enumerate(zip(_rows(values[title]), written, strict=False), start=1):
            room -= len(cells)
            if room < 0 or number > _LAST_ROW:
                raise too_large("The workbook has", limits.cells, "cells", VALUES)
            if cells:
                rows.append((number, [cell_value(cell.value) for cell in cells]))
                results |= {(len(rows) - 1, j): cells[j] for j, cell in enumerate(sources) if cell.data_type == "f"}
        for i, j in _without_values(results, never_calculated):
            rows[i][1][j] = UNCALCULATED
        sheets.append(Sheet.of(tidy(title), rows))
    return sheets


def _open(content: bytes, data_only: bool) -> openpyxl.Workbook:
    return openpyxl.load_workbook(_MeteredBytes(content), read_only=True, data_only=data_only, keep_links=False)


def _titles(workbook: openpyxl.Workbook, name: str | None) -> list[str]:
    if name is None:
        return [sheet.title for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    return [sheet_called(name, [sheet.title for sheet in workbook.worksheets])]


def _rows(worksheet: Any) -> Iterator[Any]:
    # The size that a sheet declares may be far too large, or too small.
    worksheet.reset_dimensions()
    return iter(worksheet.iter_rows())


def _without_values(results: dict[tuple[int, int], Any], never_calculated: bool) -> list[tuple[int, int]]:
    """Programs that write formulas but cannot calculate them save either nothing or 0 as every result."""
    placeholders = never_calculated and not any(cell.value for cell in results.values())
    saved_text = ("s", "str")
    return [
        place
        for place, cell in results.items()
        if cell.data_type not in saved_text and (placeholders or cell.value is None)
    ]
