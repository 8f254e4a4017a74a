import numpy as np
import pytest

from tests.support import SMOOTH, TAYLOR_ASHE, places, refusal, reserve, reserve_request, triangle, warnings


def following(factors):
    path = 100 * np.cumprod([1, *factors])
    return triangle(" / ".join(" ".join(map(str, path[:length])) for length in range(len(path), 0, -1)))


def test_a_tail_factor_scales_the_ultimates_and_is_paid_over_years():
    plain, tailed = reserve(SMOOTH), reserve(SMOOTH, {"tail": {"type": "factor", "factor": 1.07, "years": 3}})
    assert tailed.point.total.ultimate == pytest.approx(1.07 * plain.point.total.ultimate)
    assert tailed.cells.ages[5:] == [72, 84, 96]
    assert tailed.cells.future.mean[0][5:] == pytest.approx(198 * np.array([0.04, 0.02, 0.01]), rel=0.04)
    assert [row.label for row in tailed.cash_flow.by_period] == [str(year) for year in range(2006, 2013)]
    assert np.prod(tailed.fit.tail.factors) == pytest.approx(1.07)


def test_the_tails_sd_is_shared_by_all_origins():
    exact = following([1.5, 1.2, 1.05])
    result = reserve(exact, {"tail": {"type": "factor", "factor": 1.1, "sd": 0.02}}, iterations=20_000)
    assert result.unpaid.total.sd == pytest.approx(4 * 189 * 0.02, rel=0.02)
    assert result.analytic is None
    assert "wide_tail" not in warnings(result)
    assert "wide_tail" in warnings(reserve(exact, {"tail": {"type": "factor", "factor": 1.1, "sd": 0.06}}))


def test_an_origin_past_the_last_age_has_only_the_rest_of_its_tail_to_pay():
    data = triangle("100 160 185 / 110 170 200 / 120 195 222 / 130 200 / 140")
    result = reserve(data, {"tail": {"type": "factor", "factor": 1.1, "years": 2, "decay": 1}})
    assert [row.unpaid for row in result.point.by_origin[:3]] == pytest.approx([0, 10, 22.2])
    assert [row.ultimate for row in result.point.by_origin[:3]] == pytest.approx([203.5, 220, 244.2])
    assert places(warnings(result)["tail_partly_elapsed"].cells) == [("2001", 36), ("2002", 36)]
    assert sum(row.mean for row in result.cash_flow.by_period) == pytest.approx(result.unpaid.total.mean)


@pytest.mark.parametrize(
    ("curve", "excess"), [("exponential", lambda k: 0.5**k), ("inverse_power", lambda k: 0.8 / k**3)]
)
def test_a_curve_carries_on_factors_that_lie_on_it(curve, excess):
    steps = np.arange(1.0, 31)
    result = reserve(following(1 + excess(steps[:5])), {"tail": {"type": "curve", "curve": curve, "years": 10}})
    assert result.fit.tail.factors == pytest.approx([*(1 + excess(steps[5:14])), np.prod(1 + excess(steps[14:]))])


def test_a_fitted_curve_adds_its_own_uncertainty():
    result = reserve(TAYLOR_ASHE, {"tail": {"type": "curve"}}, iterations=20_000)
    oldest, tail = result.unpaid.by_origin[0], result.fit.tail
    assert tail.factor == pytest.approx(1.0295, abs=1e-4)
    process_variance = result.fit.scale * oldest.mean
    assert oldest.sd**2 > process_variance + (3_901_463 * tail.sd) ** 2


def test_development_that_does_not_decay_gets_no_curve():
    data = triangle("100 101 103 107 115 / 110 111 113 118 / 120 121 124 / 130 131 / 140")
    refused = refusal(reserve_request(data, {"tail": {"type": "curve"}}))
    assert (refused.pointer, refused.detail[:27]) == ("/model/tail", "Development is not decaying")


def test_a_curve_says_when_it_is_cut_short_or_skips_factors():
    slow = reserve(following([1.2, 1.19, 1.17, 1.16]), {"tail": {"type": "curve", "years": 3}})
    assert "far from finished" in warnings(slow)["doubtful_tail"].detail
    assert "paid early" in warnings(slow)["doubtful_tail"].detail
    skipping = reserve(following([1.4, 1.1, 0.99, 1.01, 1.003]), {"tail": {"type": "curve"}})
    assert "ages 36" in warnings(skipping)["doubtful_tail"].detail
    assert refusal(reserve_request(SMOOTH, {"tail": {"type": "curve", "from_age": 36}})).code == "too_few_cells"
