import numpy as np
import pytest
from scipy import stats

from tests.engine.severity.samples import E1, PARETO, fitted, seen, severity, simulated, tables

MODEL, FIXED = stats.lomax(1.5, scale=25_000), {"pareto": {"scale": 25_000, "shape": 1.5}}


def test_ks_and_its_p_value_match_scipy_when_nothing_is_estimated():
    fit = fitted(seen(PARETO), "pareto", fixed=FIXED, p_value_iterations=200)
    reference = stats.kstest(PARETO, MODEL.cdf)
    assert fit.ks == pytest.approx(reference.statistic)
    assert fit.p_value.value == pytest.approx(reference.pvalue, abs=3.5 * fit.p_value.mc_error)


def test_refitting_gives_lilliefors_p_value_not_the_tabled_one():
    """For the exponential, Stephens (1974) puts the 10% point of (D - 0.2/n)(sqrt(n) + 0.26 + 0.5/sqrt(n)) at 0.990."""
    amounts = stats.weibull_min(0.775).ppf((np.arange(100) + 0.5) / 100).tolist()
    fit = fitted({"amount": amounts}, "exponential", p_value_iterations=300)
    assert (fit.ks - 0.002) * 10.31 == pytest.approx(0.99, abs=0.1)
    assert fit.p_value.value == pytest.approx(0.1, abs=0.07)
    assert stats.kstwo.sf(fit.ks, 100) > 0.2


def test_mixed_groups_are_compared_with_the_average_of_their_distributions():
    claims = simulated(MODEL, 150)
    fit = fitted(claims, "pareto", fixed=FIXED)
    amount, truncation, limit = map(np.array, claims.values())

    def distance(x):
        survival = np.where(x >= limit, 0, np.minimum(MODEL.sf(x) / MODEL.sf(truncation), 1))
        return abs(survival.mean() - (amount > x).mean())

    assert fit.ks == pytest.approx(max(distance(x * side) for x in [*amount, *limit] for side in (1 - 1e-12, 1)))
    excess = 50_000 * (1 - np.sqrt((25_000 + truncation) / (25_000 + limit))) * (1 + truncation / 25_000)
    assert fit.evc.last == pytest.approx(1 - (amount - truncation).mean() / excess.mean())


def test_a_table_is_compared_at_its_bounds():
    claims = {"lower": [0, 10_000, 50_000], "upper": [10_000, 50_000, None], "count": [30, 60, 10], "limit": 50_000}
    assert fitted(claims, "pareto", fixed=FIXED).ks == pytest.approx(
        max(MODEL.cdf(10_000) - 0.3, 0.9 - MODEL.cdf(50_000))
    )


@pytest.mark.parametrize("grouped_by", ["interval", "average"])
def test_simulated_claims_are_grouped_like_the_real_ones(grouped_by):
    """Ties at the averages make K-S large, and must not by themselves reject a family that is right."""
    bounds = np.array([0, 2000, 10_000, 30_000, 100_000, 300_000])
    amounts = np.minimum(MODEL.ppf((np.arange(500) + 0.5) / 500), 300_000)
    cells = bounds.searchsorted(amounts, "right") - 1
    counts = np.bincount(cells)
    claims = {"lower": bounds.tolist(), "upper": [*bounds[1:].tolist(), None], "count": counts.tolist()}
    claims |= {"amount": (np.bincount(cells, amounts) / counts).tolist(), "limit": 300_000}
    right, wrong = severity(claims, "pareto", "exponential", grouped_by=grouped_by, p_value_iterations=30).fits
    assert right.p_value.value > 0.2
    assert wrong.p_value.value == 1 / 31


def test_a_p_value_depends_on_the_seed_and_not_on_the_other_families():
    fields = {"split": {"threshold": 25_000}, "p_value_iterations": 10}
    together = {fit.family: fit for fit in severity(tables(E1), "exponential", "single_pareto", **fields).fits}
    assert together["single_pareto"] == fitted(tables(E1), "single_pareto", **fields)
