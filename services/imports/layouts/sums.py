"""From the rows of a long table to entries: one for each row, or one for each group of rows that is added up."""

import math
from itertools import pairwise

import numpy as np

from engine.refusal import listed
from engine.schema import Mask
from services.imports.columns import Codes, groups
from services.imports.labels.names import Measure
from services.imports.labels.numbers import NumberFormat, is_blank, is_number
from services.imports.layouts.extract import Entry
from services.imports.layouts.records import Records
from services.imports.options import FileLimits
from services.imports.result import Notes
from services.imports.sheet import Box

_MOST_LISTED = 6


def row_entries(records: Records, limits: FileLimits) -> dict[Measure, list[Entry]]:
    frame, entries = records.frame, {}
    for measure, (column, rows) in records.measures.items():
        own = np.flatnonzero(rows)
        limits.check_triangle_cells(len(own) / 2)  # A full square's future half may yet be cut off.
        entries[measure] = [_entry(records, row, frame.box(row, column)) for row in own.tolist()]
    return entries


def first_repeat(records: Records) -> tuple[Entry, Entry] | None:
    """Two rows of one measure with the same segment, origin and development."""
    frame = records.frame
    for column, rows in records.measures.values():
        own = np.flatnonzero(rows)
        labels = (frame.columns[label].codes[own] for label in (records.origin, records.development))
        order, starts = groups(records.segments[own], *labels)
        repeated = starts[np.diff(starts, append=len(order)) > 1]
        if len(repeated):
            start = repeated[order[repeated].argmin()]
            first, second = own[order[start : start + 2]].tolist()
            return _entry(records, first, frame.box(first, column)), _entry(records, second, frame.box(second, column))
    return None


def summed_entries(
    records: Records, cells: tuple[Codes, Codes], kept: Mask, numbers: NumberFormat, limits: FileLimits, notes: Notes
) -> dict[Measure, list[Entry]]:
    """An entry for each segment and each pair in `cells`, with the labels of its first row and the sum of all."""
    frame, entries = records.frame, {}
    rows = np.flatnonzero(kept)
    order, starts = groups(records.segments[rows], *(codes[rows] for codes in cells))
    limits.check_triangle_cells(len(starts))
    order = rows[order]
    filled = np.zeros(len(frame), dtype=bool)
    for measure, (column, own) in records.measures.items():
        is_text = frame.columns[column].where(lambda value: not is_blank(value) and not is_number(value))
        numbers.refuse_text(frame.box(row, column) for row in np.flatnonzero(is_text & own & kept)[:1].tolist())
        amounts = records.amounts(measure, numbers)
        known = ~np.isnan(amounts)
        filled |= known
        ordered = np.nan_to_num(amounts, copy=False)[order].data
        present, has_amount = (np.logical_or.reduceat(mask[order], starts).tolist() for mask in (own, known))
        # An exact sum does not depend on the order of the rows.
        sums = (math.fsum(ordered[start:stop]) for start, stop in pairwise([*starts.tolist(), len(order)]))
        entries[measure] = [
            _entry(records, row, frame.box(row, column)._replace(value=total if is_known else ""))
            for row, total, is_present, is_known in zip(order[starts].tolist(), sums, present, has_amount, strict=True)
            if is_present
        ]
        notes.blanks += [frame.box(row, column) for row in np.flatnonzero(own & kept & ~known)[:_MOST_LISTED].tolist()]
    if blank := frame.numbers[kept & ~filled].tolist():
        notes.warn("blank_amounts", f"These rows have no amount, and add nothing: {listed(blank)}.")
    return entries


def _entry(records: Records, row: int, amount: Box) -> Entry:
    box = records.frame.box
    return Entry(records.keys[records.segments[row]], box(row, records.origin), box(row, records.development), amount)
