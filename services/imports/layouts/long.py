"""Long files: a row for each cell of the triangle, or for each transaction."""

from collections.abc import Collection

from engine.refusal import listed
from services.imports.labels import names
from services.imports.labels.lags import read_lag
from services.imports.labels.names import Measure
from services.imports.labels.numbers import is_blank, is_number
from services.imports.labels.periods import is_period
from services.imports.layouts.extract import SOURCES, VOLUMES, Entry, Extract, only_one, with_paid
from services.imports.layouts.table import ROWS_ABOVE_HEADINGS, Table
from services.imports.options import NO_COLUMN, TriangleOptions
from services.imports.problems import ambiguous, unreadable
from services.imports.result import Notes
from services.imports.sheet import Row, Sheet

_MOST_KINDS = 20


def find_table(sheet: Sheet, options: TriangleOptions) -> Table | None:
    """The first row that names an origin and a development column, above a row that has both."""
    for position, header in enumerate(sheet.rows[:ROWS_ABOVE_HEADINGS]):
        candidate = Table(sheet, header, [])
        origins, developments = _origin_columns(candidate, options), _development_columns(candidate, options)
        if origins and developments and len(candidate.headings) > 2:
            below = sheet.rows[position + 1 : position + 6]
            first = next((row for row in below if any(map(is_number, row.values))), None)
            if first and first.at(origins[0]) != "" and first.at(developments[0]) != "":
                return Table.at(sheet, position)
    return None


def _origin_columns(table: Table, options: TriangleOptions) -> list[int]:
    if options.origin:
        return table.called(options.origin)
    return table.matching(names.is_origin) or table.matching(names.may_be_origin)


def _development_columns(table: Table, options: TriangleOptions) -> list[int]:
    return table.called(options.development) if options.development else table.matching(names.is_development)


def read_long(table: Table, options: TriangleOptions, notes: Notes) -> Extract:
    segments = [table.named(name, "segment_by") for name in options.segment_by]
    origins = [column for column in _origin_columns(table, options) if column not in segments]
    origin = only_one(origins, "origin", table.describe)
    developments = [column for column in _development_columns(table, options) if column not in (origin, *segments)]
    if origin is None or not developments:
        raise unreadable("The origin, the development and each segment need a column of their own.", "segment_by")
    development = _development(table, origin, developments)
    labels = [origin, development, *segments]
    kinds = _kind_column(table, labels, options)
    columns = _measure_columns(table, labels, options, notes)
    rows = _records(table, origin, development, columns.values(), notes)
    table.refuse_spills(rows)
    source: Measure = "paid" if "paid" in columns else "incurred"
    if options.paid in (None, NO_COLUMN) and options.incurred in (None, NO_COLUMN):
        table.refuse_currencies(rows, segments, columns[source], source)
        if kinds is None and names.subject(table.headings[columns[source]]) is None:
            _refuse_other_movements(table, labels, columns[source], source)
    _note_bulk(table, columns, notes)
    chosen = {measure: (column, table.header.text(column), rows) for measure, column in columns.items()}
    if kinds is not None:
        chosen |= _split_by_kind(table, kinds, columns[source], rows, notes)
    extract = Extract(
        "long", development_heading=table.header.text(development), header=table.sheet.box(table.header, 0)
    )
    extract.origin_heading = table.header.text(origin)
    extract.segment_headings = [table.header.text(column) for column in segments]
    notes.sources |= {"origins": table.provenance(origin, rows), "ages": table.provenance(development, rows)}
    box = table.sheet.box
    for measure, (column, title, own) in with_paid({m: c for m, c in chosen.items() if c[2]}, notes).items():
        extract.entries[measure] = [
            Entry(table.segment(row, segments), box(row, origin), box(row, development), box(row, column))
            for row in own
        ]
        notes.sources[measure] = table.provenance(column, own).model_copy(update={"heading": title})
        if measure in SOURCES:
            extract.titles[measure] = [title, table.header.text(column), *table.titles]
    notes.unused_columns += table.unused({*labels, *columns.values(), *([] if kinds is None else [kinds])})
    return extract


def _development(table: Table, origin: int, candidates: list[int]) -> int:
    """Schedule P gives both the calendar year and the lag. Where they agree the dates say more."""
    if len(candidates) > 1:
        first = table.rows[0]
        dated = [column for column in candidates if is_period(first.text(column))]
        cells = {(row.at(origin), *(row.at(column) for column in candidates)) for row in table.rows}
        agree = all(len({(cell[0], cell[k]) for cell in cells}) == len(cells) for k in range(1, len(candidates) + 1))
        if agree and len(dated) == 1:
            return dated[0]
    only_one(candidates, "development", table.describe)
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
    if "paid" not in chosen and "incurred" not in chosen:
        unnamed = [column for column in free if names.subject(table.headings[column]) is None]
        numeric = [column for column in unnamed if any(is_number(row.at(column)) for row in table.rows[:100])]
        likely = [column for column in numeric if names.is_any_amount(table.headings[column])]
        column = only_one(likely or numeric, "paid", table.describe, options.basis)
        if column is None:
            detail = f"No column has a usual name for amounts. Set paid to one of: {listed(table.unused(labels), 20)}."
            raise unreadable(detail, "paid")
        titled = next(filter(None, map(names.subject, table.titles)), None)
        chosen["incurred" if titled == "incurred" else "paid"] = column
    return chosen


def _with_rivals(table: Table, usual: list[int], free: list[int]) -> list[int]:
    """Beside "Paid ALAE" or "Average paid", a plain "Loss" may be the amount that is meant."""
    heading = table.headings[usual[0]] if len(usual) == 1 else ""
    if not (names.mentions_expenses(heading) or names.mentions_averages(heading)):
        return usual
    return [column for column in free if column in usual or names.is_any_amount(table.headings[column])]


def _note_bulk(table: Table, columns: dict[Measure, int], notes: Notes) -> None:
    """Schedule P's incurred includes the bulk reserve that stands beside it."""
    bulk = table.matching(lambda heading: names.key(heading).startswith("bulk"))
    if bulk and "incurred" in columns:
        detail = f"If {table.describe(columns['incurred'])} includes {table.describe(bulk[0])}, as in Schedule P,"
        notes.warn("incurred_doubtful", f"{detail} take that off: models expect paid plus case reserves.")


def _refuse_other_movements(table: Table, labels: list[int], amounts: int, option: str) -> None:
    """A ledger's plain "Amount" holds changes of reserve too, and recoveries of either sign."""
    for column in sorted(table.headings.keys() - {*labels, amounts}):
        kinds = dict.fromkeys(table.column(column))
        texts = [kind for kind in kinds if isinstance(kind, str)] if 1 < len(kinds) <= _MOST_KINDS else []
        if others := [*filter(names.is_reserve_or_recovery, texts)]:
            detail = (
                f"{table.describe(column)} marks some rows as {listed(others)}, which may not be payments. "
                f"Remove them, or set segment_by={table.headings[column]}; "
                f"to add up every row, set {option}={table.headings[amounts]}."
            )
            raise ambiguous(detail, option)


def _kind_column(table: Table, labels: list[int], options: TriangleOptions) -> int | None:
    """A column that says of each row whether its one amount is paid, incurred or something else."""
    if any(names.subject(heading) in SOURCES for heading in table.headings.values()) or options.incurred:
        return None
    for column in table.headings:
        kinds = {row.at(column) for row in table.rows[:10_000]} if column not in labels else set()
        if len(kinds) <= _MOST_KINDS and any(
            isinstance(kind, str) and names.subject(kind) in SOURCES for kind in kinds
        ):
            return column
    return None


def _split_by_kind(
    table: Table, kinds: int, amounts: int, rows: list[Row], notes: Notes
) -> dict[Measure, tuple[int, str, list[Row]]]:
    by_kind: dict[str, list[Row]] = {}
    for row in rows:
        by_kind.setdefault(row.text(kinds).casefold(), []).append(row)
    split: dict[Measure, tuple[int, str, list[Row]]] = {source: (amounts, "", []) for source in SOURCES}
    for measure in (*SOURCES, *VOLUMES):
        found = [kind for kind in by_kind if names.subject(kind) == measure]
        if len(found) > 1:
            detail = (
                f"In {table.describe(kinds)}, {listed(found)} could each be {measure}. Give those you want one name"
            )
            raise ambiguous(f"{detail}, or set segment_by={table.header.text(kinds)}.", "segment_by")
        if found:
            split[measure] = (amounts, found[0], by_kind.pop(found[0]))
    others = [table.sheet.box(own[0], kinds) for own in by_kind.values()]
    notes.left_out(others, "with all others of their kind, which is neither paid nor incurred")
    return split


def _records(table: Table, origin: int, development: int, amounts: Collection[int], notes: Notes) -> list[Row]:
    """Totals and notes are skipped. A row of amounts without its labels is refused, unless it trails the data."""
    records, doubtful, priors = [], [], []
    roles: dict[str, str] = {}
    for row in table.rows:
        label, stage = row.text(origin), row.text(development)
        role = roles.get(label) or roles.setdefault(label, _role(label))
        has_stage = is_period(stage) or read_lag(stage) is not None or is_number(stage)
        if role == "prior":
            priors.append(table.sheet.box(row, origin))
        elif role == "origin" and has_stage:
            records.append(row)
        elif (
            role != "summary" and any(is_number(row.at(column)) for column in amounts) and not _is_total(row, has_stage)
        ):
            doubtful.append(table.sheet.box(row, development if role == "origin" else origin))
            if has_stage or is_period(label) or is_number(label):
                detail = f"Row {row.number} has an amount, but {doubtful[-1]} does not say where it belongs."
                raise unreadable(f"{detail} Give every row its origin and development, or remove it.")
    if not records:
        raise unreadable(f"No row of {table} has both an origin and an age, a lag or a date.")
    notes.left_out(priors, "as they belong to no single origin")
    notes.left_out(doubtful, "as they have no origin or development")
    return records


def _role(label: str) -> str:
    if is_blank(label):
        return "blank"
    return "prior" if names.is_prior(label) else "summary" if names.is_summary(label) else "origin"


def _is_total(row: Row, has_stage: bool) -> bool:
    return not has_stage and any(isinstance(value, str) and names.is_summary(value) for value in row.values)
