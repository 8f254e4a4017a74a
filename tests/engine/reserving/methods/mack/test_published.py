"""Mack's model against published figures."""

import json

import pytest

from tests.support import EXAMPLES, MW2008, RAA, TAYLOR_ASHE, reserve, run, triangle, warnings

MACK = {"method": "mack"}

# Mack (1999), with the results that the documentation of R's ChainLadder prints for it.
MORTGAGE = triangle(
    """58046 127970 476599 1027692 1360489 1647310 1819179 1906852 1950105
    / 24492 141767 984288 2142656 2961978 3683940 4048898 4115760
    / 32848 274682 1522637 3203427 4445927 5158781 5342585 / 21439 529828 2900301 4999019 6460112 6853904
    / 40397 763394 2920745 4989572 5648563 / 90748 951994 4210640 5866482 / 62096 868480 1954797
    / 24983 284441 / 13121"""
)


@pytest.mark.parametrize(
    ("example", "data", "unpaid", "se", "log_linear_se", "one_year_se"),
    [
        ("mack", TAYLOR_ASHE, 18_680_855.61, 2_447_094.86, 2_441_364.13, 1_778_967.66),
        ("mack_raa", RAA, 52_135.23, 26_909.01, 26_880.74, 25_181.95),
        ("mack_one_year", MW2008, 2_237_826.11, 108_401.39, 108_732.16, 81_080.55),
    ],
)
def test_totals(example, data, unpaid, se, log_linear_se, one_year_se):
    result = run(json.loads((EXAMPLES / f"{example}.json").read_text())).result
    assert result.point.total.unpaid == pytest.approx(unpaid, abs=0.01)
    assert result.analytic.total.se == pytest.approx(se, abs=0.01)
    assert result.analytic.total.one_year_se == pytest.approx(one_year_se, abs=0.01)
    assert reserve(data, MACK | {"last_sigma": "log_linear"}).analytic.total.se == pytest.approx(
        log_linear_se, abs=0.01
    )


def test_taylor_ashe_by_origin():
    result = reserve(TAYLOR_ASHE, MACK)
    published = [0, 75_535, 121_699, 133_549, 261_406, 411_010, 558_317, 875_328, 971_258, 1_363_155]
    assert [row.se for row in result.analytic.by_origin] == pytest.approx(published, abs=1)
    factors = [3.490607, 1.747333, 1.457413, 1.173852, 1.103824, 1.086269, 1.053874, 1.076555, 1.017725]
    assert [step.value for step in result.fit.factors] == pytest.approx(factors, abs=1e-6)
    assert result.fit.pattern[0].share * result.point.by_origin[-1].ultimate == pytest.approx(344_014)
    assert not result.warnings


def test_merz_wuthrich_by_origin():
    published = [0, 566.17, 1_486.56, 3_923.10, 9_722.86, 28_442.62, 20_954.29, 28_119.32, 53_320.82]
    assert [row.one_year_se for row in reserve(MW2008, MACK).analytic.by_origin] == pytest.approx(published, abs=0.01)


def test_rereserving_gives_the_merz_wuthrich_error():
    assert reserve(MW2008, MACK, iterations=20_000, one_year=True).one_year.total.sd == pytest.approx(81_081, rel=0.03)


def test_tail_of_mack_1999():
    tail = {"type": "factor", "factor": 1.05, "sd": 0.02}
    result = reserve(MORTGAGE, MACK | {"tail": tail, "tail_sigma": 71})
    published = [106_544, 179_977, 249_708, 417_857, 670_156, 1_127_984, 1_377_496, 1_901_740, 2_293_437]
    assert [row.se for row in result.analytic.by_origin] == pytest.approx(published, abs=1)
    assert result.point.total.unpaid == pytest.approx(16_875_554.55, abs=0.01)


def test_default_tail_sigma_lies_between_those_of_like_factors():
    report = reserve(MORTGAGE, MACK | {"tail": {"type": "factor", "factor": 1.05}}).fit
    above, below = report.factors[5], report.factors[6]
    assert above.value > 1.05 > below.value
    assert above.sigma > report.tail.sigma > below.sigma


def test_assumption_tests_on_raa():
    result = reserve(RAA, MACK)
    calendar, correlation = result.fit.calendar_test, result.fit.correlation_test
    assert (calendar.statistic, calendar.expected, calendar.variance) == pytest.approx((14, 12.875, 3.9785), abs=1e-4)
    assert (correlation.statistic, correlation.upper) == pytest.approx((0.0696, 0.1275), abs=1e-4)
    assert not calendar.is_rejected
    assert not correlation.is_rejected
    assert not {"calendar_effect", "correlated_factors"} & set(warnings(result))
