"""Every figure of a seeded spread of treaties, against a plain simulation of each."""

import numpy as np
import pytest
from scipy import stats

from tests.engine.aggregate.treaties import random_treaty, simulated
from tests.support import run, warnings

YEARS = 60_000
# There are about 1,500 comparisons, so chance alone passes these bounds in under one run of a hundred.
RAREST, MOST_ERRORS = 1e-6, 5


def assert_chance(chance, happened, low=None):
    """The truth may lie anywhere from `low` to `chance`."""
    assert stats.binom.sf(happened.sum() - 1, len(happened), min(chance + 1e-9, 1)) > RAREST
    assert stats.binom.cdf(happened.sum(), len(happened), max((chance if low is None else low) - 1e-9, 0)) > RAREST


def assert_mean(mean, draws, largest, samples=1):
    """Of bounded draws. A sample may have missed a few of the largest outcomes altogether."""
    error = draws.std() * np.sqrt(samples / len(draws)) + 2 * largest / len(draws)
    assert abs(mean - draws.mean()) <= MOST_ERRORS * error + 1e-9


def assert_percentiles(summary, draws, is_simulated):
    for point in summary.percentiles:
        own_error = MOST_ERRORS * np.sqrt(point.p * (1 - point.p) / YEARS) * is_simulated
        slack = 1e-3 * point.value + 1e-9
        assert_chance(1 - point.p + own_error, draws > point.value + slack, low=0)
        assert_chance(1, draws >= point.value - slack, low=1 - point.p - own_error)


def assert_moments(summary, draws, is_simulated):
    if summary.max is not None:
        samples = 1 + is_simulated
        assert draws.max() <= summary.max * (1 + 1e-12)
        assert_mean(summary.mean, draws, summary.max)
        assert_mean(summary.sd**2, (draws - summary.mean) ** 2, summary.max**2, samples)
        for point in summary.percentiles:
            excess = np.maximum(draws - point.value, 0)
            assert_mean((point.tvar - point.value) * (1 - point.p), excess, summary.max, samples)


@pytest.mark.parametrize("seed", range(24))
def test_a_random_treaty_agrees_with_a_plain_simulation(seed):
    rng = np.random.default_rng(seed)
    asked = random_treaty(rng) | {"iterations": YEARS}
    result = run(asked).result
    of_the_terms = {"large_claims_only", "layer_below_threshold", "layer_out_of_reach"}
    assert set(warnings(result)) <= {"no_moments", "simulated_total", *of_the_terms}
    gross, layers = simulated(asked, YEARS, rng)
    ceded = sum(paid for paid, _, _ in layers)
    methods = {row.name: row.method for row in result.accuracy}
    for summary, draws, name in [
        (result.loss, ceded, "Ceded"),
        (result.gross, gross, "Gross"),
        (result.net, gross - ceded, "Net"),
    ]:
        assert_percentiles(summary, draws, methods[name] == "simulation")
        assert_moments(summary, draws, methods[name] == "simulation")
    for found, (paid, exhausted, premium) in zip(result.layers, layers, strict=True):
        assert_percentiles(found.loss, paid, False)
        assert_moments(found.loss, paid, False)
        assert_chance(found.attachment_probability, paid > 1e-9)
        assert_chance(found.exhaustion_probability or 0, exhausted)
        assert_mean(found.reinstatement_premium or 0, premium, 2)
    if result.gross.mean is not None:
        assert result.loss.mean == pytest.approx(sum(it.loss.mean for it in result.layers), rel=1e-3, abs=1e-9)
        assert result.loss.mean + result.net.mean == pytest.approx(result.gross.mean, rel=1e-4)
