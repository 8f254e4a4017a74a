import numpy as np
import pytest

from tests.support import RAA, SMOOTH, TAYLOR_ASHE, places, refusal, reserve, reserve_request, run, triangle, warnings

KREPS = {"method": "kreps"}


def cash_flow(result):
    return np.array([row.mean for row in result.cash_flow.by_period])


def test_nothing_is_computed_unless_asked_for():
    result = reserve(SMOOTH)
    asked = ("shift", "discounted", "one_year", "risk_margin", "risk_adjustment", "confidence_level")
    assert [getattr(result, name) for name in (*asked, "actual_vs_expected")] == [None] * 7


@pytest.mark.parametrize("discount", [{"rate": 0}, {"curve": [{"years": 10, "rate": 0}]}])
def test_a_zero_rate_changes_nothing(discount):
    options = {"risk_margin": {}, "risk_adjustment": {}, "booked": 200}
    plain, result = reserve(SMOOTH, **options), reserve(SMOOTH, discount=discount, **options)
    assert (result.discounted.total, result.discounted.by_origin) == (plain.unpaid.total, plain.unpaid.by_origin)
    assert result.risk_margin.by_period == plain.risk_margin.by_period
    assert result.risk_adjustment.by_origin == plain.risk_adjustment.by_origin
    assert result.confidence_level.discounted.p == plain.confidence_level.p


@pytest.mark.parametrize(
    ("data", "timing", "years"),
    [
        (SMOOTH, "start_of_period", [0, 1, 2, 3]),
        (SMOOTH, "mid_period", [0.5, 1.5, 2.5, 3.5]),
        (SMOOTH, "end_of_period", [1, 2, 3, 4]),
        (SMOOTH | {"last_diagonal_months": 6}, "mid_period", [0.25, 1, 2, 3, 4]),
        (
            SMOOTH | {"origins": list("abcde"), "origin_months": 3, "ages": [3, 6, 9, 12, 15]},
            "end_of_period",
            [0.25, 0.5, 0.75, 1],
        ),
    ],
)
def test_timing(data, timing, years):
    result = reserve(data, discount={"rate": 0.05, "timing": timing})
    assert [row.years for row in result.discounted.factors] == years
    assert result.discounted.total.mean == pytest.approx(cash_flow(result) @ 1.05 ** -np.array(years))
    assert result.discounted.timing == timing


def test_a_curve_has_constant_forward_rates_between_its_terms_and_warns_beyond_them():
    curve = [{"years": 1, "rate": -0.01}, {"years": 3, "rate": 0.04}]
    result = reserve(SMOOTH, discount={"curve": curve, "timing": "end_of_period"})
    wanted = [1 / 0.99, (0.99 * 1.04**3) ** -0.5, 1.04**-3, 1.04**-4]
    assert [row.factor for row in result.discounted.factors] == pytest.approx(wanted)
    assert "curve_extended" in warnings(result)
    assert "curve_extended" not in warnings(reserve(SMOOTH, discount={"curve": curve, "timing": "start_of_period"}))


@pytest.mark.parametrize(("measure", "figure"), [("var", "value"), ("tvar", "tvar")])
def test_the_risk_margin_is_the_cost_of_the_runoff_tables_capital(measure, figure):
    result = reserve(
        TAYLOR_ASHE, risk_margin={"measure": measure, "p": 0.99, "cost_of_capital": 0.1}, percentiles=[0.99]
    )
    capital = [getattr(row.percentiles[0], figure) - row.mean for row in result.runoff.by_period]
    assert [row.capital for row in result.risk_margin.by_period] == pytest.approx(capital)
    assert result.risk_margin.amount == pytest.approx(0.1 * sum(capital))


def test_the_discounted_risk_margin_from_one_year_capital():
    result = reserve(SMOOTH, discount={"rate": 0.05}, one_year=True, risk_margin={"basis": "one_year"})
    paid = cash_flow(result)
    best = np.array([paid[t:] @ 1.05 ** -(np.arange(4 - t) + 0.5) for t in range(4)])
    capital = (result.one_year.value_at_risk.value - result.one_year.total.mean) * best / best[0]
    assert [row.best_estimate for row in result.risk_margin.by_period] == pytest.approx(best)
    assert result.risk_margin.amount == pytest.approx(0.06 * capital @ 1.05 ** -np.arange(1, 5))


def test_capital_held_for_a_quarter_costs_a_quarter_of_the_rate():
    quarters = SMOOTH | {"origins": list("abcde"), "origin_months": 3, "ages": [3, 6, 9, 12, 15]}
    by_year, by_quarter = (reserve(data, risk_margin={}).risk_margin.amount for data in (SMOOTH, quarters))
    assert by_quarter == pytest.approx(by_year / 4)


@pytest.mark.parametrize("allocation", ["pro_rata", "co_tvar"])
@pytest.mark.parametrize(("measure", "figure"), [("var", "value"), ("tvar", "tvar")])
def test_the_risk_adjustment_is_the_discounted_tail_less_the_mean(allocation, measure, figure):
    options = {"measure": measure, "allocation": allocation}
    result = reserve(TAYLOR_ASHE, discount={"rate": 0.03}, risk_adjustment=options, percentiles=[0.75])
    table, total = result.risk_adjustment, result.discounted.total
    assert table.total.amount == pytest.approx(getattr(total.percentiles[0], figure) - total.mean)
    assert sum(row.amount for row in table.by_origin) == pytest.approx(table.total.amount)
    assert table.by_origin[0].amount == 0
    assert table.confidence_level == pytest.approx({"var": 0.75, "tvar": 0.9}[measure], abs=0.015)


def test_a_triangle_without_variation_has_no_margins():
    exact = triangle("100 200 300 400 / 200 400 600 / 300 600 / 400")
    result = reserve(exact, one_year=True, risk_margin={}, risk_adjustment={"allocation": "co_tvar"})
    assert (result.risk_margin.amount, result.risk_adjustment.total.amount, result.one_year.total.sd) == (0, 0, 0)


def test_the_confidence_level_inverts_the_percentiles():
    booked = reserve(SMOOTH).unpaid.total.percentiles[1].value
    outcome = run(reserve_request(SMOOTH, booked=booked, discount={"rate": 0.03}))
    level = outcome.result.confidence_level
    assert level.p == outcome.headline.figures["confidence_level"] == 0.75
    assert level.mc_error == pytest.approx((0.75 * 0.25 / 2000) ** 0.5)
    assert level.discounted.p > 0.8


def test_actual_against_expected():
    plain = reserve(SMOOTH)
    cumulative = {"basis": "cumulative", "paid": [198, 211, 232, 233, 220]}
    result = reserve(SMOOTH, later_diagonal=cumulative)
    table = result.actual_vs_expected
    assert [row.actual for row in table.by_origin] == [0, 3, 10, 33, 80]
    assert (table.months, table.label, table.by_origin[0].percentile) == (12, "2006", 0.5)
    assert table.total.expected == pytest.approx(plain.cash_flow.by_period[0].mean)
    assert table.by_origin[4].difference == pytest.approx(80 - plain.cells.future.mean[4][1])
    assert "actual_outside_range" not in warnings(result)
    incremental = {"basis": "incremental", "paid": [0, 3, 10, 33, 80]}
    assert reserve(SMOOTH, later_diagonal=incremental).actual_vs_expected == table


def test_the_percentile_of_a_later_diagonal_counts_only_the_origins_and_months_given():
    at_95 = reserve(SMOOTH).unpaid.by_origin[2].percentiles[2].value
    later = {"basis": "incremental", "paid": [None, None, at_95, None, None], "months": 24}
    table = reserve(SMOOTH, later_diagonal=later).actual_vs_expected
    assert ([row.origin for row in table.by_origin], table.total.percentile) == (["2003"], 0.95)


def test_a_surprising_origin_is_named():
    result = reserve(SMOOTH, later_diagonal={"basis": "incremental", "paid": [0, 3, 40, 33, 80]})
    assert places(warnings(result)["actual_outside_range"].cells) == [("2003", 36)]


def test_a_model_without_a_mean_still_has_percentiles():
    later = {"basis": "incremental", "paid": [0, 3, 10, 33, 80]}
    result = reserve(SMOOTH, KREPS, discount={"rate": 0.03}, booked=200, later_diagonal=later)
    assert (result.discounted.total.mean, result.actual_vs_expected.total.expected) == (None, None)
    assert 0 < result.confidence_level.p < result.confidence_level.discounted.p < 1


@pytest.mark.parametrize(
    ("model", "options", "pointer"),
    [
        (None, {"discount": {}}, "/discount"),
        (None, {"discount": {"rate": 0, "curve": [{"years": 1, "rate": 0}]}}, "/discount"),
        (None, {"discount": {"curve": [{"years": 1, "rate": 0}] * 2}}, "/discount/curve/1/years"),
        (None, {"risk_margin": {"basis": "one_year"}}, "/risk_margin/basis"),
        (None, {"later_diagonal": {"basis": "incremental", "paid": [1]}}, "/later_diagonal/paid"),
        (None, {"later_diagonal": {"basis": "incremental", "paid": [None] * 5}}, "/later_diagonal/paid"),
        (None, {"later_diagonal": {"basis": "incremental", "paid": [1] * 5, "months": 6}}, "/later_diagonal/months"),
        (KREPS, {"risk_margin": {}}, "/risk_margin"),
        (KREPS, {"risk_adjustment": {}}, "/risk_adjustment"),
    ],
)
def test_refusals(model, options, pointer):
    assert refusal(reserve_request(SMOOTH, model, **options)).pointer == pointer


@pytest.mark.parametrize("p", [0.55, 0.6, 0.61, 0.65])
def test_pro_rata_shares_stay_in_scale_when_some_origins_lie_below_their_mean(p):
    result = reserve(RAA, {"method": "mack"}, iterations=10_000, risk_adjustment={"p": p})
    table = result.risk_adjustment
    own, shares = np.array([[row.value - row.mean, row.amount] for row in table.by_origin]).T
    assert own.min() < 0 < own.max()
    assert shares.sum() == pytest.approx(table.total.amount)
    assert (np.abs(shares - own) <= 0.5 * np.abs(own)).all()
    assert ("percentile_below_mean" in warnings(result)) == (p < 0.62)
