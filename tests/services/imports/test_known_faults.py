"""Files that version 0.1.0 misread or wrongly refused, and the same faults in other layouts."""

import io

import openpyxl
import pytest

from tests.import_support import GRID, B, fault, levels, point, read, read_claims, refused, settings, workbook

HEADER = ["Accident year", 12, 24, 36, 48, 60]
ROWS = [[2019 + k, *row] for k, row in enumerate(B)]
LONG = [[2019 + k, 12 * lag, amount] for k, row in enumerate(B) for lag, amount in enumerate(row, start=1)]
INCREMENTS = [[later - earlier for earlier, later in zip([0, *row], row, strict=False)] for row in B]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("factor_row.csv", {"valuation": "2023"}),
        ("factor_table.csv", {}),
        ("no_headings.csv", {"layout": "wide", "basis": "cumulative"}),
        ("errors_in_future.csv", {"valuation": "2023"}),
        ("french_long.csv", {"origin": "Annee", "development": "Developpement"}),
        ("paid_and_rpt.xlsx", {}),
    ],
)
def test_these_files_hold_b(name, options):
    assert read(fault(name), **options).data.paid == B


def test_a_row_of_factors_is_not_an_origin():
    found = read(fault("factor_row.csv"))
    assert (len(found.data.origins), "no_future_cells" in levels(found)) == (5, True)
    square = [[f"Year {name}", 1000, 1600, 1850] for name in "ABC"]
    for rows in ([HEADER[:4], *square], [HEADER[:4], *(row[:4] for row in ROWS[:3])]):
        assert len(read([*rows, ["Chain ladder", 1.5, 1.1]], basis="cumulative").data.origins) == 3


def test_loss_ratios_are_multiplied_by_premium():
    for found in (read(fault("loss_ratios.csv")), read(fault("loss_ratios.csv"), paid="Paid Loss Ratios")):
        assert point(found.data) == pytest.approx(1940.79, abs=0.02)
        assert (found.data.incurred[-1], levels(found)["ratios_multiplied"]) == ([1680], "caution")


def test_loss_ratios_in_a_long_table_in_percent_or_without_premium():
    rows = [["origin", "age", "paid loss ratio", "premium"], *([*row[:2], row[2] / 20, 2000] for row in LONG)]
    assert settings(refused(rows, "loss_ratios=percent")) == [{"loss_ratios": "percent"}, {"loss_ratios": "no"}]
    assert read(rows, loss_ratios="percent").data.paid[0] == pytest.approx(B[0])
    refused([["Paid loss ratios"], HEADER, *([year, *(x / 2500 for x in row)] for year, *row in ROWS)], "premium")


def test_amounts_under_a_title_of_factors_are_read_with_a_warning_and_factors_are_not():
    assert levels(read(fault("factor_table.csv")))["not_named_paid"] == "caution"
    factors = "Paid factors / AY,12,24,36 / 2020,1.6,1.2,1.05 / 2021,1.5,1.1 / 2022,1.55"
    refused(factors, "No triangle is called paid", basis="cumulative")


def test_a_misspelt_lag_is_named_and_balance_sheet_years_are_noticed():
    assert refused(fault("misspelt_lag.xlsx"), '"Threee years later" in row 11, column A').choices == []
    book, mended = openpyxl.load_workbook(io.BytesIO(fault("misspelt_lag.xlsx"))), io.BytesIO()
    book.active["A11"] = "Three years later"
    book.save(mended)
    found = read(mended.getvalue())
    assert (point(found.data), levels(found)["balance_sheet_years"]) == (pytest.approx(2976.64, abs=0.01), "caution")
    assert (found.about.currency, found.about.unit) == ("EUR", 1e6)


@pytest.mark.parametrize("options", [{}, {"origin": "Accident Half-Year", "development": "Calendar Half-Year"}])
def test_half_years(options):
    data = read(fault("half_years.csv"), **options).data
    assert (data.origins[:2], len(data.origins), data.ages) == (["2018H2", "2019H1"], 10, [*range(6, 61, 6)])
    assert point(data) == pytest.approx(3748.85, abs=0.01)


def test_half_years_that_no_heading_names_are_asked_about():
    file = b"origin,valuation,paid\n" + fault("half_years.csv").partition(b"\n")[2]
    assert {"origin_months": "6"} in settings(refused(file, "6 months"))
    assert read(file, origin_months=6).data == read(fault("half_years.csv")).data


def test_two_days_do_not_count_as_a_month():
    file = fault("early_extract.csv")
    assert settings(refused(file, "2023-09-02", origin_months=1))[0] == {"valuation": "2023-08-31"}
    whole = read(file, origin_months=1, valuation="2023-08-31")
    assert (point(whole.data), whole.warnings) == (pytest.approx(160.4, abs=0.05), [])
    assert levels(read(file, origin_months=1, valuation="2023-09-30"))["valuation_after_data"] == "critical"


def test_a_valuation_beyond_a_triangle_or_unlike_its_title_is_warned_of():
    assert levels(read([HEADER, *ROWS], valuation="2024-06-30")) == {"valuation_after_data": "caution"}
    assert levels(read([["Paid as at 30 Sep 2023"], HEADER, *ROWS])) == {"valuation_differs": "caution"}
    assert levels(read([["Paid as at 31 Dec 2023"], HEADER, *ROWS])) == {}


def test_years_before_a_ledger_starts_are_unknown():
    found = read(fault("late_ledger.csv"), origin_months=12)
    [warning] = found.warnings
    assert (warning.code, warning.level, len(warning.cells)) == ("before_ledger", "caution", 6)
    assert point(found.data, method="glm_bootstrap") == pytest.approx(18_715_712, abs=1)
    assert read(fault("late_ledger.csv"), origin_months=12, absent="zero").data.paid[0][:3] == [0, 0, 0]


def test_years_before_a_long_table_of_increments_starts_are_unknown():
    cells = [[2010 + k, lag + 1, 100 - lag] for k in range(10) for lag in range(10 - k) if k + lag >= 2]
    assert read([["origin", "lag", "paid"], *cells], basis="incremental").data.paid[0][:3] == [None, None, 98]


@pytest.mark.parametrize("heading", [b"claim", b"remark"], ids=["by number", "by date of loss"])
def test_closed_claims_that_leave_the_listing_are_named(heading):
    found = read(fault("closed_claims.csv").replace(b"claim", heading), origin_months=12, basis="cumulative")
    [warning] = found.warnings
    assert (warning.code, warning.level, "30.00" in warning.detail) == ("claims_leave_snapshots", "critical", True)
    assert [*map(str, warning.cells)] == ["(2019, 36)", "(2020, 36)", "(2021, 36)"]


def test_a_flag_of_censoring_gives_the_limit():
    claims = read_claims(fault("censored_flag.csv")).data
    assert claims["limit"] == [None] * 5 + [10000] * 2
    assert sum(claims["amount"]) / claims["limit"].count(None) == 7640
    refused("loss,censored / 1,maybe / 2,0", "row 2, column B", reader=read_claims)
    assert levels(read_claims("loss,was it censored / 1,1 / 2,0")) == {"column_left_out": "caution"}


def test_amount_paid_is_an_amount():
    claims = read_claims(fault("joined_heading.csv")).data
    assert (len(claims["amount"]), set(claims["limit"])) == (10, {20000})


def test_truncation_and_limit_may_be_numbers():
    found = read_claims("loss / 1200 / 5000", truncation=1000, limit="5000")
    assert found.data == {"amount": [1200, 5000], "truncation": [1000, 1000], "limit": [5000, 5000]}
    refused("loss / 1200 / 5000", "row 2", reader=read_claims, truncation=2000)
    refused("loss / 1200 / 5000", "plain amount", reader=read_claims, truncation="1,000")


def test_paid_plus_case_is_incurred():
    data = read(fault("paid_plus_case.csv")).data
    assert (data.paid[-1], data.incurred[-1]) == ([1105], [2560])
    assert read([["origin", "age", "paid", "paid + case"], *([*row, 2 * row[2]] for row in LONG)]).data.incurred[
        -1
    ] == [2800]


def test_rpt_is_incurred():
    found = read(fault("paid_and_rpt.xlsx"))
    assert (found.data.incurred[-1], levels(found)) == ([1820], {"paired_across_sheets": "note"})


def test_sheets_of_different_names_are_paired_with_a_caution():
    book = workbook(Motor=[["Paid"], HEADER, *ROWS], Fire=[["Incurred"], HEADER, *ROWS])
    assert levels(read(book)) == {"paired_across_sheets": "caution"}


def test_a_triangle_or_a_column_that_is_passed_over_is_named():
    two = [["Paid"], HEADER, *ROWS, [], ["Large losses"], HEADER, *ROWS]
    assert levels(read(two, paid="Paid")) == {"block_left_out": "caution"}
    assert levels(read([["origin", "age", "paid", "recoveries"], *([*row, 5] for row in LONG)])) == {
        "column_left_out": "caution"
    }


def test_quarters_are_added_up_to_years():
    assert read(fault("wide_quarters.csv"), basis="cumulative", origin_months=12).data.paid == [[100, 260], [100]]


def test_numbered_payment_periods_are_calendar_periods():
    data = read(fault("numbered_periods.csv")).data
    assert (data.basis, data.paid) == ("incremental", INCREMENTS)
    cells = [[k + 1, k + lag + 1, amount] for k, row in enumerate(B) for lag, amount in enumerate(row)]
    assert read([["origin", "calendar period", "paid"], *cells]).data.paid == B


def test_numbers_without_headings():
    assert settings(refused(fault("no_headings.csv"), "layout=wide")) == [{"layout": "wide"}]
    assert read(fault("no_headings.csv"), layout="wide").data.origins == [*"12345"]
    assert read([HEADER[1:], *B], layout="wide").data.paid == B
    dated = read(ROWS, layout="wide").data
    assert (dated.origins[0], dated.paid) == ("2019", B)


def test_short_headings_are_known_and_unknown_ones_are_asked_for():
    file, options = (
        fault("unknown_headings.csv"),
        {"layout": "transactions", "basis": "incremental", "origin_months": 1},
    )
    total = sum(float(line.rpartition(b",")[2]) for line in file.splitlines()[1:])
    assert sum(amount or 0 for row in read(file, **options).data.paid for amount in row) == total
    asked = refused(file.replace(b"AccYrMo,ValYrMo", b"A,B"), "Set origin and development", **options)
    assert settings(asked)[0] == {"origin": "A", "development": "B"}


def test_the_message_says_which_column_is_still_lacking():
    asked = refused(fault("french_long.csv"), 'origin is "Annee"', "Set development", origin="Annee")
    assert settings(asked) == [{"origin": "Annee", "development": "Developpement"}]


def test_segments_may_label_their_origins_differently():
    first, second = read(fault("mixed_origins.csv"), segment_by="lob").data
    assert (first.data.paid, second.data.paid, first.data.origins[0], second.data.origins[0]) == (B, B, "2019", "1")


def test_a_premium_that_develops_is_taken_at_the_valuation():
    found = read(fault("premium_develops.csv"), basis="cumulative")
    assert (found.data.premium, levels(found)) == ([300, 310, 320, 320, 190], {"volume_develops": "note"})
    assert read(fault("premium_develops.csv"), valuation="2021", basis="cumulative").data.premium == [300, 300, 170]


def test_errors_matter_only_up_to_the_valuation():
    assert settings(refused(fault("errors_in_future.csv"), "#NAME?")) == [{"valuation": "2023"}]
    refused(fault("errors_in_future.csv").replace(b"2220", b"#REF!"), "#REF!", valuation="2023")
    assert read([["origin", "age", "paid"], *LONG, [2023, 24, "#REF!"]], valuation="2023").data.paid == B
    ledger = "loss date,payment date,paid / 2022-01-03,2022-12-30,5 / 2022-01-04,2023-12-29,#REF!"
    assert read(ledger, origin_months=12, valuation="2022").data.paid == [[5]]
    refused(ledger, "#REF!", origin_months=12, valuation="2023")


def test_claims_that_leave_a_listing_by_lags_are_named():
    rows = "claim,origin,lag,paid / a,2022,1,5 / b,2022,1,3 / a,2022,2,6 / c,2023,1,4"
    [warning] = read(rows, layout="transactions", basis="cumulative").warnings
    assert (warning.code, [*map(str, warning.cells)]) == ("claims_leave_snapshots", ["(2022, 24)"])


def test_a_triangle_of_recoveries_that_is_passed_over_is_named():
    assert levels(read([["Paid"], HEADER, *ROWS, [], ["Recoveries"], HEADER, *ROWS])) == {"block_left_out": "caution"}


def test_segments_that_differ_only_in_punctuation_are_warned_of():
    rows = "line,origin,lag,paid / Motor,2022,1,5 / Motor.,2022,1,3"
    assert levels(read(rows, segment_by="line", basis="cumulative")) == {"similar_segments": "caution"}


@pytest.mark.parametrize("labels", [["2000-01", "2001-02", "2002-03"], ["2019-02", "2020-02", "2021-02"]])
def test_years_that_look_like_numbered_periods_are_still_years(labels):
    rows = [[label, *row] for label, row in zip(labels, B[2:], strict=True)]
    assert read([HEADER[:4], *rows], basis="cumulative").data.origin_months == 12


def test_thousands_with_commas_are_not_taken_for_factors():
    falling = 'Paid / AY,12,24,36 / 2021,"3,500","2,250","1,100" / 2022,"3,600","2,300" / 2023,"3,700"'
    refused(f"{falling} /  / Paid / AY,12,24 / 2022,500,200 / 2023,600", "more than one", basis="incremental")


def with_column(heading):
    """A long table of paid amounts, with twice as much under the heading."""
    cells = ((origin, age, paid) for origin, *row in GRID[1:] for age, paid in zip(GRID[0][1:], row, strict=False))
    return [["origin", "age", "Cumulative paid", heading], *([*cell, 2 * cell[2]] for cell in cells)]


@pytest.mark.parametrize(
    "heading",
    [
        *("Incurred but not reported", "Reported but not settled", "Outstanding reported claims", "Reported reserves"),
        *("No. of claims reported", "# reported claims", "Claims paid (#)", "Not paid", "Unearned premium"),
    ],
)
def test_reserves_and_counts_do_not_pass_for_the_amounts_that_they_mention(heading):
    found = read(with_column(heading))
    assert (found.data, found.read_as.unused_columns) == (read(GRID).data, [heading])


@pytest.mark.parametrize(
    "heading", ["Incurred excl. IBNR", "Reported (without IBNR)", "Incurred #2", "Incurred with ALAE but not ULAE"]
)
def test_incurred_is_read_although_its_heading_says_what_it_leaves_out(heading):
    assert read(with_column(heading)).data.incurred[-1] == [2 * GRID[-1][1]]


@pytest.mark.parametrize("separator", [",", ".", " "])
def test_years_with_a_thousands_separator_keep_their_place_in_the_calendar(separator):
    rows = [GRID[0], *GRID[1:3], *GRID[4:]]
    grouped = [rows[0], *([f'"{year:,}"'.replace(",", separator), *paid] for year, *paid in rows[1:])]
    assert read(grouped, basis="cumulative").data == read(rows, basis="cumulative").data


@pytest.mark.parametrize(("in_a_year", "months"), [(4, 3), (2, 6)])
def test_periods_numbered_within_their_years_are_not_taken_for_years(in_a_year, months):
    rows = [[f"{2022 + k // in_a_year}.{k % in_a_year + 1}", *row] for k, row in enumerate(B)]
    data = read([["Origin", 1, 2, 3, 4, 5], *rows]).data
    assert (data.origin_months, data.ages[:2], data.paid) == (months, [months, 2 * months], B)


@pytest.mark.parametrize("unit", ["EUR", "-"])
def test_a_row_of_units_does_not_hide_the_ages_above_it(unit):
    rows = [[*row, *[""] * (6 - len(row)), 500] for row in GRID[1:]]
    found = read([["Year", *(f"{age}m" for age in GRID[0][1:]), "Premium"], [unit] * 7, *rows])
    assert (found.data.paid, found.data.premium) == (read(GRID).data.paid, [500] * 5)


def test_a_ledger_without_amounts_is_not_said_to_lack_its_origin():
    rows = [["claim", "accident date", "payment date"], *[["C1", "2021-03-14", "2021-05-20"]] * 4]
    refused(rows, 'The origin is "accident date"', "and an amount beside them")
