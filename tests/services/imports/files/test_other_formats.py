"""xls, xlsb, ods, gzip and Parquet, and long files that are read by columns."""

import contextlib
import datetime
import decimal
import gzip
import random
import subprocess
import sys

import pyarrow as pa
import pytest

from engine.refusal import Refusal
from services.imports.files import document
from services.imports.files import workbook as workbooks
from services.imports.options import FileLimits, TriangleOptions
from services.imports.triangle import import_triangle
from tests.file_writers import as_gzip, as_ods, as_parquet, as_xls, as_xlsb, parquet_of
from tests.import_support import GRID, PAID, as_bytes, levels, read, read_claims, refused, workbook
from tests.support import EXAMPLES, ROOT

WRITERS = {"xls": as_xls, "xlsb": as_xlsb, "ods": as_ods, "parquet": as_parquet, "text": as_gzip}


def payments(count):
    rng, start = random.Random(1), datetime.date(2020, 1, 1)
    for number in range(count):
        loss, paid = sorted(start + datetime.timedelta(rng.randrange(1461)) for _ in range(2))
        yield [f"C{number}", str(loss), str(paid), rng.choice(["Motor", "Fire"]), rng.randrange(-9999, 999999) / 100]


LEDGER = [["claim", "loss date", "payment date", "line", "amount"], *payments(1_500)]
YEARLY = {"origin_months": 12, "segment_by": "line"}


def expected(line):
    rows = [[0.0] * (4 - k) for k in range(4)]
    for _, loss, paid, own, amount in LEDGER[1:]:
        rows[int(loss[:4]) - 2020][int(paid[:4]) - int(loss[:4])] += amount * (own == line)
    return [pytest.approx(row) for row in rows]


def check_ledger(file):
    assert {own.name: own.data.paid for own in read(file, **YEARLY).data} == {
        name: expected(name) for name in ("Motor", "Fire")
    }


def limited(**limits):
    return lambda file, **options: import_triangle(as_bytes(file), TriangleOptions(**options), FileLimits(**limits))


@pytest.fixture
def by_columns(monkeypatch):
    monkeypatch.setattr(document, "LONG_TEXT_BYTES", 0)


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_holds_triangles_ledgers_and_claims(kind):
    found = read(WRITERS[kind](GRID))
    assert (found.data.paid, found.read_as.format, found.warnings) == (PAID, kind, [])
    check_ledger(WRITERS[kind](LEDGER))
    assert read_claims(WRITERS[kind]([["loss"], [1.5], [20.0]])).data == {"amount": [1.5, 20]}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_cut_short_is_refused(kind):
    refused(WRITERS[kind](GRID)[:90], "damaged", code="unreadable_file")


@pytest.mark.parametrize(
    "row", [[*GRID[2][:2], "#REF!", *GRID[2][3:]], [GRID[-1][0], "#REF!"]], ids=["inside", "the newest origin"]
)
def test_an_error_that_comes_back_as_a_blank_is_warned_of(row):
    rows = [row if own[0] == row[0] else own for own in GRID]
    assert levels(read(as_xlsb(rows), basis="cumulative"))["errors_read_as_blank"] == "caution"


def test_a_hidden_error_in_a_ledger_or_among_limits_is_warned_of():
    assert "errors_read_as_blank" in levels(read(as_xlsb([*LEDGER, [*LEDGER[1][:4], "#REF!"]]), **YEARLY))
    assert "errors_read_as_blank" in levels(read_claims(as_xlsb([["loss", "limit"], [1, 5], [2, "#REF!"]])))


def test_a_large_xlsx_is_read_by_calamine_unless_it_could_hide_an_error(monkeypatch):
    monkeypatch.setattr(workbooks, "LARGE_XLSX_BYTES", 0)
    broken = workbook(lambda book: book.worksheets()[0].write_formula(5, 4, "=1/0", None, "#DIV/0!"), Data=LEDGER[:9])
    refused(broken, "#DIV/0!", **YEARLY)
    monkeypatch.setitem(sys.modules, "services.imports.files.xlsx", None)
    check_ledger(
        workbook(
            Data=[LEDGER[0], *([a, *map(datetime.date.fromisoformat, (b, c)), d, e] for a, b, c, d, e in LEDGER[1:])]
        )
    )


@pytest.mark.parametrize(
    ("file", "limits", "setting"),
    [
        (lambda: gzip.compress(b"1," * 10**6), {"file_bytes": 10**5}, "RUNOFF_MAX_BODY_BYTES"),
        (lambda: as_ods(GRID), {"unpacked_bytes": 1000}, "RUNOFF_MAX_BODY_BYTES"),
        (lambda: as_xlsb(GRID), {"unpacked_bytes": 500}, "RUNOFF_MAX_BODY_BYTES"),
        (lambda: as_xls(GRID), {"cells": 20}, "RUNOFF_MAX_JSON_VALUES"),
        (lambda: as_ods([[1]], repeats=9_000), {"cells": 1000, "unpacked_bytes": 10**5}, "RUNOFF_MAX_JSON_VALUES"),
        (lambda: as_parquet(GRID), {"cells": 20}, "RUNOFF_MAX_JSON_VALUES"),
        (lambda: as_parquet(LEDGER), {"ledger_cells": 5_000}, "RUNOFF_MAX_LEDGER_CELLS"),
        (lambda: LEDGER, {"ledger_cells": 5_000}, "RUNOFF_MAX_LEDGER_CELLS"),
        (
            lambda: as_parquet([["a"], ["x" * 10**6]], compression="zstd"),
            {"file_bytes": 10**5},
            "RUNOFF_MAX_BODY_BYTES",
        ),
    ],
    ids=["gzip", "ods", "xlsb", "xls", "repeated cells", "Parquet", "Parquet ledger", "CSV ledger", "Parquet text"],
)
def test_past_a_limit_the_refusal_names_the_setting(file, limits, setting, by_columns):
    refused(file(), setting, code="limit_exceeded", reader=limited(**limits), **YEARLY)


def test_only_text_may_be_inside_gzip():
    refused(gzip.compress(as_gzip(GRID)), "Only text")


def test_columns_that_are_not_needed_do_not_count(by_columns):
    wide = [[*row, *(f"{k}x{number}" for k in range(10))] for number, row in enumerate(LEDGER)]
    for file in (wide, as_parquet(wide)):
        assert len(limited(ledger_cells=6_000, cells=20_000)(file, **YEARLY).data) == 2


def test_parquets_own_types():
    claim, loss, paid, line, amount = zip(*LEDGER[1:], strict=True)
    tokyo = pa.array([f"{day}T01:00+09:00" for day in paid]).cast(pa.timestamp("ns", "Asia/Tokyo"))
    columns = {
        "tags": [[own] for own in claim],
        "loss date": pa.array(loss).cast(pa.date32()),
        "payment date": tokyo,
        "line": line,
        "amount": [decimal.Decimal(f"{own:.2f}") for own in amount],
    }
    check_ledger(parquet_of(pa.table(columns), row_group_size=400))
    check_ledger(as_parquet(LEDGER, use_dictionary=False, column_encoding={"line": "DELTA_BYTE_ARRAY"}))


def edited(**lines):
    """The ledger with lines put in beyond the rows that are read whole."""
    text = as_bytes(LEDGER).decode().split("\n")
    for number, line in lines.items():
        text.insert(int(number[1:]), line)
    return "\n".join(text)


def restyled(style, separator=","):
    return "\n".join(separator.join([*row[:4], style(row[4]) if k else row[4]]) for k, row in enumerate(LEDGER))


LATE = "C,2021-01-05,2021-02-03,Motor,"
FILES = {
    "titles, blank lines and a total": "Payments\n\n" + edited(_1200="", _1300="Page 2") + "\nTotal,,,,123.45\n",
    "Windows line ends": edited(_1200="").replace("\n", "\r\n"),
    "headings again": edited(_1200=",".join(LEDGER[0])),
    "UTF-16": edited().encode("utf-16"),
    "a code page": edited().replace("Fire", "Feué").encode("cp1252"),
    "decimal commas": restyled(lambda x: f"{x:.2f}".replace(".", ","), ";"),
    "thousands": restyled(lambda x: f'"{x:,.2f}"'),
    "points for thousands": restyled(lambda x: f"{x:_.2f}".replace(".", ",").replace("_", "."), ";"),
    "brackets and signs": restyled(lambda x: f"(${-x})" if x < 0 else f" {x} "),
    "an unclear mark": restyled(lambda x: f"{abs(x) / 100 + 1:.3f}", ";"),
    "two marks": edited(_1200=LATE + '"1,5"'),
    "text": edited(_1200=LATE + "lots"),
    "a blank": edited(_1200=LATE, _1300=LATE[:-1]),
    "a spill": edited(_1200=LATE + "1,234.50"),
    "no origin": edited(_1200="C,,2021-02-03,Motor,5"),
    "an early payment": edited(_1200="C,2021-03-05,2021-02-03,Motor,5"),
    "a quoted line break": edited(_1200='"C\nD"' + LATE[1:] + "5"),
    "an open quote": edited(_1200='"' + LATE + "5"),
    "a quote after a space": edited(_1200='C, "2021-01-05",2021-02-03,Motor,5'),
    "a late kind of row": edited(_1200=LATE.replace("Motor", "Case reserve") + "5"),
}


@pytest.mark.parametrize("options", [YEARLY, {"origin_months": 3}], ids=["segments", "whole"])
@pytest.mark.parametrize("name", FILES)
def test_by_columns_a_file_gives_what_it_gives_by_rows(name, options, request):
    def outcome():
        try:
            return read(FILES[name], **options).model_dump()
        except Refusal as refusal:
            return refusal.detail.partition(" But there is more")[0]

    by_rows = outcome()
    request.getfixturevalue("by_columns")
    assert outcome() == by_rows


def test_a_small_file_does_not_load_pyarrow():
    script = (
        "import sys; from services.imports.triangle import *; "
        "import_triangle(sys.stdin.buffer.read(), TriangleOptions(origin_months=12)); "
        "sys.exit('pyarrow' in sys.modules)"
    )
    subprocess.run(
        [sys.executable, "-c", script], input=(EXAMPLES / "transactions.csv").read_bytes(), cwd=ROOT, check=True
    )


def test_a_parquet_file_with_damaged_records_gives_data_or_a_refusal():
    whole, rng = as_parquet(GRID), random.Random(1)
    for _ in range(300):
        damaged = bytearray(whole)
        damaged[-rng.randrange(9, 1500)] = rng.randrange(256)
        with contextlib.suppress(Refusal):
            assert read(bytes(damaged), basis="cumulative").data.losses()
