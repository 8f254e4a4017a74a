"""Patrik's tables and listings. Where his figure is not the maximum, the recomputed one is tested."""

import pytest

from tests.engine.severity.samples import (
    E1,
    F1,
    F2,
    F3,
    LOGNORMAL,
    PARETO,
    column,
    fitted,
    near,
    rows,
    seen,
    severity,
    tables,
)
from tests.support import warnings

TAILS = {"amounts": [100_000, 1_000_000]}
TO_1980 = {"annual_rate": 0.189, "to": "1980-07-01"}
PUBLISHED_JOINT = {"pareto": {"scale": 4955.2, "shape": 1.4728}}
AVERAGES = {"grouped_by": "average"}


def as_run():
    table = rows("olt_trended_as_run")
    claims = {name: column(table, name) for name in ("count", "truncation", "limit")}
    return claims | {"amount": column(table, "average"), "date": [f"{int(r['policy_year']) + 1}-01-01" for r in table]}


def tails(fit):
    return [row.probability.value for row in fit.pricing.tail_probabilities]


@pytest.mark.parametrize(
    ("claims", "family", "threshold", "parameters", "log_likelihood", "probabilities", "below"),
    [
        (seen(PARETO), "pareto", None, [26_296.55, 1.585963], -2269.3066, [0.08302, 0.00299], None),
        (seen(PARETO, 0, 2e5), "pareto", None, [25_118.76, 1.533129], -2176.4187, [0.08529, 0.00339], None),
        (seen(LOGNORMAL, 0, 2e5), "lognormal", None, [8.9846, 1.973287], -2092.1181, [0.10005, 0.00718], None),
        (seen(PARETO, 0, 2e5), "pareto", 5000, [23_354.44, 1.491715], -1667.9074, [0.08534, 0.00363], 0.235),
        (seen(LOGNORMAL, 0, 2e5), "lognormal", 5000, [8.2248, 2.145629], -1332.0768, [0.08861, 0.00648], 0.37),
    ],
    ids=["3.1", "5.1", "5.2", "6.2", "6.3"],
)
def test_fits_to_the_simulated_samples(claims, family, threshold, parameters, log_likelihood, probabilities, below):
    result = severity(claims, family, pricing=TAILS, split=threshold and {"threshold": threshold})
    [fit] = result.fits
    assert list(fit.parameters.values()) == pytest.approx(parameters, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    assert tails(fit) == pytest.approx(probabilities, abs=1e-5)
    assert (result.split and result.split.probability_below) == pytest.approx(below)


def test_table_6_3_lies_on_a_flat_ridge():
    result = severity(seen(LOGNORMAL, 5000, 2e5), "lognormal")
    assert result.fits[0].status == "flat_ridge"
    assert result.fits[0].standard_errors["mu"] == pytest.approx(1.19, abs=0.005)
    assert "mu" in warnings(result)["flat_ridge"].detail


@pytest.mark.parametrize(
    ("claims", "family", "place", "parameters", "probabilities"),
    [
        (seen(PARETO), "pareto", 0, [56_042.44, 2.370892], [0.08823, 0.00095]),
        (seen(PARETO, 0, 2e5), "pareto", 0, [96_772.86, 3.983924], [0.05917, 0.00006]),
        (seen(LOGNORMAL, 0, 2e5), "lognormal", 0, [9.5813, 1.152873], [0.04692, 0.00012]),
        (seen(LOGNORMAL, 0, 2e5), "lognormal", 1, [8.9474, 1.896637], [0.08808, 0.00513]),
    ],
)
def test_method_of_moments(claims, family, place, parameters, probabilities):
    estimate = fitted(claims, family, pricing=TAILS).method_of_moments[place]
    assert list(estimate.parameters.values()) == pytest.approx(parameters, rel=1e-5)
    assert estimate.tail_probabilities == pytest.approx(probabilities, abs=1e-5)


@pytest.mark.parametrize(
    ("split", "parameters", "log_likelihood", "probabilities"),
    [
        ({"threshold": 8000}, [1461.95, 1.453139], -12_633.4485, [0.00159, 0.00033]),
        (None, [345.987, 0.875458], -198_109.1547, [0.00699, 0.00268]),
    ],
)
def test_table_6_1(split, parameters, log_likelihood, probabilities):
    result = severity(tables(E1), "pareto", split=split, pricing={"amounts": [100_000, 300_000]}, **AVERAGES)
    [fit] = result.fits
    assert list(fit.parameters.values()) == pytest.approx(parameters, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    assert tails(fit) == pytest.approx(probabilities, abs=1e-5)
    assert not split or result.split.probability_below == pytest.approx(0.95002, abs=1e-5)


def test_the_joint_trended_fit():
    fit = fitted(as_run(), "pareto", trend=TO_1980)
    assert list(fit.parameters.values()) == pytest.approx([4954.80, 1.472818], rel=1e-4)
    assert list(fit.parameters.values()) == pytest.approx([4955.2, 1.4728], rel=2e-4)
    assert fit.log_likelihood == pytest.approx(-40_365.7858, abs=1e-3)
    printed = fitted(tables(E1, F1, F2, F3, above=8000, dated=True), "pareto", trend=TO_1980, **AVERAGES)
    assert list(printed.parameters.values()) == pytest.approx([5180.69, 1.482069], rel=1e-4)
    assert printed.log_likelihood == pytest.approx(-40_345.7361, abs=1e-3)


def test_appendix_c():
    fit = fitted(seen(PARETO), "pareto")
    assert (fit.ks, fit.evc.last, fit.evc.sign_changes) == pytest.approx((0.03173, -0.01942, 8), abs=1e-5)


def test_appendix_e():
    fit = fitted(tables(E1, above=8000), "pareto", fixed={"pareto": {"scale": 1462.8, "shape": 1.4532}}, **AVERAGES)
    assert (fit.ks, fit.ks_amount) == pytest.approx((0.1236, 9736), abs=0.00015)
    assert list(dict(fit.evc).values()) == pytest.approx([-0.01873, -0.0560, 9736, 8], abs=5e-5)
    assert (fit.comparison.fitted_limited_mean[-1], fit.comparison.empirical_limited_mean[-1]) == pytest.approx(
        (16_530, 16_839), abs=1
    )
    whole = fitted(tables(E1), "pareto", fixed={"pareto": {"scale": 347.2, "shape": 0.8768}}, **AVERAGES)
    assert (whole.ks, whole.evc.last) == pytest.approx((0.23303, 0.37819), abs=1e-5)


def test_appendix_g():
    groups = fitted(as_run(), "pareto", trend=TO_1980, fixed=PUBLISHED_JOINT).groups
    assert [group.claims for group in groups] == [1214, 456, 1496, 448]
    assert [group.limit for group in groups] == pytest.approx([549_867, 916_445, 653_792, 1_089_653], abs=1)
    assert [group.ks for group in groups] == pytest.approx([0.12514, 0.10031, 0.11593, 0.14339], abs=1e-5)
    assert [group.evc.last for group in groups] == pytest.approx([0.13889, -0.17816, -0.00841, -0.29826], abs=1e-5)


def test_appendix_g_from_the_printed_tables():
    claims = tables(E1, F1, F2, F3, above=8000, dated=True)
    groups = fitted(claims, "pareto", trend=TO_1980, fixed=PUBLISHED_JOINT, **AVERAGES).groups
    assert [group.ks for group in groups] == pytest.approx([0.12355, 0.10190, 0.11561, 0.14321], abs=1e-5)
    assert [group.evc.last for group in groups] == pytest.approx([0.06324, -0.06910, 0.02147, -0.24094], abs=1e-5)


@pytest.mark.parametrize(
    ("names", "above", "scale", "shape", "errors", "log_likelihood", "at_averages"),
    [
        ([E1], 8000, 503.3, 1.39934, [917, 0.097], -3843.3679, [1462.0, 1.45314]),
        ([F1], 8000, 0, 1.30095, [None, 0.061], -1471.1611, [1289.3, 1.36943]),
        ([F2], 8000, 3968.7, 1.62265, [1270, 0.115], -4792.3084, [5339.0, 1.69516]),
        ([F3], 8000, 1877.9, 1.33922, [1692, 0.147], -1489.7158, [3480.7, 1.42492]),
        ([E1, F1, F2, F3], 8000, 2680.1, 1.41194, [1187, 0.058], -11_604.8541, [5180.7, 1.48207]),
        ([E1], 0, 345.05, 0.88637, [8.9, 0.012], -49_686.4652, [345.99, 0.87546]),
    ],
)
def test_the_interval_likelihood(names, above, scale, shape, errors, log_likelihood, at_averages):
    joint = len(names) > 1
    claims, trend = tables(*names, above=above, dated=joint), TO_1980 if joint else None
    fit = fitted(claims, "pareto", trend=trend)
    assert fit.parameters == {"scale": pytest.approx(scale, rel=1e-3), "shape": pytest.approx(shape, abs=1e-4)}
    assert list(fit.standard_errors.values()) == near(errors, rel=5e-3, abs=5e-4)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    assert (fit.boundary and fit.boundary.family) == (None if scale else "single_pareto")
    assert list(fitted(claims, "pareto", trend=trend, **AVERAGES).parameters.values()) == pytest.approx(
        at_averages, rel=1e-4
    )


def test_the_covariance_tends_to_equation_b5():
    """A table that is exactly the model, in fine intervals, has the expected information."""
    bounds = [0, *(10 * 1.02**step for step in range(1000))]
    survival = [(25_000 / (25_000 + bound)) ** 1.5 for bound in bounds]
    counts = [200 * (a - b) for a, b in zip(survival, [*survival[1:], 0], strict=True)]
    fit = fitted({"lower": bounds, "upper": [*bounds[1:], None], "count": [c * (c > 1e-9) for c in counts]}, "pareto")
    errors = list(fit.standard_errors.values())
    assert errors == pytest.approx([6750.77, 0.265165], rel=1e-3)
    assert fit.covariance[0][1] / errors[0] / errors[1] == pytest.approx(0.916515, rel=1e-4)


@pytest.mark.parametrize(("shape", "limited_mean"), [(1.5, 33_333.333), (1, 54_930.614)])
def test_limited_means_of_appendix_a(shape, limited_mean):
    fixed = {"pareto": {"scale": 25_000, "shape": shape}}
    prices = fitted(seen(PARETO), "pareto", fixed=fixed, pricing={"limits": [200_000]}).pricing
    assert prices.limits[0].mean.value == pytest.approx(limited_mean, abs=1e-3)
    assert prices.mean.value == pytest.approx(50_000 if shape > 1 else None)
    assert prices.sd.value is None
