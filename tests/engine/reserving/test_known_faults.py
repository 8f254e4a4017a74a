"""Requests on which version 0.1.0 gave a wrong figure quietly, with values from an independent calculation."""

import json

import numpy as np
import pytest

from tests.support import DATA, TAYLOR_ASHE, fixed, places, refusal, reserve, run, warnings


def request(name, model=None, data=None, **fields):
    given = json.loads((DATA / "faults" / "reserves" / f"{name}.json").read_text())
    return given | {"model": given["model"] | (model or {}), "data": given["data"] | (data or {})} | fields


def result(name, model=None, data=None, **fields):
    return run(request(name, model, data, **fields)).result


def unpaid(found):
    return [row.unpaid for row in found.point.by_origin]


def test_the_latest_periods_leave_the_mean_near_the_point():
    found, old = result("latest_periods"), result("latest_periods", {"residual_fit": "back_cast"})
    assert found.point.total.unpaid == pytest.approx(169.0, abs=0.05)
    assert found.unpaid.total.mean == pytest.approx(169.0, rel=0.03)
    assert old.unpaid.total.mean == pytest.approx(213.4, abs=0.05)
    assert warnings(old)["back_cast_residuals"].fix.patch[0].value == "used_cells"


def test_an_excluded_payment_leaves_the_scale_and_is_warned_of():
    found, without = result("excluded_outlier"), reserve(TAYLOR_ASHE, request("excluded_outlier")["model"])
    assert found.fit.scale == pytest.approx(without.fit.scale)
    assert (found.fit.scale, found.unpaid.total.sd) == pytest.approx((40_268, 2.57e6), rel=0.05)
    assert found.unpaid.total.mean == pytest.approx(found.point.total.unpaid, rel=0.015)
    assert places(warnings(found)["outlier_still_projected"].cells) == [("2009", 48)]
    assert set(warnings(found)) == {"outlier_still_projected"}


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"projection": {"type": "cape_cod"}},
        {"method": "glm_bootstrap"},
        {"method": "glm_bootstrap", "latest_periods": 4},
    ],
)
def test_a_factor_selected_as_one_keeps_the_spread_that_the_data_shows(model):
    data = {"premium": [400.0, 440, 420, 480, 500, 520]}
    selected = result("selected_one", model, data, iterations=20_000)
    own = result("selected_one", model | {"selected_factors": None}, data, iterations=20_000)
    assert unpaid(selected)[:4] == pytest.approx([0] * 4, abs=1e-9)
    sds = [[row.sd for row in it.unpaid.by_origin[1:4]] for it in (selected, own)]
    assert sds[0] == pytest.approx(sds[1], rel=0.1)
    assert min(sds[0]) > 10


def test_a_factor_selected_as_one_gives_about_macks_error():
    assert result("selected_one").unpaid.total.sd == pytest.approx(81, rel=0.05)


def test_an_inverse_power_is_fitted_to_ages():
    found = result("inverse_power")
    assert (found.fit.tail.factor, found.point.total.unpaid) == (
        pytest.approx(1.1303, abs=5e-5),
        pytest.approx(1383, abs=0.5),
    )


@pytest.mark.parametrize("method", ["odp_bootstrap", "mack", "glm_bootstrap"])
def test_an_old_origin_has_only_the_rest_of_its_tail_to_pay(method):
    assert result("old_origins_tail", {"method": method}).point.total.unpaid == pytest.approx(3992, rel=0.002)
    # The true tail never ends, and the file's stops after 20 years, of which the oldest origin has had 15.
    tail = request("old_origins_tail")["model"]["tail"] | {"years": 60, "decay": np.exp(-0.25)}
    endless = result("old_origins_tail", {"method": method, "tail": tail}, iterations=2000)
    assert (unpaid(endless)[0], endless.point.total.unpaid) == (
        pytest.approx(2.2, abs=0.05),
        pytest.approx(3992, abs=1),
    )
    assert endless.point.total.ultimate == pytest.approx(25_000)


def test_payments_that_outlast_the_paid_model_are_critical_and_the_fix_gives_their_tail():
    warning = warnings(result("incurred_timing"))["payments_beyond_pattern"]
    assert warning.level == "critical"
    assert warnings(result("incurred_timing", discount=None))["payments_beyond_pattern"].level == "caution"
    cured = run(fixed(request("incurred_timing"), warning)).result
    assert warning.fix.patch[0].value["tail"]["factor"] == pytest.approx(1.44, abs=0.005)
    assert (cured.discounted.total.mean, cured.cash_flow.by_period[0].mean) == pytest.approx((4343, 671), rel=0.002)


@pytest.mark.parametrize("method", ["odp_bootstrap", "mack", "glm_bootstrap", "kreps"])
def test_the_paid_model_has_its_own_choices(method):
    model = {"method": method, "tail": None} if method != "kreps" else {"method": method}
    given = request("incurred_timing") | {"model": model | {"source": "incurred"}, "iterations": 2000}
    chosen = given | {"model": given["model"] | {"payment_model": {"selected_factors": [None] * 8 + [1.5]}}}
    plain, later = run(given).result, run(chosen).result
    assert later.point.total.unpaid == pytest.approx(plain.point.total.unpaid)
    assert later.discounted.total.percentiles[0].value < 0.99 * plain.discounted.total.percentiles[0].value
    wrong = given | {"model": given["model"] | {"payment_model": {"outliers": [{"origin": "1", "age": 12}]}}}
    assert refusal(wrong).pointer == "/model/payment_model/outliers/0/origin"
    assert refusal(chosen | {"model": chosen["model"] | {"source": "paid"}}).pointer == "/model/payment_model"


def test_an_origin_under_way_has_its_ultimate_cut():
    assert unpaid(result("nine_months"))[-1] == pytest.approx(14.99, abs=0.005)
    assert unpaid(result("incurred_interim"))[-1] == pytest.approx(407, abs=0.5)
    monograph = result("nine_months", data={"unearned_exposure": "prorate_future"})
    assert unpaid(monograph)[-1] == pytest.approx(29.99, abs=0.005)
    assert warnings(monograph)["unearned_exposure_removed"].level == "caution"


def test_a_short_diagonal_is_interpolated_by_the_decay():
    found = result("partial_diagonal")
    assert unpaid(found)[-2:] == pytest.approx([437, 407], abs=1)
    assert warnings(found)["partial_diagonal_interpolated"].level == "caution"
    monograph = run(
        request("partial_diagonal", data={"interpolation": "linear", "unearned_exposure": "prorate_future"})
    )
    assert unpaid(monograph.result)[-1] == pytest.approx(244, abs=0.5)
    assert not monograph.headline.reliable


def test_one_pick_keeps_the_ties_between_origins_when_weights_differ():
    assert result("blend_by_origin").unpaid.total.sd == pytest.approx(2.98e6, rel=0.02)


def test_the_opening_reserve_is_what_is_booked():
    assert result("shifted_opening").one_year.opening_reserve == pytest.approx(18_680_856, abs=1)


def test_selecting_the_datas_own_factors_leaves_the_one_year_error():
    found = result("selected_one_year")
    assert found.analytic.total.one_year_se == pytest.approx(1_778_968, abs=1)
    assert found.one_year.total.sd == pytest.approx(1_778_968, rel=0.03)


def test_a_priors_drift_is_shown_apart():
    found = result("prior_one_year")
    assert found.one_year.drift == pytest.approx(-388_156, abs=1)
    assert found.one_year.risk_without_drift == pytest.approx(found.one_year.value_at_risk.value + 388_156)
    assert warnings(found)["one_year_drift"].level == "caution"
    assert "one_year_drift" not in warnings(reserve(TAYLOR_ASHE, one_year=True))


def test_a_spike_is_blamed_and_every_fix_marks_it_missing():
    found = result("spike")
    assert places(warnings(found)["suspect_cell"].cells) == [("2019", 36)]
    assert {(step.path, step.value) for it in found.warnings if it.fix for step in it.fix.patch} == {
        ("/data/paid/2/2", None)
    }
    cured = run(fixed(request("spike"), warnings(found)["suspect_cell"]))
    assert cured.result.point.total.unpaid == pytest.approx(5526, abs=1)
    assert (cured.headline.sd, cured.headline.reliable) == (pytest.approx(100, rel=0.05), True)


def test_a_reserve_far_below_the_case_reserves_is_critical():
    warning = warnings(result("below_case_reserves"))["below_case_reserves"]
    assert (warning.level, "19,110" in warning.detail) == ("critical", True)


def test_krepss_cauchy_steps_are_warned_of_and_the_fix_narrows_them():
    given = request("kreps_wide", iterations=20_000)
    warning = warnings(run(given).result)["parameter_risk_overstated"]
    low, *_, high = run(fixed(given, warning)).result.unpaid.total.percentiles
    assert 3000 < low.value < 3856 < 5634 < high.value < 7000


@pytest.mark.parametrize("method", ["mack", "odp_bootstrap", "glm_bootstrap", "calibrated"])
def test_a_tails_error_can_be_estimated(method):
    certain, estimated = (
        reserve(TAYLOR_ASHE, {"method": method, "tail": {"type": "factor", "factor": 1.05, "estimate_sd": flag}})
        for flag in (False, True)
    )
    assert ("tail_taken_as_certain" in warnings(certain), "tail_taken_as_certain" in warnings(estimated)) == (
        True,
        False,
    )
    assert estimated.fit.tail.sd == pytest.approx(0.0122, abs=1e-4)
    if method == "mack":
        assert estimated.analytic.total.se == pytest.approx(2_663_548, rel=0.005)


@pytest.mark.parametrize("structure", ["berquist_sherman", "cape_cod", "hoerl"])
@pytest.mark.parametrize("empty", [0.0, None])
def test_hayne_leaves_out_the_years_before_a_book_began(structure, empty):
    model, begun = (
        {"method": "hayne", "structure": structure},
        [row[: 7 - i] for i, row in enumerate(TAYLOR_ASHE["paid"][:7])],
    )
    late = TAYLOR_ASHE | {"paid": [*([empty] * (10 - i) for i in range(3)), *begun], "exposure": [0.0] * 3 + [1.0] * 7}
    alone = {"origins": late["origins"][3:], "ages": late["ages"][:7], "paid": begun, "exposure": [1.0] * 7}
    found = reserve(late, model)
    assert found.point.total.unpaid == pytest.approx(reserve(late | alone, model).point.total.unpaid, rel=1e-5)
    assert {age for _, age in places(warnings(found)["ages_without_amounts"].cells)} == {96, 108, 120}
