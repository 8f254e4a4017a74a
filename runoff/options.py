"""The import options, and telling them from the fields of a request."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, TypedDict

from runoff.errors import Json, refusal_of


class FileOptions(TypedDict, total=False):
    """The import options that any file takes. The manual's page on importing says what each means."""

    sheet: str
    range: str
    encoding: str
    delimiter: Literal["comma", "semicolon", "tab", "pipe", "space"]
    decimal: Literal["point", "comma"]
    date_order: Literal["day_first", "month_first"]
    segment_by: str | Sequence[str]
    file_name: str


class TriangleOptions(FileOptions, total=False):
    """The import options of triangles and ledgers."""

    basis: Literal["cumulative", "incremental"]
    layout: Literal["wide", "transposed", "long", "transactions"]
    origin: str
    development: str
    paid: str
    incurred: str
    premium: str
    exposure: str
    origin_months: int
    development_months: int
    to_origin_months: int
    to_development_months: int
    first_age: int
    year_start: int
    valuation: str | datetime.date
    absent: Literal["zero", "missing"]
    dash: Literal["zero", "missing"]
    per_exposure: bool
    loss_ratios: Literal["fractions", "percent", "no"]
    skip_invalid_segments: bool


class ClaimsOptions(FileOptions, total=False):
    """The import options of claim sizes."""

    amount: str
    count: str
    truncation: str | float
    limit: str | float
    censored: str
    lower: str
    upper: str
    date: str


ARRAY_OPTIONS = ("basis", "origins", "ages", "origin_months", "incurred", "premium", "exposure")
_TRIANGLE_OPTIONS = frozenset({*TriangleOptions.__annotations__, *ARRAY_OPTIONS})


def split(what: Literal["triangle", "claims"], given: Mapping[str, Any]) -> tuple[Json, Json]:
    """The options of the reading, and the fields of the request. No name is both."""
    names = _TRIANGLE_OPTIONS if what == "triangle" else ClaimsOptions.__annotations__
    options = {name: value for name, value in given.items() if name in names and value is not None}
    return options, {name: value for name, value in given.items() if name not in names}


def forbid(options: Collection[str], because: str) -> None:
    """An option that cannot apply is refused, never ignored."""
    if options:
        raise refusal_of("conflicting_options", f"Remove {', '.join(options)}: {because}.")
