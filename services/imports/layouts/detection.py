"""Finding the layout in which a file holds its triangles."""

from dataclasses import replace

from engine.refusal import Choice, Refusal, listed
from services.imports.files.document import Document
from services.imports.labels.numbers import is_number
from services.imports.layouts.bare import lacking_columns, plain_table, with_headings
from services.imports.layouts.blocks import Block, find_blocks, subjects
from services.imports.layouts.headers import is_origin_label, label_runs
from services.imports.layouts.lines import BY_SHEET, Found, Line, note_abbreviations, split_lines
from services.imports.layouts.long_columns import find_table
from services.imports.layouts.table import ROWS_ABOVE_HEADINGS, Table
from services.imports.options import TriangleOptions
from services.imports.problems import ambiguous, choice, one_of, without
from services.imports.result import LeftOut, Notes
from services.imports.sheet import Row, Sheet

NO_TRIANGLE = "No triangle was found."
_NO_AMOUNTS = "A triangle has ages and origins but no amounts. If it holds formulas, open it and save it again."
_LARGEST_TURNED_SHEET = 500_000
_MOST_NUMBERS_ON_A_COVER = 20


def find_lines(document: Document, options: TriangleOptions, notes: Notes) -> tuple[Document, list[Line]]:
    """The document as far as it had to be read, and the tables or triangles of each line."""
    if options.layout in ("wide", "transposed"):
        options.forbid("development", because="a wide triangle has its ages in a row of headings")
    found = {sheet: _search(sheet, options) for sheet in document.sheets}
    tables = [replace(table, body=document.body) for table, _ in found.values() if table]
    blocks = [block for _, own in found.values() for block in own]
    if document.body and blocks and not tables:
        return find_lines(document.whole(), options, notes)
    if not tables and not blocks:
        raise _nothing_found(document, options)
    _note_empty(found, notes)
    columns = [*tables, *(block.beside for block in blocks)]
    if BY_SHEET in options.segment_by and not any(table.called(BY_SHEET) for table in columns):
        lines = split_lines(_by_sheet(found, document, notes), options)
        note_abbreviations(lines, notes)
        return document, lines
    if tables and len(tables) + len(blocks) > 1:
        raise _several(document, tables, blocks, options)
    _note_unread([sheet for sheet, (table, own) in found.items() if not table and not own], notes)
    return document, [Line((), tables[0] if tables else blocks)]


def _search(sheet: Sheet, options: TriangleOptions) -> tuple[Table | None, list[Block]]:
    wide_only = options.layout in ("wide", "transposed")
    table = None if wide_only else find_table(sheet, options)
    if table:
        sheet = replace(sheet, rows=sheet.rows[: sheet.rows.index(table.header)])
    long_only = options.layout in ("long", "transactions") or options.development is not None
    # Among the records of a long table, neighbouring counts such as 1, 2 would pass for the lags of a wide one.
    return table, [] if long_only or (not wide_only and plain_table(sheet)) else _blocks(sheet, options)


def _blocks(sheet: Sheet, options: TriangleOptions) -> list[Block]:
    """Origins run down the side, unless only the other way makes a triangle."""
    blocks = find_blocks(sheet, options) if options.layout != "transposed" else []
    if not blocks and options.layout == "wide" and (headed := with_headings(sheet)):
        return find_blocks(headed, options)
    can_turn = sheet.rows and sheet.rows[-1].number * sheet.width <= _LARGEST_TURNED_SHEET
    if not blocks and can_turn and options.layout != "wide":
        return find_blocks(sheet.transposed(), options)
    return blocks


def _by_sheet(
    found: dict[Sheet, tuple[Table | None, list[Block]]], document: Document, notes: Notes
) -> dict[Sheet, Found]:
    """Without covers, notes, and sheets that hold only factors or counts."""
    kept: dict[Sheet, Found] = {}
    for sheet, (table, blocks) in found.items():
        if table and blocks:
            raise ambiguous(f"One sheet has more than one table: {listed([table, *blocks])}. Move one.", "range", [])
        if table:
            kept[sheet] = replace(table, body=document.body)
        elif any(
            held in ("paid", "incurred") or (held is None and not it.holds_factors)
            for it, held in subjects(blocks).items()
        ):
            kept[sheet] = blocks
    if not kept:
        detail = (
            "No sheet has a triangle of paid or incurred amounts. Remove segment_by, and set paid to the one you mean."
        )
        raise ambiguous(detail, "segment_by", [without("segment_by")])
    if others := [sheet.name for sheet, (_, blocks) in found.items() if blocks and sheet not in kept]:
        notes.warn(
            "block_left_out", f"These sheets hold only factors, counts or the like: {listed(others)}.", level="note"
        )
    _note_unread([sheet for sheet, (table, blocks) in found.items() if not table and not blocks], notes)
    return kept


def _note_unread(sheets: list[Sheet], notes: Notes) -> None:
    """A sheet full of numbers may be a line whose triangle was not recognised."""
    counts = {
        sheet.name: sum(map(is_number, (value for row in sheet.rows for value in row.values))) for sheet in sheets
    }
    if full := [name for name, count in counts.items() if count > _MOST_NUMBERS_ON_A_COVER]:
        detail = f"These sheets hold numbers, but no triangle was found on them: {listed(full)}."
        notes.warn("block_left_out", f"{detail} If one holds claims, set sheet to it to learn why.")
        notes.unread += [LeftOut(name=it or "Table", reason="There are numbers, but no triangle.") for it in full]


def _note_empty(found: dict[Sheet, tuple[Table | None, list[Block]]], notes: Notes) -> None:
    """Ages and origins are all that is left of a triangle whose formulas have no values."""
    places = []
    for sheet, (table, blocks) in found.items():
        headers = {block.header.row.number for block in blocks}
        rows = [] if table else sheet.rows if blocks else sheet.rows[:ROWS_ABOVE_HEADINGS]
        own = [
            sheet.box(row, run.start).place
            for row, first, second in zip(rows, rows[1:], rows[2:], strict=False)
            if row.number not in headers and not is_origin_label(row.text(0))
            for run in label_runs(row)
            if _is_empty_origin(first, run) and _is_empty_origin(second, run)
        ]
        places += own
        notes.unread += [LeftOut(name=sheet.name or "Table", reason=_NO_AMOUNTS)] * bool(own)
    if places:
        detail = f"These triangles have ages and origins but no amounts, and were not read: {listed(places)}."
        remedy = "If they hold formulas, correct any errors, then open the workbook and save it again."
        notes.warn("block_left_out", f"{detail} {remedy}")


def _is_empty_origin(row: Row, ages: range) -> bool:
    has_amounts = any(map(is_number, row.values[ages.start : ages.stop]))
    return not has_amounts and any(is_origin_label(row.text(column)) for column in range(ages.start))


def sheet_choices(sheets: list[Sheet], options: TriangleOptions) -> list[Choice]:
    """Every line at once, or one sheet."""
    every = choice("Read each line as a segment", segment_by=",".join([BY_SHEET, *options.segment_by]))
    titles = {sheet.name: None for sheet in sheets}
    return [*[every] * (BY_SHEET not in options.segment_by), *one_of("sheet", titles if len(titles) > 1 else [])]


def _several(document: Document, tables: list[Table], blocks: list[Block], options: TriangleOptions) -> Refusal:
    sheets = [*(table.sheet for table in tables), *(block.header.sheet for block in blocks)]
    apart = len({sheet.name for sheet in sheets}) > 1
    detail = f"The file has more than one table of claims: {listed([*tables, *blocks])}. Set sheet or range"
    ranges = [
        choice(f"Read {cells}", range=cells, sheet="") for cells in (*map(str, tables), *(b.range for b in blocks))
    ]
    return ambiguous(
        detail + ("; to read every sheet, set segment_by=sheet." if apart else "."),
        "sheet" if sheets[0].name else "range",
        sheet_choices(sheets, options) if apart else ranges[bool(document.body) :],
    )


def _nothing_found(document: Document, options: TriangleOptions) -> Refusal:
    stated = [without(option) for option in ("layout", "range", "origin", "development") if getattr(options, option)]
    if options.layout not in ("wide", "transposed") and (
        table := next(filter(None, map(plain_table, document.sheets)), None)
    ):
        detail, option, choices = lacking_columns(table, options)
        return document.lacks(f"{NO_TRIANGLE} {detail}", option, choices or stated)
    if not options.layout and any(map(with_headings, document.sheets)):
        detail = f"{NO_TRIANGLE} The numbers have no headings. If each row is an origin, oldest first, set layout=wide."
        return document.lacks(detail, "layout", [choice("Each row is an origin, oldest first", layout="wide")])
    first = document.sheets[0].rows[0]
    detail = (
        f"{NO_TRIANGLE} A wide one needs a row of ages, such as 12, 24, 36, with origins down its left side; "
        "a long one needs filled columns headed origin, development and paid, or the options of those names to say "
        "which they are. For bare numbers, set range and layout=wide. "
        f"Row {first.number} reads: {first}."
    )
    return document.lacks(detail, "origin", stated)
