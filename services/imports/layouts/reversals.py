"""Ledgers that keep every amount positive, and say in another column which rows undo a payment."""

from collections.abc import Collection

from services.imports.labels.numbers import is_number, readings
from services.imports.layouts.table import Table
from services.imports.result import Notes
from services.imports.sheet import Value, as_text

_MARKS = {"cr", "credit", "void", "voided", "cancelled", "canceled", "reversal", "reversed", "refund", "stopped"}


def note_reversals(table: Table, amounts: int, used: Collection[int], notes: Notes) -> None:
    """If any marked amount is negative, the signs are taken to say all that the marks do."""
    for column in (column for column in table.headings if column not in used):
        kinds = {*table.column(column)}
        marks = {kind for kind in kinds if isinstance(kind, str) and kind.casefold() in _MARKS}
        if not marks or marks == kinds:
            continue
        rows = [row for row in table.rows if row.at(column) in marks and is_number(row.at(amounts))]
        if rows and not any(_is_negative(row.at(amounts)) for row in rows):
            detail = (
                f'{table.describe(column)} marks rows such as {rows[0].number} as "{as_text(rows[0].at(column))}", '
                "but their amounts are positive and were added like the rest. "
                "If they are not payments, make them negative or remove them."
            )
            notes.warn("column_left_out", detail)


def _is_negative(value: Value) -> bool:
    return any(number and number < 0 for number in readings(value)[:2]) if isinstance(value, str) else value < 0
