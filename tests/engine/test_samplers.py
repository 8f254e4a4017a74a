"""The fast sampler's draws, against scipy's distributions. Each test of fit would fail by chance once in 10,000."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special, stats

from engine import kernels
from engine.samplers import FAST, STANDARD
from engine.streams import Streams

CHANCE = 1e-4
STREAMS = Streams(1, sampler=FAST)
# Cells of equal chance, and ever finer ones in both tails.
TAILS = 10.0 ** np.arange(-5, -2, 0.5)
LEVELS = np.concatenate([TAILS, np.arange(1, 200) / 200, 1 - TAILS[::-1]])


def fit(draws, distribution):
    edges = distribution.ppf(LEVELS)
    edges = np.concatenate([[-np.inf], edges[np.abs(edges - 1e-300) > 1e-300], [np.inf]])
    counts = np.bincount(edges.searchsorted(draws.ravel()) - 1, minlength=len(edges) - 1)
    return stats.chisquare(counts, draws.size * np.diff(distribution.cdf(edges))).pvalue


def assert_independent(deviates):
    """At every distance within two tiles, in sign and in size."""
    for values in (deviates.ravel(), deviates.ravel() ** 2):
        spectrum = np.abs(np.fft.rfft(values - values.mean())) ** 2
        lagged = np.fft.irfft(spectrum)[: 2 * kernels.TILE + 1]
        assert np.abs(lagged[1:] / lagged[0]).max() * len(values) ** 0.5 < stats.norm.isf(CHANCE / 2 / len(lagged))


@pytest.mark.parametrize("shape", [0.01, 0.1, 0.5, 0.999, 1, 1.5, 4, 30, 1e3, 1e6, 1e9, 1e12])
def test_gammas_have_their_distribution_and_moments(shape):
    draws = STREAMS.child(str(shape)).gamma(np.full((1000, 1000), shape))
    assert fit(draws, stats.gamma(shape)) > CHANCE
    assert draws.mean() == pytest.approx(shape, abs=4 * (shape / draws.size) ** 0.5)
    assert draws.var() / shape == pytest.approx(1, abs=4 * ((2 + 6 / shape) / draws.size) ** 0.5)


def test_gammas_of_mixed_shapes_are_each_right_and_independent():
    shapes = 10 ** np.random.default_rng(0).uniform(-1.3, 2, (512, 512))
    deviates = special.ndtri(special.gammainc(shapes, STREAMS.gamma(shapes)))
    assert fit(deviates, stats.norm) > CHANCE
    assert_independent(deviates)


def test_normals_are_normal_and_independent():
    deviates = STREAMS.normal((2048, 2048))
    assert fit(deviates, stats.norm) > CHANCE
    assert_independent(deviates[:256])


def test_normals_are_box_and_mullers_of_numpys_own_bits_to_single_precision():
    generators = [np.random.SFC64(lane) for lane in range(kernels.LANES)]
    state = np.array([it.state["state"]["state"] for it in generators]).T.ravel()
    kernels.normal(state, drawn := np.empty(500 * kernels.TILE))
    bits = np.array([it.random_raw(500) for it in generators]).T.copy().view(np.uint32)
    high, low = np.split(bits, 2, axis=1)
    first, second = np.split(drawn.reshape(500, -1), 2, axis=1)
    uniform = ((high >> 1) + ((low & 255) + 0.5) / 256) / 2**31
    assert np.abs(np.exp(-(first**2 + second**2) / 2) / uniform - 1).max() < 1e-5
    angle = ((low.astype(np.int32) >> 10) + 0.5) * np.pi / 2**23
    along, across = np.where(low & 512, second, first), np.where(low & 512, first, second)
    assert np.abs(np.arctan2(across, np.abs(along)) - angle)[along != 0].max() < 3e-7


@pytest.mark.parametrize("sampler", [STANDARD, FAST])
def test_degenerate_shapes(sampler):
    draws = Streams(1, sampler=sampler).gamma(np.tile([0, 5e-324, 1e-60, 1e60, 1e300, np.inf, np.nan], (300, 1)))
    assert not draws[:, :3].any()
    assert np.allclose(draws[:, 3:5], [1e60, 1e300], rtol=1e-12)
    assert not np.isfinite(draws[:, 5:]).any()
    assert Streams(1, sampler=sampler).gamma(np.zeros((0, 5))).shape == (0, 5)
    with pytest.raises(ValueError, match="shape < 0"):
        Streams(1, sampler=sampler).gamma(np.array([[1, -1.0]]))


def test_integers_are_even_where_multiplying_alone_would_favour_a_third_of_them():
    picks = FAST.integers(np.random.default_rng(1), 3 * 2**30, (100, 1000))
    assert stats.chisquare(np.bincount(picks.ravel() % 3)).pvalue > CHANCE
    assert stats.kstest(picks.ravel() / (3 * 2**30), "uniform").pvalue > CHANCE


@given(st.integers(0, 40), st.sampled_from([1, 7, 41, 256, 257, 700]), st.booleans(), st.booleans())
def test_each_compiled_step_gives_what_numpy_gives(cells, size, mirrored, by_iteration):
    rng = np.random.default_rng(cells)
    means = rng.normal(3, 5, (size, cells)).round().T
    dispersion = rng.uniform(0.5, 9, (cells, size if by_iteration else 1))
    drawn = STREAMS.dispersed(means.copy(order="K"), dispersion, mirrored)
    assert np.allclose(drawn, STANDARD.dispersed(STREAMS, means, dispersion, mirrored), rtol=1e-14, atol=1e-13)

    resampling = rng.normal(size=9), rng.integers(9, size=(cells, size)), rng.random(cells), rng.random(cells)
    assert np.array_equal(FAST.scaled_picks(*resampling), STANDARD.scaled_picks(*resampling))
    groups = sparse.csc_array(rng.random((5, cells)).round(1) * (rng.random((5, cells)) < 0.3))
    for fast, standard in zip(FAST.totals(drawn, groups), STANDARD.totals(drawn, groups), strict=True):
        assert np.allclose(fast, standard, rtol=1e-12)


@given(st.lists(st.floats(-1e100, 1e100), min_size=1, max_size=70))
def test_the_compiled_extent_is_numpys(values):
    draws = np.array(values)
    low, high, mean, squares = FAST.extent(draws)
    assert (low, high) == (min(values), max(values))
    rounding = 1e-13 * np.abs(draws).max() + 1e-150
    assert mean == pytest.approx(draws.mean(), abs=rounding)
    assert (squares / len(draws)) ** 0.5 == pytest.approx(draws.std(), abs=rounding)
