import math

import numpy as np
import pytest
from scipy import stats

from engine.shape import fit_curves, gamma_curve, histogram, lognormal_curve, normal_curve
from engine.summary import summarise

LEVELS = [0.5, 0.75, 0.95, 0.99]
SIGMA = math.sqrt(math.log1p((1034 / 5309) ** 2))


@pytest.mark.parametrize(
    ("curve", "values", "tvars"),
    [
        (normal_curve(5308, 1044, LEVELS), [5308, 6013, 7026, 7738], [6142, 6636, 7463, 8092]),
        (gamma_curve(5308, 1044, LEVELS), [5240, 5971, 7135, 8035], [6137, 6688, 7689, 8516]),
        (
            lognormal_curve(math.log(5309) - SIGMA**2 / 2, SIGMA, LEVELS),
            [5211, 5935, 7158, 8164],
            [6121, 6691, 7780, 8733],
        ),
    ],
)
def test_shaplands_figure_6_5(curve, values, tvars):
    assert [point.value for point in curve.percentiles] == pytest.approx(values, abs=2)
    assert [point.tvar for point in curve.percentiles] == pytest.approx(tvars, abs=2)


def test_the_lognormal_is_fitted_to_the_logs():
    draws = np.random.default_rng(0).gamma(2, size=1000)
    curves = fit_curves(draws, summarise(draws, LEVELS))
    assert curves.lognormal.parameters == pytest.approx(
        {"mu": np.log(draws).mean(), "sigma": np.log(draws).std(ddof=1)}
    )
    assert curves.gamma.mean == curves.normal.mean == pytest.approx(draws.mean())


def test_a_family_that_cannot_hold_the_draws_is_null():
    draws = np.array([-5.0, 1, 2])
    curves = fit_curves(draws, summarise(draws, LEVELS))
    assert curves.normal is not None
    assert curves.lognormal is curves.gamma is None


def test_the_smoothed_density_follows_the_true_one():
    shape = histogram(np.random.default_rng(0).normal(size=200_000))
    edges = np.array(shape.edges)
    assert sum(shape.counts) == 200_000
    assert np.dot(shape.density, np.diff(edges)) == pytest.approx(1)
    assert shape.density == pytest.approx(stats.norm.pdf((edges[1:] + edges[:-1]) / 2), abs=0.01)


def test_extreme_draws_are_counted_beside_the_histogram():
    shape = histogram(np.append(np.linspace(0, 1, 1000), [-1e9, 1e9, 2e9]))
    assert (shape.below, sum(shape.counts), shape.above) == (1, 1000, 2)
    assert histogram(np.ones(10)) is None
