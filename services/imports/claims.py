"""A file of claim sizes becomes the `claims` of a severity request, or one period of a trend."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from pydantic import ValidationError

from engine.about import About
from engine.distributions.claims import ClaimData
from engine.notices.merging import gravest_first
from engine.refusal import Refusal, listed
from services.imports.choices import with_tried_choices
from services.imports.files.document import Document, File
from services.imports.labels import names
from services.imports.labels.numbers import NumberFormat, number_format, read_plain
from services.imports.labels.periods import find_date_order, month_name, read_periods
from services.imports.layouts.censoring import with_censoring
from services.imports.layouts.claim_table import choose_columns, constants, find_claims, only_claims, without_bare_total
from services.imports.layouts.segments import note_similar, segment_labels, segment_name
from services.imports.layouts.surroundings import about_sheet
from services.imports.layouts.table import Table
from services.imports.options import DEFAULT_LIMITS, ClaimsOptions, DateOrder, Decimal, Delimiter, FileLimits
from services.imports.problems import ambiguous, choice, one_of, unreadable
from services.imports.result import ClaimsImport, ClaimsReading, Columns, Notes, Segment, provenance_of
from services.imports.sheet import Key, Row, Value, as_text

_OPEN_ENDED = ("limit", "upper")
_SUMMED = re.compile("total|aggregate|sum|paid|incurred|losses")
_BEARS_ON_SIZE = re.compile(r"cens|trunc|limit|deduct|retention|attach|excess")
_NO_END = re.compile(r"\+?inf(?:inity)?|∞|unlimited|no limit|(?:and |& )?(?:over|above|up)|\+", re.I)


def import_claims(content: bytes, options: ClaimsOptions, limits: FileLimits = DEFAULT_LIMITS) -> ClaimsImport:
    """Raises a Refusal, which names the place in the file, the option that settles it, and the choices for that."""
    return with_tried_choices(_import, File(content, limits), options)


def _import(file: File, options: ClaimsOptions) -> ClaimsImport:
    notes = Notes()
    document = file.open(options).whole()
    table = find_claims(document, options)
    columns, stated = choose_columns(table, options), constants(table, options)
    splits = [table.named(name, "segment_by") for name in options.segment_by]
    table = only_claims(table, columns, notes)
    _refuse_currencies(table, columns, splits, options, file.limits)
    numbers = _numbers(table, columns, options.decimal, document.delimiter)
    if "lower" not in columns and not options.range:
        table = without_bare_total(table, columns["amount"], numbers)
    dates, order = _dates(table, columns["date"], options.date_order) if "date" in columns else ({}, None)
    segments = _split(table, splits)
    file.limits.check_segments(len(segments))
    totals = _holds_totals(table, columns, numbers, options, notes)
    data = {key: _read(own, columns, stated, numbers, dates, totals) for key, own in segments.items()}
    _note_columns(table, columns, splits, options, notes)
    _note_repeats(table, segments.values(), notes)
    if document.hides_errors:
        notes.blanks += [box for column in columns.values() for box in table.first_boxes(column, [""])]
        notes.warn_of_hidden_errors()
    note_similar(data, notes)
    notes.check_names(document, options.encoding, [*map(segment_name, data)])
    used = {(table.sheet.name, row.number) for row in (table.header, *table.rows)}
    about = _about(table, columns, document, numbers)
    return ClaimsImport(
        data=_named(data, [table.header.text(column) for column in splits], about) if splits else data[()],
        read_as=ClaimsReading(**notes.reading(document, numbers, order, used), rows=len(table.rows)),
        warnings=gravest_first(notes.warnings),
        about=about,
        provenance=provenance_of(file, options, notes.sources, notes.warnings),
    )


def _refuse_currencies(
    table: Table, columns: dict[str, int], splits: list[int], options: ClaimsOptions, limits: FileLimits
) -> None:
    """Naming the column of amounts says that they are in one currency."""
    if table.currencies and "amount" in columns and not options.amount:
        frame = table.frame([*splits, *table.currencies])
        codes, _ = table.segments(frame, splits, limits)
        table.refuse_currencies(frame, splits, codes, columns["amount"], "amount")


def _about(table: Table, columns: dict[str, int], document: Document, numbers: NumberFormat) -> About | None:
    titles = [*(table.headings[column] for column in columns.values()), *table.titles]
    about = about_sheet(titles, table.sheet, document.sheets, numbers)
    return about if about.model_dump(exclude_none=True) else None


def _named(data: dict[Key, Columns], headings: list[str], about: About | None) -> list[Segment[Columns]]:
    return [
        Segment[Columns](name=segment_name(key), labels=segment_labels(headings, key), data=own, about=about)
        for key, own in data.items()
    ]


def _numbers(
    table: Table, columns: dict[str, int], decimal: Decimal | None, delimiter: Delimiter | None
) -> NumberFormat:
    amounts: dict[Value, float | None] = {}
    boxes = []
    for field, column in columns.items():
        if field not in ("date", "censored"):
            plain, others = read_plain(table.column(column))
            amounts |= plain
            own = table.first_boxes(column, others)
            boxes += [box for box in own if not (field in _OPEN_ENDED and _NO_END.fullmatch(box.text))]
    numbers = number_format(sorted(boxes, key=lambda box: box.row), decimal, delimiter)
    return replace(numbers, values=amounts | numbers.values)


def _split(table: Table, splits: list[int]) -> dict[Key, Table]:
    if not splits:
        return {(): table}
    segments: dict[Key, list[Row]] = {}
    for row in table.rows:
        segments.setdefault(table.segment(row, splits), []).append(row)
    return {key: replace(table, rows=rows) for key, rows in segments.items()}


def _holds_totals(
    table: Table, columns: dict[str, int], numbers: NumberFormat, options: ClaimsOptions, notes: Notes
) -> bool:
    """Beside a count, "Total loss" may be the sum of the row's claims. Only an interval can show that it is."""
    if not {"amount", "count"} <= columns.keys() or not _SUMMED.match(names.key(table.headings[columns["amount"]])):
        return False
    read = {field: [numbers.values.get(value) for value in table.column(column)] for field, column in columns.items()}
    heading = table.describe(columns["amount"])
    if "upper" in read:
        pairs = zip(read["amount"], read["upper"], strict=True)
        if above := any(amount and upper and amount > upper for amount, upper in pairs):
            notes.assumptions.append(f"{heading} is each interval's total, and was divided by its count.")
        return above
    if not options.amount and any(count and count > 1 for count in read["count"]):
        detail = (
            f"{heading} may be the total of a row's claims, but the size of each is needed. Divide it by the count; "
            f"or, if it is the size, set amount={table.headings[columns['amount']]}."
        )
        raise ambiguous(
            detail, "amount", [choice("It is the size of each claim", amount=table.name(columns["amount"]))]
        )
    return False


def _dates(table: Table, column: int, stated: DateOrder | None) -> tuple[dict[Value, str], DateOrder | None]:
    boxes = {box.text: box for box in table.first_boxes(column, table.column(column))}
    order, dates = find_date_order(boxes.values(), stated), {}
    for text, period in read_periods(boxes, order).items():
        if period is None or period.day is None:
            raise unreadable(
                f"Expected a date, but found {boxes[text]}. Correct it, or set date=none.",
                "date",
                one_of("date", ["none"]),
            )
        dates[boxes[text].value] = f"{month_name(period.start)}-{period.day:02}"
    return dates, order


def _read(
    table: Table,
    columns: dict[str, int],
    stated: dict[str, float],
    numbers: NumberFormat,
    dates: dict[Value, str],
    totals: bool,
) -> Columns:
    """One segment's claims. The `stated` amounts hold for every row; with `totals`, amounts are divided by counts."""
    data: Columns = {
        field: [*map(dates.get if field == "date" else numbers.values.get, table.column(column))]
        for field, column in columns.items()
        if field != "censored"
    }
    if totals:
        counts = map(numbers.values.get, table.column(columns["count"]))
        pairs = zip(data["amount"], counts, strict=True)
        data["amount"] = [float(total) / count if total and count else total for total, count in pairs]
    if "truncation" in data:
        data["truncation"] = [point or 0.0 for point in data["truncation"]]
    if "lower" in data and "amount" in data:
        # An empty interval has no average, but a request needs a number in its place.
        intervals = zip(data["amount"], data["count"], data["lower"], strict=True)
        data["amount"] = [lower if average is None and count == 0 else average for average, count, lower in intervals]
    for field, values in data.items():
        if field not in _OPEN_ENDED and None in values:
            raise unreadable(
                f"Expected a number, but found {table.sheet.box(table.rows[values.index(None)], columns[field])}."
            )
    data |= {field: [amount] * len(table.rows) for field, amount in stated.items()}
    return _checked(table, columns, with_censoring(table, columns, data))


def _checked(table: Table, columns: dict[str, int], data: Columns) -> Columns:
    """The engine's own checks, retold in the file's rows and columns."""
    rows, main = table.rows, columns.get("amount", columns.get("lower", 0))
    try:
        ClaimData.model_validate(data).checked()
    except ValidationError as error:
        (field, *position), fault = error.errors()[0]["loc"], error.errors()[0]["msg"]
        row = next((rows[step] for step in position if isinstance(step, int)), rows[-1])
        raise Refusal(
            "invalid_claims", f"{table.sheet.box(row, columns.get(str(field), main))} cannot be used. {fault}."
        ) from None
    except Refusal as refusal:
        name, index = refusal.pointer.split("/")[2:]
        fault = refusal.detail.partition(" at position")[0].partition(" ")[2]
        if name not in columns:
            detail = f"For {table.sheet.box(rows[int(index)], main)}, the {name} {fault}. Correct one of them."
            raise Refusal(refusal.code, detail, f"/{name}") from None
        detail = f"The {name}, {table.sheet.box(rows[int(index)], columns[name])}, {fault}. Correct or remove that row."
        raise Refusal(refusal.code, detail) from None
    return data


def _note_repeats(table: Table, segments: Collection[Table], notes: Notes) -> None:
    """A list of payments looks like a list of claims, but for their numbers."""
    for column in table.matching(names.is_claim_number)[:1]:
        counts = (pair for segment in segments for pair in Counter(segment.column(column)).items())
        if repeated := [as_text(number)[:40] for number, count in counts if count > 1 and number != ""]:
            detail = f"Each row is read as a claim, but {table.describe(column)} repeats {listed(repeated)}."
            notes.warn("repeated_claims", f"{detail} If the rows are payments, add them up by claim first.")


def _note_columns(
    table: Table, columns: dict[str, int], splits: list[int], options: ClaimsOptions, notes: Notes
) -> None:
    notes.sources = {field: table.provenance(column, table.rows) for field, column in columns.items()}
    notes.unused_columns = table.unused({*columns.values(), *splits})
    bearing = [heading for heading in notes.unused_columns if _BEARS_ON_SIZE.search(names.key(heading))]
    if bearing and not (options.truncation or options.limit or options.censored):
        detail = f"These columns were not read, but may bear on the sizes: {listed(bearing)}."
        notes.warn("column_left_out", f"{detail} If so, set truncation, limit or censored to them.")
    if "truncation" in columns:
        notes.assumptions.append("A blank truncation point is 0.")
        if re.search("deductible|retention", heading := notes.sources["truncation"].heading, re.I):
            detail = f'"{heading}" is read as the truncation point, so the amounts must include it.'
            notes.warn("amounts_from_ground_up", f"{detail} If they are net of it, add it back.")
    if "limit" in columns:
        notes.assumptions.append("A blank limit is no limit.")
