"""The sheets of a workbook of any kind, read within limits."""

import io
import json
import re
import subprocess
import sys
import zipfile
from typing import Literal

from engine.refusal import Refusal
from services.imports.files import calamine_process
from services.imports.options import FileLimits
from services.imports.problems import BODY_BYTES, VALUES, too_large, unreadable
from services.imports.sheet import Sheet, cell_value, sheet_called, tidy

WorkbookFormat = Literal["xlsx", "xlsb", "xls", "ods"]

ARCHIVE = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
LARGE_XLSX_BYTES = 4 * 2**20

_MOST_PARTS = 5_000
_FORMULA = re.compile(rb"<(?:\w{1,8}:)?f[\s>/]")
_ERROR_CELL = re.compile(rb"""t\s*=\s*["']e["']""")
_CALCULATE_ON_OPENING = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_DAMAGED = "The file is a damaged workbook, or an archive of another kind. Save it as xlsx or CSV."


def read_workbook(content: bytes, name: str | None, limits: FileLimits) -> tuple[WorkbookFormat, list[Sheet]]:
    """The kind of workbook, and the named sheet or else every visible one."""
    try:
        return _read(content, name, limits)
    except Refusal:
        raise
    except Exception as error:  # A damaged archive raises almost anything from zipfile, zlib and the XML parser.
        old = "The file is a damaged .xls workbook, or one with a password. Save it as plain xlsx or CSV."
        raise unreadable(old if content.startswith(OLD_EXCEL) else _DAMAGED) from error


def _read(content: bytes, name: str | None, limits: FileLimits) -> tuple[WorkbookFormat, list[Sheet]]:
    if content.startswith(OLD_EXCEL):
        return "xls", _by_calamine(content, name, limits)
    parts = _parts(content, limits)
    markup = parts.values()
    declares_entities = any(b"<!ENTITY" in part for part in markup)
    if "content.xml" in parts or "xl/workbook.bin" in parts:
        if declares_entities:
            raise unreadable(_DAMAGED)
        return "ods" if "content.xml" in parts else "xlsb", _by_calamine(content, name, limits)
    has_formulas = any(map(_FORMULA.search, markup))
    # calamine gives errors and unsaved formulas as blanks, so it reads only a workbook that can have neither.
    is_large = sum(map(len, markup)) > LARGE_XLSX_BYTES
    if is_large and not (has_formulas or declares_entities or any(map(_ERROR_CELL.search, markup))):
        return "xlsx", _by_calamine(content, name, limits)
    # openpyxl is slow to import, and most files are text.
    from services.imports.files.xlsx import read_xlsx

    return "xlsx", read_xlsx(content, name, has_formulas, any(map(_CALCULATE_ON_OPENING.search, markup)), limits)


def _parts(content: bytes, limits: FileLimits) -> dict[str, bytes]:
    """The markup of each part, by its name. A part that is not XML has none."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if len(parts) > _MOST_PARTS:
            raise too_large("The workbook has", _MOST_PARTS, "parts")
        # With deflate, the only packing that workbooks use, zipfile yields no more than a part declares.
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
            raise zipfile.BadZipFile
        if sum(part.file_size for part in parts) > limits.unpacked_bytes:
            raise too_large("The workbook unpacks to", limits.unpacked_bytes, "bytes", BODY_BYTES)
        return {part.filename: _unpack(archive, part) for part in parts}


def _unpack(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    """Asking for a bounded length keeps a part that lies about its size from filling the memory."""
    with archive.open(part) as stream:
        markup = stream.read(part.file_size + 1)
    return markup if part.filename.endswith(".xml") else b""


def _by_calamine(content: bytes, name: str | None, limits: FileLimits) -> list[Sheet]:
    memory = 2**28 + 100 * limits.cells + 4 * limits.unpacked_bytes
    command = [sys.executable, "-P", calamine_process.__file__, str(limits.cells), str(memory), str(int(bool(name)))]
    done = subprocess.run(command, input=content, capture_output=True, check=False)
    if done.returncode == calamine_process.TOO_LARGE or done.returncode < 0:
        raise too_large("The workbook spans", limits.cells, "cells", VALUES)
    done.check_returncode()
    if len(done.stdout) > 2 * limits.unpacked_bytes + 4 * limits.cells:
        raise too_large("The workbook unpacks to", limits.unpacked_bytes, "bytes", BODY_BYTES)
    sheets = dict(json.loads(done.stdout))
    return [
        Sheet.of(tidy(title), ((number, [*map(cell_value, row)]) for number, row in enumerate(sheets[title], start=1)))
        for title in ([sheet_called(name, sheets)] if name else sheets)
    ]
