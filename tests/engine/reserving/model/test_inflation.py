"""Inflation, on any model."""

import numpy as np
import pytest

from tests.support import SMOOTH, TAYLOR_ASHE, fit, refusal, reserve, reserve_request, warnings

DATA = TAYLOR_ASHE | {"exposure": [1.0] * 10, "premium": [1e7] * 10}
DATA["incurred"] = [[x + (9 + i % 3 - j) * 2e5 for j, x in enumerate(row)] for i, row in enumerate(DATA["paid"])]
METHODS = ["odp_bootstrap", "glm_bootstrap", "mack", "hayne", "kreps", "calibrated", "munich", "clark"]


@pytest.mark.parametrize("method", METHODS)
def test_two_points_more_grow_each_payment_from_the_valuation(method):
    plain, higher = (fit(DATA, {"method": method} | it) for it in ({}, {"inflation": {"future": 0.02}}))
    assert higher.expected == pytest.approx(plain.expected * 1.02 ** (plain.grid.period + 0.5))
    assert higher.latest == pytest.approx(plain.latest)


def test_a_path_carries_on_its_last_rate():
    plain, higher = fit(SMOOTH), fit(SMOOTH, {"inflation": {"future": [0.1, 0.02]}})
    growth = (higher.grid.by_period @ higher.expected) / (plain.grid.by_period @ plain.expected)
    assert growth == pytest.approx([1.1**0.5, 1.1 * 1.02**0.5, 1.1 * 1.02**1.5, 1.1 * 1.02**2.5])


@pytest.mark.parametrize("source", ["paid", "incurred"])
def test_an_index_takes_out_a_burst_of_inflation_that_the_plain_chain_ladder_carries_on(source):
    index = np.array([100, 102, 120, 145, 150])
    prices = np.append(index, 150 * 1.03 ** np.arange(1, 5))[np.add.outer(range(5), range(5))]
    real = np.outer([10, 11, 12, 13, 14], [4, 3, 2, 1, 0.5])
    paid = (real * prices).cumsum(axis=1)
    squares = {"paid": paid, "incurred": paid + 0.8 * (real.sum(axis=1)[:, None] - real.cumsum(axis=1)) * prices}
    data = SMOOTH | {name: [row[: 5 - i] for i, row in enumerate(it.tolist())] for name, it in squares.items()}
    model = {"method": "mack", "source": source}
    restated = fit(data, model | {"inflation": {"index": index.tolist(), "future": 0.03}})
    assert restated.latest == pytest.approx([row[-1] for row in data["paid"]])
    assert restated.latest + restated.unpaid == pytest.approx(paid[:, -1])
    assert fit(data, model).unpaid.sum() > 1.05 * restated.unpaid.sum()


def test_the_resampled_past_comes_back_in_the_money_that_was_paid():
    result = reserve(DATA, {"inflation": {"index": [1.1**k for k in range(10)], "future": 0.1}})
    assert result.loss_ratio.total.mean == pytest.approx(result.loss_ratio_given_paid.total.mean, rel=0.01)


def test_an_sd_keeps_the_mean_and_adds_the_spread_of_the_payments_duration():
    certain, random = (
        reserve(SMOOTH, {"method": "mack", "inflation": {"future": 0.02, "sd": sd}}, iterations=20_000)
        for sd in (0, 0.05)
    )
    exposed = sum(row.mean * (row.months / 12 - 0.5) for row in certain.cash_flow.by_period)
    assert random.unpaid.total.mean == pytest.approx(certain.unpaid.total.mean, rel=0.002)
    assert random.unpaid.total.sd == pytest.approx(np.hypot(certain.unpaid.total.sd, 0.05 * exposed), rel=0.02)
    assert random.analytic is None


def test_the_formulas_follow_a_certain_rate():
    result = reserve(DATA, {"method": "mack", "inflation": {"future": 0.04}}, iterations=10_000, one_year=True)
    assert result.unpaid.total.sd == pytest.approx(result.analytic.total.se, rel=0.03)
    assert abs(result.one_year.drift) < 0.03 * result.one_year.total.sd


@pytest.mark.parametrize(
    ("index", "words"), [([100, 103], "from 2001 to 2005"), ([0.02, 0.03, 0.04, 0.05, 0.03], "not rates")]
)
def test_a_wrong_index_is_refused(index, words):
    assert words in refusal(reserve_request(SMOOTH, {"inflation": {"index": index, "future": 0}})).detail


PRICES = 1.08 ** np.add.outer(range(5), range(5))
PAID = (np.outer([10, 11, 12, 13, 14], [4, 3, 2, 1, 0.5]) * PRICES).cumsum(axis=1)
RISING = SMOOTH | {
    "paid": [row[: 5 - i] for i, row in enumerate(PAID.tolist())],
    "premium": (np.array([150, 165, 180, 195, 210]) * PRICES[0]).tolist(),
}
INDEXED = {"inflation": {"index": PRICES[0].tolist(), "future": 0.08}}
TAIL = {"tail": {"type": "factor", "factor": 1.1}}


@pytest.mark.parametrize("on_level", [None, PRICES[0, ::-1].tolist()])
@pytest.mark.parametrize("projection", [{"type": "cape_cod"}, {"type": "bornhuetter_ferguson", "loss_ratio": 0.7}])
def test_premium_is_brought_to_the_latest_prices_only_once(projection, on_level):
    found = fit(RISING, INDEXED | {"projection": projection | {"on_level": on_level}})
    assert found.latest + found.unpaid == pytest.approx(PAID[:, -1])


@pytest.mark.parametrize(
    ("model", "name"),
    [
        ({"selected_factors": [1.8, None, None, None]}, "selected_factors"),
        (TAIL, "tail.factor"),
        ({"projection": {"type": "benktander", "loss_ratio": 0.7}}, "projection.loss_ratio"),
        ({"projection": {"type": "cape_cod", "trend": 0.08}}, "projection.trend"),
        (
            {"method": "blend", "models": [{"name": "a", "weight": 1, "model": {"method": "mack"} | TAIL}]},
            "tail.factor",
        ),
    ],
)
def test_a_figure_that_an_index_does_not_restate_is_named(model, name):
    warning = warnings(fit(RISING, model | INDEXED))["stated_in_constant_money"]
    assert warning.level == "caution"
    assert name in warning.detail
    assert "stated_in_constant_money" not in warnings(fit(RISING, model | {"inflation": {"future": 0.02}}))


def test_figures_that_come_from_the_restated_triangle_need_no_caution():
    model = {"selected_factors": [None] * 4, "tail": {"type": "curve"}, "projection": {"type": "cape_cod"}}
    assert "stated_in_constant_money" not in warnings(fit(RISING, model | INDEXED))
