"""Origins, ages, valuations and transactions."""

import pytest

from tests.import_support import read, refused
from tests.support import places, warnings


def three_cells(first, second, early, late, again=None, **options):
    """The first origin at two stages, and the second at its first."""
    rows = f"{first};{early};100 / {first};{late};150 / {second};{late if again is None else again};110"
    return read(f"origin;development;paid / {rows}", basis="cumulative", **options).data


def shape(data):
    return data.origins, data.ages, data.paid


TWO_ROWS = [[100, 150], [110]]


@pytest.mark.parametrize(("early", "late"), [(1, 2), (0, 1), (12, 24), (0, 12), ("Dev 1", "Dev 2"), ("12m", "24m")])
def test_lags_of_yearly_origins_are_years(early, late):
    assert shape(three_cells(2021, 2022, early, late, early)) == (["2021", "2022"], [12, 24], TWO_ROWS)


@pytest.mark.parametrize(
    "labels",
    [
        ("2021-07-01", "2022-07-01", "2022-06-30", "2023-06-30"),
        ("1 July 2021", "1 July 2022", "30 June 2022", "30 June 2023"),
        ("01/07/2021", "01/07/2022", "30/06/2022", "30/06/2023"),
        ("7/1/21", "7/1/22", "6/30/22", "6/30/23"),
        ("Jul-21", "Jul-22", "Jun-22", "Jun-23"),
        ("2022-06-30", "2023-06-30", "2022-06-30", "2023-06-30"),
        ("2021-07-01", "2022-07-01", "2022-07-01", "2023-07-01"),
        (44378, 44743, 44742, 45107),
    ],
)
def test_fiscal_years_from_july(labels):
    assert shape(three_cells(*labels)) == (["2021-07", "2022-07"], [12, 24], TWO_ROWS)


@pytest.mark.parametrize(
    "valuations", [("2022-03-31", "2023-03-31"), ("2022Q1", "2023Q1"), ("2022-03-01", "2023-03-01")]
)
def test_valuations_each_march_add_no_row_or_column(valuations):
    assert shape(three_cells(2021, 2022, *valuations)) == (["2021", "2022"], [15, 27], TWO_ROWS)
    wide = f"origin,{','.join(valuations)} / 2021,100,150 / 2022,,110"
    assert shape(read(wide, basis="cumulative").data) == (["2021", "2022"], [15, 27], TWO_ROWS)


@pytest.mark.parametrize(
    ("first", "second", "origins"),
    [
        ("2009-10", "2010-11", ["2009/10", "2010/11"]),
        ("1999/2000", "2000/2001", ["1999/00", "2000/01"]),
        ("FY21", "FY22", ["FY2021", "FY2022"]),
        ("AY 2021", "AY 2022", ["2021", "2022"]),
        ("Q4 2021", "Q1 2022", ["2021Q4", "2022Q1"]),
        ("4Q21", "1Q22", ["2021Q4", "2022Q1"]),
        ("2021-09", "2021-12", ["2021Q3", "2021Q4"]),
        ("2021 H2", "2022 H1", ["2021H2", "2022H1"]),
        ("202112", "202201", ["2021-12", "2022-01"]),
        ("2010-11", "2010-12", ["2010-11", "2010-12"]),
        ("<script>", "=1+1", ["<script>", "=1+1"]),
    ],
)
def test_origin_labels(first, second, origins):
    assert three_cells(first, second, 1, 2, 1).origins == origins


@pytest.mark.parametrize(
    ("labels", "option", "value", "ages"),
    [
        (("01/07/2021", "01/07/2022", 1, 2, 1), "date_order", "day_first", [12, 24]),
        (("2021/22", "2022/23", "2022-06-30", "2023-06-30"), "first_age", 15, [15, 27]),
        ((2021, 2022, "2022-01", "2023-01"), "first_age", 13, [13, 25]),
    ],
)
def test_dates_that_can_be_read_two_ways(labels, option, value, ages):
    refusal = refused(labels, option, code="ambiguous_file", reader=lambda labels: three_cells(*labels))
    assert refusal.pointer == f"/{option}"
    assert three_cells(*labels, **{option: value}).ages == ages


def test_quarterly_lags_of_yearly_origins_show_in_the_staircase():
    rows = [["origin", *range(1, 13)], *([2021 + i, *range(100, 112 - 4 * i)] for i in range(3))]
    assert read(rows, basis="cumulative").data.ages == [*range(3, 37, 3)]
    two_origins = [rows[0][:9], *rows[2:]]
    refused(two_origins, "development_months", basis="cumulative")
    assert read(two_origins, basis="cumulative", development_months=3).data.ages == [*range(3, 25, 3)]


@pytest.mark.parametrize(
    "file",
    [
        "origin,2021-12-31,2022-12-31,2023-06-30 / 2021,100,150,160 / 2022,,110,140 / 2023,,,50",
        "origin,age,paid / 2021,12,100 / 2021,24,150 / 2021,30,160 / 2022,12,110 / 2022,18,140 / 2023,6,50",
    ],
)
def test_a_short_last_diagonal(file):
    data = read(file, basis="cumulative").data
    assert (data.ages, data.paid, data.last_diagonal_months) == ([12, 24, 36], [[100, 150, 160], [110, 140], [50]], 6)


GAP = "origin,lag,paid / 2020,1,9 / 2020,2,5 / 2020,3,2 / 2020,4,1 / 2022,1,8 / 2022,2,4 / 2023,1,7"


def test_an_origin_without_rows_stays_in_the_grid():
    found = read(GAP, basis="incremental")
    assert (found.data.origins[1], found.data.paid[1]) == ("2021", [0, 0, 0])
    assert places(warnings(found)["absent_as_zero"].cells) == [("2021", 12), ("2021", 24), ("2021", 36)]
    assert "zero" in found.read_as.assumptions[0]
    assert read(GAP, basis="incremental", absent="missing").data.paid[1] == [None] * 3
    assert read(GAP, basis="cumulative").data.paid[1] == [None] * 3


@pytest.mark.parametrize("basis", ["cumulative", "incremental"])
def test_a_cell_given_twice_is_never_summed(basis):
    refused(f"{GAP} / 2020,2,6", '"5" in row 3', '"6" in row 9', code="ambiguous_file", basis=basis)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2O21,1,5", '"2O21" in row 9, column A'),
        ("2199,1,5", '"2199" in row 9, column A'),
        ("2021Q1,1,5", "different kinds"),
        ("2020,2022,5", '"2022" in row 9, column B'),
        (",1,5", "row 9, column A"),
        ("2021,,5", "row 9, column B"),
        ("2021,one,5", '"one" in row 9, column B'),
        ("2021,1,1,500", "row 9, column D has no heading"),
    ],
)
def test_a_row_that_cannot_be_placed_is_named(row, words):
    refused(f"{GAP} / {row}", words, code="unreadable_file", basis="incremental")


@pytest.mark.parametrize("ages", ["12,24,48", "3,6,12"])
def test_uneven_ages_are_not_filled_in(ages):
    refused(f"origin,{ages} / 2021,5,6,7 / 2022,5,6 / 2023,5", "equal steps", basis="cumulative")


def test_a_square_is_cut_at_the_stated_valuation():
    square = "origin,12,24 / 2021,100,150 / 2022,110,170"
    assert "no_future_cells" in warnings(read(square, basis="cumulative"))
    assert read(square, basis="cumulative", valuation="2022-12-31").data.paid == TWO_ROWS
    padded = "origin,1,2 / 1,100,150 / 2,110,0"
    refused(padded, "padding", "valuation", code="invalid_triangle", basis="cumulative")
    assert read(padded, basis="cumulative", valuation="2").data.paid == TWO_ROWS


PAYMENTS = (
    "claim,loss date,payment date,amount / a,2021-02-14,2021-03-02,100 / a,2021-02-14,2021-11-20,20 / "
    "b,2021-09-05,2022-02-11,50 / b,2021-09-05,2022-05-11,-5 / c,2022-08-30,2022-12-09,70"
)


def test_transactions_are_summed_at_the_stated_grain():
    refused(PAYMENTS, "origin_months", code="ambiguous_file")
    assert shape(read(PAYMENTS, origin_months=12).data) == (["2021", "2022"], [12, 24], [[120, 45], [70]])
    assert read(PAYMENTS, origin_months=12, development_months=6).data.paid == [[100, 20, 45, 0], [0, 70]]
    assert read(PAYMENTS, origin_months=6).data.paid == [[100, 20, 0, 0], [0, 45, 0], [0, 0], [70]]


def test_transactions_in_fiscal_years_need_their_valuation():
    refused(PAYMENTS, "2022-12-31 or 2023-06-30", code="ambiguous_file", origin_months=12, year_start=7)
    data = read(PAYMENTS, origin_months=12, year_start=7, valuation="2022-12").data
    assert shape(data) == (["2020-07", "2021-07", "2022-07"], [12, 24, 36], [[100, 20, 0], [45, 0], [70]])
    assert data.last_diagonal_months == 6


def test_a_payment_before_its_loss_is_refused():
    refused(f"{PAYMENTS} / d,2022-08-30,2022-08-29,1", "row 7, column C", origin_months=12)


def test_claims_listed_at_each_year_end_are_not_summed_over_time():
    file = (
        "accident date,valuation date,paid / 2021-02-14,2021-12-31,10 / 2021-02-14,2022-06-30,12 / "
        "2021-02-14,2022-12-31,15 / 2021-05-20,2022-12-31,7 / 2022-03-09,2022-12-31,4"
    )
    refused(file, "basis=cumulative", code="ambiguous_file", origin_months=12)
    assert read(file, origin_months=12, basis="cumulative").data.paid == [[10, 22], [4]]


def test_movements_of_case_reserves_are_not_added_to_payments():
    file = "loss date,payment date,type,amount / 2021-02-14,2021-03-02,Payment,100 / 2021-02-14,2021-12-20,Reserve,900"
    found = read(file, origin_months=12, valuation="2021")
    assert found.data.paid == [[100]]
    assert "Reserve" in warnings(found)["rows_left_out"].detail


@pytest.mark.parametrize(
    "option",
    [
        {"year_start": 7},
        {"sheet": "A"},
        {"origin_months": 3},
        {"development_months": 3},
        {"skip_invalid_segments": True},
    ],
)
def test_an_option_that_cannot_apply_is_refused_by_name(option):
    refused("origin,12,24 / 2021,100,150 / 2022,110", *option, code="conflicting_options", basis="cumulative", **option)
