import numpy as np
import pytest
from scipy import stats

from engine.reserving.methods.blend.common_streams import CommonStreams

SIZE = 100_000


@pytest.mark.parametrize("shape", [0.05, 0.4, 1, 2.5, 30, 1e6])
def test_shared_gamma_draws_are_gamma(shape):
    draws = CommonStreams(1).gamma(np.full((1, SIZE), float(shape)))[0]
    assert stats.kstest(draws, stats.gamma(shape).cdf).pvalue > 0.001


def test_a_shape_of_zero_draws_zero():
    assert not CommonStreams(1).gamma(np.zeros((2, 100))).any()


@pytest.mark.parametrize("shape", [0.9, 5, 100])
def test_gamma_draws_of_different_models_move_together(shape):
    streams, shapes = CommonStreams(1), np.full((2, 20_000), float(shape))
    longer_tail = np.vstack([1.3 * shapes, shapes])
    assert np.corrcoef(streams.gamma(shapes)[1], streams.gamma(longer_tail)[1])[0, 1] > 0.95


def test_normal_noise_moves_with_gamma_noise():
    streams = CommonStreams(1)
    assert np.corrcoef(streams.normal((1, 5000)), streams.gamma(np.full((1, 5000), 50.0)))[0, 1] > 0.95


@pytest.mark.parametrize("pool", ["1111111", "0111110", "0010001"])
def test_picks_are_even_over_any_pool(pool):
    pooled = np.array(list(pool)) == "1"
    counts = np.bincount(CommonStreams(1).pick(pooled, (2, SIZE)).ravel())
    assert len(counts) == pooled.sum()
    assert stats.chisquare(counts).pvalue > 0.001


def test_different_pools_pick_the_same_cell_wherever_both_hold_it():
    whole, holed = np.ones(10, dtype=bool), np.arange(10) != 3
    first, second = (np.flatnonzero(pool)[CommonStreams(1).pick(pool, (10, 500))] for pool in (whole, holed))
    assert np.array_equal(first[first != 3], second[first != 3])
