"""Which column of a long table holds the origin, the development and each amount."""

from collections.abc import Collection

from engine.refusal import listed
from services.imports.labels import names
from services.imports.labels.names import Measure
from services.imports.labels.numbers import is_number
from services.imports.labels.periods import is_period
from services.imports.layouts.extract import SOURCES, VOLUMES, only_one
from services.imports.layouts.headers import label_runs
from services.imports.layouts.table import ROWS_ABOVE_HEADINGS, Table
from services.imports.options import NO_COLUMN, TriangleOptions
from services.imports.problems import one_of, unreadable, without
from services.imports.result import Notes
from services.imports.sheet import Sheet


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


def label_columns(table: Table, segments: list[int], options: TriangleOptions) -> tuple[int, int]:
    origins = [column for column in origin_columns(table, options) if column not in segments]
    origin = only_one(origins, "origin", table.describe, table.name)
    developments = [column for column in development_columns(table, options) if column not in (origin, *segments)]
    if origin is None or not developments:
        stated = [without(option) for option in ("segment_by", "origin", "development") if getattr(options, option)]
        raise unreadable(
            "The origin, the development and each segment need a column of their own.", "segment_by", stated
        )
    return origin, _development(table, origin, developments)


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


def measure_columns(table: Table, labels: list[int], options: TriangleOptions, notes: Notes) -> dict[Measure, int]:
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
        titled = next(filter(None, map(names.subject, table.titles)), None)
        chosen["incurred" if titled == "incurred" else "paid"] = _unnamed_amounts(table, labels, free, options)
    return chosen


def _unnamed_amounts(table: Table, labels: list[int], free: list[int], options: TriangleOptions) -> int:
    """The column with a name such as "value"; failing that, the only one of numbers whose name says nothing."""
    numeric = [
        column for column in free if names.subject(table.headings[column]) is None and _has_numbers(table, column)
    ]
    likely = [column for column in numeric if names.is_any_amount(table.headings[column])]
    column = only_one(likely or numeric, "paid", table.describe, table.name, options.basis)
    if column is None:
        detail = f"No column has a usual name for amounts. Set paid to one of: {listed(table.unused(labels), 20)}."
        raise unreadable(detail, "paid", one_of("paid", table.unused(labels)))
    return column


def _has_numbers(table: Table, column: int) -> bool:
    return any(is_number(row.at(column)) for row in table.rows[:100])


def _with_rivals(table: Table, usual: list[int], free: list[int]) -> list[int]:
    """Beside "Paid ALAE" or "Average paid", a plain "Loss" may be the amount that is meant."""
    heading = table.headings[usual[0]] if len(usual) == 1 else ""
    if not (names.mentions_expenses(heading) or names.mentions_averages(heading)):
        return usual
    plain = table.matching(lambda heading: names.is_any_amount(heading) and names.subject(heading) is None)
    return [column for column in free if column in usual or column in plain]


def note_columns(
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
        column for column in unused if names.may_be_more_paid(table.headings[column]) and _has_numbers(table, column)
    ]
    if payments:
        detail = (
            f"These columns were not read, so the reserve does not cover them: {listed(map(table.describe, payments))}."
        )
        notes.warn("column_left_out", detail, level="note" if options.paid else None)
