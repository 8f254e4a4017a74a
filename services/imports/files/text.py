"""CSV, TSV and pasted text: the character set, then the delimiter, then the rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from services.imports.files.spaced_columns import split_at_spaces
from services.imports.labels.numbers import is_number
from services.imports.labels.periods import is_period
from services.imports.options import Delimiter, FileLimits
from services.imports.problems import VALUES, too_large, unreadable, without
from services.imports.sheet import Sheet, tidy, tidy_all

# In order of preference: a file that two of them split equally well was written with the rarer one.
DELIMITERS: dict[Delimiter, str] = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_EXCEL_HINT = re.compile(r'"?sep=([\t;|,])"?[\t;|,]*\r?\n', re.I)
_SAMPLE_CHARACTERS = 20_000

LEGACY_ENCODING = "cp1252"


def decode(content: bytes, stated: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or stated or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            detail = f"Byte {error.start + 1} of the file is not {encoding}. Save it as UTF-8, or set encoding."
            raise unreadable(detail, "encoding", [without("encoding")] if stated else []) from None
        encoding = "utf-8" if _is_mostly_utf8(content) else LEGACY_ENCODING
        text = content.decode(encoding, errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise unreadable(
            f"Line {line} has a NUL byte, so the file is neither text nor a workbook. Save it as CSV or xlsx."
        )
    return text, encoding or "utf-8"


def as_utf8(content: bytes, stated: str | None) -> tuple[bytes, str]:
    """Like `decode`, but a long file in plain ASCII is not copied."""
    if not stated and content.isascii() and b"\x00" not in content and not content.endswith(b"\x1a"):
        return content, "utf-8"
    text, encoding = decode(content, stated)
    return text.encode(errors="replace"), encoding


def _is_mostly_utf8(content: bytes) -> bool:
    """A stray byte should not garble every other accent."""
    text = content.decode(errors="replace")
    return len(text) - len(text.encode("ascii", errors="ignore")) > 4 * text.count("\ufffd")


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and Latin letters leave every other byte zero."""
    start = content[:2000]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    return None


def find_delimiter(text: str) -> Delimiter | None:
    """The one that leaves most of the text in cells that are numbers or dates. None for a single column."""
    if hint := _EXCEL_HINT.match(text):
        return next(name for name, mark in DELIMITERS.items() if mark == hint[1])
    sample = text[:_SAMPLE_CHARACTERS]
    heading, *others = [line.strip() for line in sample.splitlines() if line.strip()] or [""]
    if not re.search(r"[\t;|,]|\d \S", heading) and all(is_number(line) for line in others[:-1] or others):
        return None
    scores = {delimiter: _digits_in_place(sample, delimiter) for delimiter in DELIMITERS}
    # Spaces also split tab-separated text, and its titles besides, so they must do far better than the rest.
    scores["space"] //= 2
    return max(scores, key=scores.__getitem__)


def _digits_in_place(sample: str, delimiter: Delimiter) -> int:
    digits = 0
    with suppress(csv.Error):
        for _, fields in islice(_split(sample, delimiter, strict=False), 200):
            cells = [tidy(field) for field in fields] if len(fields) > 1 else []
            digits += sum(len(re.findall(r"\d", cell)) for cell in cells if is_number(cell) or is_period(cell))
    return digits


def read_text(text: str, delimiter: Delimiter | None, limits: FileLimits) -> Sheet:
    if _fields_at_most(text, delimiter) > limits.cells:
        raise too_large("The file has", limits.cells, "cells", VALUES)
    try:
        return _as_sheet(_split(text, delimiter, strict=True))
    except csv.Error:
        return _as_sheet(_split_despite_stray_quotes(text, delimiter))


def _as_sheet(rows: Iterable[tuple[int, list[str]]]) -> Sheet:
    return Sheet.of(None, ((number, tidy_all(fields)) for number, fields in rows if fields))


def _fields_at_most(text: str, delimiter: Delimiter | None) -> int:
    lines = max(text.count("\n"), text.count("\r"))
    if delimiter == "space":
        return lines + sum(1 for _ in re.finditer(r" \S", text))
    return lines + (text.count(DELIMITERS[delimiter]) if delimiter else 0)


def _split(text: str, delimiter: Delimiter | None, strict: bool) -> Iterator[tuple[int, list[str]]]:
    if delimiter == "space":
        return enumerate(split_at_spaces(text.splitlines()), start=1)
    mark = DELIMITERS[delimiter or "tab"]
    lines = io.StringIO(text, newline="")
    return enumerate(csv.reader(lines, delimiter=mark, skipinitialspace=True, strict=strict), start=1)


def split_line(line: str, delimiter: Delimiter) -> list[str]:
    try:
        return next((fields for _, fields in _split(line, delimiter, strict=False)), [])
    except csv.Error:
        raise unreadable(f'The row that starts "{tidy(line[:40])}" has a cell too long to be data.') from None


def _split_despite_stray_quotes(text: str, delimiter: Delimiter | None) -> list[tuple[int, list[str]]]:
    """A quote that is never closed would swallow the rows below it."""
    rows: list[tuple[int, list[str]]] = []
    with suppress(csv.Error):
        for number, fields in _split(text, delimiter, strict=False):
            if any("\n" in field or "\r" in field for field in fields):
                break
            rows.append((number, fields))
        else:
            return rows
    raise unreadable(f"Row {len(rows) + 1} has a quotation mark that is not closed, or a cell too long to be data.")
