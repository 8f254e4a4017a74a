"""Whole workbooks, coarser grains, and what titles say."""

import hashlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from services.imports.labels.titles import about_in
from services.imports.options import TriangleOptions
from services.imports.triangle import import_triangle
from tests.import_support import GRID, PAID, levels, point, read, refused, settings, titled, workbook
from tests.support import outside, run, warnings

FACTORS = [["Age-to-age factors"], ["AY", 12, 24, 36], [2019, 1.6, 1.2, 1.05], [2020, 1.5, 1.1]]
COVER = [["Reserve review"], ["Valuation", f"31 December {GRID[-1][0]}"], ["Basis", "Net of reinsurance, €000"]]


def latest(found):
    """Each line's newest paid and incurred amounts, as multiples of that in `GRID`."""
    return {
        own.name: [rows and rows[-1][0] / PAID[-1][0] for rows in (own.data.paid, own.data.incurred)]
        for own in found.data
    }


def test_a_sheet_for_each_line_among_covers_and_factors():
    book = workbook(
        Cover=COVER, Motor=[*titled("Paid"), *titled("Incurred", 2), *FACTORS], Fire=titled("Paid", 3), LDF=FACTORS
    )
    assert settings(refused(book, "segment_by=sheet"))[0] == {"segment_by": "sheet"}
    found = import_triangle(book, TriangleOptions(segment_by="sheet", file_name="book.xlsx"))
    assert (latest(found), levels(found)) == ({"Motor": [1, 2], "Fire": [3, None]}, {"block_left_out": "note"})
    assert found.about.model_dump(exclude_none=True) == {
        "valuation_date": f"{GRID[-1][0]}-12-31",
        "currency": "EUR",
        "unit": 1000,
        "reinsurance": "net",
    }
    fire = found.data[1]
    assert (fire.labels, fire.data.provenance.ranges) == ({"sheet": "Fire"}, {"paid": "Fire!A2:F7"})
    assert (fire.data.provenance.sha256, fire.data.provenance.file_name) == (
        hashlib.sha256(book).hexdigest(),
        "book.xlsx",
    )


@pytest.mark.parametrize(
    "file",
    [
        [*titled("Motor paid"), *titled("Motor incurred", 2), *titled("Fire paid", 3), *titled("Fire incurred", 4)],
        [*titled("Motor paid"), *titled("Fire paid", 3), *titled("Incurred: Fire", 4), *titled("Incurred: Motor", 2)],
        [["Motor"], *titled("Paid"), *titled("Incurred", 2), ["Fire"], *titled("Paid", 3), *titled("Incurred", 4)],
        workbook(Motor_paid=GRID, Fire_paid=titled("", 3), Fire_incurred=titled("", 4), Motor_incurred=titled("", 2)),
    ],
    ids=["by line", "by measure", "under headings", "on sheets"],
)
def test_paid_and_incurred_are_paired_by_line(file):
    assert latest(read(file, segment_by="sheet")) == {"Motor": [1, 2], "Fire": [3, 4]}


def test_an_incurred_triangle_is_never_given_to_the_line_that_merely_precedes_it():
    found = read([*titled("Motor paid"), *titled("Fire paid", 3), *titled("Marine incurred", 4)], segment_by="sheet")
    assert latest(found) == {"Motor": [1, None], "Fire": [3, None], "Marine": [4, None]}


def test_a_line_that_cannot_be_read_is_refused_or_left_out_aloud():
    book = workbook(Motor=GRID, Fire=[GRID[0], [2019, 1, "x", 3, 4, 5], *GRID[2:]], Marine=[[1.5, 7.25, 3.5]] * 9)
    assert settings(refused(book, "Segment Fire", segment_by="sheet")) == [{"skip_invalid_segments": "true"}]
    found = read(book, segment_by="sheet", skip_invalid_segments=True)
    assert ([*latest(found)], levels(found)) == (
        ["Motor"],
        {"block_left_out": "caution", "segment_left_out": "caution"},
    )


def test_a_column_called_sheet_is_still_a_column():
    rows = [["sheet", "origin", "age", "paid"], *([name, 2023, 12, 1] for name in "ab")]
    assert [own.name for own in read(rows, segment_by="sheet", basis="cumulative").data] == ["a", "b"]


def test_the_four_lines_of_a_close():
    found = read(outside("closes/YE2006.xlsx").read_bytes(), segment_by="sheet")
    reserves = {own.name: round(point(own.data)) for own in found.data}
    assert reserves == {
        "Personal Auto": 127823,
        "Commercial Auto": 15449,
        "Workers Comp": 15043,
        "Other Liability": 3423,
    }
    assert all(own.data.incurred and own.data.premium for own in found.data)
    assert (found.warnings, found.about.valuation_date, found.about.unit) == ([], "2006-12-31", 1000)


def test_swiss_res_lines_of_loss_ratios():
    found = read(outside("triangles/swiss_re_2023.xlsx").read_bytes(), segment_by="sheet")
    lines = {own.name: own.data for own in found.data}
    assert (len(lines), point(lines["Property Reinsurance"])) == (25, pytest.approx(10550.5, abs=0.05))
    assert (found.about.currency, found.about.unit, found.about.valuation_date) == ("USD", 1e6, "2023-12-31")


@pytest.mark.parametrize(
    ("title", "facts"),
    [
        ("Paid in £'000 as of 2023-06-30", {"currency": "GBP", "unit": 1000, "valuation_date": "2023-06-30"}),
        ("Gross claims, USDm", {"currency": "USD", "unit": 1e6, "reinsurance": "gross"}),
        ("Claims over 100,000 as at 03/04/2023, net of salvage", {}),
        ("EUROPE, in USD and EUR", {}),
    ],
)
def test_what_a_title_says(title, facts):
    assert about_in([[title]]).model_dump(exclude_none=True) == facts


@given(
    st.integers(0, 11),
    st.integers(14, 30),
    st.sampled_from([(12, 12), (12, 3), (6, 6), (3, 1), (3, 3)]),
    st.sampled_from(["cumulative", "incremental"]),
)
def test_a_coarser_grain_equals_the_same_payments_summed_at_that_grain(first, count, grain, basis):
    def month(k):
        return f"{2020 + (first + k) // 12}-{(first + k) % 12 + 1:02}"

    paid = [[(7 * k + lag**2) % 23 + 1 for lag in range(count - k)] for k in range(count)]
    ledger = [[month(k), month(k + lag), x] for k, row in enumerate(paid) for lag, x in enumerate(row)]
    options = {
        "origin_months": grain[0],
        "development_months": grain[1],
        "valuation": month(count - 1),
        "absent": "zero",
    }
    summed = read([["origin", "payment date", "paid"], *ledger], layout="transactions", **options).data
    if basis == "cumulative":
        paid = [[sum(row[: lag + 1]) for lag in range(len(row))] for row in paid]
        summed = summed.model_copy(
            update={"paid": [[sum(row[: k + 1]) for k in range(len(row))] for row in summed.paid]}
        )
    wide = [["origin", "premium", *range(1, count + 1)], *([month(k), 1000 + k, *row] for k, row in enumerate(paid))]
    found = read(wide, basis=basis, to_origin_months=grain[0], to_development_months=grain[1])
    shape = {"origins", "ages", "paid", "origin_months", "last_diagonal_months"}
    assert found.data.model_dump(include=shape) == summed.model_dump(include=shape)
    assert math.fsum(found.data.premium) == sum(range(1000, 1000 + count))
    assert ("partial_origin" in levels(found)) == bool(first % grain[0])


def test_a_coarser_cell_is_missing_if_a_part_of_it_is():
    halves = "origin,6,12,18,24 / 2021H1,1,,3,4 / 2021H2,1,2,3 / 2022H1,1,2 / 2022H2,1"
    assert read(halves, basis="cumulative", origin_months=12).data.paid == [[None, 7], [3]]
    refused(halves, "cannot be split", basis="cumulative", to_origin_months=3)


def test_a_lines_warnings_reach_a_portfolio():
    found = import_triangle(workbook(Motor=GRID, Fire=titled("Incurred", 2)), TriangleOptions(segment_by="sheet"))
    segments = [{"name": own.name, "data": own.data.model_dump(), "model": {"method": "mack"}} for own in found.data]
    result = run({"kind": "portfolio", "segments": segments, "iterations": 100, "seed": 1}).result
    assert "Fire" in warnings(result)["incurred_as_paid"].detail
