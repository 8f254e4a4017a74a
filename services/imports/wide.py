"""Wide files: which of the triangles found is paid and which incurred, and what stands beside them."""

from engine.refusal import listed
from engine.reserving.triangle import Source
from services.imports import names
from services.imports.blocks import Block
from services.imports.entries import SOURCES, VOLUMES, Entry, Extract, only_one, with_paid
from services.imports.lags import read_lag
from services.imports.names import Measure, Volume
from services.imports.numbers import is_blank, is_number
from services.imports.options import NO_COLUMN, TriangleOptions
from services.imports.periods import is_period
from services.imports.problems import ambiguous, unreadable
from services.imports.reading import Notes, Provenance
from services.imports.sheet import Row, is_range, split_range
from services.imports.table import Table


def read_wide(blocks: list[Block], options: TriangleOptions, notes: Notes) -> Extract:
    chosen = with_paid(_choose(blocks, options, notes), notes)
    first = chosen["paid"]
    extract = Extract("transposed" if first.header.sheet.turned else "wide")
    extract.development_heading = next((title for title in first.titles if names.is_development(title)), "")
    for source in SOURCES:
        if block := chosen.get(source):
            table = _table(block)
            segments = [table.named(name, "segment_by") for name in options.segment_by]
            extract.segment_headings = [table.header.text(column) for column in segments]
            extract.entries[source] = _entries(block, segments, block.header.run)
            extract.titles[source] = block.titles
            notes.sources[source] = Provenance(heading=block.title, range=block.range)
            _check_rows(block, notes)
            used = {*segments, *_add_volumes(extract, block, segments, options, notes)}
            _check_columns(block, used, notes)
    for volume in VOLUMES:
        if volume not in extract.entries and getattr(options, volume) not in (None, NO_COLUMN):
            _table(first).named(getattr(options, volume), volume)
    return extract


def _choose(blocks: list[Block], options: TriangleOptions, notes: Notes) -> dict[Measure, Block]:
    stated = {source: name for source in SOURCES if (name := getattr(options, source))}
    chosen: dict[Measure, Block] = {
        source: _named(blocks, name, source) for source, name in stated.items() if name != NO_COLUMN
    }
    free = [block for block in blocks if all(block is not taken for taken in chosen.values())]
    unnamed = [block for block in free if block.subject is None]
    if "paid" not in stated:
        paid = [block for block in free if block.subject == "paid"]
        if len(paid + unnamed) > 1 and not (options.basis and not unnamed):
            detail = (
                f"The file has more than one triangle that could be paid: {listed(paid + unnamed)}. Set paid to the "
                "title or range of one, or set sheet or range; if a column tells them apart, set segment_by."
            )
            raise ambiguous(detail, "paid")
        if block := only_one(paid + unnamed, "paid", str, options.basis):
            chosen["paid"] = block
    if "incurred" not in stated:
        incurred = [block for block in free if block.subject == "incurred"]
        if block := only_one(incurred, "incurred", str, options.basis):
            chosen["incurred"] = block
    if not chosen:
        if len(blocks) > 1 or stated:
            raise ambiguous(
                f"No triangle is called paid. Set paid to the title or range of one: {listed(blocks)}.", "paid"
            )
        chosen["paid"] = blocks[0]
        notes.warn("not_named_paid", f"The only triangle, {blocks[0]}, is returned as paid. Check that it is.")
    return chosen


def _named(blocks: list[Block], name: str, option: Source) -> Block:
    if is_range(name):
        sheet, cells = split_range(name)
        found = [b for b in blocks if split_range(b.range)[1] == cells.upper() and sheet in (None, b.header.sheet.name)]
    else:
        found = [block for block in blocks if any(names.same_name(title, name) for title in block.titles)]
    block = only_one(found, option, str)
    if block is None:
        raise unreadable(
            f'No triangle has the title or range "{name}". Set {option} to one of: {listed(blocks)}.', option
        )
    return block


def _table(block: Block) -> Table:
    """The columns beside the triangle."""
    header = block.header
    columns = range(max(header.beside, default=-1) + 1)
    headings = [header.heading(column) if column in header.beside else "" for column in columns]
    return Table(header.sheet, Row(header.row.number, headings), block.rows)


def _entries(block: Block, segments: list[int], columns: range) -> list[Entry]:
    header, box, table = block.header, block.header.sheet.box, _table(block)
    labelled = [(row, table.segment(row, segments), box(row, header.label)) for row in block.rows]
    stages = [box(header.row, column) for column in columns]
    return [
        Entry(segment, origin, stage, box(row, column))
        for row, segment, origin in labelled
        for column, stage in zip(columns, stages, strict=True)
    ]


def _add_volumes(
    extract: Extract, block: Block, segments: list[int], options: TriangleOptions, notes: Notes
) -> list[int]:
    table, used = _table(block), []
    for volume in VOLUMES:
        column = _volume_column(table, volume, getattr(options, volume))
        if column is not None:
            used.append(column)
            extract.entries.setdefault(volume, []).extend(_entries(block, segments, range(column, column + 1)))
            notes.sources.setdefault(volume, table.provenance(column, block.rows))
    return used


def _volume_column(table: Table, volume: Volume, name: str | None) -> int | None:
    if name is None:
        return table.choose(volume, None, table.matching(lambda heading: names.subject(heading) == volume))
    return only_one(table.called(name), volume, table.describe)


def _check_rows(block: Block, notes: Notes) -> None:
    header = block.header
    labels = [header.sheet.box(row, header.label) for row in block.strays]
    for row, label in zip(block.strays, labels, strict=True):
        if is_blank(label.value) and row.number < block.rows[-1].number:
            raise unreadable(f"There are amounts beside {label}, which should name their origin. Fill it in.")
    notes.left_out(labels, "as they are not origins of the triangle")


def _check_columns(block: Block, used: set[int], notes: Notes) -> None:
    """Amounts just beyond the last age may be an age whose heading is blank or mistyped."""
    header, table = block.header, _table(block)
    notes.unused_columns += [
        heading for column, heading in table.headings.items() if column not in used and _amounts(block, column)
    ]
    for column, beyond in ((header.run.start - 1, header.run.start - 2), (header.run.stop, header.run.stop + 1)):
        rows = _amounts(block, column) if column in header.beside and column not in used else []
        heading, box = header.heading(column), header.sheet.box(header.row, column)
        if not rows or names.subject(heading) or names.is_summary(heading):
            continue
        if not heading:
            detail = f"{header.sheet.box(rows[0], column)} has no heading. Give it one, or set range={block.range}."
            raise unreadable(f"{detail} In a CSV file, quote any number with a comma in it.", "range")
        next_heading = header.row.text(beyond) if beyond in header.beside else ""
        if read_lag(next_heading) or is_period(next_heading) or any(map(str.isdigit, heading)) or "#" in heading:
            raise unreadable(f"{box} is not like the other ages. Correct it, or set range={block.range}.", "range")
        notes.warn("column_left_out", f"The column under {box} was left out, as its heading is not an age.")


def _amounts(block: Block, column: int) -> list[Row]:
    return [row for row in block.rows if is_number(row.at(column))]
