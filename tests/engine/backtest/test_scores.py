import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from engine.backtest import request as backtest_module
from engine.backtest.placing import crps, mean_distance
from engine.backtest.scores import ks_distance
from engine.backtest.weights import best_weights
from engine.context import Context, StoredRun
from engine.kinds import REQUESTS
from engine.refusal import Refusal
from tests.engine.backtest.books import ODP, backtest, backtest_request, square, without
from tests.support import RAA, TAYLOR_ASHE, refusal, run, triangle, warnings

SAMPLES = st.lists(st.integers(-5, 5).map(float), min_size=1, max_size=12).map(np.sort)
TWO = {"paid": ODP, "incurred": ODP | {"source": "incurred"}}


def prior(loss_ratio, **fields):
    return ODP | {"projection": {"type": "bornhuetter_ferguson", "loss_ratio": loss_ratio, **fields}}


@given(SAMPLES, SAMPLES, st.integers(-6, 6))
def test_the_quick_sums_equal_their_definitions(first, second, actual):
    assert mean_distance(first, second) == pytest.approx(np.abs(first[:, None] - second).mean())
    expected = np.abs(first - actual).mean() - np.abs(first[:, None] - first).mean() / 2
    assert crps(first, actual) == pytest.approx(expected)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_the_ks_distance_is_scipys(placed):
    assert ks_distance(np.array(placed)) == pytest.approx(stats.kstest(placed, "uniform").statistic)


@pytest.fixture(scope="module")
def mixed():
    """Two books in three have incurred, and one is not a triangle at all."""
    books = [square(k, 7, 7) if k % 3 else without(square(k, 7, 7), "incurred") for k in range(30)]
    request = backtest_request(*books, square() | {"origins": ["2011"]}, models=TWO)
    for k, history in enumerate(request["triangles"]):
        history["labels"] = {"line": "motor" if k < 10 else "liability"}
    return request, run(request)


def test_scores_follow_from_the_cases(mixed):
    result = mixed[1].result
    scores, cases = result.overall[0], result.cases[:30]
    placed = np.array([case.predictions[0].percentile for case in cases])
    assert scores.ks == pytest.approx(stats.kstest(placed, "uniform").statistic)
    assert scores.ks_critical == pytest.approx(stats.kstwo.ppf(0.95, 30), abs=0.001)
    assert scores.outside_5_95 == np.mean((placed < 0.05) | (placed > 0.95))
    assert scores.coverage[0].inside == pytest.approx(np.mean((placed >= 0.25) & (placed <= 0.75)))
    assert [row.above for row in scores.exceedances[:2]] == [np.mean(placed > 0.5), np.mean(placed > 0.75)]
    assert scores.crps == pytest.approx(np.mean([case.predictions[0].crps / case.chain_ladder for case in cases]))
    assert [point.observed for point in scores.pp_plot] == sorted(placed)


def test_refusals_are_counted_and_models_also_meet_on_common_ground(mixed):
    result = mixed[1].result
    assert [(scores.scored, scores.refusals) for scores in result.overall] == [
        (30, {"invalid_triangle": 1}),
        (20, {"invalid_triangle": 1, "missing_data": 10}),
    ]
    assert [scores.scored for scores in result.common] == [20, 20]
    assert result.cases[3].refusals[0].pointer == "/triangles/3/data/incurred"
    assert "11 of 31" in warnings(result)["cases_refused"].detail
    assert mixed[1].headline.figures["model"] == min(result.common, key=lambda scores: scores.crps).model


def test_each_label_is_scored_as_if_it_were_alone(mixed):
    request, outcome = mixed
    alone = run(request | {"triangles": request["triangles"][9::-1]}).result
    motor = next(group for group in outcome.result.by_label if group.value == "motor")
    assert [scores.pp_plot for scores in motor.scores] == [scores.pp_plot for scores in alone.overall]


def test_several_cuts_are_scored_by_valuation_and_said_to_overlap():
    result = backtest(TAYLOR_ASHE, cuts=[{"diagonals": 1}, {"diagonals": 2}])
    assert [group.value for group in result.by_valuation] == ["2013", "2014"]
    assert {"overlapping_cases", "few_cases"} <= set(warnings(result))
    assert not result.systemic_risk


@pytest.mark.parametrize("is_simulated", [False, True])
def test_parts_give_the_same_bits_as_the_whole(mixed, monkeypatch, is_simulated):
    monkeypatch.setattr(backtest_module, "PART_VALUES", 700_000)
    simulated = backtest_request(simulated={"data": TAYLOR_ASHE, "squares": 12})
    request = REQUESTS.validate_python(simulated if is_simulated else mixed[0])
    stored = []
    for part in request.parts():
        posted = REQUESTS.validate_json(part.model_dump_json())
        posted.check(Context())
        assert not posted.parts()
        stored.append(StoredRun({}, json.loads(posted.run(Context()).result.model_dump_json())))
    assert len(stored) > 2
    assert request.run(Context(parts=stored)) == request.run(Context(threads=2))


def test_a_large_back_test_in_which_nothing_scores_fails_with_the_cause():
    request = backtest_request(*[TAYLOR_ASHE] * 60, models={"incurred": TWO["incurred"]}, cuts=[{"diagonals": 1}])
    with pytest.raises(Refusal, match=r"needs data\.incurred"):
        run(request)


def test_size_counts_every_case_and_model():
    def work(books, models):
        return REQUESTS.validate_python(backtest_request(*books, models=models, iterations=10_000)).size()

    one = work([square()], {"odp": ODP}).simulated_values
    assert one >= 10_000 * 100
    assert work([square()] * 4, TWO).simulated_values == 4 * 3 * one


def test_progress_rises_to_the_end():
    seen = []
    run(backtest_request(square(0), square(1), models=TWO), report=seen.append)
    assert np.diff(seen).min() > -1e-12
    assert seen[-1] > 0.95


def test_outcomes_that_tie_with_the_draws_are_spread_evenly():
    finished = triangle("10 22 22 22 22 / 12 21 21 21 21 / 11 25 25 25 25 / 9 20 20 20 20 / 10 19 19 19 19")
    result = backtest(*[finished] * 60, cuts=[{"valuation": "2005"}, {"diagonals": 3}], iterations=20)
    tied = [case.predictions[0].percentile for case in result.cases if case.predictions[0].tied]
    assert len(tied) == 60
    assert stats.kstest(tied, "uniform").pvalue > 0.01
    assert {"tied_outcomes", "no_yardstick"} <= set(warnings(result))


def test_a_case_that_swamps_the_mean_crps_is_named():
    result = backtest(*[square(0, 5, 5)] * 30, square(0, 5, 5, shock=100), iterations=20)
    assert warnings(result)["dominant_case"].detail.startswith("book 30 ")
    assert result.overall[0].crps > 10 * result.overall[0].median_crps


def test_a_model_without_a_mean_has_percentiles_but_no_crps():
    result = backtest(square(), models={"odp": ODP, "kreps": {"method": "kreps"}})
    kreps = result.cases[0].predictions[1]
    assert (kreps.mean, kreps.crps, result.overall[1].crps, result.blend) == (None, None, None, None)
    assert kreps.low < kreps.median < kreps.high
    assert "no_crps" in warnings(result)


def test_the_proposed_blend_scores_as_promised():
    books = [square(k, 6, 6, shock=0.6 if k % 3 else 1.4) | {"exposure": [1e4] * 6} for k in range(12)]
    models = {"low": prior(0.42), "high": prior(0.98), "absurd": prior(1e9, base="exposure")}
    proposal = backtest(*books, models=models, iterations=500).blend
    assert [row.weight for row in proposal.weights] == pytest.approx([2 / 3, 1 / 3, 0], abs=0.03)
    assert proposal.held_out_crps > proposal.crps
    members = [row.model_dump() | {"model": models[row.name]} for row in proposal.weights]
    blend = {"method": "blend", "combination": "mixture_by_iteration", "models": members}
    assert backtest(*books, models={"blend": blend}, iterations=4000).overall[0].crps == pytest.approx(
        proposal.crps, rel=0.02
    )


@given(st.integers(0, 1000), st.integers(2, 6))
def test_no_other_weights_score_better(seed, count):
    errors = np.random.default_rng(seed).normal(0.3, 1, (count, 4))
    form = errors @ errors.T
    weights = best_weights(form)
    whole = {"type": "eq", "fun": lambda w: w.sum() - 1}
    rival = optimize.minimize(
        lambda w: w @ form @ w, np.ones(count) / count, bounds=[(0, 1)] * count, constraints=whole
    )
    assert (weights.min() >= 0, weights.sum()) == (True, pytest.approx(1))
    assert weights @ form @ weights <= rival.fun + 1e-6


def test_the_bootstrap_is_nearly_calibrated_on_squares_that_meet_its_assumptions():
    result = backtest(simulated={"data": TAYLOR_ASHE, "squares": 250})
    (scores,) = result.overall
    assert (scores.scored, result.cases) == (250, [])
    assert scores.ks < scores.ks_critical
    assert 0.05 < scores.outside_5_95 < 0.17


@pytest.mark.parametrize("distribution", ["poisson", "gamma"])
def test_simulated_squares_have_the_odp_models_moments(distribution):
    request = backtest_request(simulated={"data": TAYLOR_ASHE, "distribution": distribution})
    outcomes = [trial.prepare().actual for trial in REQUESTS.validate_python(request)._trials()]
    # Taylor and Ashe's reserve and scale; the bounds are three standard errors of 1,000 squares.
    assert np.mean(outcomes) == pytest.approx(18_680_856, rel=0.005)
    assert np.var(outcomes) == pytest.approx(52_601 * 18_680_856, rel=0.135)


@pytest.mark.parametrize(
    ("simulated", "pointer"),
    [
        ({"data": triangle("100 160 150 155 / 110 170 165 / 120 195 / 130")}, "/simulated/data/paid"),
        ({"data": RAA | {"incurred": RAA["paid"]}}, "/simulated/data/incurred"),
        ({"data": TAYLOR_ASHE, "scale": 1e-20}, "/simulated/scale"),
    ],
)
def test_a_triangle_that_cannot_be_an_odp_truth_is_refused(simulated, pointer):
    assert refusal(backtest_request(simulated=simulated)).pointer == pointer
