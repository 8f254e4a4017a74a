"""A column that marks the claims which were recorded at their limit."""

from services.imports.layouts.table import Table
from services.imports.problems import one_of, unreadable
from services.imports.result import Columns

_FLAGS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y", "x", "censored"), True) | dict.fromkeys(
    ("0", "0.0", "false", "f", "no", "n", "", "uncensored"), False
)


def with_censoring(table: Table, columns: dict[str, int], data: Columns) -> Columns:
    """A marked claim's limit is its amount. An unmarked claim keeps the limit that it was given, if any."""
    if "censored" not in columns:
        return data
    ignore = one_of("censored", ["none"])
    if "lower" in data:
        raise unreadable(
            "A grouped table marks its claims at the limit by a blank upper bound. Set censored=none.",
            "censored",
            ignore,
        )
    limits = list(data.get("limit", [None] * len(table.rows)))
    for position, row in enumerate(table.rows):
        box, amount = table.sheet.box(row, columns["censored"]), data["amount"][position]
        if box.text.lower() not in _FLAGS:
            raise unreadable(
                f"Expected 1 or 0, or yes or no, but found {box}. Correct it, or set censored=none.", "censored", ignore
            )
        if _FLAGS[box.text.lower()]:
            limits[position] = amount
    return data | {"limit": limits}
