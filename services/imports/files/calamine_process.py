"""Reads a workbook from standard input with calamine, and prints its sheets as JSON.

calamine lays out every cell between a sheet's corners before anyone can count them, and ends the process if it cannot.
A few bytes can ask for billions of cells, so it runs here, in a process whose memory and time are limited.
"""

import datetime
import io
import json
import sys
from typing import Any

TOO_LARGE = 3
DAMAGED = 4
_SECONDS = 300


def _limit(memory: int) -> None:
    if sys.platform == "linux":
        import resource

        for kind, most in ((resource.RLIMIT_AS, memory), (resource.RLIMIT_CPU, _SECONDS), (resource.RLIMIT_CORE, 0)):
            ceiling = resource.getrlimit(kind)[1]
            resource.setrlimit(kind, (most if ceiling == resource.RLIM_INFINITY else min(most, ceiling), ceiling))


def _text(value: object) -> str:
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)


def _sheets(content: bytes, cells: int, hidden: bool) -> list[tuple[str, Any]]:
    """Each sheet's name and rows, leaving out hidden sheets unless they are asked for."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook, sheets = CalamineWorkbook.from_filelike(io.BytesIO(content)), list[tuple[str, Any]]()
    for own in workbook.sheets_metadata:
        if own.typ == SheetTypeEnum.WorkSheet and (hidden or own.visible == SheetVisibleEnum.Visible):
            sheet = workbook.get_sheet_by_name(own.name)
            cells -= (sheet.end[0] + 1) * (sheet.end[1] + 1) if sheet.end else 0
            if cells < 0:
                raise MemoryError
            sheets.append((own.name, sheet.to_python(skip_empty_area=False)))
    return sheets


def main(cells: int, memory: int, hidden: int) -> int:
    _limit(memory)
    try:
        sys.stdout.write(json.dumps(_sheets(sys.stdin.buffer.read(), cells, bool(hidden)), default=_text))
    except MemoryError:
        return TOO_LARGE
    except BaseException:  # A panic in calamine is not an Exception.
        return DAMAGED
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
