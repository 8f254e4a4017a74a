"""Nothing at the edges of a wide triangle is dropped, or filled in, without a word."""

from itertools import pairwise

from services.imports.labels import names
from services.imports.labels.lags import read_lag
from services.imports.labels.numbers import is_blank, is_number
from services.imports.labels.periods import is_period
from services.imports.layouts.blocks import Block
from services.imports.layouts.headers import label_kind
from services.imports.problems import choice, unreadable
from services.imports.result import Notes
from services.imports.sheet import Row


def check_ages(block: Block) -> None:
    boxes = [block.header.sheet.box(block.header.row, column) for column in block.header.run]
    for box in boxes:
        if label_kind(box.text) != label_kind(boxes[0].text):
            raise unreadable(f"{box} is not like the other ages. Correct it.")
    ages = sorted((lag.number, box) for box in boxes if not is_period(box.text) and (lag := read_lag(box.text)))
    for (earlier, _), (later, box) in pairwise(ages):
        if later - earlier != ages[1][0] - ages[0][0]:
            raise unreadable(f"Ages must rise in equal steps, but {box} follows {earlier}. Add or remove a column.")


def check_rows(block: Block, notes: Notes) -> None:
    header = block.header
    labels = [header.sheet.box(row, header.label) for row in block.strays]
    for row, label in zip(block.strays, labels, strict=True):
        last = block.rows[-1]
        continues = row.number == last.number + 1 and header.filled(row) < header.filled(last)
        if is_blank(label.value) and (row.number < last.number or continues):
            raise unreadable(f"There are amounts beside {label}, which should name their origin. Fill it in.")
    notes.left_out(labels, "as they are not origins of the triangle")


def check_columns(block: Block, used: set[int], notes: Notes) -> None:
    """Amounts just beyond the last age may be an age whose heading is blank or mistyped."""
    header, table = block.header, block.beside
    notes.unused_columns += [
        heading for column, heading in table.headings.items() if column not in used and _amounts(block, column)
    ]
    for edge, outwards in ((header.run.start, -1), (header.run.stop - 1, 1)):
        column = edge + outwards
        rows = _amounts(block, column) if column in header.beside and column not in used else []
        heading, box = header.heading(column), header.sheet.box(header.row, column)
        if not rows or names.subject(heading) or names.is_summary(heading):
            continue
        # No range can leave out a column that stands between the origins and the ages.
        can_cut = (header.label - column) * outwards < 0
        remedy = f", or set range={block.range}" * can_cut
        choices = [choice("Leave out that column", range=block.range, sheet="")] * can_cut
        if not heading:
            detail = f"{header.sheet.box(rows[0], column)} has no heading. Give it one{remedy}."
            raise unreadable(
                f"{detail} In a CSV file, quote any number with a comma in it.", "range" * can_cut, choices
            )
        continues_staircase = outwards * (len(_amounts(block, edge)) - len(rows)) > 0
        if continues_staircase or any(map(str.isdigit, heading)) or "#" in heading:
            raise unreadable(f"{box} is not like the other ages. Correct it{remedy}.", "range" * can_cut, choices)
        notes.warn("column_left_out", f"The column under {box} was left out, as its heading is not an age.")


def _amounts(block: Block, column: int) -> list[Row]:
    return [row for row in block.rows if is_number(row.at(column))]
