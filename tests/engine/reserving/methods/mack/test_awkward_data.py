"""Mack's model on zeros, flat columns, exclusions and broken assumptions."""

import numpy as np
import pytest

from tests.support import SMOOTH, TAYLOR_ASHE, places, refusal, reserve, reserve_request, triangle, warnings

REST = "/ 110 170 200 208 / 120 195 222 / 130 200 / 140"
FIRST_RATIO = {"outliers": [{"origin": "2001", "age": 12, "exclude": "denominator"}]}


def mack(data, **options):
    return reserve(data, {"method": "mack"} | options, iterations=200)


def refused(data, **options):
    return refusal(reserve_request(data, {"method": "mack"} | options))


def test_smooth_triangle():
    result = mack(SMOOTH)
    assert result.point.total.unpaid == pytest.approx(194.08, abs=0.005)
    assert result.analytic.total.se == pytest.approx(13.571, abs=0.0005)
    assert list(warnings(result)) == ["few_iterations"]


def test_flat_columns_give_finished_years_no_error():
    result = mack(triangle("100 150 160 160 160 / 110 170 178 178 / 120 175 190 / 130 200 / 140"))
    errors = [row.se for row in result.analytic.by_origin]
    assert errors[:3] == [0, 0, 0]
    assert min(errors[3:]) > 0
    assert [row.sd for row in result.unpaid.by_origin[:3]] == [0, 0, 0]


@pytest.mark.parametrize("first", ["0", "-5"])
def test_ratio_from_zero_or_less_is_left_out(first):
    result = mack(triangle(f"{first} 160 185 195 198 {REST}"))
    assert places(warnings(result)["ratios_left_out"].cells) == [("2001", 12)]
    assert result.analytic == mack(SMOOTH, **FIRST_RATIO).analytic
    assert result.fit.factors[0].value == pytest.approx(565 / 360)


def test_tiny_denominator_is_named_and_can_be_excluded():
    data = triangle(f"0.000001 160 185 195 198 {REST}")
    assert places(warnings(mack(data))["tiny_amounts"].cells) == [("2001", 12)]
    assert "tiny_amounts" not in warnings(mack(data, **FIRST_RATIO))


def test_growth_from_nothing_is_refused_only_if_an_origin_needs_it():
    rows = "0 50 60 62 / 0 40 50 / 0 45 / "
    assert refused(triangle(rows + "3")).code == "unsuitable_data"
    result = mack(triangle(rows + "0"))
    assert result.fit.factors[0].value is None
    assert result.point.by_origin[2].ultimate == pytest.approx(45 * 110 / 90 * 62 / 60)
    assert places(warnings(result)["nothing_to_develop"].cells) == [("2004", 12)]
    selected = mack(triangle(rows + "3"), selected_factors=[10, None, None])
    assert selected.point.by_origin[3].ultimate == pytest.approx(30 * 110 / 90 * 62 / 60)
    assert "sigma_assumed" in warnings(selected)


def test_sigma_must_come_from_somewhere():
    assert refused(SMOOTH, latest_periods=1).pointer == "/model/last_sigma"
    assert refused(triangle("100 150 160 / 110 170 / 120"), last_sigma="log_linear").pointer == "/model/last_sigma"
    assert [step.sigma for step in mack(SMOOTH, latest_periods=1, last_sigma=0.3).fit.factors] == [0.3] * 4
    small = mack(triangle("100 150 160 / 110 170 / 120"))
    assert small.fit.factors[1].sigma == pytest.approx(small.fit.factors[0].sigma)
    assert places(warnings(small)["sigma_assumed"].cells) == [("2001", 36)]


def test_development_taken_as_certain_is_flagged():
    result = mack(triangle("100 150 160 160 170 / 110 170 178 178 / 120 175 190 / 130 200 / 140"))
    assert places(warnings(result)["zero_sigma"].cells) == [("2001", 60)]


def test_rising_log_linear_sigma_is_flagged():
    data = triangle("100 150 160 200 201 / 110 166 180 181 / 120 181 190 / 130 196 / 140")
    assert "rising_sigma" in warnings(mack(data, last_sigma="log_linear"))


def test_last_sigma_that_no_age_needs_is_flagged():
    assert "last_sigma_unused" in warnings(mack(triangle("100 150 / 110 170 / 120"), last_sigma=0.1))


def test_tail_sigma_needs_a_tail():
    assert refused(SMOOTH, tail_sigma=1).pointer == "/model/tail_sigma"


def test_tail_is_refused_where_development_does_not_decay():
    data = triangle("100 101 103 107 115 / 110 111 113 118 / 120 121 124 / 130 131 / 140")
    assert "not decaying" in refused(data, tail={"type": "curve"}).detail


def test_factors_that_overflow_are_refused():
    data = triangle("/".join(" ".join(str(100 + i + j * j) for j in range(30 - i)) for i in range(30)))
    assert refused(data, selected_factors=[1e6] * 29).code == "numerical_overflow"


def _with_ratios(change):
    rng = np.random.default_rng(0)
    origin, step = np.indices((12, 11))
    ratios = 1.3 + 0.01 * rng.standard_normal(origin.shape) + change(origin, step)
    rows = (100 * np.pad(ratios, ((0, 0), (1, 0)), constant_values=1).cumprod(axis=1)).tolist()
    return triangle("/".join(" ".join(map(str, row[: 12 - i])) for i, row in enumerate(rows)))


def test_calendar_effect_is_found_and_its_diagonal_named():
    result = mack(_with_ratios(lambda origin, step: 0.1 * ((origin + step) % 2)))
    assert result.fit.calendar_test.is_rejected
    assert len({int(cell.origin) + cell.age // 12 for cell in warnings(result)["calendar_effect"].cells}) == 1


def test_correlated_factors_are_found():
    result = mack(_with_ratios(lambda origin, step: 0.1 * (origin * 5 % 12)))
    assert result.fit.correlation_test.statistic > 0.9
    assert "correlated_factors" in warnings(result)


def test_residuals_have_unit_variance_at_each_age():
    residuals = mack(TAYLOR_ASHE).diagnostics.before_hetero.residuals
    assert sum(row.value**2 for row in residuals if row.age == 24) == pytest.approx(9 - 1)
