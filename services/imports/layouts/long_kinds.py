"""Long tables with one column of amounts, and another that says of each row what kind of amount it is."""

from typing import NamedTuple

import numpy as np

from engine.refusal import listed
from engine.schema import Mask
from services.imports.columns import Frame
from services.imports.labels import names
from services.imports.labels.names import Measure
from services.imports.layouts.extract import SOURCES, VOLUMES
from services.imports.layouts.table import ROWS_SAMPLED, Table
from services.imports.options import TriangleOptions
from services.imports.problems import ambiguous, choice
from services.imports.result import Notes
from services.imports.sheet import as_text

_MOST_KINDS = 20


class Held(NamedTuple):
    """Where a table holds one measure, and what it calls it."""

    column: int
    title: str
    rows: Mask


def marker_columns(table: Table, used: list[int], amounts: int) -> list[int]:
    """Where the heading of the amounts does not say what they are, a column of a few values may say so for each row."""
    if names.subject(table.headings[amounts]) in SOURCES:
        return []
    rows = table.rows[:ROWS_SAMPLED]
    return [c for c in table.headings if c not in used and len({row.at(c) for row in rows}) <= _MOST_KINDS]


def _kinds(frame: Frame, column: int) -> list[str]:
    own = frame.columns[column]
    values = dict.fromkeys(own.at(row) for row in own.firsts())
    return [value for value in values if isinstance(value, str)]


def refuse_other_movements(
    table: Table, frame: Frame, markers: list[int], segments: list[int], amounts: int, option: str
) -> None:
    """A ledger's plain "Amount" holds changes of reserve too, and recoveries of either sign."""
    for column in markers if names.subject(table.headings[amounts]) is None else ():
        kinds = _kinds(frame, column)
        if 1 < len(kinds) <= _MOST_KINDS and (others := [*filter(names.is_reserve_or_recovery, kinds)]):
            detail = (
                f"{table.describe(column)} marks some rows as {listed(others)}, which may not be payments. "
                f"Remove them, or set segment_by={table.headings[column]}; "
                f"to add up every row, set {option}={table.headings[amounts]}."
            )
            every = choice("Add up every row", **{option: table.name(amounts)})
            raise ambiguous(detail, option, [table.split_by([*segments, column]), every])


def kind_column(table: Table, frame: Frame, markers: list[int], options: TriangleOptions) -> int | None:
    """A column that says of each row whether its one amount is paid, incurred or something else."""
    if any(names.subject(heading) in SOURCES for heading in table.headings.values()) or options.incurred:
        return None
    marking = (c for c in markers if any(names.subject(kind) in SOURCES for kind in _kinds(frame, c)[:ROWS_SAMPLED]))
    return next(marking, None)


def split_by_kind(
    table: Table, frame: Frame, kinds: int, segments: list[int], amounts: int, notes: Notes
) -> dict[Measure, Held]:
    boxes = {text.casefold(): box for text, box in reversed(frame.first_boxes(kinds).items())}
    by_kind = dict(reversed(boxes.items()))
    split: dict[Measure, Held] = dict.fromkeys(SOURCES, Held(amounts, "", np.zeros(len(frame), dtype=bool)))
    folded = frame.columns[kinds].each(lambda value: as_text(value).casefold(), np.object_)
    for measure in (*SOURCES, *VOLUMES):
        found = [kind for kind in by_kind if names.subject(kind) == measure]
        if len(found) > 1:
            detail = (
                f"In {table.describe(kinds)}, {listed(found)} could each be {measure}. Give those you want one name"
            )
            choices = [table.split_by([*segments, kinds])]
            raise ambiguous(f"{detail}, or set segment_by={table.header.text(kinds)}.", "segment_by", choices)
        if found:
            split[measure] = Held(amounts, found[0], folded == found[0])
            del by_kind[found[0]]
    notes.left_out(by_kind.values(), "with all others of their kind, which is neither paid nor incurred")
    return split
