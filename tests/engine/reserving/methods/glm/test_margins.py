"""The equations on a triangle's margins are those on its cells, and `Size` counts what each costs."""

import numpy as np
import pytest

from engine.kinds import REQUESTS
from engine.refusal import Refusal
from engine.reserving.data import TriangleData
from engine.reserving.methods.glm.design import given_design
from engine.reserving.methods.glm.equations import CellEquations
from engine.reserving.methods.glm.margins import MarginEquations
from engine.reserving.methods.glm.sample import Observations, identified_sample
from engine.streams import Streams
from services.runs.limits import check_size
from services.settings import Settings
from tests.support import RAA, TAYLOR_ASHE, reserve_request

ORIGINS, AGES = TAYLOR_ASHE["origins"], TAYLOR_ASHE["ages"]
GROUPED = {"method": "glm_bootstrap", "origin_groups": [ORIGINS[:3], ORIGINS[3:]]}


@pytest.mark.parametrize("seed", range(20))
def test_margins_give_the_score_information_and_extremes_of_the_cells(seed):
    """With origins grouped out of order, cells left out, unequal weights, and ages that share a trend."""
    rng, triangle = np.random.default_rng(seed), TriangleData(**TAYLOR_ASHE).losses().paid
    groups = [group.tolist() for group in np.split(rng.permutation(ORIGINS), [3, 6])]
    design = given_design(triangle.grid, groups, [AGES[1:3], AGES[4:]], [], carries_calendar=True)
    wanted = triangle.grid.past.mask & (rng.random((10, 10)) < rng.choice([0.6, 1]))
    observations = Observations(triangle.incremental, wanted, rng.uniform(1, 3, 10), np.ones(10, dtype=bool), "")
    sample = identified_sample(design, observations)
    rates, (at, direction) = rng.normal(1, 1, (len(sample.cells), 5)), rng.normal(0, 0.3, (2, len(design.terms), 5))

    def figures(equations):
        score, information = equations.at(equations.logs(at))
        return np.vstack([score, information(direction), *equations.extremes(equations.logs(direction))])

    by_cell = figures(CellEquations(sample.matrix, sample.weights, 1, rates))
    assert figures(MarginEquations(sample.table, sample.table.margins @ rates)) == pytest.approx(by_cell, abs=1e-11)


def test_a_last_age_that_is_floored_to_zero_is_refitted():
    """Its logarithm heads for minus infinity, which the solver follows only while that age's misfit stays exact."""
    groups = [RAA["origins"][:5], RAA["origins"][5:]]
    model = GROUPED | {"origin_groups": groups, "negative_values": {"past_floor": 0}}
    block = REQUESTS.validate_python(reserve_request(RAA) | {"model": model}).segment().fit.simulate(600, Streams(1))
    assert (block.past[-1] == 0).sum() > 100
    assert [event.code for event in block.events] == ["past_floored"]


def size(model):
    return REQUESTS.validate_python(reserve_request(TAYLOR_ASHE) | {"iterations": 1000, "model": model}).size()


def test_the_size_counts_the_refits():
    plain = size({"method": "odp_bootstrap"}).simulated_values
    blend = {"method": "blend", "models": [{"name": name, "weight": 1, "model": GROUPED} for name in "ab"]}
    models = [{"method": "glm_bootstrap"}, GROUPED, GROUPED | {"variance_power": 2}, blend]
    assert [size(model).simulated_values / plain for model in models] == [1, 2, 7, 4]


def test_refits_are_held_against_the_limit():
    model = GROUPED | {"variance_power": 2}
    segments = [{"name": name, "data": TAYLOR_ASHE, "model": model} for name in "ab"]
    portfolio = REQUESTS.validate_python({"kind": "portfolio", "iterations": 1000, "segments": segments}).size()
    assert portfolio.simulated_values == 1_400_000
    check_size(portfolio, Settings(max_simulated_values=1_400_000))
    with pytest.raises(Refusal, match=r"refits.*RUNOFF_MAX_SIMULATED_VALUES"):
        check_size(portfolio, Settings(max_simulated_values=200_000))
