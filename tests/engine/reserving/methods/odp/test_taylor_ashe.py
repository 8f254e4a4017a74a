"""The plain bootstrap against independently recomputed values. Tolerances are four simulation errors."""

import numpy as np
import pytest

from engine.reserving.methods.bootstrap.chain_ladder.leverage import TwoWayFit
from tests.support import TAYLOR_ASHE, fit, reserve

SCALED_ALL = {"residuals": "scaled", "keep_zero_residuals": True}
CELLS = ([0, 2, 3, 8, 0], [0, 5, 3, 1, 9])


def test_factors_scale_and_reserves():
    result = reserve(TAYLOR_ASHE)
    assert [factor.value for factor in result.fit.factors] == pytest.approx(
        [3.490607, 1.747333, 1.457413, 1.173852, 1.103824, 1.086269, 1.053874, 1.076555, 1.017725], abs=1e-6
    )
    assert (result.fit.observations, result.fit.parameter_count) == (55, 19)
    assert result.fit.scale == pytest.approx(52_601.3615, abs=0.001)
    assert [row.unpaid for row in result.point.by_origin] == pytest.approx(
        [0, 94_634, 469_511, 709_638, 984_889, 1_419_459, 2_177_641, 3_920_301, 4_278_972, 4_625_811], abs=1
    )
    assert result.point.total.unpaid == pytest.approx(18_680_856, abs=1)
    assert result.warnings == []


def test_the_analytic_error_counts_the_correlation_between_origins():
    analytic = reserve(TAYLOR_ASHE).analytic
    errors = [row.se for row in analytic.by_origin]
    assert errors == pytest.approx(
        [0, 110_099, 216_042, 260_871, 303_549, 375_012, 495_376, 789_957, 1_046_508, 1_980_091], abs=1
    )
    assert analytic.total.se == pytest.approx(2_945_646, abs=1)
    assert np.linalg.norm(errors) == pytest.approx(2_499_000, abs=500)


def test_fitted_values_leverages_and_residuals():
    standardized, scaled = fit(TAYLOR_ASHE).residuals, fit(TAYLOR_ASHE, SCALED_ALL).residuals
    two_way = TwoWayFit.of(standardized.fitted)
    leverage, parameters = two_way.leverage, two_way.parameters
    assert standardized.fitted[CELLS] == pytest.approx(
        [270_061.42, 403_358.01, 1_023_114.21, 972_733.22, 67_948], abs=0.01
    )
    assert leverage[CELLS] == pytest.approx([0.153523, 0.281722, 0.343639, 0.747144, 1], abs=1e-6)
    assert leverage.sum() == pytest.approx(parameters, abs=1e-9) == 19
    assert scaled.values[CELLS] == pytest.approx([208.7983, -499.0707, 659.0024, 17.3884, 0], abs=1e-4)
    assert scaled.values[CELLS] * (36 / 55) ** 0.5 == pytest.approx(
        [168.9261, -403.7681, 533.1592, 14.0679, 0], abs=1e-4
    )
    assert standardized.values[CELLS] == pytest.approx([183.6070, -476.4152, 658.0903, 27.9764, 0], abs=1e-4)
    assert (standardized.values**2).sum() / 55 == pytest.approx(49_298.505, abs=0.001)


@pytest.mark.parametrize(("model", "size", "mean"), [(SCALED_ALL, 55, 0.74447), ({}, 53, 1.14909)])
def test_the_pool(model, size, mean):
    report = reserve(TAYLOR_ASHE, model).fit
    assert (report.pool_size, report.pool_mean) == (size, pytest.approx(mean, abs=1e-5))


@pytest.mark.parametrize(
    ("model", "thousands"),
    [
        (SCALED_ALL, [18_874, 3_006, 18_685, 20_735, 24_113, 26_900, 27_976]),
        (SCALED_ALL | {"centre_residuals": True}, [18_848, 3_005, 18_657, 20_710, 24_082, 26_887, 27_984]),
        ({"residuals": "scaled"}, [18_878, 3_058, 18_680, 20_777, 24_211, 27_018, 28_118]),
        ({}, [18_875, 2_967, 18_686, 20_728, 24_048, 26_732, 27_794]),
        ({"centre_residuals": True}, [18_844, 2_968, 18_658, 20_692, 24_020, 26_710, 27_781]),
    ],
)
def test_the_total(model, thousands):
    total = reserve(TAYLOR_ASHE, model, iterations=100_000).unpaid.total
    found = np.array([total.mean, total.sd, *(point.value for point in total.percentiles)]) / 1000
    np.testing.assert_array_less(np.abs(found - thousands), [40, 32, 48, 56, 105, 220, 300])


def test_each_origin():
    scaled = reserve(TAYLOR_ASHE, SCALED_ALL, iterations=100_000).unpaid.by_origin[1:]
    standardized = reserve(TAYLOR_ASHE, iterations=100_000).unpaid.by_origin[1:]
    assert [row.sd for row in scaled] == pytest.approx(
        [114_200, 219_700, 264_300, 306_600, 378_600, 499_400, 796_300, 1_058_600, 2_037_100], rel=0.016
    )
    assert [row.sd for row in standardized] == pytest.approx(
        [113_200, 218_000, 262_600, 304_900, 375_700, 495_900, 788_600, 1_045_800, 2_009_100], rel=0.016
    )
    assert standardized[0].mean == pytest.approx(96_300, rel=0.016)
    assert [row.mean for row in standardized[1:]] == pytest.approx(
        [474_300, 715_800, 992_400, 1_429_500, 2_192_100, 3_945_900, 4_312_900, 4_715_600], rel=0.0065
    )
