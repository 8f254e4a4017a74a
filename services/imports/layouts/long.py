"""Long files: a row for each cell of the triangle, or for each transaction."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from engine.refusal import Choice, listed
from engine.schema import Mask
from services.imports.columns import Frame
from services.imports.labels import names
from services.imports.labels.lags import read_lag
from services.imports.labels.names import Measure
from services.imports.labels.numbers import is_blank, is_number
from services.imports.labels.periods import is_period
from services.imports.layouts.extract import SOURCES, VOLUMES, Extract, only_one, with_paid
from services.imports.layouts.headers import label_runs
from services.imports.layouts.records import Records
from services.imports.layouts.reversals import note_reversals
from services.imports.layouts.table import ROWS_ABOVE_HEADINGS, Table
from services.imports.options import NO_COLUMN, FileLimits, TriangleOptions
from services.imports.problems import ambiguous, choice, one_of, unreadable, without
from services.imports.result import MOST_LISTED_ROWS, Notes, Provenance
from services.imports.sheet import Row, Sheet, Value, as_text

_MOST_KINDS = 20
_MOST_SPLITS = 8
_ROWS_SAMPLED = 10_000


def find_table(sheet: Sheet, options: TriangleOptions) -> Table | None:
    """The first row that names an origin and a development column, above a row that has both."""
    for position, header in enumerate(sheet.rows[:ROWS_ABOVE_HEADINGS]):
        candidate = Table(sheet, header, [])
        origins, developments = origin_columns(candidate, options), development_columns(candidate, options)
        if origins and developments and len(candidate.headings) > 2:
            below = sheet.rows[position + 1 : position + 6]
            for row in (row for row in below if any(map(is_number, row.values))):
                if row.at(origins[0]) != "" and row.at(developments[0]) != "":
                    return Table.at(sheet, position)
                if any(label_runs(row)):
                    break  # These are the ages of a wide triangle, under a heading such as "Development".
    return None


def origin_columns(table: Table, options: TriangleOptions) -> list[int]:
    if options.origin:
        return table.called(options.origin)
    return table.matching(names.is_origin) or table.matching(names.may_be_origin)


def development_columns(table: Table, options: TriangleOptions) -> list[int]:
    return table.called(options.development) if options.development else table.matching(names.is_development)


def read_long(table: Table, options: TriangleOptions, limits: FileLimits, notes: Notes) -> list[Extract]:
    """One extract, or two if some segments number their origins and others date them."""
    segments = [table.named(name, "segment_by") for name in options.segment_by]
    origin, development = _label_columns(table, segments, options)
    labels = [origin, development, *segments]
    columns = _measure_columns(table, labels, options, notes)
    source: Measure = "paid" if "paid" in columns else "incurred"
    is_stated = any(getattr(options, own) not in (None, NO_COLUMN) for own in SOURCES)
    markers = _marker_columns(table, [*labels, *columns.values()], columns[source])
    claim = _claim_column(table, options)
    whole = table.frame([*labels, *markers, *table.currencies * (not is_stated), *claim], columns.values())
    frame = _records(table, whole, origin, development, columns.values(), notes)
    table.refuse_spills(frame)
    codes, keys = table.segments(frame, segments, limits)
    kinds = _kind_column(table, frame, markers, options)
    if not is_stated:
        table.refuse_currencies(frame, segments, codes, columns[source], source)
        if kinds is None:
            _refuse_other_movements(table, frame, markers, segments, columns[source], source)
    every = np.ones(len(frame), dtype=bool)
    chosen = {measure: (column, table.header.text(column), every) for measure, column in columns.items()}
    if kinds is not None:
        chosen |= _split_by_kind(table, frame, kinds, segments, columns[source], notes)
    chosen = with_paid({measure: own for measure, own in chosen.items() if own[2].any()}, notes)
    marked = [] if kinds is None else [kinds]
    used = {*labels, *columns.values(), *marked}
    _note_columns(table, columns, used, options, notes)
    note_reversals(table, columns[source], used, notes)
    for field, column in (("origins", origin), ("ages", development)):
        notes.sources[field] = Provenance(heading=table.header.text(column), range=frame.span(column))
    for measure, (column, title, rows) in chosen.items():
        notes.sources[measure] = Provenance(heading=title, range=frame.take(rows).span(column))
    measures = {measure: (column, rows) for measure, (column, _, rows) in chosen.items()}
    extract = Extract(
        "long",
        table.sheet.name,
        titles={
            own: [chosen[own][1], table.header.text(chosen[own][0]), *table.titles] for own in SOURCES if own in chosen
        },
        origin_heading=table.header.text(origin),
        development_heading=table.header.text(development),
        segment_headings=[table.header.text(column) for column in segments],
        splits=partial(_splits, table, segments, [origin, development, *marked], used),
        table_rows={table.header.number, *frame.numbers[frame.numbers <= table.rows[-1].number].tolist()},
    )
    records = Records(frame, origin, development, measures, codes, keys, next(iter(claim), None))
    return [replace(extract, records=own) for own in _by_kind_of_origin(records)]


def _label_columns(table: Table, segments: list[int], options: TriangleOptions) -> tuple[int, int]:
    origins = [column for column in origin_columns(table, options) if column not in segments]
    origin = only_one(origins, "origin", table.describe, table.name)
    developments = [column for column in development_columns(table, options) if column not in (origin, *segments)]
    if origin is None or not developments:
        stated = [without(option) for option in ("segment_by", "origin", "development") if getattr(options, option)]
        raise unreadable(
            "The origin, the development and each segment need a column of their own.", "segment_by", stated
        )
    return origin, _development(table, origin, developments)


def _marker_columns(table: Table, used: list[int], amounts: int) -> list[int]:
    """Where the heading of the amounts does not say what they are, a column of a few values may say so for each row."""
    if names.subject(table.headings[amounts]) in SOURCES:
        return []
    rows = table.rows[:_ROWS_SAMPLED]
    return [c for c in table.headings if c not in used and len({row.at(c) for row in rows}) <= _MOST_KINDS]


def _claim_column(table: Table, options: TriangleOptions) -> list[int]:
    """Only amounts to date need to be followed from one date to the next."""
    numbers = table.matching(lambda heading: names.is_claim_number(heading) or names.key(heading) == "claim")
    return numbers[:1] if options.basis == "cumulative" else []


def _splits(table: Table, segments: list[int], labels: list[int], used: Collection[int]) -> list[Choice]:
    """The columns, alone or in pairs, that leave each segment several cells and none of them twice."""
    rows = [row for row in table.rows[:_ROWS_SAMPLED] if all(row.at(column) != "" for column in labels)]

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


def _development(table: Table, origin: int, candidates: list[int]) -> int:
    """Schedule P gives both the calendar year and the lag. Where they agree the dates say more."""
    if len(candidates) > 1:
        first = table.rows[0]
        dated = [column for column in candidates if is_period(first.text(column))]
        cells = {(row.at(origin), *(row.at(column) for column in candidates)) for row in table.rows}
        agree = all(len({(cell[0], cell[k]) for cell in cells}) == len(cells) for k in range(1, len(candidates) + 1))
        if agree and len(dated) == 1:
            return dated[0]
    only_one(candidates, "development", table.describe, table.name)
    return candidates[0]


def _measure_columns(table: Table, labels: list[int], options: TriangleOptions, notes: Notes) -> dict[Measure, int]:
    stated: dict[Measure, str | None] = {measure: getattr(options, measure) for measure in (*SOURCES, *VOLUMES)}
    taken = {table.named(name, measure) for measure, name in stated.items() if name and name != NO_COLUMN}
    free = [column for column in table.headings if column not in {*labels, *taken}]
    chosen = {}
    for measure, name in stated.items():
        usual = [column for column in free if names.subject(table.headings[column]) == measure]
        if measure in VOLUMES and name is None:
            column = table.lone_volume(measure, usual, notes)
        else:
            column = table.choose(measure, name, _with_rivals(table, usual, free), options.basis)
        if column is not None:
            chosen[measure] = column
    if not chosen.keys() & set(SOURCES) and not table.matching(names.is_any_amount):
        for source in (source for source in SOURCES if stated[source] is None):
            ratios = [column for column in free if names.subject_of_ratios(table.headings[column]) == source]
            if (column := table.choose(source, None, ratios)) is not None:
                chosen[source] = column
    if not chosen.keys() & set(SOURCES):
        unnamed = [column for column in free if names.subject(table.headings[column]) is None]
        numeric = [column for column in unnamed if any(is_number(row.at(column)) for row in table.rows[:100])]
        likely = [column for column in numeric if names.is_any_amount(table.headings[column])]
        column = only_one(likely or numeric, "paid", table.describe, table.name, options.basis)
        if column is None:
            detail = f"No column has a usual name for amounts. Set paid to one of: {listed(table.unused(labels), 20)}."
            raise unreadable(detail, "paid", one_of("paid", table.unused(labels)))
        titled = next(filter(None, map(names.subject, table.titles)), None)
        chosen["incurred" if titled == "incurred" else "paid"] = column
    return chosen


def _with_rivals(table: Table, usual: list[int], free: list[int]) -> list[int]:
    """Beside "Paid ALAE" or "Average paid", a plain "Loss" may be the amount that is meant."""
    heading = table.headings[usual[0]] if len(usual) == 1 else ""
    if not (names.mentions_expenses(heading) or names.mentions_averages(heading)):
        return usual
    plain = table.matching(lambda heading: names.is_any_amount(heading) and names.subject(heading) is None)
    return [column for column in free if column in usual or column in plain]


def _note_columns(
    table: Table, columns: dict[Measure, int], used: Collection[int], options: TriangleOptions, notes: Notes
) -> None:
    # Schedule P's incurred includes the bulk reserve that stands beside it.
    bulk = table.matching(lambda heading: names.key(heading).startswith("bulk"))
    if bulk and "incurred" in columns:
        detail = f"If {table.describe(columns['incurred'])} includes {table.describe(bulk[0])}, as in Schedule P,"
        notes.warn("incurred_doubtful", f"{detail} take that off: models expect paid plus case reserves.")
    unused = [column for column in table.headings if column not in used]
    notes.unused_columns += [table.headings[column] for column in unused]
    payments = [
        column
        for column in unused
        if names.may_be_more_paid(table.headings[column]) and any(is_number(row.at(column)) for row in table.rows[:100])
    ]
    if payments:
        detail = (
            f"These columns were not read, so the reserve does not cover them: {listed(map(table.describe, payments))}."
        )
        notes.warn("column_left_out", detail, level="note" if options.paid else None)


def _kinds(frame: Frame, column: int) -> list[str]:
    own = frame.columns[column]
    values = dict.fromkeys(own.at(row) for row in own.firsts())
    return [value for value in values if isinstance(value, str)]


def _refuse_other_movements(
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


def _kind_column(table: Table, frame: Frame, markers: list[int], options: TriangleOptions) -> int | None:
    """A column that says of each row whether its one amount is paid, incurred or something else."""
    if any(names.subject(heading) in SOURCES for heading in table.headings.values()) or options.incurred:
        return None
    marking = (c for c in markers if any(names.subject(kind) in SOURCES for kind in _kinds(frame, c)[:_ROWS_SAMPLED]))
    return next(marking, None)


def _split_by_kind(
    table: Table, frame: Frame, kinds: int, segments: list[int], amounts: int, notes: Notes
) -> dict[Measure, tuple[int, str, Mask]]:
    boxes = {text.casefold(): box for text, box in reversed(frame.first_boxes(kinds).items())}
    by_kind = dict(reversed(boxes.items()))
    split: dict[Measure, tuple[int, str, Mask]] = dict.fromkeys(
        SOURCES, (amounts, "", np.zeros(len(frame), dtype=bool))
    )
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
            split[measure] = (amounts, found[0], folded == found[0])
            del by_kind[found[0]]
    notes.left_out(by_kind.values(), "with all others of their kind, which is neither paid nor incurred")
    return split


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
    looked_at = positions[:_ROWS_SAMPLED].tolist()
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
