"""The text around a table, and on a workbook's cover, that says what its figures are."""

from itertools import takewhile

from engine.about import About
from services.imports.labels.numbers import NumberFormat, is_number
from services.imports.labels.titles import about_in, currency_named
from services.imports.sheet import Row, Sheet, as_text

_ROWS_READ = 40
_MOST_NUMBERS_IN_A_TITLE = 1


def about_sheet(
    titles: list[str], sheet: Sheet, sheets: list[Sheet], numbers: NumberFormat, rivals: frozenset[str] = frozenset()
) -> About:
    """From a table's own titles; failing them the top of its sheet; failing that the first sheet, if it is a cover."""
    top = takewhile(lambda row: _is_prose(row) and len(_texts(row)) <= 2, sheet.rows[:_ROWS_READ])
    own = [row for row in top if rivals.isdisjoint(_texts(row))]
    cover = sheets[0].rows[:_ROWS_READ] if all(map(_is_prose, sheets[0].rows)) and sheets[0] is not sheet else []
    about = about_in([titles, *([" ".join(_texts(row)) for row in rows] for rows in (own, cover))])
    if numbers.currency and not about.currency:
        return about.model_copy(update={"currency": currency_named(numbers.currency)})
    return about


def _is_prose(row: Row) -> bool:
    return sum(map(is_number, row.values)) <= _MOST_NUMBERS_IN_A_TITLE


def _texts(row: Row) -> list[str]:
    return [as_text(value) for value in row.values if value != ""]
