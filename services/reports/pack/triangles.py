"""A line's data as it was given, with what was left out of the model struck through."""

import re
from collections.abc import Iterator, Sequence

from engine.schema import Notice
from services.reports.pack.choices import models_within
from services.reports.record import Json
from services.reports.story import Section
from services.reports.styles import Value, style_of
from services.reports.table import ORIGINS, Column, Mark, Table

SUSPECT = "#f9cf9b"
USE_BOTH = ("calibrated", "munich")
LEAD = (
    "As given; a dash is a missing amount. A cell on orange looks like a slip. One that is struck through is left out "
    "of a model, by choice or as a slip. Link ratios that are left out are struck through in their own table."
)

Place = tuple[str, int]


def data_section(inputs: Json, warnings: Sequence[Notice]) -> Section:
    """`warnings` are the line's own, unfolded."""
    data = inputs["data"]
    tables = [
        _triangle(data, source, set(_excluded(inputs["model"], source)), warnings)
        for source in ("paid", "incurred")
        if data.get(source)
    ]
    months = data.get("last_diagonal_months")
    short = f" The last diagonal covers {months} months, and stands under the age that it is heading for."
    return Section("The data", LEAD + short if months else LEAD, tables)


def _excluded(whole: Json, source: str) -> Iterator[Place]:
    for _, model in models_within(whole):
        if model["method"] in USE_BOTH or model.get("source", "paid") == source:
            yield from ((cell["origin"], cell["age"]) for cell in model.get("outliers", ()))


def _warned(warnings: Sequence[Notice], code: str, source: str) -> set[Place]:
    """A warning's cells do not say which triangle they are in, but its sentence does."""
    found = set()
    for warning in (it for it in warnings if it.code == code):
        pieces = re.split(r"Cumulative (paid|incurred) at ", warning.detail)[1:]
        own = " ".join(text for name, text in zip(pieces[::2], pieces[1::2], strict=True) if name == source)
        is_only = set(pieces[::2]) == {source}  # A long list of cells is cut short in the sentence.
        found |= {(cell.origin, cell.age) for cell in warning.cells if is_only or str(cell) in own}
    return found


def _triangle(data: Json, source: str, excluded: set[Place], warnings: Sequence[Notice]) -> Table:
    origins, ages, given = data["origins"], data["ages"], data[source]
    suspect, struck = _warned(warnings, "suspect_cell", source), excluded | _warned(warnings, "slip_set_aside", source)
    style = style_of(value for row in given for value in row)
    volumes = {name.capitalize(): data[name] for name in ("premium", "exposure") if source == "paid" and data.get(name)}
    rows: list[list[Value]] = [
        [origin, *row[:past], *[""] * (len(ages) - len(row[:past])), *own]
        for origin, row, past, *own in zip(origins, given, _past_cells(data), *volumes.values(), strict=True)
    ]
    marks = {
        (origins.index(origin), ages.index(age) + 1): Mark(SUSPECT if place in suspect else None, place in struck)
        for place in suspect | struck
        for origin, age in [place]
        if origin in origins and age in ages
    }
    columns = [ORIGINS, *(Column(str(age), style, True) for age in ages)]
    columns += [Column(name, style_of(values), True) for name, values in volumes.items()]
    return Table(
        f"{data['basis'].capitalize()} {source}, by age in months", (), columns, rows, marks=marks, is_evidence=True
    )


def _past_cells(data: Json) -> list[int]:
    """By origin. A null is a missing amount up to the latest diagonal, and the future after it."""
    ages, months = data["ages"], data.get("origin_months", 12)
    lag = months // (ages[1] - ages[0]) if ages[1:] else 1
    known = (i * lag + j for i, row in enumerate(data["paid"]) for j, value in enumerate(row) if value is not None)
    latest = max(known)
    return [latest - i * lag + 1 for i in range(len(data["origins"]))]
