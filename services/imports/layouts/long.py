"""Long files: a row for each cell of the triangle, or for each transaction."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from engine.refusal import Choice
from engine.schema import Mask
from services.imports.columns import Frame
from services.imports.labels import names
from services.imports.labels.lags import read_lag
from services.imports.labels.names import Measure
from services.imports.labels.numbers import is_blank, is_number
from services.imports.labels.periods import is_period
from services.imports.layouts.extract import SOURCES, Extract, with_paid
from services.imports.layouts.long_columns import label_columns, measure_columns, note_columns
from services.imports.layouts.long_kinds import Held, kind_column, marker_columns, refuse_other_movements, split_by_kind
from services.imports.layouts.records import Records
from services.imports.layouts.reversals import note_reversals
from services.imports.layouts.table import ROWS_SAMPLED, Table
from services.imports.options import NO_COLUMN, FileLimits, TriangleOptions
from services.imports.problems import unreadable
from services.imports.result import MOST_LISTED_ROWS, Notes, Provenance
from services.imports.sheet import Row, Value, as_text

_MOST_SPLITS = 8


def read_long(table: Table, options: TriangleOptions, limits: FileLimits, notes: Notes) -> list[Extract]:
    """One extract, or two if some segments number their origins and others date them."""
    segments = [table.named(name, "segment_by") for name in options.segment_by]
    origin, development = label_columns(table, segments, options)
    labels = [origin, development, *segments]
    columns = measure_columns(table, labels, options, notes)
    source: Measure = "paid" if "paid" in columns else "incurred"
    is_stated = any(getattr(options, own) not in (None, NO_COLUMN) for own in SOURCES)
    markers = marker_columns(table, [*labels, *columns.values()], columns[source])
    claim = _claim_column(table, options)
    whole = table.frame([*labels, *markers, *table.currencies * (not is_stated), *claim], columns.values())
    frame = _records(table, whole, origin, development, columns.values(), notes)
    table.refuse_spills(frame)
    codes, keys = table.segments(frame, segments, limits)
    kinds = kind_column(table, frame, markers, options)
    if not is_stated:
        table.refuse_currencies(frame, segments, codes, columns[source], source)
        if kinds is None:
            refuse_other_movements(table, frame, markers, segments, columns[source], source)
    every = np.ones(len(frame), dtype=bool)
    chosen = {measure: Held(column, table.header.text(column), every) for measure, column in columns.items()}
    if kinds is not None:
        chosen |= split_by_kind(table, frame, kinds, segments, columns[source], notes)
    chosen = with_paid({measure: own for measure, own in chosen.items() if own.rows.any()}, notes)
    marked = [] if kinds is None else [kinds]
    used = {*labels, *columns.values(), *marked}
    note_columns(table, columns, used, options, notes)
    note_reversals(table, columns[source], used, notes)
    _note_sources(table, frame, origin, development, chosen, notes)
    extract = Extract(
        "long",
        table.sheet.name,
        titles={
            own: [it.title, table.header.text(it.column), *table.titles] for own in SOURCES if (it := chosen.get(own))
        },
        origin_heading=table.header.text(origin),
        development_heading=table.header.text(development),
        segment_headings=[table.header.text(column) for column in segments],
        splits=partial(_splits, table, segments, [origin, development, *marked], used),
        table_rows={table.header.number, *frame.numbers[frame.numbers <= table.rows[-1].number].tolist()},
    )
    measures = {measure: (own.column, own.rows) for measure, own in chosen.items()}
    records = Records(frame, origin, development, measures, codes, keys, next(iter(claim), None))
    return [replace(extract, records=own) for own in _by_kind_of_origin(records)]


def _note_sources(
    table: Table, frame: Frame, origin: int, development: int, chosen: dict[Measure, Held], notes: Notes
) -> None:
    for field, column in (("origins", origin), ("ages", development)):
        notes.sources[field] = Provenance(heading=table.header.text(column), range=frame.span(column))
    for measure, own in chosen.items():
        notes.sources[measure] = Provenance(heading=own.title, range=frame.take(own.rows).span(own.column))


def _claim_column(table: Table, options: TriangleOptions) -> list[int]:
    """Only amounts to date need to be followed from one date to the next."""
    numbers = table.matching(lambda heading: names.is_claim_number(heading) or names.key(heading) == "claim")
    return numbers[:1] if options.basis == "cumulative" else []


def _splits(table: Table, segments: list[int], labels: list[int], used: Collection[int]) -> list[Choice]:
    """The columns, alone or in pairs, that leave each segment several cells and none of them twice."""
    rows = [row for row in table.rows[:ROWS_SAMPLED] if all(row.at(column) != "" for column in labels)]

    def distinct(*columns: int) -> int:
        return len({tuple(map(row.at, columns)) for row in rows})

    free = [column for column in table.headings if column not in used and distinct(column) <= max(len(rows) / 3, 2)]
    for size in (1, 2):
        tried = combinations(free[:_MOST_SPLITS], size)
        if found := [own for own in tried if distinct(*labels, *segments, *own) == len(rows)]:
            return [table.split_by([*segments, *own]) for own in found]
    return []


def _by_kind_of_origin(records: Records) -> list[Records]:
    if len(records.keys) == 1:
        return [records]
    dated = records.frame.columns[records.origin].where(lambda value: is_period(as_text(value)))
    has_dates = np.bincount(records.segments[dated], minlength=len(records.keys)) > 0
    parts = [records.take(rows) for rows in (has_dates[records.segments], ~has_dates[records.segments]) if rows.any()]
    return parts if all("paid" in part.measures for part in parts) else [records]


def _records(
    table: Table, frame: Frame, origin: int, development: int, amounts: Collection[int], notes: Notes
) -> Frame:
    """Totals and notes are skipped. A row of amounts without its labels is refused, unless it trails the data."""
    labels = frame.columns[origin]
    roles = replace(labels, values=[_role(as_text(value)) for value in labels.values])
    staged, named = frame.columns[development].where(_is_stage), roles.where("origin".__eq__)
    kept = named & staged
    doubtful = []
    if not kept.all():
        has_amount = np.logical_or.reduce([frame.columns[column].where(is_number) for column in amounts])
        for row in np.flatnonzero(has_amount & ~kept & roles.where(("origin", "blank").__contains__)).tolist():
            if _is_total(frame.row(row), bool(staged[row])):
                continue
            doubtful.append(frame.box(row, development if named[row] else origin))
            if staged[row] or is_period(label := as_text(labels.at(row))) or is_number(label):
                detail = f"Row {doubtful[-1].row} has an amount, but {doubtful[-1]} does not say where it belongs."
                raise unreadable(f"{detail} Give every row its origin and development, or remove it.")
    if not kept.any():
        raise unreadable(f"No row of {table} has both an origin and an age, a lag or a date.")
    priors = np.flatnonzero(roles.where("prior".__eq__)).tolist()
    notes.left_out([frame.box(row, origin) for row in priors], "as they belong to no single origin")
    notes.left_out(doubtful, "as they have no origin or development")
    _note_far_rows(frame, ~kept & (frame.numbers > table.sheet.rows[-1].number), notes)
    return frame.take(kept)


def _note_far_rows(frame: Frame, skipped: Mask, notes: Notes) -> None:
    """Blank lines are not counted, as far as it is quick to tell them."""
    positions = np.flatnonzero(skipped)
    looked_at = positions[:ROWS_SAMPLED].tolist()
    rows = [row for row in map(frame.row, looked_at) if any(value != "" for value in row.values)]
    notes.far_row_count, notes.far_rows = len(rows) + len(positions) - len(looked_at), rows[:MOST_LISTED_ROWS]


def _is_stage(value: Value) -> bool:
    text = as_text(value)
    return is_period(text) or read_lag(text) is not None or is_number(text)


def _role(label: str) -> str:
    if is_blank(label):
        return "blank"
    if is_period(label):
        return "origin"
    return "prior" if names.is_prior(label) else "summary" if names.is_summary(label) else "origin"


def _is_total(row: Row, has_stage: bool) -> bool:
    return not has_stage and any(isinstance(value, str) and names.is_summary(value) for value in row.values)
