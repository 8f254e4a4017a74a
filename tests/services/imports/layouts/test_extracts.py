"""Statements, ledgers and database extracts whose columns are not quite what they seem."""

import pytest

from tests.import_support import AGES, GRID, ORIGINS, PAID, read, refused, titled
from tests.support import warnings

CELLS = [(int(origin), lag, paid) for origin, row in zip(ORIGINS, PAID, strict=True) for lag, paid in enumerate(row, 1)]
LEDGER = (
    "loss date,payment date,amount,{0} / 2021-03-05,2021-04-09,10,{1} / 2021-03-05,2022-12-20,7,{2} / "
    "2022-02-11,2022-12-21,5,{1}"
)


def long(*headings, values):
    return [["AY", "lag", *headings], *([origin, lag, *values(paid)] for origin, lag, paid in CELLS)]


def wide(corner, origins, lags=range(1, 6)):
    return [[corner, *lags], *([origin, *row] for origin, row in zip(origins, PAID, strict=True))]


@pytest.mark.parametrize("corner", ["Year", "Years in Which Losses Were Incurred"])
def test_schedule_p_numbers_its_rows_and_columns(corner):
    rows = [
        [f"{k + 1}.", origin, *["XXX"] * k, *row] for k, (origin, row) in enumerate(zip(ORIGINS, PAID, strict=True))
    ]
    found = read([["", "", 1, 2, 3, 4, 5], ["", corner, *ORIGINS], *rows])
    assert (found.data, found.warnings) == (read(GRID).data, [])


def test_schedule_ps_premiums_and_bulk_reserves_are_left_to_the_caller():
    headings = ("IncurLoss_D", "CumPaidLoss_D", "BulkLoss_D", "EarnedPremDIR_D", "EarnedPremNet_D")
    file = long(*headings, values=lambda paid: (paid + 50, paid, 20, 400, 300))
    found = read(file)
    assert (found.data.paid, found.data.premium) == (PAID, None)
    assert set(warnings(found)) == {"volume_left_out", "incurred_doubtful"}
    assert read(file, premium="EarnedPremNet_D").data.premium == [300] * 5


@pytest.mark.parametrize("form", ["{}{}", "{}0{}", "{}.{}", "{}-{}"])
def test_a_heading_tells_quarters_from_months_and_day_numbers(form):
    origins = [form.format(*quarter) for quarter in [(2022, 4), (2023, 1), (2023, 2), (2023, 3), (2023, 4)]]
    data = read(wide("Accident quarter", origins)).data
    assert (data.origins[:2], data.ages) == (["2022Q4", "2023Q1"], [3, 6, 9, 12, 15])


@pytest.mark.parametrize(("heading", "months"), [("AQ", 3), ("Origin month", 1), ("Origin", 12)])
def test_a_heading_gives_the_grain_of_numbered_origins(heading, months):
    data = read(wide(heading, range(1, 6))).data
    assert (data.origin_months, data.ages[0]) == (months, months)


def test_years_counted_from_n():
    assert read(wide("Survenance", ORIGINS, ["N", "N+1", "N+2", "N + 3", "N+4"])).data.ages == AGES


@pytest.mark.parametrize("heading", ["Paid ALAE", "Average paid"])
def test_expenses_and_averages_are_not_taken_for_the_losses_beside_them(heading):
    refused(long("Loss", heading, values=lambda paid: (paid, paid / 10)), '"Loss"', "Set paid")


@pytest.mark.parametrize("heading", ["Closed with payment", "Last payment", "Payment no", "Paid to incurred"])
def test_a_heading_may_mention_payments_and_hold_none(heading):
    assert read(long(heading, "Losses", values=lambda paid: (7, paid))).data.paid == PAID


def test_both_bases_ask_for_the_basis():
    refused(long("Incremental paid", "Cumulative paid", values=lambda paid: (1, paid)), "set basis")


@pytest.mark.parametrize(
    "file",
    [
        long("Paid loss", "Reported claims", values=lambda paid: (paid, 9)),
        [*titled("Gross paid"), [], *titled("Net incurred", 2)],
        [*titled("Paid"), [], *titled("Average incurred", 2)],
    ],
)
def test_incurred_that_does_not_belong_with_paid(file):
    assert set(warnings(read(file))) == {"incurred_doubtful"}


@pytest.mark.parametrize(
    "column", [("type", "Indemnity", "Reserve change"), ("type", "Loss", "Recovery"), ("Currency", "USD", "JPY")]
)
def test_unlike_transactions_are_added_up_only_when_asked(column):
    file = LEDGER.format(*column)
    refused(file, f"segment_by={column[0]}", "paid=amount", code="ambiguous_file", origin_months=12)
    assert read(file, origin_months=12, paid="amount").data.paid == [[10, 7], [5]]


def test_one_slip_in_paid_casts_no_doubt_on_incurred():
    paid = titled("Paid")
    paid[3][2] *= 100
    assert "incurred_doubtful" not in warnings(read([*paid, [], *titled("Incurred", 2)], basis="cumulative"))


def test_a_premium_in_another_table_is_pointed_out_and_read_when_named():
    file = [*titled("Paid"), [], ["Accident year", "Earned premium"], *([origin, 400] for origin in ORIGINS)]
    assert '"Earned premium"' in warnings(read(file))["volume_left_out"].detail
    assert read(file, premium="Earned premium").data.premium == [400] * len(ORIGINS)
    assert "volume_left_out" not in warnings(read(file, premium="none"))
