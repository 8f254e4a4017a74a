"""The lines of business in a book that has a sheet for each, or stacks several under titles on one sheet."""

import re
from dataclasses import dataclass
from itertools import pairwise

from engine.refusal import listed
from services.imports.labels import names
from services.imports.layouts.blocks import Block, subjects
from services.imports.layouts.extract import SOURCES, VOLUMES
from services.imports.layouts.table import Table
from services.imports.options import TriangleOptions
from services.imports.result import Notes
from services.imports.sheet import Key, Sheet, is_range

BY_SHEET = "sheet"
"""The value of `segment_by` that asks for lines, unless the file has a column of that name."""

Found = Table | list[Block]


@dataclass(frozen=True)
class Line:
    key: Key
    """Empty where the file is not split into lines."""
    found: Found
    rival_titles: frozenset[str] = frozenset()
    """The titles that name the other lines of its sheets, and so say nothing of this one."""


def split_lines(found: dict[Sheet, Found], options: TriangleOptions) -> list[Line]:
    """Sheets such as "Motor paid" and "Motor incurred" make one line, as does Motor on sheets "Paid" and "Incurred"."""
    lines: dict[str | Sheet, Line] = {}
    for sheet, own in found.items():
        if isinstance(own, Table):
            lines[sheet] = Line((sheet.name or "Table",), own)
            continue
        name = sheet.name or ""
        if names.subject(name) in SOURCES and len({*subjects(own).values()} - {"other"}) == 1:
            name = names.line_in(name)
        stacked = _stacked(own, options)
        prefix = f"{name} / " if name and len(found) > 1 else ""
        for title, blocks in (stacked if len(stacked) > 1 else {"": own}).items():
            label = prefix + title if title else name or "All"
            rivals = _rival_titles(stacked, title) if title else frozenset()
            before = lines.get(label.casefold(), Line((label,), []))
            assert isinstance(before.found, list)
            lines[label.casefold()] = Line(before.key, before.found + blocks, before.rival_titles | rivals)
    return [*lines.values()]


def note_abbreviations(lines: list[Line], notes: Notes) -> None:
    """Beside "Motor Pd", a sheet "Motor Inc" holds incurred or incremental amounts, and is hardly another line."""
    labels = {names.words(line.key[0]): line.key[0] for line in lines}
    stems = {re.sub(r"\bpd\b", "", text).strip() for text in labels}
    doubtful = [
        label
        for text, label in labels.items()
        if (stem := re.sub(r"\binc\b", "", text).strip()) != text and (stem or "all") in {own or "all" for own in stems}
    ]
    if doubtful:
        detail = (
            f"These are read as the paid amounts of further lines, though Inc may mean incurred: {listed(doubtful)}."
        )
        notes.warn("not_named_paid", f"{detail} To pair them, write paid and incurred in full in the file.")


def _rival_titles(stacked: dict[str, list[Block]], line: str) -> frozenset[str]:
    return frozenset(
        title
        for other, blocks in stacked.items()
        for block in blocks
        for title in block.titles
        if other != line and names.line_in(title).casefold() == other.casefold()
    )


def _stacked(blocks: list[Block], options: TriangleOptions) -> dict[str, list[Block]]:
    """A line is named by the nearest title that its paid triangle does not share with every other paid triangle."""
    blocks = sorted(blocks, key=lambda block: (block.rows[0].number, block.header.run.start))
    held = subjects(blocks)
    paid = [block for block in blocks if held[block] in ("paid", None)]
    if options.paid:
        titled = (block for block in blocks if any(names.same_name(title, options.paid) for title in block.titles))
        paid = [] if is_range(options.paid) else list(titled)
    paid = paid or [block for block in blocks if held[block] == "incurred"]
    titles = {block: [*filter(None, map(names.line_in, block.titles))] for block in blocks}
    for before, block in pairwise(blocks):
        # Where incurred comes first, the line's heading stands above that triangle only.
        is_bare = {*titles[block]} <= {names.line_in(block.header.sheet.name or "")}
        if is_bare and held[block] == "paid" and held[before] == "incurred":
            titles[block] = titles[before]
    shared = set.intersection(*({*map(str.casefold, titles[block])} for block in paid)) if paid else set()
    own = {block: [title for title in titles[block] if title.casefold() not in shared] for block in blocks}
    if len(paid) < 2 or not all(own[block] for block in paid):
        return {}
    spellings = {own[block][0].casefold(): own[block][0] for block in reversed(paid)}
    lines: dict[str, list[Block]] = {spellings[own[block][0].casefold()]: [] for block in paid}
    placed: dict[Block, str] = {}
    named: list[Block] = []
    for block in blocks:
        line = next((spellings[title.casefold()] for title in own[block] if title.casefold() in spellings), None)
        if line is None and own[block] and held[block] not in ("other", *VOLUMES):
            line = own[block][0]
        if line:
            named.append(block)
        else:
            line = placed[_neighbour(block, [*placed], named)] if placed else next(iter(lines))
        placed[block] = line
        lines.setdefault(line, []).append(block)
    return lines


def _neighbour(block: Block, earlier: list[Block], named: list[Block]) -> Block:
    """A bare "Incurred" goes with a named triangle on its left, or else with the one above it."""
    left = [other for other in named if other.rows[-1].number >= block.rows[0].number]
    above = [other for other in earlier if other.header.overlaps(block.header)]
    return (left or above or earlier)[-1]
