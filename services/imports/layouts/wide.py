"""Wide files: which of the triangles found is paid and which incurred, and what stands beside them."""

from engine.refusal import listed
from engine.reserving.data import Source
from services.imports.labels import names
from services.imports.labels.names import Measure, Volume
from services.imports.layouts.block_checks import check_ages, check_columns, check_rows
from services.imports.layouts.blocks import Block
from services.imports.layouts.extract import SOURCES, VOLUMES, Entry, Extract, only_one, with_paid
from services.imports.layouts.table import Table
from services.imports.options import NO_COLUMN, TriangleOptions
from services.imports.problems import ambiguous, unreadable
from services.imports.result import Notes, Provenance
from services.imports.sheet import is_range, split_range


def read_wide(blocks: list[Block], options: TriangleOptions, notes: Notes) -> Extract:
    chosen = with_paid(_choose(blocks, options, notes), notes)
    first = chosen["paid"]
    extract = Extract("transposed" if first.header.sheet.turned else "wide")
    extract.origin_heading = first.header.heading(first.header.label)
    extract.development_heading = next((title for title in first.titles if names.is_development(title)), "")
    for source in SOURCES:
        if block := chosen.get(source):
            table = block.beside
            segments = [table.named(name, "segment_by") for name in options.segment_by]
            extract.segment_headings = [table.header.text(column) for column in segments]
            extract.entries[source] = _entries(block, segments, block.header.run)
            extract.titles[source] = block.titles
            notes.sources[source] = Provenance(heading=block.title, range=block.range)
            check_ages(block)
            check_rows(block, notes)
            used = {*segments, *_add_volumes(extract, block, segments, options, notes)}
            check_columns(block, used, notes)
    for volume in VOLUMES:
        if volume not in extract.entries and getattr(options, volume) not in (None, NO_COLUMN):
            _add_from_another_table(extract, first, volume, options, notes)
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


def _entries(block: Block, segments: list[int], columns: range) -> list[Entry]:
    header, box, table = block.header, block.header.sheet.box, block.beside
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
    table, used = block.beside, []
    for volume in VOLUMES:
        column = _volume_column(table, volume, getattr(options, volume), notes)
        if column is not None:
            used.append(column)
            extract.entries.setdefault(volume, []).extend(_entries(block, segments, range(column, column + 1)))
            notes.sources.setdefault(volume, table.provenance(column, block.rows))
    return used


def _volume_column(table: Table, volume: Volume, name: str | None, notes: Notes) -> int | None:
    if name is None:
        return table.lone_volume(volume, table.matching(lambda heading: names.subject(heading) == volume), notes)
    return only_one(table.called(name), volume, table.describe)


def _add_from_another_table(
    extract: Extract, block: Block, volume: Volume, options: TriangleOptions, notes: Notes
) -> None:
    """A premium that is asked for by name may stand in a summary elsewhere on the sheet."""
    sheet, name, found = block.header.sheet, getattr(options, volume), []
    origins = {row.text(block.header.label) for row in block.rows}
    for position, row in enumerate(sheet.rows if not options.segment_by else ()):
        table = Table(sheet, row, [])
        labels = table.matching(names.is_origin) or table.matching(names.may_be_origin)
        for column in table.called(name) if labels else ():
            near = sheet.rows[position + 1 : position + len(origins) + 4]
            rows = [below for below in near if below.text(labels[0]) in origins][: len(origins)]
            found.append((Table(sheet, row, rows), labels[0], column))
    chosen = only_one([it for it in found if it[0].rows], volume, lambda it: str(it[0]))
    if chosen is None:
        raise unreadable(f'No column of the sheet is headed "{name}", with origins beside it. Check {volume}.', volume)
    table, label, column = chosen
    heading = sheet.box(table.header, column)
    extract.entries[volume] = [Entry((), sheet.box(row, label), heading, sheet.box(row, column)) for row in table.rows]
    notes.sources[volume] = table.provenance(column, table.rows)
