"""Zeros, negatives, gaps and other shapes."""

import json
from itertools import islice

import numpy as np
import pytest

from engine.refusal import Refusal
from tests.engine.reserving.methods.glm.designs import (
    AGES,
    EIGHT,
    FULL,
    SOLVED,
    YEARS,
    column,
    increments,
    quick,
    refused,
)
from tests.engine.reserving.shapes import DOWNWARD, generated
from tests.support import (
    SMOOTH,
    TAYLOR_ASHE,
    THIN,
    fit,
    places,
    reserve,
    reserve_request,
    run,
    schedule_p,
    triangle,
    warnings,
)

ENDED = increments(lambda i, j, q: 0 if j > 6 else q)
FALLING = increments(lambda i, j, q: -q / 10 if j == 8 else q)


@pytest.mark.parametrize("model", [FULL, SOLVED, FULL | {"development_trends": [*([a] for a in AGES[1:7]), AGES[7:]]}])
def test_columns_of_zeros_lose_their_cells_and_parameters(model):
    result = quick(ENDED, model)
    assert (result.fit.observations, len(result.fit.parameters)) == (49, 16)
    assert result.fit.scale == pytest.approx(56_196.14, abs=0.01)
    assert result.point.total.unpaid == pytest.approx(12_983_206, abs=1)
    assert column(result.unpaid, "sd")[:4] == [0] * 4


def test_zeros_under_a_shared_trend_stay_in_the_fit():
    result = quick(ENDED, EIGHT)
    assert result.fit.observations == 55
    assert result.point.by_origin[1].unpaid > 0
    assert "ages_without_amounts" in warnings(quick(ENDED, SOLVED))
    assert refused(ENDED, FULL | {"tail": {"type": "trend"}}).pointer == "/model/tail"


@pytest.mark.parametrize("is_zero", [lambda i, j: j == 0, lambda i, j: j == 4, lambda i, j: i in (3, 9)])
def test_a_row_or_column_of_zeros_anywhere_is_the_chain_ladder(is_zero):
    data = increments(lambda i, j, q: 0 if is_zero(i, j) else q)
    solved, factors = quick(data, SOLVED), quick(data, FULL)
    assert column(solved.point, "unpaid") == pytest.approx(column(factors.point, "unpaid"))
    assert column(solved.analytic, "se") == pytest.approx(column(factors.analytic, "se"))
    assert column(solved.fit.parameters, "value") == pytest.approx(column(factors.fit.parameters, "value"))


@pytest.mark.parametrize("latest", [0, None])
def test_an_origin_without_amounts_is_projected_only_from_a_shared_level(latest):
    data = increments(lambda i, j, q: latest if i == 9 else q)
    alone, grouped = quick(data, SOLVED), quick(data, EIGHT)
    assert alone.point.by_origin[9].unpaid == 0
    assert places(warnings(alone)["nothing_to_develop"].cells) == [("2015", 12)]
    assert grouped.point.by_origin[9].unpaid > 5e6


def test_growth_from_nothing_is_refused_by_its_cells_until_origins_share_a_level():
    data = triangle("0 160 185 195 198 / 0 170 200 208 / 0 195 222 / 0 200 / 5")
    refusal = refused(data, FULL)
    assert (refusal.code, places(refusal.cells)[0]) == ("no_convergence", ("2001", 12))
    assert quick(data, FULL | {"origin_groups": [data["origins"]]}).point.by_origin[4].unpaid > 200


def test_a_negative_column_is_shifted_and_keeps_its_sum():
    result, residuals = reserve(FALLING, SOLVED), fit(FALLING, SOLVED).residuals
    amounts = [row[8] for row in FALLING["paid"][:2]]
    assert result.fit.shift == pytest.approx(1.1 * np.mean(amounts))
    assert residuals.fitted[:2, 8].sum() == pytest.approx(sum(amounts))
    assert places(warnings(result)["negative_shift"].cells) == [("2006", 108), ("2007", 108)]
    lifted = increments(lambda i, j, q: FALLING["paid"][i][j] - result.fit.shift)
    assert fit(FALLING, SOLVED).expected == pytest.approx(fit(lifted, {}).expected + result.fit.shift)
    assert result.cells.future.mean[5][8] < 0


def test_the_shift_can_be_kept_as_a_last_resort():
    last_resort = {"negative_shift": "last_resort"}
    assert quick(FALLING, EIGHT).fit.shift < quick(FALLING, EIGHT | last_resort).fit.shift == 0
    assert quick(FALLING, SOLVED | last_resort).fit.shift == quick(FALLING, SOLVED).fit.shift


def test_a_column_that_cancels_is_shifted_and_not_taken_as_solved():
    data = triangle("100 160 185 186 189 / 110 170 200 199 / 120 195 222 / 130 200 / 140")
    result = quick(data, SOLVED)
    assert result.fit.shift == pytest.approx(-1.1)
    assert result.fit.scale < 1


def test_a_negative_origin_is_mirrored_as_in_the_chain_ladder():
    data = increments(lambda i, j, q: -q if i == 9 else q)
    result = quick(data, SOLVED)
    assert column(result.point, "unpaid") == pytest.approx(column(quick(data, {}).point, "unpaid"))
    assert result.fit.shift == 0
    assert places(warnings(result)["negative_origin"].cells) == [("2015", 12)]
    assert "refits_mirrored" in warnings(quick(THIN, SOLVED))


def test_the_full_model_keeps_negative_factors_and_omits_what_has_no_logarithm():
    result = quick(DOWNWARD, FULL)
    assert result.unpaid == quick(DOWNWARD, {}).unpaid
    assert "development 24" not in column(result.fit.parameters, "name")
    assert "near_zero_column_sums" in warnings(reserve(THIN, FULL))


def test_a_gap_in_cumulative_amounts_leaves_the_amount_to_date():
    result = quick(triangle("100 160 185 195 198 / 110 _ 200 208 / 120 195 _ / 130 200 / 140"), FULL)
    assert result.fit.observations == 12
    factors = column(result.fit.factors, "value")
    assert column(result.point, "latest") == pytest.approx([198, 208, 195 * factors[1], 200, 140])
    assert places(warnings(result)["latest_estimated"].cells) == [("2003", 36)]


def test_missing_diagonals_are_the_trapezoid_of_latest_periods():
    trapezoid = quick(increments(lambda i, j, q: q if i + j > 3 else None), EIGHT)
    recent = quick(TAYLOR_ASHE, EIGHT | {"latest_periods": 5})
    assert trapezoid.fit.observations == 45
    assert trapezoid.unpaid == recent.unpaid


def test_a_finished_origin_outside_the_fit_keeps_its_amount():
    data = generated(12, 5) | {"premium": [5000] * 12}
    data["paid"][0][:4] = [None] * 4
    result = quick(data, FULL | {"latest_periods": 3, "tail": {"type": "factor", "factor": 1.1}})
    paid = data["paid"][0][4]
    assert result.point.by_origin[0].ultimate == pytest.approx(1.1 * paid)
    assert result.loss_ratio.by_origin[0].mean == pytest.approx(1.1 * paid / 5000, rel=0.02)


def test_an_outlier_is_a_missing_increment_that_is_still_paid():
    outlier = quick(TAYLOR_ASHE, EIGHT | {"outliers": [{"origin": "2009", "age": 48}]})
    assert outlier.unpaid == quick(increments(lambda i, j, q: None if (i, j) == (3, 3) else q), EIGHT).unpaid
    assert outlier.point.by_origin[3].latest == 4_588_268


def test_a_partial_last_diagonal_counts_for_the_part_that_was_seen():
    halved = increments(lambda i, j, q: q / 2 if i + j == 9 else q, last_diagonal_months=6, interpolation="linear")
    model = fit(halved, SOLVED)
    seen = model.residuals.fitted * np.clip(9.5 - np.add.outer(range(10), range(10)), 0, 1)
    paid = np.array([row + [0] * i for i, row in enumerate(halved["paid"])])
    for axis in (0, 1):
        assert seen.sum(axis) == pytest.approx(paid.sum(axis))
    assert model.unpaid[0] == pytest.approx(67_948 / 2)


def test_a_trend_extended_to_ages_without_data_is_flagged():
    young = increments(lambda i, j, q: 0 if i < 6 else q)
    found = warnings(quick(young, FULL | {"development_trends": [[24], AGES[2:]]}))
    assert {cell.age for cell in found["ages_extrapolated"].cells} == set(AGES[4:])
    assert "far_from_chain_ladder" in found


def test_incurred_borrows_its_design_when_the_full_paid_model_fails():
    paid = triangle("0 160 185 195 198 / 0 170 200 208 / 0 195 222 / 0 200 / 5")
    data = paid | {"incurred": [[value + 30 for value in row] for row in SMOOTH["paid"]]}
    result = quick(data, FULL | {"source": "incurred", "origin_groups": [data["origins"]]})
    assert "paid_design_borrowed" in warnings(result)


def test_an_exact_fit_has_no_spread():
    data = increments(lambda i, j, q: 1000 * 0.7**j)
    result = quick(data, FULL | {"parameter_search": {}})
    assert result.fit.design.origin_groups == [YEARS]
    assert result.unpaid.total.sd == pytest.approx(0, abs=1e-6)
    assert "no_variation" in warnings(result)


@pytest.mark.parametrize("source", ["paid", "incurred"])
@pytest.mark.parametrize("design", [{}, {"development_trends": [[24], [36], AGES[3:]]}])
def test_schedule_p_gives_results_or_refusals_and_warns_of_far_off_means(source, design):
    results, codes = [], set()
    for _, data in islice(schedule_p(), 0, None, 64):
        try:
            request = reserve_request(data, FULL | design | {"source": source}, iterations=100)
            results.append(run(request, tries_fixes=False).result)
        except Refusal as refusal:
            codes.add(refusal.code)
    assert len(results) >= 9
    assert codes <= {"too_few_cells", "no_convergence", "unidentified_design"}
    for result in results:
        json.dumps(result.model_dump(), allow_nan=False)
        point = result.point.total.unpaid
        assert (
            abs(point) < 1e-6
            or 0.5 <= result.unpaid.total.mean / point <= 2
            or "unstable_simulation" in warnings(result)
        )
