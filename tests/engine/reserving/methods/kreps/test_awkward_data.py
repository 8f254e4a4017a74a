"""Kreps's model on small samples, zeros and wild factors."""

import pytest

from tests.engine.reserving.shapes import DOWNWARD
from tests.support import RAA, SMOOTH, THIN, places, refusal, reserve, reserve_request, triangle, warnings


def kreps(data, **options):
    return reserve(data, {"method": "kreps"} | options)


def refused(data, **options):
    return refusal(reserve_request(data, {"method": "kreps"} | options))


def test_true_counts_are_raised_only_where_they_give_no_distribution():
    result = kreps(SMOOTH)
    assert [step.sample_size for step in result.fit.factors] == [4, 3, 3, 3]
    assert places(warnings(result)["sample_size_assumed"].cells) == [("2001", 48), ("2001", 60), ("2002", 48)]
    assert [step.sample_size for step in kreps(SMOOTH, theta=2).fit.factors] == [4, 3, 2, 1]
    assert "sample_size_assumed" not in warnings(kreps(SMOOTH, theta=2)) | warnings(kreps(SMOOTH, sample_size=5))


@pytest.mark.parametrize(("option", "value"), [("sample_size", 2), ("beyond_cap", "redraw")])
def test_senseless_options_are_refused_by_name(option, value):
    assert refused(SMOOTH, **{option: value}).pointer == f"/model/{option}"


def test_treatments_meet_as_the_sample_grows():
    plain, *others = kreps(SMOOTH, sample_size=10**6).fit.treatments
    for treatment in others:
        assert treatment.unpaid.percentiles[2].value == pytest.approx(plain.unpaid.percentiles[2].value, rel=1e-3)


def test_ratios_without_a_logarithm_are_left_out():
    result = kreps(triangle("0 160 185 195 198 / 110 170 200 208 / 120 -3 222 / 130 200 / 140"))
    assert places(warnings(result)["ratios_left_out"].cells) == [("2001", 12), ("2003", 24)]
    assert result.fit.factors[0].value == pytest.approx((170 / 110 * 200 / 130) ** 0.5)


def test_tiny_amounts_at_either_end_of_a_ratio_are_named():
    result = kreps(triangle("0.000001 160 185 195 198 / 110 170 200 208 / 120 195 0.01 / 130 200 / 140"))
    assert places(warnings(result)["tiny_amounts"].cells) == [("2001", 12), ("2003", 36)]


def test_nothing_is_developed_before_growth_from_nothing():
    report = kreps(triangle("0 50 60 62 / 0 40 50 / 0 45 / 0")).fit
    assert (report.factors[0].value, report.pattern[0].share) == (None, 0)


def test_development_without_a_usable_ratio_is_refused():
    refusal = refused(triangle("0 50 60 62 / 0 40 50 / 0 45 / 3"))
    assert places(refusal.cells) == [("2001", 24), ("2002", 24), ("2003", 24)]


def test_age_that_only_zeros_reached_is_flagged():
    result = kreps(triangle("0 0 0 0 / 100 150 170 / 110 160 / 120"))
    assert places(warnings(result)["factor_assumed"].cells) == [("2001", 48)]


def test_downward_development():
    result = kreps(DOWNWARD, uncertainty="none")
    assert result.unpaid.total.mean == pytest.approx(result.fit.plug_in.total.mean, rel=0.02)
    assert result.point.total.unpaid < 0


def test_growth_beyond_floating_point_is_limited_and_counted():
    result = kreps(RAA, sample_size=3)
    assert "growth_limited" in warnings(result)
    assert result.unpaid.total.percentiles[0].value < 10 * result.point.total.unpaid


def test_approximate_moments_are_null_when_sigma_is_too_wide():
    result = kreps(THIN, uncertainty="approximate")
    assert result.unpaid.total.mean is None
    assert "no_moments" in warnings(result)
    assert kreps(THIN, uncertainty="approximate", deviate_cap=3).unpaid.total.mean > 0
    assert kreps(THIN, deviate_cap=1000).unpaid.total.mean is None


def test_certain_factors_have_moments():
    result = kreps(triangle("100 200 300 / 50 100 / 10"))
    assert (result.unpaid.total.mean, result.unpaid.total.sd) == pytest.approx((70, 0))
    assert "zero_sigma" in warnings(result)
