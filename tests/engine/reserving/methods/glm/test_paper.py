"""Tables 5.1 and 5.2 and figure E.1 of Shapland (2016), and independent recomputations of them."""

import numpy as np
import pytest

from tests.engine.reserving.methods.glm.designs import AGES, BASIC, EIGHT, FULL, SOLVED, column, count, quick
from tests.support import TAYLOR_ASHE, reserve, warnings


def test_table_5_1():
    result = quick(TAYLOR_ASHE, BASIC)
    parameters = result.fit.parameters
    assert column(parameters, "name") == ["level 2006 to 2015", "development 24 to 120", "calendar 2007 to 2015"]
    assert column(parameters, "value") == pytest.approx([13.441482, -0.108873, 0.033840], abs=1e-5)
    assert column(parameters, "t") == pytest.approx([73.92, -3.19, 1.08], abs=0.01)
    assert result.fit.scale == pytest.approx(169_497.45, abs=0.01)
    assert [result.point.total.unpaid, result.analytic.total.se] == pytest.approx([24_410_358, 5_344_828], abs=1)
    assert result.fit.future_calendar_trend == pytest.approx(np.expm1(0.033840), abs=1e-5)
    assert "doubtful_calendar_trend" in warnings(result)


def test_table_5_2():
    result = quick(TAYLOR_ASHE, EIGHT)
    parameters = result.fit.parameters
    assert column(parameters, "value") == pytest.approx(
        [12.483839, 12.817788, 12.757105, 12.862671, 12.934621, 0.984818, -0.582765, -0.201677], abs=1e-5
    )
    assert column(parameters, "t") == pytest.approx([77.02, 95.17, 98.38, 79.64, 94.48, 7.88, -4.88, -3.29], abs=0.01)
    first, *levels = parameters[:5]
    assert column(levels, "t_first") == pytest.approx([2.55, 2.09, 2.28, 2.86], abs=0.01)
    assert column(levels, "t_previous") == pytest.approx([2.55, -0.64, 0.78, 0.46], abs=0.01)
    as_published = [(level.value - first.value) / level.se for level in levels]
    assert as_published == pytest.approx([2.48, 2.11, 2.35, 3.29], abs=0.01)
    assert result.fit.scale == pytest.approx(47_850.20, abs=0.01)
    assert [result.point.total.unpaid, result.analytic.total.se] == pytest.approx([19_891_325, 2_339_040], abs=1)
    assert column(result.point, "unpaid")[1:] == pytest.approx(
        [201_080, 447_092, 704_030, 1_050_587, 1_474_584, 2_215_259, 3_490_043, 4_599_564, 5_709_085], abs=1
    )


@pytest.mark.parametrize(
    ("options", "mean", "sd", "by_origin"),
    [
        ({}, (19_985, 40), (2_340, 30), [111, 176, 232, 285, 334, 478, 606, 720, 838]),
        (
            {"hetero": {"groups": [[12, 72], [24, 84], [36, 96, 120], [48, 60, 108]]}},
            (19_720, 50),
            (2_192, 40),
            [87, 189, 227, 272, 320, 491, 617, 694, 785],
        ),
    ],
)
def test_the_bootstrap_of_table_5_2_in_thousands(options, mean, sd, by_origin):
    result = reserve(TAYLOR_ASHE, EIGHT | options, iterations=100_000)
    assert result.unpaid.total.mean / 1000 == pytest.approx(mean[0], abs=mean[1])
    assert result.unpaid.total.sd / 1000 == pytest.approx(sd[0], abs=sd[1])
    assert np.array(column(result.unpaid, "sd")[1:]) / 1000 == pytest.approx(by_origin, rel=0.016)
    assert not result.warnings


def test_implied_factors_lie_beside_the_chain_ladders():
    report, chain_ladder = quick(TAYLOR_ASHE, EIGHT).fit, quick(TAYLOR_ASHE, {}).fit
    rise = np.exp(0.984818)
    assert column(report.factors, "value")[:2] == pytest.approx([1 + rise, (1 + 2 * rise) / (1 + rise)])
    assert column(report.factors, "volume_weighted") == pytest.approx(column(chain_ladder.factors, "value"))
    assert column(report.pattern, "chain_ladder") == pytest.approx(column(chain_ladder.pattern, "share"))
    assert report.pattern[0].share == pytest.approx(1 / np.prod(column(report.factors, "value")))


def test_the_solver_finds_the_chain_ladder_and_counts_the_refits_that_it_shifts():
    solved, factors = (reserve(TAYLOR_ASHE, model, iterations=20_000) for model in (SOLVED, FULL))
    assert (solved.fit.refit, factors.fit.refit) == ("glm", "chain_ladder")
    assert [solved.point.total.unpaid, solved.analytic.total.se] == pytest.approx([18_680_856, 2_945_646], abs=1)
    for name in ("value", "se"):
        assert column(solved.fit.parameters, name) == pytest.approx(column(factors.fit.parameters, name))
    assert count(warnings(solved)["refits_shifted"]) / 20_000 == pytest.approx(0.094, abs=0.008)
    assert solved.unpaid.total.mean == pytest.approx(factors.unpaid.total.mean, rel=0.003)
    # Redrawing those triangles, and not shifting them, would lift this mean by 15%.
    assert solved.unpaid.by_origin[1].mean == pytest.approx(factors.unpaid.by_origin[1].mean, rel=0.04)


def test_the_search_keeps_only_significant_differences_and_can_be_sent_again():
    result = quick(TAYLOR_ASHE, FULL | {"parameter_search": {}})
    design = result.fit.design
    assert design.development_trends == [[24], [36, 48], [60], AGES[5:]]
    assert [len(group) for group in design.origin_groups] == [1, 9]
    assert min(abs(t) for t in column(result.fit.parameters, "t_previous") if t) >= 2
    assert "design_searched" in warnings(result)
    assert quick(TAYLOR_ASHE, FULL | design.model_dump()).unpaid == result.unpaid
