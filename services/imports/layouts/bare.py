"""Tables whose headings say nothing that is known, and triangles that have no headings at all."""

from dataclasses import replace
from itertools import pairwise, product

from engine.refusal import Choice, listed
from services.imports.labels.lags import read_lag
from services.imports.labels.numbers import is_blank, is_number
from services.imports.labels.periods import is_period
from services.imports.layouts.headers import ADDED_ORIGINS, OLDEST_FIRST_AGE, is_origin_label, label_runs
from services.imports.layouts.long_columns import development_columns, origin_columns
from services.imports.layouts.table import ROWS_ABOVE_HEADINGS, Table
from services.imports.options import TriangleOptions
from services.imports.problems import MOST_CHOICES, choice
from services.imports.sheet import Row, Sheet

_ROWS_SAMPLED = 200


def plain_table(sheet: Sheet) -> Table | None:
    """A row of words above records of the same width, which fill nearly all the sheet."""
    for position, header in enumerate(sheet.rows[:ROWS_ABOVE_HEADINGS]):
        texts = [header.text(column) for column, value in enumerate(header.values) if value != ""]
        if len(texts) > 2 and not any(map(is_number, texts)) and sum(map(_is_label, texts)) < 2:
            alike = sum(len(row.values) == len(header.values) for row in sheet.rows[position + 1 :])
            return Table.at(sheet, position) if alike >= max(3, 0.9 * (len(sheet.rows) - position - 1)) else None
        if sum(map(is_number, texts)) > 1 or any(label_runs(header)):
            break
    return None


def _is_label(text: str) -> bool:
    return is_period(text) or read_lag(text) is not None


def _may_be_labels(texts: list[str]) -> bool:
    """Periods, or counts that start low, as amounts seldom do."""
    lags = [lag.number for lag in map(read_lag, texts) if lag]
    return 2 * sum(map(is_period, texts)) > len(texts) or (2 * len(lags) > len(texts) and min(lags) <= OLDEST_FIRST_AGE)


def lacking_columns(table: Table, options: TriangleOptions) -> tuple[str, str, list[Choice]]:
    """What to say of the columns that were not recognised, the first of their options, and the ways to name them."""
    found = {"origin": origin_columns(table, options), "development": development_columns(table, options)}
    lacking = [option for option, columns in found.items() if not columns]
    known = "".join(f"The {option} is {table.describe(own[0])}. " for option, own in found.items() if own)
    if not lacking:
        return f"{known}But none of the first rows has both, and an amount beside them.", "", []
    rows = table.rows[:_ROWS_SAMPLED]
    labels = [column for column in table.headings if _may_be_labels([row.text(column) for row in rows])]
    labels.sort(key=lambda column: not is_period(rows[0].text(column)))
    # An origin cannot be told from a lag by trying it, so a column of periods is never offered as the lag of numbers.
    pairs = [
        {"origin": table.headings[origin], "development": table.headings[development]}
        for origin, development in product(found["origin"] or labels, found["development"] or labels)
        if origin != development and is_period(rows[0].text(origin)) >= is_period(rows[0].text(development))
    ]
    choices = [choice("Origins in {origin}, development in {development}".format(**own), **own) for own in pairs]
    detail = (
        f"{known}No column is known to hold the {' or the '.join(lacking)}. "
        f"Set {' and '.join(lacking)} to {'two' if lacking[1:] else 'one'} of: {listed(table.headings.values(), 20)}."
    )
    return detail, lacking[0], choices[:MOST_CHOICES]


def with_headings(sheet: Sheet) -> Sheet | None:
    """A staircase of bare numbers, given lags above it and numbered origins beside it, where it has none."""
    rows = sheet.rows
    lengths = [sum(not is_blank(value) for value in row.values) for row in rows]
    all_numbers = all(is_blank(value) or is_number(value) for row in rows for value in row.values[1:])
    if len(rows) < 2 or not all_numbers or lengths != sorted(lengths, reverse=True) or lengths[0] == lengths[-1]:
        return None
    left = min(next(column for column, value in enumerate(row.values) if value != "") for row in rows)
    width, firsts = sheet.width, [row.text(left) for row in rows]
    if _are_origins(firsts):
        return replace(sheet, rows=[Row(0, [*[""] * left, "origin", *map(str, range(1, width - left))]), *rows])
    if not all(map(is_number, firsts)):
        return None
    has_ages = list(label_runs(rows[0])) == [range(left, width)]
    ages = rows[0] if has_ages else Row(0, [*[""] * left, *map(str, range(1, width - left + 1))])
    numbered = (Row(row.number, [*map(row.at, range(width)), str(k)]) for k, row in enumerate(rows[has_ages:], start=1))
    return replace(sheet, rows=[Row(ages.number, [*ages.values, ADDED_ORIGINS]), *numbered])


def _are_origins(labels: list[str]) -> bool:
    if all(label.isascii() and label.isdigit() and len(label) <= 4 for label in labels):
        return all(int(later) - int(earlier) == 1 for earlier, later in pairwise(labels))
    return all(is_origin_label(label) and is_period(label) for label in labels)
