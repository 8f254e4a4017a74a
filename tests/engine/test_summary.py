import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from engine.summary import summarise, thin_tail_warnings


@given(st.lists(st.floats(-1e12, 1e12), min_size=2, max_size=60), st.floats(1e-6, 1 - 1e-6))
def test_a_summary_agrees_with_numpy(values, p):
    summary = summarise(np.array(values), [p])
    point = summary.percentiles[0]
    assert (summary.min, summary.max) == (min(values), max(values))
    assert summary.mean == pytest.approx(np.mean(values), abs=1e-3)
    assert summary.sd == pytest.approx(np.std(values, ddof=1), abs=1e-3)
    assert point.value == pytest.approx(np.quantile(values, p), abs=1e-3)
    assert point.tvar == pytest.approx(np.mean([v for v in values if v >= point.value]), abs=1e-3)


@pytest.mark.parametrize("p", [0.5, 0.95, 0.995])
def test_the_simulation_error_is_how_much_a_percentile_varies_between_samples(p):
    samples = np.random.default_rng(0).lognormal(0, 0.5, (400, 10_000))
    points = [summarise(sample, [p]).percentiles[0] for sample in samples]
    curve = stats.lognorm(0.5)
    theory = np.sqrt(p * (1 - p) / 10_000) / curve.pdf(curve.ppf(p))
    assert np.mean([point.mc_error for point in points]) == pytest.approx(theory, rel=0.06)
    assert np.std([point.value for point in points]) == pytest.approx(theory, rel=0.15)


def test_a_constant_has_no_spread_and_zero_has_no_cov():
    assert summarise(np.full(7, 0.1), [0.5]).sd == 0
    assert summarise(np.zeros(7), [0.5]).cov is None


def test_moments_that_do_not_exist_are_null():
    summary = summarise(np.arange(11.0), [0.5], has_moments=False)
    assert (summary.mean, summary.sd, summary.cov, summary.percentiles[0].tvar) == (None,) * 4
    assert summary.percentiles[0].value == 5


def test_too_few_draws_beyond_a_percentile_is_a_warning():
    assert thin_tail_warnings(2000, [0.5, 0.995]) == []
    assert "2,000" in thin_tail_warnings(1999, [0.5, 0.995])[0].detail
    assert "10,000" in thin_tail_warnings(1999, [0.001, 0.995])[0].detail
