from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from engine.refusal import Refusal
from engine.reserving.data import TriangleData
from engine.reserving.methods.calibrated.noise import FREEDOM
from engine.reserving.methods.calibrated.payments import SkewedFactor
from engine.streams import Streams
from tests.books import monthly, valued
from tests.engine.backtest.books import square, upper, without
from tests.engine.reserving.methods.calibrated.test_calibrated import BOOK, PAID, changed, ingredients
from tests.support import (
    SMOOTH,
    TAYLOR_ASHE,
    THIN,
    fit,
    places,
    refusal,
    reserve,
    reserve_request,
    run,
    schedule_p,
    triangle,
    warnings,
)

MODEL, FIRST = {"method": "calibrated"}, {"method": "calibrated", "edition": 1}
NOTHING = changed(changed(BOOK, "paid", lambda i, j, x: 0.0), "incurred", lambda i, j, x: 0.0)
ONE_OPEN_CLAIM = changed(without(NOTHING, "premium"), "incurred", lambda i, j, x: 50.0 * (i == 7 and j > 0))
SALVAGE = triangle("100 160 150 145 143 / 110 177 165 160 / 120 191 180 / 130 208 / 14")
SHAPES = {
    "annual": BOOK,
    "thin": THIN,
    "one open claim": ONE_OPEN_CLAIM,
    "some recoveries": triangle("100 160 159 158 160 / 110 170 169 168 / 120 195 193 / 130 200 / 140"),
    "quarterly": upper(square(origins=12, ages=12, step=3, origin_months=3)),
    "a short diagonal": BOOK | {"last_diagonal_months": 6},
}


def point(data, **options):
    return fit(data, MODEL | options).unpaid.sum()


@pytest.mark.parametrize("spread", [0.05, 0.3, 1.5, 2.5])
def test_the_factor_has_mean_one_and_the_density_that_it_is_fitted_by(spread):
    factor = SkewedFactor(np.asarray(spread))
    mean = integrate.quad(lambda t: factor.at(t) * stats.t.pdf(t, FREEDOM), -np.inf, np.inf)[0]
    assert mean == pytest.approx(1, rel=1e-3)
    ends = np.log(factor.at(np.array([-1.0, 2.0])))
    between = integrate.quad(lambda log: np.exp(factor.log_density(np.exp(log))), *ends)[0]
    assert between == pytest.approx(stats.t.cdf(2, FREEDOM) - stats.t.cdf(-1, FREEDOM))


@pytest.mark.parametrize("shape", SHAPES)
def test_every_cell_has_its_point_estimate_as_its_mean(shape):
    fitted = fit(SHAPES[shape], MODEL)
    future = fitted.simulate(60_000, Streams(1)).future
    # A cell that is almost never paid shows no spread, so the total's error is allowed for too.
    errors = np.hypot(future.std(axis=1), future.sum(axis=0).std() / 100) / np.sqrt(60_000)
    assert (np.abs(future.mean(axis=1) - fitted.expected) <= 4.5 * errors).all()
    assert fitted.report(None).edition == 2


def test_the_total_has_the_chances_and_the_mean_that_the_fit_shows():
    fitted = fit(ONE_OPEN_CLAIM, MODEL)
    steps, future = fitted.report(None).steps, fitted.simulate(40_000, Streams(1)).future
    assert np.mean(~future.any(axis=0)) == pytest.approx(steps.chance_of_nothing, abs=0.01)
    assert np.mean(future.sum(axis=0) < 0) == pytest.approx(steps.chance_of_recoveries, abs=0.01)
    assert steps.chance_of_nothing > 0.1
    assert fitted.unpaid.sum() == pytest.approx(steps.mean)
    assert fitted.unpaid.argmax() == 7


def test_the_steps_shown_lead_from_edition_one_to_the_point():
    result, first = reserve(BOOK, MODEL), reserve(BOOK, FIRST)
    steps = result.fit.steps
    assert result.fit.ingredients == first.fit.ingredients
    assert steps.projected == pytest.approx(first.point.total.unpaid)
    blended = steps.projected ** (1 - steps.anchor_weight) * steps.anchor**steps.anchor_weight
    assert result.point.total.unpaid == pytest.approx(blended * steps.drift_factor * steps.skew_factor)
    assert result.fit.spread.scale == pytest.approx(np.prod(list(steps.spread_factors.values())), rel=0.02)
    assert not warnings(result)


def test_a_request_without_a_model_is_calibrated():
    request = reserve_request(BOOK, MODEL)
    assert run(without(request, "model")).result == run(request).result


@pytest.mark.parametrize("data", [NOTHING, ONE_OPEN_CLAIM, triangle("100 150 / 110")])
def test_any_amount_or_premium_is_answered_with_a_warning(data):
    result = reserve(data, MODEL)
    assert result.point.total.unpaid > 0
    assert "weak_evidence" in warnings(result)


def test_a_book_with_nothing_at_all_has_no_reserve():
    result = reserve(without(NOTHING, "premium"), MODEL)
    assert (result.unpaid.total.max, result.fit.steps.anchor) == (0, 0)
    assert "no_variation" in warnings(result)


def test_steady_recoveries_are_not_turned_into_payments():
    result = reserve(SALVAGE, MODEL)
    assert result.point == reserve(SALVAGE, FIRST).point
    assert result.point.total.unpaid < 0
    assert "steady_recoveries" in warnings(result)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_money_does_not_matter(unit):
    scaled = changed(changed(BOOK, "paid", lambda i, j, x: x * unit), "incurred", lambda i, j, x: x * unit)
    draws = [np.array(run(reserve_request(data, MODEL)).draws.series) for data in (BOOK, scaled)]
    assert np.allclose(draws[0] * unit, draws[1], rtol=1e-6, atol=1e-6 * unit)


def test_threads_do_not_change_the_bits():
    request = reserve_request(BOOK, MODEL, iterations=6000, one_year=True)
    assert run(request).result == run(request, threads=3).result


@pytest.mark.parametrize("source", ["paid", "incurred"])
def test_a_slip_is_set_aside_and_said_to_be(source):
    slipped = changed(BOOK, source, lambda i, j, x: x * (10 if (i, j) == (4, 2) else 1))
    assert places(warnings(reserve(slipped, MODEL))["slip_set_aside"].cells) == [("2015", 36)]
    assert point(slipped) == pytest.approx(point(BOOK), rel=0.02)
    sound, second, first = (
        ingredients(reserve(data, model))[f"{source}_chain_ladder"]
        for data, model in ((BOOK, MODEL), (slipped, MODEL), (slipped, FIRST))
    )
    assert second.weight == pytest.approx(sound.weight, rel=0.1)
    assert first.weight < sound.weight / 10


def test_a_slip_in_a_latest_amount_is_kept_and_said_to_be():
    slipped = changed(BOOK, "paid", lambda i, j, x: x * (10 if (i, j) == (4, 5) else 1))
    assert places(warnings(reserve(slipped, MODEL))["slip_kept"].cells) == [("2015", 72)]


def test_the_choices_reach_the_projections():
    choices = {"outliers": [{"origin": "2014", "age": 36}], "selected_factors": [3.0, *[None] * 8], "latest_periods": 5}
    rows = ingredients(reserve(BOOK, MODEL | choices))
    assert rows["paid_chain_ladder"].unpaid == pytest.approx(fit(BOOK, {"method": "mack"} | choices).unpaid.sum())
    assert set(choices) - set(rows["incurred_chain_ladder"].model) == {"selected_factors"}
    assert rows["paid_recent_cape_cod"].model["latest_periods"] == 3


def test_the_exhibit_and_the_warnings_show_the_choices():
    choices = {"exclude": {"highest": 2}, "latest_periods": [6, *[None] * 8]}
    result, mack = (reserve(BOOK, {"method": method} | choices) for method in ("calibrated", "mack"))
    assert result.development.paid == mack.development.paid
    assert result.development.incurred.selected
    assert "extremes_left_out" in {code for warning in result.warnings for code in warning.codes}


@pytest.mark.parametrize("choice", [{"outliers": [{"origin": "1900", "age": 12}]}, {"selected_factors": [2.0]}])
def test_a_wrong_choice_is_refused_and_not_answered_by_the_anchor(choice):
    assert refusal(reserve_request(BOOK, MODEL | choice)).pointer.startswith(f"/model/{next(iter(choice))}")


@pytest.mark.parametrize(
    "options", [{}, {"tail": {"type": "factor", "factor": 1.05}}, {"systemic_risk": {"log_sd": 0.2}}]
)
def test_one_year_shows_part_of_the_risk_and_no_drift(options):
    result = reserve(BOOK, MODEL | options, iterations=20_000, one_year=True)
    year, whole = result.one_year.total, result.unpaid.total
    assert abs(year.mean) < 4 * year.sd / np.sqrt(20_000)
    assert 0.5 < year.sd / whole.sd < 0.9


def test_the_last_year_of_an_origin_is_all_seen():
    result = reserve(BOOK, MODEL, one_year=True)
    assert result.one_year.by_origin[1].sd == pytest.approx(result.unpaid.by_origin[1].sd)


def test_the_grain_of_the_triangle_hardly_matters():
    quarters = square(origins=10, ages=40, step=3)
    rows = {it: [row[: 4 * (10 - i)] for i, row in enumerate(quarters[it])] for it in ("paid", "incurred")}
    years = {it: [row[3::4] for row in own] for it, own in rows.items()} | {"ages": quarters["ages"][3::4]}
    fine, coarse = (reserve(data, MODEL, iterations=20_000) for data in (quarters | rows, quarters | years))
    assert fine.fit.steps.anchor == pytest.approx(coarse.fit.steps.anchor)
    assert fine.point.total.unpaid == pytest.approx(coarse.point.total.unpaid, rel=0.03)
    assert fine.unpaid.by_origin[4].cov == pytest.approx(coarse.unpaid.by_origin[4].cov, rel=0.15)


def assert_sound(data):
    fitted = fit(data, MODEL)
    future, steps = fitted.simulate(50, Streams(1)).future, fitted.report(None).steps
    assert np.isfinite(future).all()
    assert not steps or fitted.expected.sum() == pytest.approx(steps.mean, rel=1e-6, abs=1e-9)


@given(st.lists(st.sampled_from([0.0, 0.0, 1.0, -1.0, 7.0, 30.0, 1e6, None]), min_size=30, max_size=30), st.booleans())
def test_ragged_amounts_that_can_be_read_are_answered(amounts, has_premium):
    cells = iter(amounts)
    rows = {source: [[next(cells) for _ in range(5 - i)] for i in range(5)] for source in ("paid", "incurred")}
    data = SMOOTH | rows | {"basis": "incremental", "premium": [50.0] * 5 if has_premium else None}
    try:
        TriangleData(**data).losses()
    except Refusal:
        return
    assert_sound(data)


def test_an_origin_that_cannot_be_projected_is_named():
    result = reserve(changed(without(PAID, "premium"), "paid", lambda i, j, x: x * (i < 9)), MODEL)
    assert places(warnings(result)["nothing_to_develop"].cells) == [("2020", 12)]


def test_real_triangles_are_answered():
    books = [data for _, data in islice(schedule_p(), 0, None, 7) if data["paid"][-1] and data["paid"][-1][0]]
    assert len(books) > 50
    for data in books:
        assert_sound(data)


def book_paying(pattern, cov, seed):
    """Paid alone."""
    means = 10_000 * np.pad(pattern, (0, 10 - len(pattern))) * np.ones((10, 1))
    paid = (means * np.random.default_rng(seed).gamma(cov**-2, cov**2, means.shape)).cumsum(axis=1)
    return upper(square() | {"paid": paid.tolist()}) | {"incurred": None}


@pytest.mark.parametrize("seed", range(6))
def test_a_fast_book_is_not_anchored_to_slow_ones(seed):
    data = book_paying([0.9, 0.09, 0.01], 0.4, seed)
    result = reserve(data, MODEL, iterations=10_000)
    steps = result.fit.steps
    assert 0.5 < steps.anchor / steps.projected < 2
    assert steps.mean < 1.5 * steps.projected or "weak_evidence" in warnings(result)
    assert result.unpaid.total.min > -result.point.total.latest


def test_a_book_that_is_always_paid_within_the_year_has_no_reserve():
    assert point(book_paying([1.0], 0.2, 0)) == 0


@pytest.mark.parametrize("seed", range(6))
def test_erratic_salvage_is_not_turned_into_payments(seed):
    data = book_paying([1.0, -0.1, -0.03], 0.8, seed)
    assert point(data) < 0


def test_a_large_tail_does_not_take_the_spread_of_a_small_reserve():
    data = book_paying([0.98, 0.02], 0.3, 0)
    tail = {"tail": {"type": "factor", "factor": 1.1, "sd": 0.005}}
    sds = [reserve(data, model | tail, iterations=5000).unpaid.total.sd for model in (MODEL, {"method": "mack"})]
    assert sds[0] == pytest.approx(sds[1], rel=0.3)


def test_choices_that_leave_nothing_to_project_are_refused():
    assert refusal(reserve_request(BOOK, MODEL | {"latest_periods": 1})).pointer == "/model"


def test_a_slip_in_the_only_last_ratio_does_not_lose_the_projections():
    slipped = changed(BOOK, "paid", lambda i, j, x: x * (10 if (i, j) == (0, 8) else 1))
    assert point(slipped) == pytest.approx(point(BOOK), rel=0.05)


def test_a_steady_books_rare_recovery_has_one_size_so_that_no_draw_sets_the_sd():
    totals = fit(TAYLOR_ASHE, {"method": "calibrated"}).simulate(100_000, Streams(1)).future.sum(axis=0)
    recoveries = totals[totals < -1]
    assert 2 <= len(recoveries) < 100
    assert recoveries == pytest.approx(recoveries[0])


@pytest.mark.parametrize("tail", [{"type": "curve"}, {"type": "factor", "factor": 1.05, "estimate_sd": True}])
def test_a_slip_that_is_set_aside_does_not_shape_the_tail(tail):
    slipped, missing = (
        reserve(changed(BOOK, "paid", lambda i, j, x, to=to: to(x) if (i, j) == (1, 7) else x), MODEL | {"tail": tail})
        for to in (lambda x: 10 * x, lambda x: None)
    )
    assert slipped.fit.tail == missing.fit.tail


def test_a_tail_curve_takes_a_short_diagonal_as_macks_model_does():
    data, tail = valued(monthly(), 75), {"tail": {"type": "curve"}}
    own, macks = (reserve(data, model | tail, iterations=200).fit.tail for model in (MODEL, {"method": "mack"}))
    assert (own.factor, own.sd) == pytest.approx((macks.factor, macks.sd))


def test_one_wild_deviate_does_not_make_a_steady_line_unstable():
    """This seed meets a deviate of 152, which would by itself make the SD six times too large."""
    result = reserve(BOOK, MODEL, seed=5321, iterations=10_000)
    assert "unstable_simulation" not in warnings(result)
    assert result.unpaid.total.cov == pytest.approx(result.fit.spread.cov, rel=0.1)
