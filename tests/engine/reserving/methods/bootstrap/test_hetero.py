import numpy as np
import pytest

from benchmarks.triangles import synthetic
from tests.support import SMOOTH, TAYLOR_ASHE, refusal, reserve, reserve_request


def ages(*groups):
    return [[12 * period for period in group] for group in groups]


THREE = ages([1, 2, 3], [4, 5, 6, 7], [8, 9, 10])


def grouped(groups, adjustment, iterations=2000, **model):
    return reserve(TAYLOR_ASHE, {"hetero": {"groups": groups, "adjustment": adjustment}} | model, iterations=iterations)


@pytest.mark.parametrize(
    ("adjustment", "zeros", "factors", "tests"),
    [
        ("variance", False, [1.5462, 0.7191, 2.0712], [15.53, 598.03, 484.10]),
        ("variance", True, [1.5474, 0.7057, 2.2723], [15.17, 598.54, 484.61]),
        ("scale", False, [1.5845, 0.7247, 2.5823], [14.62, 603.17, 489.24]),
        ("scale", True, [1.5850, 0.7114, 2.7769], [14.81, 603.16, 489.23]),
    ],
)
def test_factors_and_diagnostics_after_adjustment(adjustment, zeros, factors, tests):
    result = grouped(THREE, adjustment, keep_zero_residuals=zeros)
    after = result.diagnostics.after_hetero.normality
    assert [group.factor for group in result.fit.hetero_groups] == pytest.approx(factors, abs=1e-4)
    assert [100 * after.p_value, after.aic, after.bic] == pytest.approx(tests, abs=0.01)
    assert (result.fit.parameter_count, result.fit.scale) == (21, pytest.approx(55_695.56, abs=0.01))
    assert result.diagnostics.before_hetero == reserve(TAYLOR_ASHE).diagnostics.before_hetero


@pytest.mark.parametrize(
    ("adjustment", "mean", "sd"), [("stratified", 18_765, 2_235), ("variance", 18_820, 2_250), ("scale", 18_817, 2_244)]
)
def test_totals(adjustment, mean, sd):
    result = grouped(THREE, adjustment, 100_000)
    assert [group.residuals for group in result.fit.hetero_groups] == [26, 22, 5]
    assert result.unpaid.total.mean / 1000 == pytest.approx(mean, abs=40)
    assert result.unpaid.total.sd / 1000 == pytest.approx(sd, abs=32)


def test_process_variance_is_divided_by_h_squared():
    assert grouped(THREE, "scale", 100_000).unpaid.by_origin[1].sd == pytest.approx(46_200, rel=0.016)


def test_the_closest_groups_approach_figure_5_14():
    unpaid = grouped(ages([1, 3, 4, 5, 6], [2], [7, 8, 9, 10]), "scale", 100_000).unpaid
    sds = [row.sd / 1000 for row in unpaid.by_origin[1:]]
    assert sds == pytest.approx([102, 200, 243, 284, 368, 498, 779, 907, 2221], rel=0.016)
    assert sds == pytest.approx([97, 199, 250, 272, 365, 489, 769, 888, 2176], rel=0.08)
    assert unpaid.total.mean == pytest.approx(18_842_414, rel=0.015)


@pytest.mark.parametrize(
    ("search", "groups", "scores"),
    [
        ({}, ages([1, 5, 7, 8, 9, 10], [2], [3, 6], [4]), [496.26, 384.34]),
        ({"criterion": "bic"}, ages([1, 5, 7, 8, 9, 10], [2], [3, 6], [4]), [496.26, 384.34]),
        ({"contiguous": True}, ages([1], [2], [3, 4, 5, 6], [7, 8, 9, 10]), [555.95, 444.03]),
    ],
)
def test_the_search_finds_the_best_of_all_partitions(search, groups, scores):
    result = reserve(TAYLOR_ASHE, {"hetero": {"groups": "auto", "adjustment": "variance", "search": search}})
    after = result.diagnostics.after_hetero.normality
    assert [group.ages for group in result.fit.hetero_groups] == groups
    assert [after.aic, after.bic] == pytest.approx(scores, abs=0.01)


def test_the_search_finds_a_planted_break_among_forty_ages():
    rng = np.random.default_rng(0)
    amounts = 10_000 + np.where(np.arange(40) < 12, 100, 800) * rng.normal(size=(40, 40))
    data = synthetic(40) | {"basis": "incremental", "paid": [row[: 40 - i].tolist() for i, row in enumerate(amounts)]}
    hetero = {"groups": "auto", "search": {"max_groups": 2, "contiguous": True}}
    calm, wild = reserve(data, {"hetero": hetero}, iterations=100).fit.hetero_groups
    assert calm.ages[-1] == 12 * 12
    assert calm.factor > 3 * wild.factor


@pytest.mark.parametrize("adjustment", ["scale", "variance", "stratified"])
def test_one_group_is_the_same_as_none(adjustment):
    result = reserve(SMOOTH, {"hetero": {"groups": [SMOOTH["ages"]], "adjustment": adjustment}})
    assert result.unpaid == reserve(SMOOTH).unpaid


def test_an_age_without_residuals_may_be_left_out():
    assert grouped([*THREE[:2], [96, 108]], "scale").unpaid == grouped(THREE, "scale").unpaid


@pytest.mark.parametrize(
    ("model", "code", "pointer"),
    [
        ({"hetero": {"groups": ages(range(1, 10), [10])}}, "too_few_cells", "/model/hetero/groups/1"),
        ({"hetero": {"groups": THREE[:2]}}, "invalid_request", "/model/hetero/groups"),
        ({"hetero": {"groups": [*THREE, []]}}, "invalid_request", "/model/hetero/groups/3"),
        ({"hetero": {"groups": [*THREE, [12]]}}, "conflicting_options", "/model/hetero/groups/3/0"),
        ({"hetero": {"groups": [[1, 2]]}}, "unknown_cell", "/model/hetero/groups/0/0"),
        ({"hetero": {"groups": THREE, "search": {}}}, "conflicting_options", "/model/hetero/search"),
        (
            {"hetero": {"groups": THREE, "adjustment": "stratified"}, "residual_distribution": "normal"},
            "conflicting_options",
            "/model/residual_distribution",
        ),
    ],
)
def test_groups_that_make_no_sense_are_refused(model, code, pointer):
    refused = refusal(reserve_request(TAYLOR_ASHE, model))
    assert (refused.code, refused.pointer) == (code, pointer)
