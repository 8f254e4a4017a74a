"""Hayne's options, and data that does not suit the model."""

import json

import numpy as np
import pytest

from engine.reserving.methods.hayne.structures import STRUCTURES
from tests.support import EXAMPLES, SMOOTH, fit, places, refusal, reserve, reserve_request, triangle, warnings

DATA = json.loads((EXAMPLES / "hayne.json").read_text())["data"]


def hayne(data=DATA, iterations=2000, **options):
    return reserve(data, {"method": "hayne"} | options, iterations=iterations)


def refused(data=DATA, **options):
    return refusal(reserve_request(data, {"method": "hayne"} | options))


def changed(change):
    rows = [[change(i, j, amount) for j, amount in enumerate(row)] for i, row in enumerate(DATA["paid"])]
    return DATA | {"paid": rows}


@pytest.mark.parametrize("structure", STRUCTURES)
def test_columns_of_zeros_leave_the_fit(structure):
    result = hayne(changed(lambda i, j, amount: amount * (j < 6)), structure=structure)
    shorter = hayne(DATA | {"ages": DATA["ages"][:6], "paid": [row[:6] for row in DATA["paid"]]}, structure=structure)
    assert (result.fit.aic, result.analytic.total.se) == pytest.approx(
        (shorter.fit.aic, shorter.analytic.total.se), rel=1e-5
    )
    assert result.unpaid.by_origin[2].max == result.unpaid.by_origin[2].min == 0
    assert places(warnings(result)["zero_ages"].cells) == [("1969", 84), ("1969", 96), ("1970", 84)]


@pytest.mark.parametrize("structure", STRUCTURES)
def test_origin_that_was_not_written_is_left_out(structure):
    exposure = [0 if i == 5 else count for i, count in enumerate(DATA["exposure"])]
    result = hayne(changed(lambda i, j, amount: amount * (i != 5)) | {"exposure": exposure}, structure=structure)
    assert result.fit.observations == 33
    assert result.unpaid.by_origin[5].max == result.unpaid.by_origin[5].min == 0
    assert places(warnings(result)["no_exposure"].cells) == [("1974", 36)]
    assert refused(DATA | {"exposure": exposure}, structure=structure).pointer == "/data/exposure/5"


def test_nothing_paid_yet_is_projected_only_by_a_trend():
    data = changed(lambda i, j, amount: amount * (i < 7))
    assert hayne(data).point.by_origin[7].unpaid > 1e7
    assert places(warnings(hayne(data, structure="cape_cod"))["nothing_to_develop"].cells) == [("1976", 12)]


def test_any_subset_of_cells():
    missing = hayne(changed(lambda i, j, amount: None if (i, j) == (2, 1) else amount))
    excluded = hayne(outliers=[{"origin": "1971", "age": 24}])
    assert excluded.fit == missing.fit
    assert excluded.fit.standardized_residuals[2][1] is None
    assert hayne(latest_periods=4).fit.observations == 5 * 4 + 3 + 2 + 1


def test_age_without_cells_needs_a_curve():
    last = [{"origin": "1969", "age": 96}]
    assert refused(outliers=last).code == "unidentified_design"
    assert hayne(outliers=last, structure="hoerl").point.by_origin[1].unpaid > 0
    assert places(refused(outliers=[{"origin": "1976", "age": 12}], structure="wright").cells)[0] == ("1976", 24)


def test_curve_cannot_follow_a_negative_column():
    result = hayne(changed(lambda i, j, amount: -amount if j == 6 else amount), structure="hoerl")
    assert places(warnings(result)["ages_not_fitted"].cells) == [("1969", 84), ("1970", 84)]


def test_constant_variance_is_weighted_least_squares():
    report = hayne(variance_power=0).fit
    trend = report.parameters[-3].value ** np.arange(1, 9)
    first = np.array([row[0] for row in DATA["paid"]])
    assert report.parameters[0].value == pytest.approx(first @ trend / (DATA["exposure"] @ trend**2))
    assert (report.parameter_count, report.parameters[-1].value, report.parameters[-1].se) == (10, 0, None)


def test_process_only_simulation_matches_the_closed_form():
    result = hayne(iterations=20_000, parameter_uncertainty=False)
    assert result.unpaid.total.sd == pytest.approx(result.fit.process_only.total.sd, rel=0.015)
    assert result.analytic.total.parameter_se == 0


def test_uncertain_claim_counts():
    result, plain = hayne(iterations=20_000, exposure_cov=[0] * 7 + [0.2]), hayne(iterations=20_000)
    assert result.unpaid.by_origin[:7] == plain.unpaid.by_origin[:7]
    newest, before = result.unpaid.by_origin[7], plain.unpaid.by_origin[7]
    assert newest.mean == pytest.approx(before.mean, rel=0.005)
    assert 1 + newest.cov**2 == pytest.approx((1 + before.cov**2) * (1 + 0.2**2), abs=0.002)
    assert newest.sd == pytest.approx(result.analytic.by_origin[7].se, rel=0.02)
    assert refused(exposure_cov=[0.1]).pointer == "/model/exposure_cov"


@pytest.mark.parametrize(
    ("data", "structure", "code"),
    [
        (SMOOTH, "berquist_sherman", "missing_data"),
        (triangle("100 160 170 / 110 170 / 120", exposure=[1] * 3), "berquist_sherman", "too_few_cells"),
        (triangle("0 0 0 / 0 0 / 0", exposure=[1] * 3), "cape_cod", "too_few_cells"),
        (DATA | {"ages": [12, 24, 36], "paid": [row[:3] for row in DATA["paid"]]}, "hoerl", "unidentified_design"),
        (changed(lambda i, j, amount: DATA["exposure"][i] * 1.1**i * (9 - j)), "berquist_sherman", "no_convergence"),
    ],
)
def test_refusals(data, structure, code):
    assert refused(data, structure=structure).code == code


def test_unbounded_likelihood_is_refused_and_a_fixed_power_mends_it():
    # The last ages are fitted exactly, so an ever higher power shrinks their variance without end.
    rows = "100 0.5 0.1 0.01 / 160 0.5 0.1 0.01 / 90 0.5 0.1 / 140 0.5 / 70"
    data = triangle(rows, basis="incremental", exposure=[1] * 5)
    failure = refused(data)
    assert failure.code == "no_convergence"
    assert "variance_power" in failure.detail
    assert fit(data, {"method": "hayne", "variance_power": 0}).unpaid.sum() > 0


def test_fits_that_should_not_be_trusted_are_flagged():
    assert "levels_taken_as_known" in warnings(hayne(structure="chain_ladder"))
    assert "few_degrees_of_freedom" in warnings(hayne(SMOOTH | {"exposure": [1] * 5}))
    noisy = changed(lambda i, j, amount: amount + 6e6 * (-1) ** i * (j == 3))
    assert "biased_fit" in warnings(hayne(noisy, variance_power=1))
    calm_tail = changed(lambda i, j, amount: amount if j < 2 else DATA["exposure"][i] * 1.1**i * (90 - j + i % 2 / 500))
    assert "unusual_variance_power" in warnings(hayne(calm_tail))


def test_search_does_not_cross_to_a_mean_of_the_wrong_sign():
    rows = "100 0.5 0.1 0.01 / 160 0.52 0.11 0.011 / 90 0.49 0.09 / 140 0.5 / 70"
    result = hayne(triangle(rows, basis="incremental", exposure=[1] * 5))
    assert [alpha.value for alpha in result.fit.parameters[1:4]] == pytest.approx([0.5, 0.1, 0.0105], rel=0.05)
