"""Wide files: which of the triangles found is paid and which incurred, and what stands beside them."""

from engine.notices.catalogue import Level
from engine.refusal import Choice, listed
from engine.reserving.data import Source
from services.imports.labels import names
from services.imports.labels.names import Measure
from services.imports.layouts.block_checks import check_ages, check_columns, check_rows
from services.imports.layouts.blocks import Block, subjects
from services.imports.layouts.extract import SOURCES, VOLUMES, Entry, Extract, only_one, with_paid
from services.imports.layouts.wide_volumes import OtherTables, column_beside
from services.imports.options import NO_COLUMN, TriangleOptions
from services.imports.problems import ambiguous, one_of, unreadable
from services.imports.result import Notes, Provenance
from services.imports.sheet import is_range, split_range


def read_wide(
    blocks: list[Block], options: TriangleOptions, others: list[Choice], rival_titles: frozenset[str], notes: Notes
) -> Extract:
    """`others` are the choices, besides naming one, that would settle which of several triangles is paid."""
    chosen = with_paid(_choose(blocks, options, others, notes), notes)
    first = chosen["paid"]
    extract = Extract(
        "transposed" if first.header.sheet.turned else "wide", first.header.sheet.name, rival_titles=rival_titles
    )
    if not first.header.row.number:
        notes.assumptions.append("The file has no headings, so its columns are lags 1, 2, 3 and its rows are origins.")
    extract.origin_heading = first.header.heading(first.header.label)
    extract.development_heading = next((title for title in first.titles if names.is_development(title)), "")
    beside = first.beside
    extract.splits = lambda: one_of(
        "segment_by", (",".join([*options.segment_by, own]) for own in beside.headings.values())
    )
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
    unread = [
        title
        for block in blocks
        if block not in chosen.values() and block.subject not in VOLUMES
        for title in block.titles
    ]
    tables = OtherTables(first, {*rival_titles, *unread}, needs_title=bool(rival_titles))
    for volume in (volume for volume in VOLUMES if volume not in extract.entries):
        if (name := getattr(options, volume)) not in (None, NO_COLUMN):
            tables.add(extract, volume, name, notes)
        elif name is None and not options.segment_by:
            tables.point_out(volume, notes)
    return extract


def _choose(blocks: list[Block], options: TriangleOptions, others: list[Choice], notes: Notes) -> dict[Measure, Block]:
    stated = {source: name for source in SOURCES if (name := getattr(options, source))}
    chosen: dict[Measure, Block] = {
        source: _named(blocks, name, source) for source, name in stated.items() if name != NO_COLUMN
    }
    held = subjects(blocks)
    free = [block for block in blocks if block not in chosen.values()]
    unnamed = [block for block in free if held[block] is None]
    if "paid" not in stated:
        paid = [block for block in free if held[block] == "paid"]
        if len(paid + unnamed) > 1 and not (options.basis and not unnamed and _differ_in_basis(paid)):
            # There are no other choices once the file has been split into lines.
            split = "set segment_by=sheet" if others else "name the line in each title"
            detail = (
                f"The file has more than one triangle that could be paid: {listed(paid + unnamed)}. Set paid to the "
                f"title or range of one, or set sheet or range; to read each as a line of its own, {split}; "
                "if a column tells them apart, set segment_by to it."
            )
            raise ambiguous(detail, "paid", [*others, *one_of("paid", map(_range, paid + unnamed))])
        if block := only_one(paid + unnamed, "paid", str, _range, options.basis):
            chosen["paid"] = block
    if "incurred" not in stated:
        incurred = [block for block in free if held[block] == "incurred"]
        if block := only_one(incurred, "incurred", str, _range, options.basis):
            chosen["incurred"] = block
    chosen = chosen or {"paid": _only_block(blocks, bool(stated), notes)}
    _note_choice(chosen, held, options, notes)
    return chosen


def _range(block: Block) -> str:
    return block.range


def _differ_in_basis(blocks: list[Block]) -> bool:
    bases = {names.basis_in(str(block)) for block in blocks}
    return None not in bases and len(bases) == len(blocks)


def _only_block(blocks: list[Block], is_stated: bool, notes: Notes) -> Block:
    if len(blocks) > 1 or is_stated or blocks[0].holds_factors:
        detail = f"No triangle is called paid. Set paid to the title or range of one: {listed(blocks)}."
        raise ambiguous(detail, "paid", one_of("paid", map(_range, blocks)))
    notes.warn("not_named_paid", f"The only triangle, {blocks[0]}, is returned as paid. Check that it is.")
    return blocks[0]


def _note_choice(
    chosen: dict[Measure, Block], held: dict[Block, names.Subject | None], options: TriangleOptions, notes: Notes
) -> None:
    """Whatever was decided here, and not by the options or a plain title, is for its owner to check."""
    for source, block in chosen.items():
        if not getattr(options, source) and held[block] == source and names.subject_of_factors(block.title):
            notes.warn("not_named_paid", f"{block} is titled as factors, but holds amounts, and is read as {source}.")
    passed = [block for block, own in held.items() if own in (*SOURCES, None) or names.may_be_more_paid(block.title)]
    passed = [block for block in passed if block not in chosen.values()]
    passed = [block for block in passed if held[block] != "incurred" or options.incurred != NO_COLUMN]
    if passed:
        is_meant = all(held[block] in SOURCES for block in passed)
        detail = f"These triangles were not read: {listed(passed)}. If one is wanted, set paid or incurred to it."
        notes.warn("block_left_out", detail, level="note" if is_meant else None)
    factors = [
        block for block, own in held.items() if own != block.subject and own == "other" and block not in chosen.values()
    ]
    if factors:
        detail = f"These tables look like factors, and were not read: {listed(factors)}."
        notes.warn("block_left_out", detail, level="caution" if any(block.subject for block in factors) else "note")
    sheets = [block.header.sheet.name or "" for block in chosen.values()]
    if len(set(sheets)) > 1:
        plain = all(map(names.subject, sheets)) and len({names.line_in(name).casefold() for name in sheets}) == 1
        detail = (
            f"{' and '.join(map(str, chosen.values()))} are on different sheets, and are read as the same business."
        )
        level: Level | None = "note" if plain or (options.paid and options.incurred) else None
        notes.warn("paired_across_sheets", f"{detail} If they are not, set incurred=none.", level=level)


def _named(blocks: list[Block], name: str, option: Source) -> Block:
    if is_range(name):
        sheet, cells = split_range(name)
        found = [b for b in blocks if split_range(b.range)[1] == cells.upper() and sheet in (None, b.header.sheet.name)]
    else:
        found = [block for block in blocks if any(names.same_name(title, name) for title in block.titles)]
    block = only_one(found, option, str, _range)
    if block is None:
        raise unreadable(
            f'No triangle has the title or range "{name}". Set {option} to one of: {listed(blocks)}.',
            option,
            one_of(option, map(_range, blocks)),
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
        column = column_beside(block, volume, getattr(options, volume), bool(extract.rival_titles), notes)
        if column is not None:
            used.append(column)
            extract.entries.setdefault(volume, []).extend(_entries(block, segments, range(column, column + 1)))
            notes.sources.setdefault(volume, table.provenance(column, block.rows))
    return used
