"""A file of any supported kind, opened as sheets."""

from dataclasses import dataclass
from typing import Literal

from engine.refusal import Refusal
from services.imports.files.text import decode, find_delimiter, read_text
from services.imports.options import Delimiter, FileLimits, FileOptions
from services.imports.problems import ambiguous, too_large, unreadable
from services.imports.sheet import UNCALCULATED, Sheet, split_range

_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"PAR1": "in Parquet format",
}


@dataclass(frozen=True)
class Document:
    format: Literal["text", "xlsx"]
    sheets: list[Sheet]
    encoding: str | None = None
    delimiter: Delimiter | None = None

    def lacks(self, detail: str, option: str) -> Refusal:
        """Headings that are formulas may be the reason that nothing was found."""
        for sheet in self.sheets:
            for row in sheet.rows:
                if UNCALCULATED in row.values:
                    return unreadable(f"{detail} There is {sheet.box(row, row.values.index(UNCALCULATED))}.", option)
        return unreadable(detail, option)


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def open_document(content: bytes, options: FileOptions, limits: FileLimits) -> Document:
    if len(content) > limits.file_bytes:
        raise too_large("The file has", limits.file_bytes, "bytes")
    for start, kind in _OTHER_KINDS.items():
        if content.startswith(start):
            raise unreadable(f"The file is {kind}. Save it as plain xlsx or CSV.")
    sheet, cells = split_range(options.range or "")
    if sheet:
        options.forbid("sheet", because="range already names a sheet")
    if is_workbook(content):
        options.forbid("encoding", "delimiter", because="the file is a workbook")
        # openpyxl is slow to import, and most files are text.
        from services.imports.files.workbook import read_workbook

        document = Document("xlsx", read_workbook(content, sheet or options.sheet, limits))
    else:
        options.forbid("sheet", *["range"] * bool(sheet), because="a text file has no sheets")
        text, encoding = decode(content, options.encoding)
        delimiter = options.delimiter or find_delimiter(text)
        document = Document("text", [read_text(text, delimiter, limits)], encoding, delimiter)
    sheets = [sheet.within(cells, "range") if options.range else sheet for sheet in document.sheets]
    sheets = [sheet for sheet in sheets if sheet.rows]
    if not sheets:
        raise unreadable(f"The range {options.range} is empty.", "range") if cells else unreadable("The file is empty.")
    if options.range and len(sheets) > 1:
        raise ambiguous(
            f"{len(sheets)} sheets have something in {cells}. Set sheet, as in sheet={sheets[0].name}.", "sheet"
        )
    return Document(document.format, sheets, document.encoding, document.delimiter)
