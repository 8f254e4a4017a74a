"""Inputs on which the first release was quietly wrong, and others of their kinds."""

import numpy as np
import pytest
from scipy import optimize, stats

from engine.refusal import Refusal
from services.imports.claims import import_claims
from services.imports.options import ClaimsOptions
from tests.engine.severity.samples import LOGNORMAL, PARETO, claims_fault, fitted, fixed_by, request, seen, severity
from tests.support import DATA, outside, run, warnings

WEIBULL = stats.weibull_min(0.5, scale=8000)
BOUNDS = np.array([10_000, 20_000, 40_000, 80_000, 160_000, 320_000])
CLOSED = {"lower": BOUNDS[:-1].tolist(), "upper": BOUNDS[1:].tolist()}
CLOSED |= {"count": np.round(1e6 * np.diff(WEIBULL.cdf(BOUNDS))).tolist()}


def of_file(path):
    return {"kind": "severity", "seed": 1, "claims": import_claims(path.read_bytes(), ClaimsOptions()).data}


def test_a_table_is_conditional_on_its_start():
    given = claims_fault("grouped_range")
    result = run(given).result
    assert result.fits[0].parameters["shape"] == pytest.approx(0.40893, abs=1e-5)
    assert result.fits[0].pricing.layers[0].cost.value == pytest.approx(1452.9, abs=0.05)
    assert run(fixed_by(given, warnings(result)["table_starts_above_zero"])).result.fits == result.fits


def test_an_empty_interval_says_that_there_were_no_smaller_claims():
    given = claims_fault("grouped_range")
    claims = {name: [first, *given["claims"][name]] for name, first in (("lower", 0), ("upper", 10_000), ("count", 0))}
    result = severity(claims, "weibull")
    assert result.fits[0].parameters["shape"] == pytest.approx(1.040, abs=5e-4)
    assert "poor_fit" in warnings(result)


def test_a_table_is_conditional_on_its_end_and_priced_beyond_it():
    result = severity(CLOSED, "weibull", pricing={"amounts": [1e6]})
    fit = result.fits[0]
    assert fit.parameters == pytest.approx({"scale": 8000, "shape": 0.5}, rel=1e-3)
    chance = fit.pricing.tail_probabilities[0].probability.value
    assert chance == pytest.approx(WEIBULL.sf(1e6) / WEIBULL.sf(10_000), rel=0.01)
    assert fit.ks < 1e-5
    assert (fit.rejected, "larger claims as unrecorded" in warnings(result)["table_ends"].detail) == (False, True)


def test_samples_for_a_p_value_stay_inside_the_table():
    few = CLOSED | {"count": [round(count / 100) for count in CLOSED["count"]]}
    p_value = fitted(few, "weibull", p_value_iterations=10).p_value
    assert (p_value.iterations, p_value.value) == (10, 1)


def test_a_tables_range_is_trended_with_it():
    trend = {"annual_rate": 1.0, "to": "2021-01-01"}
    fit = fitted(CLOSED | {"date": "2020-01-01"}, "weibull", trend=trend)
    assert fit.parameters == pytest.approx({"scale": 16_000, "shape": 0.5}, rel=1e-3)


def test_a_split_says_that_it_cannot_use_the_end_of_a_table():
    result = severity(CLOSED, "weibull", split={"threshold": 40_000, "below": "exponential"})
    assert "no claim was larger" in warnings(result)["table_ends"].detail


def test_a_pile_at_the_maximum_is_critical_and_its_fix_is_the_limit():
    given = claims_fault("undeclared_limit")
    outcome = run(given)
    warning = outcome.result.warnings[0]
    assert (warning.codes, outcome.headline.reliable) == (["undeclared_limit", "poor_fit"], False)
    assert "77 of 500 claims equal the maximum" in warning.detail
    mended = run(fixed_by(given, warning))
    assert mended.headline.reliable
    assert mended.result.fits[0].pricing.limits[1].factor.value == pytest.approx(2.09, abs=0.005)


def test_a_pile_is_found_in_counted_rows_and_before_trending():
    amounts, counts = np.unique(claims_fault("undeclared_limit")["claims"]["amount"], return_counts=True)
    assert "undeclared_limit" in warnings(severity({"amount": amounts.tolist(), "count": counts.tolist()}, "pareto"))
    claims = claims_fault("undeclared_limit")["claims"] | {"date": [f"{2000 + k % 20}-01-01" for k in range(500)]}
    result = severity(claims, "pareto", tries_fixes=True, trend={"annual_rate": 0.02, "to": "2024-01-01"})
    assert warnings(result)["undeclared_limit"].fix.patch[0].value == 100_000


def test_piles_at_several_limits_are_named_but_rounding_is_not_a_pile():
    capped = np.minimum(PARETO, np.resize([25_000, 1e9], 200)).tolist()
    assert "at 25,000" in warnings(severity({"amount": capped}, "pareto"))["claims_pile_up"].detail
    rounded = np.ceil(stats.expon(scale=3).rvs(2000, np.random.default_rng(0))) * 1000
    found = warnings(severity({"amount": rounded.tolist()}, "exponential"))
    assert not {"claims_pile_up", "undeclared_limit", "likely_threshold"} & found.keys()


def test_claims_over_a_threshold_lead_to_it():
    given = of_file(DATA / "faults" / "claims" / "over_threshold.csv")
    warning = run(given).result.warnings[0]
    assert (warning.codes, warning.level) == (["likely_threshold", "poor_fit"], "critical")
    best = run(fixed_by(given, warning)).result.fits[0]
    assert (best.pricing.given_above, best.rejected) == (1, False)
    assert best.parameters["shape"] == pytest.approx(1.3, abs=2 * best.standard_errors["shape"])


def test_danish_fire_losses_lead_by_their_fix_to_their_own_tail():
    given = of_file(outside("triangles/danish_fire.csv"))
    first = run(given)
    assert not first.headline.reliable
    given = fixed_by(given, first.result.warnings[0])
    second = run(given)
    mended = second.headline
    assert mended.reliable
    assert (mended.percentiles[-1].p, mended.percentiles[-1].value) == (0.995, pytest.approx(38, abs=1))
    poor_fit = next(it for it in second.result.warnings if it.code == "poor_fit")
    assert "do not contradict it: it expects 11 above its 99.5% point, and the data has 10" in poor_fit.detail
    assert "99.5% point 40.17" in poor_fit.fix.label
    tail = run(fixed_by(given, poor_fit)).result.fits[0]
    assert (tail.rejected, tail.parameters["threshold"]) == (False, pytest.approx(10))


def test_amounts_that_are_net_of_their_deductible_are_told_to_add_it_back():
    with pytest.raises(Refusal, match="add back any deductible"):
        run(request({"amount": [500, 4000, 9000], "truncation": 1000}, "exponential"))


def test_a_limit_and_a_threshold_that_are_both_left_out_are_cured_together():
    claims = stats.lognorm(1.8, scale=2e4).ppf((np.arange(3000) + 0.5) / 3000)
    given = request({"amount": np.minimum(claims[claims > 5e4], 1e6).tolist()}, "lognormal")
    cured = fixed_by(given, warnings(run(given).result)["undeclared_limit"])
    assert (cured["claims"]["truncation"], cured["claims"]["limit"]) == (5e4, 1e6)
    assert run(cured).result.fits[0].parameters["sigma"] == pytest.approx(1.8, rel=0.02)


def test_a_rejected_best_fit_is_a_caution_and_the_others_are_notes():
    """A lognormal body has a Pareto tail joined on."""
    levels = (np.arange(2000) + 0.5) / 2000
    amounts = np.where(levels < 0.8, stats.lognorm(0.6).ppf(levels), 1.657 * ((1 - levels) / 0.2) ** -0.7)
    given = request({"amount": amounts.tolist()}, "lognormal", "weibull", "pareto", "burr")
    first, *others = (it for it in run(given).result.warnings if it.code == "poor_fit")
    assert (first.level, {it.level for it in others}) == ("caution", {"note"})
    assert "contradict it too" in next(it.detail for it in others if it.detail.startswith("lognormal"))
    best = run(fixed_by(given, first)).result.fits[0]
    assert (best.family, best.rejected) == ("generalised_pareto", False)
    assert best.pricing.quantiles[-1].amount.value == pytest.approx(1.657 * 40**0.7, rel=0.1)


def test_a_boundary_fits_interval_is_the_profile_likelihoods():
    given = claims_fault("boundary_interval")
    fit, amounts = run(given).result.fits[0], np.array(given["claims"]["amount"])
    floor = fit.log_likelihood - stats.chi2(1).ppf(0.95) / 2

    def highest_cost(shape):
        def height(scale):
            return stats.lomax.logpdf(amounts, shape, scale=scale).sum() - floor

        likeliest = optimize.minimize_scalar(lambda it: -height(it), bounds=(1e3, 1e6)).x
        if height(likeliest) < 0:
            return 0
        scale = optimize.brentq(height, likeliest, 1e8)
        return -np.diff(scale / (shape - 1) * (1 + np.array([250_000, 500_000]) / scale) ** (1 - shape))[0]

    cost = fit.pricing.layers[0].cost
    assert (fit.status, cost.value) == ("boundary", pytest.approx(0.012, abs=5e-4))
    assert cost.lower < cost.value < 120 < cost.upper
    assert cost.upper == pytest.approx(max(map(highest_cost, np.geomspace(2, 8, 60))), rel=0.05)


def test_a_flat_ridges_interval_is_the_profile_likelihoods():
    claims = seen(LOGNORMAL, 5000, 2e5)
    fit, logs = fitted(claims, "lognormal", pricing={"amounts": [5e6]}), np.log(claims["amount"])
    exact = logs[logs < np.log(2e5)]
    mu, sigma = np.meshgrid(np.linspace(-60, 11, 1500), np.geomspace(1, 12, 400))
    above = {amount: stats.norm.logsf(np.log(amount), mu, sigma) for amount in (5000, 2e5, 5e6)}
    heights = -len(exact) * (np.log(sigma) + (exact.var() + (exact.mean() - mu) ** 2) / (2 * sigma**2))
    heights += (len(logs) - len(exact)) * above[2e5] - len(logs) * above[5000]
    likely = np.exp(above[5e6] - above[5000])[heights > heights.max() - stats.chi2(1).ppf(0.95) / 2]
    chance = fit.pricing.tail_probabilities[0].probability
    assert fit.status == "flat_ridge"
    assert (chance.lower, chance.upper) == pytest.approx((likely.min(), likely.max()), rel=0.05)
