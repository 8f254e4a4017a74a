import numpy as np
import pytest

from engine.refusal import Refusal
from tests.support import SMOOTH, TAYLOR_ASHE, THIN, places, refusal, reserve, reserve_request, run, warnings

BOOKED = [None, 1e5, 5e5, None, 1e6, 1.5e6, 2e6, 4e6, 4.5e6, 6e6]


def column(table, name):
    return np.array([getattr(row, name) for row in table.by_origin], dtype=float)


@pytest.mark.parametrize(("kind", "kept"), [("additive", "sd"), ("multiplicative", "cov")])
def test_the_simulated_mean_is_the_booked_amount_and_everything_still_adds_up(kind, kept):
    plain = reserve(TAYLOR_ASHE, iterations=3000)
    outcome = run(reserve_request(TAYLOR_ASHE, iterations=3000, shift={"type": kind, "to": BOOKED}))
    result = outcome.result
    wanted = [
        row.mean if amount is None else amount for amount, row in zip(BOOKED, plain.unpaid.by_origin, strict=True)
    ]
    assert column(result.unpaid, "mean") == pytest.approx(wanted, rel=1e-12)
    assert np.mean(outcome.draws.series[1:], axis=1) == pytest.approx(wanted, rel=1e-12)
    assert column(result.unpaid, kept)[1:] == pytest.approx(column(plain.unpaid, kept)[1:], rel=1e-9)
    assert np.nansum(np.array(result.cells.future.mean, dtype=float), axis=1) == pytest.approx(wanted, rel=1e-12)
    assert sum(row.mean for row in result.cash_flow.by_period) == pytest.approx(sum(wanted), rel=1e-12)
    assert column(result.shift, "modelled") == pytest.approx(column(plain.unpaid, "mean"))
    assert result.shift.total.booked == pytest.approx(sum(wanted))
    assert (result.point, result.fit) == (plain.point, plain.fit)


@pytest.mark.parametrize("kind", ["additive", "multiplicative"])
def test_a_shift_to_the_point_estimate_keeps_the_payment_pattern(kind):
    plain, result = reserve(TAYLOR_ASHE), reserve(TAYLOR_ASHE, shift={"type": kind, "to": "point_estimate"})
    assert result.unpaid.total.mean == pytest.approx(18_680_855.61)
    ratio = result.shift.by_origin[-1].ratio
    assert result.cells.future.mean[-1][1:] == pytest.approx(ratio * np.array(plain.cells.future.mean[-1][1:]))


def test_an_amount_booked_for_a_finished_origin_is_paid_next_period_with_a_warning():
    plain, result = reserve(SMOOTH), reserve(SMOOTH, shift={"type": "additive", "to": [3, None, None, None, None]})
    assert (result.unpaid.by_origin[0].mean, result.unpaid.by_origin[0].sd) == (3, 0)
    assert result.cash_flow.by_period[0].mean == pytest.approx(plain.cash_flow.by_period[0].mean + 3)
    assert places(warnings(result)["booked_beyond_model"].cells) == [("2001", 60)]


def test_stability_is_judged_before_the_shift():
    far = {"type": "multiplicative", "to": [0, 50, 100, 500, 900]}
    assert "unstable_simulation" not in warnings(reserve(SMOOTH, shift=far))
    assert "unstable_simulation" in warnings(reserve(THIN, shift={"type": "additive", "to": "point_estimate"}))


@pytest.mark.parametrize(
    ("model", "shift", "code"),
    [
        (None, {"type": "additive", "to": [1, 2]}, "invalid_request"),
        (None, {"type": "multiplicative", "to": [3, 3, 9, 40, 100]}, "unsuitable_data"),
        ({"method": "kreps"}, {"type": "additive", "to": "point_estimate"}, "conflicting_options"),
    ],
)
def test_refusals(model, shift, code):
    refused = refusal(reserve_request(SMOOTH, model, shift=shift))
    assert (refused.code, refused.pointer[:6]) == (code, "/shift")


def test_no_factor_changes_the_sign():
    with pytest.raises(Refusal, match="2004 is zero or of the opposite sign"):
        reserve(SMOOTH, shift={"type": "multiplicative", "to": [0, 3, 9, -40, 100]})


def test_reconciliation_to_paid_case_reserves_and_ibnr():
    incurred = [[amount + 10 for amount in row] for row in SMOOTH["paid"]]
    shift = {"type": "additive", "to": [0, 4, 15, 50, 131]}
    table = reserve(SMOOTH | {"incurred": incurred}, shift=shift).reconciliation
    wanted = {"paid": 968, "incurred": 1018, "case_reserves": 50, "ibnr": 150, "ultimate": 1168, "unpaid": 200}
    assert vars(table.total) == pytest.approx(wanted)
    assert column(table, "ibnr") == pytest.approx([-10, -6, 5, 40, 121])
    without = reserve(SMOOTH).reconciliation.total
    assert (without.paid, without.case_reserves, without.ibnr) == (968, None, None)
