import copy

import numpy as np
import pytest

from engine.backtest.cases import Cut
from engine.reserving.data import TriangleData
from tests.engine.backtest.books import ODP, backtest, backtest_request, square, upper, without
from tests.support import SMOOTH, TAYLOR_ASHE, places, refusal, reserve, triangle

MODELS = {
    "odp": ODP,
    "incurred": ODP | {"source": "incurred"},
    "cape cod": ODP | {"projection": {"type": "cape_cod"}},
    "mack": {"method": "mack"},
    "hayne": {"method": "hayne"},
    "kreps": {"method": "kreps"},
    "glm": {"method": "glm_bootstrap"},
    "calibrated": {"method": "calibrated"},
    "blend": {
        "method": "blend",
        "models": [{"name": name, "weight": 0.5, "model": {"method": name}} for name in ("mack", "calibrated")],
    },
}


def case(data, **cut):
    return Cut(**cut).case(TriangleData.model_validate(data))


def compared(case):
    return places(case.known.grid.cells(case.compared))


def test_the_outcome_covers_the_cells_that_were_cut_away_within_the_remaining_grid():
    cut = case(SMOOTH, diagonals=2)
    assert (cut.valuation, cut.known.grid.origins, cut.known.grid.ages) == (
        "2003",
        ("2001", "2002", "2003"),
        (12, 24, 36),
    )
    assert compared(cut) == [("2002", 36), ("2003", 24), ("2003", 36)]
    assert cut.actual == (200 - 170) + (222 - 120)


def test_a_valuation_is_the_same_as_counting_diagonals():
    assert backtest(TAYLOR_ASHE, cuts=[{"valuation": 2012}]) == backtest(TAYLOR_ASHE, cuts=[{"diagonals": 3}])


def test_origins_that_are_not_dates_name_their_own_ends():
    cut = case(SMOOTH | {"origins": list("abcde")}, valuation="d")
    assert (cut.valuation, cut.actual) == ("d", (208 - 200) + (222 - 195) + (200 - 130))


def test_a_horizon_limits_the_outcome():
    cut = case(SMOOTH, diagonals=2, horizon=1)
    assert (compared(cut), cut.actual) == ([("2002", 36), ("2003", 24)], 30 + 75)


def test_a_square_is_cut_to_its_upper_triangle_and_predicts_the_whole_reserve():
    book = square()
    (result,) = backtest(book).cases
    point = reserve(upper(book)).point.total
    assert (result.valuation, result.cells) == ("2020", 45)
    assert result.actual == sum(row[-1] for row in book["paid"]) - point.latest
    assert result.predictions[0].point == pytest.approx(point.unpaid) == result.chain_ladder


@pytest.mark.parametrize("model", [ODP, ODP | {"tail": {"type": "factor", "factor": 1.5}}])
def test_the_prediction_covers_exactly_the_compared_cells(model):
    (result,) = backtest(SMOOTH, cuts=[{"diagonals": 1}], models={"odp": model}, iterations=4000).cases
    by_hand = 200 * (195 / 185 - 1) + 195 * (385 / 330 - 1) + 130 * (525 / 330 - 1)
    assert result.predictions[0].point == pytest.approx(by_hand)
    assert result.predictions[0].mean == pytest.approx(by_hand, rel=0.005)


@pytest.mark.parametrize(
    ("rows", "basis", "cells", "actual"),
    [
        ("1 2 3 4 / 10 20 30 40 / 100 200 _ 400 / 5 6 _ _", "cumulative", 4, 10 + 200 + 1),
        ("1 2 3 4 / 10 20 30 40 / 100 _ 300 400 / 5 6 8 _", "cumulative", 4, 10 + 100 + 3),
        ("1 2 3 4 / 10 20 30 40 / 100 200 _ 400 / 5 6 _ 8", "incremental", 4, 40 + 400 + 6 + 8),
    ],
)
def test_a_missing_outcome_is_left_out_unless_later_amounts_give_its_sum(rows, basis, cells, actual):
    cut = case(triangle(rows, basis=basis), valuation="2004")
    assert (cut.compared.sum(), cut.actual) == (cells, actual)


def test_a_partial_last_diagonal_is_not_compared():
    cut = case(SMOOTH | {"last_diagonal_months": 6}, diagonals=2)
    assert (cut.known.grid.elapsed, compared(cut)) == (1, [("2002", 36), ("2003", 24)])


def test_an_origin_under_way_at_the_cut_is_predicted_whole():
    book = square(origins=6, ages=16, step=3)
    (result,) = backtest(book, cuts=[{"valuation": "2016Q2"}]).cases
    assert result.valuation == "2016Q2"
    assert result.predictions[0].point == pytest.approx(result.actual, rel=0.1)
    assert "unearned_exposure_removed" not in result.predictions[0].warnings


def test_no_model_sees_anything_past_the_valuation():
    book = square() | {"exposure": [100.0] * 10}
    corrupted, rng = copy.deepcopy(book), np.random.default_rng(0)
    for source in ("paid", "incurred"):
        for i, j in np.argwhere(np.add.outer(range(10), range(10)) > 7):
            corrupted[source][i][j] = rng.uniform(-1e17, 1e17)
    for volume in ("premium", "exposure"):
        corrupted[volume][8:] = [-5.0, 1e15]
    clean, dirty = (backtest(data, models=MODELS, cuts=[{"valuation": 2018}]).cases[0] for data in (book, corrupted))
    assert len(clean.predictions) == len(MODELS)
    assert (clean.actual != dirty.actual, clean.chain_ladder) == (True, dirty.chain_ladder)
    for before, after in zip(clean.predictions, dirty.predictions, strict=True):
        scores = {"actual", "percentile", "crps"}
        assert before.model_dump(exclude=scores) == after.model_dump(exclude=scores)


def test_incurred_is_needed_only_up_to_the_cut():
    book, models = square(), {"incurred": MODELS["incurred"]}
    assert backtest(book | {"incurred": upper(book)["incurred"]}, models=models) == backtest(book, models=models)
    assert refusal(backtest_request(book | {"incurred": [*book["incurred"], [1.0]]})).code == "invalid_triangle"


def test_options_describe_the_cut_triangle():
    model = ODP | {"outliers": [{"origin": "2013", "age": 24}]}
    late, early = backtest(TAYLOR_ASHE, models={"odp": model}, cuts=[{"diagonals": 1}, {"diagonals": 2}]).cases
    assert late.predictions
    (refused,) = early.refusals
    assert (refused.code, refused.pointer) == ("unknown_cell", "/models/0/model/outliers/0")
    assert "as it stood at 2013" in refused.detail


@pytest.mark.parametrize(
    ("fields", "code", "pointer"),
    [
        ({}, "too_few_cells", "/triangles/0/data/paid"),
        ({"cuts": [{"diagonals": 10}]}, "too_few_cells", "/triangles/0/data/paid"),
        ({"cuts": [{"diagonals": 9}]}, "too_few_cells", "/triangles/0/data/paid"),
        ({"cuts": [{"valuation": "1066"}]}, "unknown_cell", "/triangles/0/data/origins"),
        ({"cuts": [{"valuation": "2012", "diagonals": 1}]}, "conflicting_options", "/cuts/0"),
        ({"keep_draws": True}, "conflicting_options", "/keep_draws"),
        ({"triangles": None}, "conflicting_options", "/triangles"),
        ({"simulated": {"data": TAYLOR_ASHE}}, "conflicting_options", "/triangles"),
        ({"triangles": [{"name": "a", "data": SMOOTH}] * 2}, "invalid_request", "/triangles/1/name"),
    ],
)
def test_what_cannot_be_tested_is_refused_before_a_run_exists(fields, code, pointer):
    refused = refusal(backtest_request(TAYLOR_ASHE) | fields)
    assert (refused.code, refused.pointer) == (code, pointer)


def test_increments_give_the_same_result():
    book = without(square(), "incurred")
    increments = book | {"basis": "incremental", "paid": np.diff(book["paid"], prepend=0).tolist()}
    assert backtest(increments) == backtest(book)
