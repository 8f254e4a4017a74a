"""The lines of business in a book that has a sheet for each, or stacks several under titles on one sheet."""

from dataclasses import dataclass

from services.imports.labels import names
from services.imports.layouts.blocks import Block, subjects
from services.imports.layouts.extract import SOURCES
from services.imports.layouts.table import Table
from services.imports.options import TriangleOptions
from services.imports.sheet import Key, Sheet, is_range

BY_SHEET = "sheet"
"""The value of `segment_by` that asks for lines, unless the file has a column of that name."""

Found = Table | list[Block]


@dataclass(frozen=True)
class Line:
    key: Key
    """Empty where the file is not split into lines."""
    found: Found


def split_lines(found: dict[Sheet, Found], options: TriangleOptions) -> list[Line]:
    """Sheets such as "Motor paid" and "Motor incurred" make one line."""
    lines, halves = [], dict[str, list[Block]]()
    for sheet, own in found.items():
        name = sheet.name or ""
        if isinstance(own, Table):
            lines.append(Line((name or "Table",), own))
        elif len(stacked := _stacked(own, options)) > 1:
            prefix = f"{name} / " if len(found) > 1 else ""
            lines += [Line((prefix + title,), blocks) for title, blocks in stacked.items()]
        elif names.subject(name) in SOURCES and len({*subjects(own).values()} - {"other"}) == 1:
            line = names.line_in(name) or "All"
            if line.casefold() not in halves:
                lines.append(Line((line,), halves.setdefault(line.casefold(), [])))
            halves[line.casefold()] += own
        else:
            lines.append(Line((name or "All",), own))
    return lines


def _stacked(blocks: list[Block], options: TriangleOptions) -> dict[str, list[Block]]:
    """A line is named by the nearest title that its paid triangle does not share with every other paid triangle."""
    held = subjects(blocks)
    paid = [block for block in blocks if held[block] in ("paid", None)]
    if options.paid:
        titled = (block for block in blocks if any(names.same_name(title, options.paid) for title in block.titles))
        paid = [] if is_range(options.paid) else list(titled)
    paid = paid or [block for block in blocks if held[block] == "incurred"]
    titles = {block: [*filter(None, map(names.line_in, block.titles))] for block in blocks}
    shared = set.intersection(*({*map(str.casefold, titles[block])} for block in paid)) if paid else set()
    own = {block: [title for title in titles[block] if title.casefold() not in shared] for block in blocks}
    if len(paid) < 2 or not all(own[block] for block in paid):
        return {}
    spellings = {own[block][0].casefold(): own[block][0] for block in reversed(paid)}
    lines: dict[str, list[Block]] = {spellings[own[block][0].casefold()]: [] for block in paid}
    line = next(iter(lines))
    for block in sorted(blocks, key=lambda block: (block.rows[0].number, block.header.run.start)):
        # A triangle whose titles name no line, such as a bare "Incurred", belongs with the one before it.
        named = next((spellings[title.casefold()] for title in own[block] if title.casefold() in spellings), None)
        if named is None and own[block] and held[block] != "other":
            named = own[block][0]
        line = named or line
        lines.setdefault(line, []).append(block)
    return lines
