import pytest

from tests.support import SMOOTH, TAYLOR_ASHE, THIN, places, reserve, run, triangle, warnings
from tests.truth.exact import BOOKS, Book

SLOW = triangle("10 20 35 50 70 / 11 22 36 55 / 9 21 33 / 12 20 / 10", basis="incremental")


def with_cell(data, origin, age, factor):
    rows = [list(row) for row in data["paid"]]
    rows[origin][age] *= factor
    return data | {"paid": rows}


@pytest.mark.parametrize("factor", [10, 0.1])
@pytest.mark.parametrize("premium", [None, [7e6] * 10])
def test_a_slip_in_the_newest_cell_is_not_quiet(factor, premium):
    found = warnings(reserve(with_cell(TAYLOR_ASHE, 9, 0, factor) | {"premium": premium}))
    assert places(found["origin_out_of_line"].cells) == [("2015", 12)]


def test_a_suspect_cell_is_graded_by_what_it_does_to_the_reserve():
    large, small = (
        warnings(reserve(with_cell(TAYLOR_ASHE, *cell, 10), {"method": "mack"})) for cell in ((7, 2), (1, 3))
    )
    assert (large["suspect_cell"].level, places(large["suspect_cell"].cells)) == ("critical", [("2013", 36)])
    assert places(small["suspect_cell"].cells) == [("2007", 48)]


@pytest.mark.parametrize("shape", [Book(ages=6, origins=6), BOOKS["more origins than ages"]])
def test_a_paid_model_that_stops_short_of_incurred_is_warned_of(shape):
    short = warnings(reserve(shape.data(), {"method": "mack"}))
    assert short["unpaid_beyond_last_age"].level == "caution"
    assert "unpaid_beyond_last_age" not in warnings(
        reserve(shape.data(), {"method": "mack", "tail": shape.tail("paid")})
    )


def test_a_tail_that_has_mostly_gone_by_is_a_caution_since_it_rests_on_the_decay():
    shape = BOOKS["more origins than ages"]
    found = warnings(reserve(shape.data(), {"tail": {"type": "factor", "factor": 1.1, "sd": 0.01}}))
    assert found["tail_partly_elapsed"].level == "caution"


def test_a_paid_tail_that_has_gone_by_is_no_negative_case_reserve():
    shape = BOOKS["more origins than ages"]
    model = {"source": "incurred", "payment_model": {"tail": shape.tail("paid")}}
    assert "negative_case_reserve" not in warnings(reserve(shape.data(), model))


def test_a_whole_years_premium_for_an_origin_under_way_is_warned_of():
    data = BOOKS["first age 9"].data()
    assert "premium_not_earned" not in warnings(reserve(data))
    assert places(warnings(reserve(data | {"premium": [1400.0] * 10}))["premium_not_earned"].cells) == [("o9", 9)]


@pytest.mark.parametrize("data", [SLOW, triangle("100 90 85 82 81 / 110 99 95 91 / 120 105 101 / 130 118 / 140")])
def test_a_basis_that_may_well_be_right_gets_no_fix(data):
    warning = warnings(reserve(data))["doubtful_basis"]
    assert (warning.level, warning.fix) == ("caution", None)


def test_no_fix_drops_a_prior():
    prior = {"projection": {"type": "bornhuetter_ferguson", "loss_ratio": 0.7}}
    found = reserve(THIN | {"premium": [150.0] * 5}, prior).warnings
    assert any(warning.level != "note" for warning in found)
    assert "/model" not in [step.path for warning in found if warning.fix for step in warning.fix.patch]


@pytest.mark.parametrize(("large", "is_reliable"), [(TAYLOR_ASHE["paid"][5:], True), (SMOOTH["paid"], False)])
def test_an_unstable_segment_is_graded_against_the_whole(large, is_reliable):
    segments = {
        "thin": THIN,
        "other": THIN | {"paid": [[100 * it if is_reliable else it for it in row] for row in large]},
    }
    inline = [{"name": name, "data": data, "model": {"method": "odp_bootstrap"}} for name, data in segments.items()]
    outcome = run({"kind": "portfolio", "seed": 1, "iterations": 2000, "segments": inline}, tries_fixes=False)
    assert ("unstable_simulation" in outcome.headline.warnings, outcome.headline.reliable) == (True, is_reliable)
