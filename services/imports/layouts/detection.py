"""Finding the one layout in which a file holds a triangle."""

from dataclasses import replace

from engine.refusal import listed
from services.imports.files.document import Document
from services.imports.layouts.blocks import Block, find_blocks
from services.imports.layouts.extract import Extract
from services.imports.layouts.long import find_table, read_long
from services.imports.layouts.wide import read_wide
from services.imports.options import TriangleOptions
from services.imports.problems import ambiguous
from services.imports.result import Notes
from services.imports.sheet import Sheet

NO_TRIANGLE = "No triangle was found."
_LARGEST_TURNED_SHEET = 500_000


def extract_triangle(document: Document, options: TriangleOptions, notes: Notes) -> Extract:
    long_only = options.layout in ("long", "transactions") or options.development is not None
    wide_only = options.layout in ("wide", "transposed")
    if wide_only:
        options.forbid("development", because="a wide triangle has its ages in a row of headings")
    tables, blocks = [], []
    for sheet in document.sheets:
        if not wide_only and (table := find_table(sheet, options)):
            tables.append(table)
            sheet = replace(sheet, rows=sheet.rows[: sheet.rows.index(table.header)])
        if not long_only:
            blocks += _blocks(sheet, options)
    if tables and len(tables) + len(blocks) > 1:
        detail = f"The file has more than one table of claims: {listed([*tables, *blocks])}. Set sheet or range."
        raise ambiguous(detail, "sheet" if document.format == "xlsx" else "range")
    if tables:
        return read_long(tables[0], options, notes)
    if blocks:
        return read_wide(blocks, options, notes)
    first = document.sheets[0].rows[0]
    detail = (
        f"{NO_TRIANGLE} A wide one needs a row of ages, such as 12, 24, 36, with origins down its left side; "
        "a long one needs filled columns headed origin, development and paid, or the options of those names to say "
        f"which they are. Row {first.number} reads: {first}."
    )
    raise document.lacks(detail, "origin")


def _blocks(sheet: Sheet, options: TriangleOptions) -> list[Block]:
    """Origins run down the side, unless only the other way makes a triangle."""
    blocks = find_blocks(sheet, options) if options.layout != "transposed" else []
    can_turn = sheet.rows and sheet.rows[-1].number * sheet.width <= _LARGEST_TURNED_SHEET
    if not blocks and can_turn and options.layout != "wide":
        return find_blocks(sheet.transposed(), options)
    return blocks
