"""Finding the columns and rows of a list of claims."""

import math
import re
from dataclasses import replace

from engine.refusal import listed
from engine.schema import LARGEST_AMOUNT
from services.imports.files.document import Document
from services.imports.labels import names
from services.imports.labels.numbers import NumberFormat, is_blank, is_number, readings
from services.imports.layouts.table import ROWS_ABOVE_HEADINGS, Table
from services.imports.options import NO_COLUMN, ClaimsOptions
from services.imports.problems import ambiguous, choice, one_of, unreadable
from services.imports.result import Notes
from services.imports.sheet import Row, Sheet

# For each field, its usual names in order of preference: a later pattern counts only if no column fits an earlier.
_USUAL = {
    field: [re.compile(pattern) for pattern in patterns]
    for field, patterns in {
        "amount": [
            r"(?:groundup|gross|total|ultimate)?(?:claim|loss|paid|incurred)*(?:amount|amt|size|cost|severity|value)s?"
            r"|(?:groundup|gross|total|ultimate|paid|incurred)+(?:loss(?:es)?)?|loss(?:es)?"
            r"|(?:average|avg|mean)(?:claim|loss|amount|size|cost)*"
            r"|(?:amount|amt|size|cost|value)(?:of)?(?:paid|incurred|loss|claim)",
            r"claims?|x",
        ],
        "count": [r"(?:claim)?counts?|n|(?:number|num|no)(?:of)?(?:claims|losses)|frequency|weights?"],
        "truncation": [r"(?:left)?trunc(?:ation)?(?:point)?|(?:reporting)?threshold", r"deductible|retention"],
        "limit": [r"(?:policy|occurrence)?limit|cap|censoringpoint"],
        "censored": [
            r"(?:is|right)?(?:censored|capped|atlimit)(?:flag|ind|indicator)?|(?:cens|censor|censoring)(?:flag|ind|indicator)?|limit(?:reached|hit)"
        ],
        "lower": [r"lower(?:bound|limit)?|from"],
        "upper": [r"upper(?:bound|limit)?|to"],
        "date": [r"(?:occurrence|accident|loss)date|dateof(?:occurrence|accident|loss)|dol", r"date"],
    }.items()
}
_UNIT = re.compile(r"[(\[]\D.*|[$£€¥].{0,5}|USD|EUR|GBP")
_TOTAL = re.compile(
    r"(?:.* )?(?:sub|grand)?totals?|sum|count|(?:total|average|avg|mean|median|m(?:ax|in)(?:imum)?|largest|smallest)"
    r"(?: (?:claims?|loss(?:es)?|amount|size|paid|incurred))?|st(?:andar)?d ?dev(?:iation)?"
)
_HINT_OF_TOTAL = re.compile("total|sum|count|av[eg]|me[ad]|max|min|est|dev")


def find_claims(document: Document, options: ClaimsOptions) -> Table:
    tables = [table for sheet in document.sheets if (table := _find_table(sheet, options))]
    if len(tables) > 1:
        raise ambiguous(
            f"The file has more than one table of claims: {listed(tables)}. Set sheet.",
            "sheet",
            one_of("sheet", (table.sheet.name for table in tables)),
        )
    if not tables:
        first = document.sheets[0].rows[0]
        detail = (
            "No column of claim sizes was found. Give it a heading such as amount, or set amount to its heading. "
            f"Row {first.number} reads: {first}."
        )
        raise document.lacks(
            detail,
            "amount",
            one_of("amount", (text for text in first.values if isinstance(text, str) and text and not is_number(text))),
        )
    return tables[0]


def _find_table(sheet: Sheet, options: ClaimsOptions) -> Table | None:
    for position, header in enumerate(sheet.rows[:ROWS_ABOVE_HEADINGS]):
        table, below = Table(sheet, header, []), sheet.rows[position + 1 : position + 3]
        stated = options.amount if options.amount != NO_COLUMN else None
        columns = table.called(stated or options.lower or "") or _usual(table, "amount") or _usual(table, "lower")
        if any(is_number(row.at(column)) for column in columns for row in below) and not _is_title(header, below):
            return Table.at(sheet, position)
    return _single_column(sheet)


def _is_title(row: Row, below: list[Row]) -> bool:
    """Such as "Losses", above the real headings."""
    following = below[0].values
    return len(following) > len(row.values) and not any(map(is_number, following))


def _single_column(sheet: Sheet) -> Table | None:
    """A lone column of numbers needs no heading."""
    start = next((position for position, row in enumerate(sheet.rows) if any(map(is_number, row.values))), None)
    if start is None:
        return None
    blanks = [""] * (len(sheet.rows[start].values) - 1)
    if any(row.values[:-1] != blanks for row in sheet.rows[start:]):
        return None
    return Table(sheet, Row(0, [*blanks, "amount"]), sheet.rows[start:])


def _usual(table: Table, field: str) -> list[int]:
    keys = {column: names.key(heading) for column, heading in table.headings.items()}
    tiers = ([column for column, key in keys.items() if pattern.fullmatch(key)] for pattern in _USUAL[field])
    return next(filter(None, tiers), [])


def constants(table: Table, options: ClaimsOptions) -> dict[str, float]:
    """The truncation point and the limit, where an option gives a number that is not a heading."""
    found = {}
    for field in ("truncation", "limit"):
        if (text := getattr(options, field)) and is_number(text) and not table.called(text):
            point, comma, _ = readings(text)
            if point is None or (comma not in (None, point) and "," in text) or not 0 <= point <= LARGEST_AMOUNT:
                raise unreadable(f"Write {field} as a heading, or as a plain amount such as 25000 or 2.5.", field)
            found[field] = point
    return found


def choose_columns(table: Table, options: ClaimsOptions) -> dict[str, int]:
    stated = {field: getattr(options, field) for field in _USUAL} | dict.fromkeys(constants(table, options), NO_COLUMN)
    taken = {table.named(name, field) for field, name in stated.items() if name not in (None, NO_COLUMN)}
    found = {
        field: table.choose(field, name, [column for column in _usual(table, field) if column not in taken])
        for field, name in stated.items()
    }
    columns = {field: column for field, column in found.items() if column is not None}
    if ("lower" in columns) != ("upper" in columns):
        has, lacks = ("lower", "upper") if "lower" in columns else ("upper", "lower")
        raise unreadable(
            f"{table.describe(columns[has])} is a bound. Set {lacks} too, or set {has}=none.",
            lacks,
            [*one_of(has, [NO_COLUMN]), *one_of(lacks, table.unused(columns.values()))],
        )
    if "amount" not in columns and "lower" not in columns:
        raise unreadable(
            f"Set amount to one of the columns: {listed(table.headings.values(), 20)}.",
            "amount",
            one_of("amount", table.headings.values()),
        )
    if "lower" in columns and "count" not in columns:
        raise unreadable(
            "A grouped table needs the number of claims in each interval. Set count to it.",
            "count",
            one_of("count", table.unused(columns.values())),
        )
    return columns


def only_claims(table: Table, columns: dict[str, int], notes: Notes) -> Table:
    """Without totals, the notes below the table, and rows that have no amount."""
    main = columns.get("lower", columns.get("amount", 0))
    last = next((k for k in reversed(range(len(table.rows))) if _is_claim(table.rows[k], main)), -1)
    rows, totals, blank = [], [], []
    for position, row in enumerate(table.rows):
        if position == 0 and _gives_units(row):
            continue
        if _is_total(row):
            totals += [table.sheet.box(row, main)] if position < last else []
        elif is_blank(row.at(main)) and "lower" not in columns:
            blank += [row] if position < last or len(row.values) > 1 or row.at(main) else []
        elif position <= last or sum(value != "" for value in row.values) > 1 or row.text(main)[:1].isdigit():
            rows.append(row)
    if not rows:
        raise unreadable(f"There are no claims under {table.describe(main)}.", "amount")
    notes.left_out(totals, "as totals")
    if blank:
        notes.warn(
            "blank_amounts", f"These rows have no amount, and were left out: {listed(row.number for row in blank)}."
        )
        notes.blanks += [table.sheet.box(row, main) for row in blank]
    table = replace(table, rows=rows)
    table.refuse_spills(table.frame([]))
    return table


def _gives_units(row: Row) -> bool:
    return not any(map(is_number, row.values)) and any(_UNIT.fullmatch(str(value)) for value in row.values)


def _is_claim(row: Row, main: int) -> bool:
    return not _is_total(row) and is_number(row.at(main))


def _is_total(row: Row) -> bool:
    label = row.values[0] or next(value for value in row.values if value != "")
    if not isinstance(label, str) or label[-1].isdigit() or not _HINT_OF_TOTAL.search(label.lower()):
        return False
    return bool(_TOTAL.fullmatch(names.words(label)))


def without_bare_total(table: Table, column: int, numbers: NumberFormat) -> Table:
    """A last row that equals the sum of the others is their total, if it is also emptier than they are."""
    *amounts, last = [numbers.values[value] or 0.0 for value in table.column(column)]
    if len(amounts) < 3 or not last or not math.isclose(last, math.fsum(amounts), rel_tol=1e-9):
        return table
    filled = [sum(value != "" for value in row.values) for row in table.rows]
    rest = replace(table, rows=table.rows[:-1])
    if filled[-1] < min(filled[:-1]):
        return rest
    detail = f"{table.sheet.box(table.rows[-1], column)} is the sum of the amounts above it, so it may be their total."
    raise ambiguous(
        f"{detail} Set range={rest} to leave it out, or range={table} to keep it.",
        "range",
        [choice("Leave it out", range=rest, sheet=""), choice("Keep it", range=table, sheet="")],
    )
