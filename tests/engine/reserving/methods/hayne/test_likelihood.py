"""Gradients and the information, checked numerically."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from engine.reserving.data import TriangleData
from engine.reserving.methods.hayne.averages import Averages
from engine.reserving.methods.hayne.search import maximise
from engine.reserving.methods.hayne.structures import STRUCTURES
from tests.support import EXAMPLES


@pytest.fixture(scope="module", params=[(name, rough) for name in STRUCTURES for rough in (False, True)], ids=str)
def maximum(request):
    """The rough data has a missing cell, a column of zeros and a negative one."""
    name, is_rough = request.param
    data = json.loads((EXAMPLES / "hayne.json").read_text())["data"]
    if is_rough:
        data["paid"][2][1], data["paid"][0][6], data["paid"][1][6], data["paid"][0][7] = None, 0, 0, -70_000
    losses = TriangleData(**data).losses()
    averages = Averages.of(losses.paid, losses, losses.grid.past.mask)
    return maximise(averages, STRUCTURES[name](averages), None)


def slopes(function, at, steps):
    """Central differences. The last axis is the parameter."""
    moves = zip(np.diag(steps), steps, strict=True)
    return np.stack([(function(at + move) - function(at - move)) / (2 * step) for move, step in moves], axis=-1)


def test_gradients_and_information(maximum):
    errors = np.linalg.norm(maximum.root, axis=1)
    away = maximum.likelihood.parameters + maximum.root @ np.cos(np.arange(len(errors))) / 2
    model, steps = replace(maximum.likelihood, parameters=away), 1e-5 * errors

    def numerically(figure):
        return slopes(lambda moved: figure(replace(model, parameters=moved)), away, steps) * errors

    for axis, gradient in enumerate(model.structure.gradients(away[:-2])):
        expected = numerically(lambda at, axis=axis: at.factors[axis])[:, :-2]
        assert gradient * errors[:-2] == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())
    score, information = model.score_and_information()
    assert score * errors == pytest.approx(-numerically(lambda at: at.loss), rel=1e-5, abs=1e-6)
    of_mean = numerically(lambda at: at.mean[at.used]) / np.sqrt(model.variance[model.used])[:, None]
    of_variance = numerically(lambda at: np.log(at.variance[at.used]))
    expected = of_mean.T @ of_mean + of_variance.T @ of_variance / 2
    assert information * np.outer(errors, errors) == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_no_other_search_does_better(maximum):
    best = maximum.likelihood
    densities = stats.norm.logpdf(best.data.values[best.used], best.mean[best.used], best.variance[best.used] ** 0.5)
    assert best.loss == pytest.approx(-densities.sum())
    other = optimize.minimize(
        lambda z: replace(best, parameters=best.parameters + maximum.root @ z).loss, np.full(len(maximum.root), 0.05)
    )
    assert other.fun == pytest.approx(best.loss, abs=1e-6)
