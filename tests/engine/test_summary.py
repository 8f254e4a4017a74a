import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from engine.reserving.risk.allocation import AllocatedMeasure
from engine.summary import summarise, thin_tail_warnings, worst_weights


@given(st.lists(st.floats(-1e12, 1e12), min_size=2, max_size=60), st.floats(1e-6, 1 - 1e-6))
def test_a_summary_agrees_with_numpy(values, p):
    summary = summarise(np.array(values), [p])
    point = summary.percentiles[0]
    assert (summary.min, summary.max) == (min(values), max(values))
    assert summary.mean == pytest.approx(np.mean(values), abs=1e-3)
    assert summary.sd == pytest.approx(np.std(values, ddof=1), abs=1e-3)
    assert point.value == pytest.approx(np.quantile(values, p), abs=1e-3)
    shares = np.diff(np.linspace(0, 1, len(values) + 1).clip(p)) / (1 - p)
    rounding = 1e-9 * np.abs(values).max()
    assert point.tvar == pytest.approx(shares @ np.sort(values), abs=rounding + 1e-3)
    assert worst_weights(np.array(values), p) @ values == pytest.approx(point.tvar, abs=rounding + 1e-3)


def test_tvar_takes_only_its_share_of_a_tie():
    draws = np.repeat([0, 1e6], [996, 4])
    assert [it.tvar for it in summarise(draws, [0.5, 0.995, 0.997]).percentiles] == pytest.approx([8000, 8e5, 1e6])


def test_tied_totals_share_the_tail_whatever_their_order():
    """The worst tenth is the five totals of 100, and a nineteenth of each total of 10."""
    parts = np.repeat([[10.0, 0, 100], [0, 10, 0]], [57, 38, 5], axis=1)
    measure = AllocatedMeasure(measure="tvar", p=0.9, allocation="co_tvar")
    for draws in (parts, parts[:, ::-1]):
        assert measure.allocate(draws).amounts == pytest.approx(np.array([53, 2]) - parts.mean(axis=1))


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


def test_a_mean_that_is_only_rounding_gives_no_cov():
    summary = summarise(np.array([0.1, 0.2, -0.3]), ())
    assert (0 < abs(summary.mean) < 1e-15, summary.cov) == (True, None)
