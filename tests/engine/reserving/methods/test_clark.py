"""Clark's (2003) growth curves."""

import numpy as np
import pytest

from tests.support import TAYLOR_ASHE, fit, places, refusal, reserve, reserve_request, triangle, warnings

CLARK = {"method": "clark"}
DATA = TAYLOR_ASHE | {"premium": [1e7 + 4e5 * i for i in range(10)]}


def curve(result):
    return [it.value for it in result.fit.parameters[:2]]


@pytest.mark.parametrize(("growth", "published"), [("loglogistic", [1.4356, 48.50]), ("weibull", [1.2973, 48.82])])
def test_the_curves_are_chainladder_pythons(growth, published):
    assert curve(reserve(DATA, CLARK | {"growth": growth}, iterations=100)) == pytest.approx(published, rel=1e-4)


@pytest.mark.parametrize(
    ("form", "published"), [("ldf", (28_987_633, 4_885_707)), ("cape_cod", (29_707_484, 3_422_547))]
)
def test_the_papers_reserves_and_errors(form, published):
    """The paper's curve differs in the third digit from the one that this triangle gives."""
    result = reserve(DATA, CLARK | {"form": form, "last_age": 240}, iterations=10_000)
    assert (result.point.total.unpaid, result.analytic.total.se) == pytest.approx(published, rel=0.003)
    assert result.unpaid.total.mean == pytest.approx(result.point.total.unpaid, rel=0.01)
    assert result.unpaid.total.sd == pytest.approx(result.analytic.total.se, rel=0.03)
    assert warnings(result)["growth_extrapolated"].level == "caution"


def grown(age):
    return np.minimum(age / 12, 1) * -np.expm1(-((np.maximum(age - 6, age / 2) / 40) ** 1.4))


@pytest.mark.parametrize("months", [12, 5])
def test_its_own_curve_is_recovered_past_gaps_short_diagonals_and_old_origins(months):
    ages, reached = np.arange(12, 73, 12), 12 * np.arange(9)[::-1] + months
    paid = [(1000 * grown(np.minimum(ages[ages < now + 12], now))).tolist() for now in reached]
    paid[2][1] = None
    data = {"origins": list("abcdefghi"), "ages": ages.tolist(), "basis": "cumulative", "paid": paid}
    data |= {"last_diagonal_months": months, "unearned_exposure": "include"}
    result = reserve(data, CLARK | {"growth": "weibull", "last_age": 150}, iterations=100)
    assert curve(result) == pytest.approx([1.4, 40], rel=1e-6)
    assert [row.unpaid for row in result.point.by_origin] == pytest.approx(
        1000 * (grown(150) - grown(reached)), rel=1e-5
    )
    assert [row.latest for row in result.point.by_origin] == pytest.approx(1000 * grown(reached), rel=1e-5)


def test_a_pattern_that_no_curve_has_is_warned_of():
    rng, shares = np.random.default_rng(0), [50, 60, 20, 5, 15, 10, 1, 1]
    rows = [rng.gamma(100 * np.array(shares[: 8 - i])).cumsum() for i in range(8)]
    data = triangle("/".join(" ".join(map(str, row)) for row in rows), premium=[20_000] * 8)
    assert "far_from_chain_ladder" in warnings(reserve(data, CLARK | {"form": "cape_cod"}, iterations=100))
    assert "far_from_chain_ladder" not in warnings(reserve(DATA, CLARK, iterations=100))


def test_an_origin_below_zero_is_named_and_suits_only_the_cape_cod_form():
    data = DATA | {"paid": [*DATA["paid"][:-1], [-5.0]]}
    assert places(refusal(reserve_request(data, CLARK)).cells) == [("2015", 12)]
    assert fit(data, CLARK | {"form": "cape_cod"}).unpaid[-1] > 0


@pytest.mark.parametrize(
    ("data", "options", "code"),
    [
        (DATA, {"last_age": 20}, "invalid_request"),
        (TAYLOR_ASHE, {"form": "cape_cod"}, "missing_data"),
        (triangle("10 20 / 12"), {}, "too_few_cells"),
        (triangle("1 4 16 64 256 / 1 4 17 65 / 1 5 16 / 1 4 / 1"), {}, "no_convergence"),
    ],
)
def test_refusals(data, options, code):
    assert refusal(reserve_request(data, CLARK | options)).code == code


def test_a_curve_that_has_hardly_begun_to_level_off_gets_a_caution():
    noise = np.exp(0.15 * np.random.default_rng(1).standard_normal((6, 6)))
    ages = np.arange(0.5, 6)
    paid = (1000 * np.diff(ages / (ages + 40), prepend=0) * noise).cumsum(axis=1)
    rows = (" ".join(map(str, row[: 6 - i])) for i, row in enumerate(paid))
    result = reserve(triangle("/".join(rows)), CLARK, iterations=2000)
    theta = result.fit.parameters[1]
    assert f"{theta.se / theta.value:.0%}" in warnings(result)["growth_poorly_determined"].detail
    assert result.unpaid.total.mean < result.point.total.unpaid
    assert "growth_poorly_determined" not in warnings(fit(DATA, CLARK))
