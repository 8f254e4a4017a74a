"""A file of any supported kind, opened as sheets."""

import gzip
import hashlib
import io
import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

from engine.refusal import Choice, Refusal
from services.imports.files.body import HEAD_ROWS, Body
from services.imports.files.text import as_utf8, find_delimiter, read_text
from services.imports.files.workbook import ARCHIVE, OLD_EXCEL, WorkbookFormat, read_workbook
from services.imports.options import Delimiter, FileLimits, FileOptions
from services.imports.problems import BODY_BYTES, ambiguous, one_of, too_large, unreadable, without
from services.imports.sheet import UNCALCULATED, Sheet, split_range

Format = Literal["text", "parquet"] | WorkbookFormat

LONG_TEXT_BYTES = 2**19
"""Below this, importing pyarrow would take longer than reading the rows."""

_GZIP = b"\x1f\x8b"
_PARQUET = b"PAR1"
_SAMPLE_BYTES = 2**17


@dataclass(frozen=True)
class Document:
    format: Format
    sheets: list[Sheet]
    encoding: str | None = None
    delimiter: Delimiter | None = None
    body: Body | None = None
    """Where there is one, the only sheet holds just the first rows."""

    @property
    def hides_errors(self) -> bool:
        """Whether an error value, or a formula saved without its value, was read as a blank."""
        return self.format in ("xls", "xlsb", "ods")

    def whole(self) -> Self:
        return replace(self, sheets=[self.body.whole()], body=None) if self.body else self

    def lacks(self, detail: str, option: str, choices: list[Choice]) -> Refusal:
        """Headings that are formulas may be the reason that nothing was found."""
        for sheet in self.sheets:
            for row in sheet.rows:
                if UNCALCULATED in row.values:
                    return unreadable(f"{detail} There is {sheet.box(row, row.values.index(UNCALCULATED))}.", option)
        return unreadable(detail, option, choices)


def is_packed(content: bytes) -> bool:
    """Whether a small file can unpack to a great deal of work."""
    return content.startswith((ARCHIVE, OLD_EXCEL, _GZIP, _PARQUET))


class File:
    """It is parsed once, however many readings of it are tried."""

    def __init__(self, content: bytes, limits: FileLimits) -> None:
        if len(content) > limits.file_bytes:
            raise too_large("The file has", limits.file_bytes, "bytes", BODY_BYTES)
        self.limits, self._sent = limits, content
        self._content = _gunzipped(content, limits) if content.startswith(_GZIP) else content
        self._opened: dict[tuple[str | None, ...], Document] = {}

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self._sent).hexdigest()

    def open(self, options: FileOptions) -> Document:
        """The sheets and cells that the options select."""
        name, cells = split_range(options.range or "")
        if name:
            options.forbid("sheet", because="range already names a sheet")
        if self._content.startswith((ARCHIVE, OLD_EXCEL)):
            options.forbid("encoding", "delimiter", because="the file is a workbook")
        else:
            options.forbid("sheet", *["range"] * bool(name), because="only a workbook has sheets")
        document = self._document(name or options.sheet, options)
        document = document.whole() if cells else document
        sheets = [sheet.within(cells, "range") if options.range else sheet for sheet in document.sheets]
        sheets = [sheet for sheet in sheets if sheet.rows]
        if not sheets and cells:
            raise unreadable(f"The range {options.range} is empty.", "range", [without("range")])
        if not sheets:
            raise unreadable("The file is empty.")
        if options.range and len(sheets) > 1 and "sheet" not in options.segment_by:
            detail = f"{len(sheets)} sheets have something in {cells}. Set sheet, as in sheet={sheets[0].name}."
            raise ambiguous(detail, "sheet", one_of("sheet", (sheet.name for sheet in sheets)))
        return replace(document, sheets=sheets)

    def surroundings(self, options: FileOptions) -> list[Sheet]:
        """The sheets that `open` gave, before a range cut off their titles."""
        return self._document(split_range(options.range or "")[0] or options.sheet, options).sheets

    def _document(self, name: str | None, options: FileOptions) -> Document:
        key = (options.encoding, options.delimiter)
        every = self._opened.get((None, *key))
        if name and every and (named := [sheet for sheet in every.sheets if sheet.name == name]):
            return replace(every, sheets=named)
        if (name, *key) not in self._opened:
            self._opened[name, *key] = _parse(self._content, name, options, self.limits)
        return self._opened[name, *key]


def _gunzipped(content: bytes, limits: FileLimits) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            while chunk := stream.read(2**20):
                if unpacked.tell() + len(chunk) > limits.file_bytes:
                    raise too_large("The file unpacks to", limits.file_bytes, "bytes", BODY_BYTES)
                unpacked.write(chunk)
    except (OSError, EOFError, zlib.error):
        raise unreadable("The file is compressed with gzip, but is damaged or cut short. Compress it again.") from None
    if is_packed(text := unpacked.getvalue()):
        raise unreadable("Only text may be compressed with gzip. Send the file that is inside.")
    return text


def _parse(content: bytes, name: str | None, options: FileOptions, limits: FileLimits) -> Document:
    if content.startswith(b"%PDF"):
        raise unreadable("The file is a PDF. Copy its table as text, or save it as xlsx or CSV.")
    if content.startswith((ARCHIVE, OLD_EXCEL)):
        return Document(*read_workbook(content, name, limits))
    if not content.startswith(_PARQUET):
        return _parse_text(content, options, limits)
    options.forbid("encoding", "delimiter", because="the file is in Parquet format")
    # pyarrow is slow to import, and most files do not need it.
    from services.imports.files.parquet import ParquetTable

    table = ParquetTable(content, limits)
    return Document("parquet", [table.head()], body=table if table.rows > HEAD_ROWS else None)


def _parse_text(content: bytes, options: FileOptions, limits: FileLimits) -> Document:
    content, encoding = as_utf8(content, options.encoding)
    delimiter = options.delimiter or find_delimiter(content[:_SAMPLE_BYTES].decode(errors="ignore"))
    *lines, rest = content[: 16 * _SAMPLE_BYTES].split(b"\n", HEAD_ROWS)
    head = b"\n".join(lines)
    is_long = len(content) > LONG_TEXT_BYTES and len(lines) == HEAD_ROWS and rest and head.count(b'"') % 2 == 0
    if not is_long or delimiter is None or delimiter == "space":
        return Document("text", [read_text(content.decode(), delimiter, limits)], encoding, delimiter)
    from services.imports.files.long_text import LongText

    sheet = read_text(head.decode(), delimiter, limits)
    return Document("text", [sheet], encoding, delimiter, LongText(content, delimiter, limits))
