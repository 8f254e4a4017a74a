import numpy as np
import pytest

from tests.books import monthly, valued
from tests.engine.backtest.books import backtest, square, upper
from tests.support import fit, refusal, run

SQUARE = square()
PAID = np.array(SQUARE["paid"])
MODELS = {name: {"method": name} for name in ("calibrated", "mack", "kreps")}


def pieces(result):
    return {next(iter(piece.labels.items())): piece for piece in result.cases[0].pieces}


@pytest.mark.parametrize("basis", ["cumulative", "incremental"])
def test_origins_and_periods_each_add_up_to_the_whole(basis):
    rows = {it: np.diff(SQUARE[it], prepend=0).tolist() for it in ("paid", "incurred") if basis == "incremental"}
    result = backtest(SQUARE | rows | {"basis": basis}, models=MODELS, also=["origins", "periods"])
    whole, found = result.cases[0], pieces(result)
    assert found["age", "36"].actual == pytest.approx(PAID[7, 9] - PAID[7, 2])
    assert found["period", "9"].actual == pytest.approx(PAID[9, 9] - PAID[9, 8])
    for label in ("age", "period"):
        own = [piece for key, piece in found.items() if key[0] == label]
        assert sum(piece.actual for piece in own) == pytest.approx(whole.actual)
        assert sum(piece.predictions[0].mean for piece in own) == pytest.approx(whole.predictions[0].mean)
    assert [group.value for group in result.by_piece[:9]] == [str(12 * k) for k in range(1, 10)]
    assert result.overall == backtest(SQUARE | rows | {"basis": basis}, models=MODELS).overall


def test_the_one_year_outcome_is_the_payments_and_the_reserve_that_the_model_then_sets():
    result = backtest(SQUARE, models=MODELS, also=["one_year"])
    later = SQUARE | {it: [row[: 11 - i] for i, row in enumerate(SQUARE[it])] for it in ("paid", "incurred")}
    paid = sum(PAID[i, 10 - i] - PAID[i, 9 - i] for i in range(1, 10))
    predictions = pieces(result)["result", "one_year"].predictions
    assert [own.model for own in predictions] == ["calibrated", "mack"]
    for own in predictions:
        assert own.actual == pytest.approx(paid + fit(later, MODELS[own.model]).unpaid.sum())
        assert own.point == pytest.approx(fit(upper(SQUARE), MODELS[own.model]).unpaid.sum())


def test_a_square_in_which_nothing_more_was_paid_is_scored_if_it_is_said_to_be_real():
    idle = SQUARE | {"paid": [[row[min(j, 9 - i)] for j in range(10)] for i, row in enumerate(SQUARE["paid"])]}
    request = {"kind": "backtest", "seed": 1, "models": [{"name": "it", "model": MODELS["calibrated"]}]}
    assert "padding" in refusal(request | {"triangles": [{"name": "idle", "data": idle}]}).detail
    (case,) = run(request | {"triangles": [{"name": "idle", "data": idle, "allow_idle": True}]}).result.cases
    assert case.actual == 0
    assert case.predictions[0].percentile < 0.01


@pytest.mark.parametrize("source", ["paid", "incurred"])
@pytest.mark.parametrize("method", ["mack", "odp_bootstrap"])
def test_a_book_without_noise_has_no_one_year_surprise_under_a_tail(method, source):
    exact = valued(monthly(), 168, ages=[12, 24, 36, 48, 60])
    model = {"method": method, "source": source, "tail": {"type": "factor", "factor": 1.1}}
    result = backtest(exact, models={"it": model}, cuts=[{"diagonals": 3}], also=["one_year"])
    (own,) = pieces(result)["result", "one_year"].predictions
    assert own.actual == pytest.approx(own.point)
