"""Shortcuts for tests of file import."""

import io

import pytest
import xlsxwriter

from engine.refusal import Refusal
from services.imports.claims import import_claims
from services.imports.options import ClaimsOptions, TriangleOptions
from services.imports.triangle import import_triangle
from tests.support import DATA, SMOOTH, fit

PAID = SMOOTH["paid"]
ORIGINS, AGES = SMOOTH["origins"], SMOOTH["ages"]
GRID = [["Accident year", *AGES], *([int(origin), *row] for origin, row in zip(ORIGINS, PAID, strict=True))]
B = [[1000, 1600, 1850, 1950, 1980], [1100, 1700, 2000, 2080], [1200, 1950, 2220], [1300, 2000], [1400]]
"""The cumulative triangle that most files of known faults hold. Its reserve is 1,940.79."""
FAULTS = DATA / "faults" / "files"


def fault(name):
    return (FAULTS / name).read_bytes()


def levels(found):
    return {warning.code: warning.level for warning in found.warnings}


def settings(refusal):
    return [choice.options for choice in refusal.choices]


def point(data, method="mack"):
    """The point estimate of the reserve."""
    return fit(data.model_dump(), {"method": method}).unpaid.sum()


def as_bytes(file):
    """Text may have " / " for its line ends; a list of rows becomes CSV."""
    if isinstance(file, list):
        file = "\n".join(
            ",".join(f"{value:.15g}" if isinstance(value, float) else str(value) for value in row) for row in file
        )
    return file.replace(" / ", "\n").encode() if isinstance(file, str) else file


def read(file, **options):
    """Without the provenance, so that two files with the same figures give equal data."""
    found = import_triangle(as_bytes(file), TriangleOptions(**options))
    if isinstance(found.data, list):
        return found.model_copy(update={"data": [it.model_copy(update={"data": _bare(it.data)}) for it in found.data]})
    return found.model_copy(update={"data": _bare(found.data)})


def _bare(data):
    return data.model_copy(update={"provenance": None})


def read_claims(file, **options):
    return import_claims(as_bytes(file), ClaimsOptions(**options))


def refused(file, *words, code=None, reader=read, **options):
    """The refusal, which must have each of the words."""
    with pytest.raises(Refusal) as raised:
        reader(file, **options)
    assert all(word in raised.value.detail for word in words), raised.value.detail
    assert code in (None, raised.value.code), raised.value.code
    return raised.value


def workbook(edit=None, **sheets):
    """From rows of values, by sheet name. `edit` is given the xlsxwriter workbook last."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        if edit:
            edit(book)
    return content.getvalue()


def titled(title, factor=1):
    return [[title], GRID[0], *([row[0], *(amount * factor for amount in row[1:])] for row in GRID[1:])]
