"""Arrays, lists and dicts as the data of a request. They have no headings to read, so they need no importer."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from runoff.backend import nulled
from runoff.errors import Json, refusal_of
from runoff.frames import library_of
from runoff.options import ARRAY_OPTIONS, forbid


def is_bare(data: object) -> bool:
    """Whether it is an array, a list or a dict."""
    return library_of(data) == "numpy" or isinstance(data, Mapping | list | tuple)


def bare_claims(data: Any, options: Json) -> Json:
    return (dict(data) if isinstance(data, Mapping) else {"amount": data}) | options


def bare_triangle(data: Any, options: Json) -> Json:
    """By default the origins are numbered, and the ages are whole origin periods."""
    forbid([name for name in options if name not in ARRAY_OPTIONS], "an array or a dict has nothing to read")
    fields = (dict(data) if isinstance(data, Mapping) else {"paid": data}) | options
    for name in ("paid", "incurred"):
        if library_of(fields.get(name)) in ("pandas", "polars"):
            detail = f"As {name} here, a frame would lose its labels. Give one long frame of all the amounts instead."
            raise refusal_of("invalid_request", detail)
    fields |= {name: _by_label(fields, name) for name in ("premium", "exposure") if name in fields}
    fields = {name: nulled(value) for name, value in fields.items()}
    rows, step = fields.get("paid"), fields.get("origin_months", 12)
    if not (isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows) and isinstance(step, int)):
        return fields
    if 0 < reach(rows[0]) < reach(rows[-1]) and all(reach(a) <= reach(b) for a, b in pairwise(rows)):
        raise refusal_of("invalid_triangle", "The rows grow longer downwards. Put the oldest origin first.")
    width = max(map(len, rows))
    return {"origins": [*range(1, len(rows) + 1)], "ages": [step * (lag + 1) for lag in range(width)]} | fields


def _by_label(fields: Json, name: str) -> Any:
    """A pandas series that is labelled by the origins is put in their order, as pandas itself would."""
    values, origins = fields[name], nulled(fields.get("origins"))
    if library_of(values) != "pandas" or values.ndim != 1 or not isinstance(origins, list):
        return values
    own = dict(zip(map(str, values.index), nulled(values), strict=True))
    missing = [origin for origin in origins if str(origin) not in own]
    if not missing and len(own) == len(values):
        return [own[str(origin)] for origin in origins]
    if len(missing) == len(origins) or list(values.index) == list(range(len(values))):
        return values
    # Taken in order, a series that starts a year late would give every origin the next one's amount.
    fault = f"none for {missing[0]}" if missing else "a label twice"
    detail = f"The series of {name} is labelled by origin, but has {fault}. Mend its index, or give an array."
    raise refusal_of("invalid_triangle", detail)


def reach(row: list[Any]) -> int:
    """The number of ages up to the last that has an amount."""
    return max((age for age, amount in enumerate(row, 1) if amount is not None), default=0)
