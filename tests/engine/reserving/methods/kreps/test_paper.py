"""Kreps (1997), from his triangle as given."""

import json

import numpy as np
import pytest
from scipy import stats

from engine.reserving.methods.kreps.capped import capped_sd
from engine.reserving.methods.kreps.deviates import Deviates
from engine.streams import Streams
from tests.support import EXAMPLES, fit, run, warnings

PAPER = json.loads((EXAMPLES / "kreps.json").read_text())

# Table 2, in millions, at the example's percentiles; then the probability of exceeding 11.5 billion.
TABLE_2 = {
    "none": ([9378, 9775, 10122, 10530, 10839, 11098, 11393, 11591, 11769, 12145], 0.0139),
    "approximate": ([9323, 9762, 10137, 10586, 10944, 11258, 11638, 11913, 12172, 12746], 0.0281),
    "exact": ([8890, 9639, 10267, 11051, 11743, 12453, 13551, 14599, 16015, 21582], 0.1278),
}
TOLERANCES = [0.002] * 5 + [0.003, 0.01, 0.01, 0.015, 0.05]


def paper(iterations=100, **options):
    return run(PAPER | {"iterations": iterations, "model": PAPER["model"] | options}).result


@pytest.fixture(scope="module")
def million():
    return run(PAPER | {"iterations": 10**6, "percentiles": [*PAPER["percentiles"], 0.9861]}).result


def test_log_factors():
    steps = paper().fit.factors
    mu = [0.27641287, 0.04116047, 0.02483764, 0.01307004, 0.00904388, 0.00509204, 0.00287387, 0.00209512, 0.00114908]
    sigma = [0.03091081, 0.00455510, 0.00179806, 0.00299017, 0.00093108, 0.00052023, 0.00018094, 0.00043618, 0.001]
    assert [step.mu for step in steps] == pytest.approx(mu, abs=1e-8)
    assert [step.sigma for step in steps] == pytest.approx(sigma, abs=1e-8)
    assert [step.ratios for step in steps] == [5, 5, 5, 5, 5, 4, 3, 2, 1]
    assert paper(latest_periods=None).fit.factors[1].sigma == pytest.approx(0.0171, abs=5e-5)


def test_table_2(million):
    for treatment in million.fit.treatments:
        published, probability = TABLE_2[treatment.uncertainty]
        for point, value, tolerance in zip(treatment.unpaid.percentiles, published, TOLERANCES, strict=False):
            assert point.value / 1000 == pytest.approx(value, rel=tolerance)
        assert treatment.exceedance[0].probability == pytest.approx(probability, abs=0.0015)
    plain, approximate, exact = (treatment.unpaid for treatment in million.fit.treatments)
    assert (plain.mean, approximate.mean) == pytest.approx((9_956_034, 9_959_629), rel=0.0005)
    assert (plain.sd, approximate.sd) == pytest.approx((685_580, 782_023), rel=0.005)
    assert exact.percentiles[-1].value == pytest.approx(14_076_000, rel=0.01)


def test_tables_hold_the_exact_treatment_without_moments(million):
    total, exact = million.unpaid.total, million.fit.treatments[2]
    assert [point.value for point in total.percentiles] == pytest.approx(
        [point.value for point in exact.unpaid.percentiles]
    )
    assert million.fit.exceedance == exact.exceedance
    for summary in total, exact.unpaid, million.unpaid.by_origin[-1], million.cash_flow.by_period[0]:
        assert summary.mean is summary.sd is summary.percentiles[0].tvar is None
    assert million.analytic is None
    assert list(warnings(million)) == ["parameter_risk_overstated", "no_moments"]


def test_closed_forms():
    result = paper(uncertainty="none")
    plug_in = result.fit.plug_in
    assert (plug_in.total.mean, plug_in.total.sd, result.analytic.total.se) == pytest.approx(
        (9_956_792, 686_133, 686_133), abs=1
    )
    means = [0, 10_981, 32_318, 66_834, 155_336, 272_904, 509_116, 1_369_837, 1_518_294, 6_021_173]
    assert [row.mean for row in plug_in.by_origin] == pytest.approx(means, abs=1)
    assert result.point.total.unpaid == pytest.approx(9_946_690, abs=1)


def test_second_large_sample_form():
    result = paper(300_000, uncertainty="approximate", approximation="log_sigma")
    assert result.unpaid.total.sd == pytest.approx(819_000, rel=0.005)
    assert result.fit.exceedance[0].probability == pytest.approx(0.0333, abs=0.0015)


@pytest.mark.parametrize(
    ("cap", "rule", "mean", "sd"),
    [
        (14.45, "clip", 9_998.9, 1_572.3),
        (14.45, "redraw", 9_994.7, 1_504.3),
        (31.40, "clip", 10_003.8, 1_667.1),
        (31.40, "redraw", 10_001.7, 1_625.8),
    ],
)
def test_capped_moments(cap, rule, mean, sd):
    model = fit(PAPER["data"], PAPER["model"] | {"deviate_cap": cap, "beyond_cap": rule})
    total = np.concatenate([model.simulate(2500, Streams(1).child(k)).future.sum(axis=0) for k in range(120)]) / 1000
    sd_error = sd * ((stats.kurtosis(total) + 2) / (4 * len(total))) ** 0.5
    assert model.has_moments
    assert total.mean() == pytest.approx(mean, abs=3 * sd / len(total) ** 0.5)
    assert total.std() == pytest.approx(sd, abs=3 * sd_error)


def test_capped_iterations_are_counted():
    result = run(json.loads((EXAMPLES / "kreps_capped.json").read_text())).result
    count = int(warnings(result)["deviate_capped"].detail.split()[1].replace(",", ""))
    assert count == pytest.approx(100_000 * (1 - 0.998**9), rel=0.1)
    assert result.unpaid.total.percentiles[-1].tvar > result.unpaid.total.percentiles[-1].value


def deviates(uncertainty, n, theta=0, approximation="sigma"):
    z = Streams(1).normal((1, 200_000))
    return Deviates(np.array([n], dtype=float), theta, approximation, None, "clip").draw(uncertainty, z, Streams(1))[0][
        0
    ]


@pytest.mark.parametrize(("n", "theta"), [(3, 0), (5, 0), (20, 0), (2, 1), (4, 2.5)])
def test_exact_deviate_is_equation_2_41(n, theta):
    rng, size = np.random.default_rng(0), 50_000
    v, w = rng.standard_t(n + theta - 2, size) / (n + theta - 2) ** 0.5, rng.chisquare(n + theta - 1, size)
    by_the_paper = v + rng.standard_normal(size) * np.sqrt(n * (1 + v**2) / w)
    assert stats.ks_2samp(deviates("exact", n, theta)[:size], by_the_paper).pvalue > 0.001


def test_variances_of_the_deviates():
    assert deviates("approximate", 5).var() == pytest.approx(1 + 3 / 10, rel=0.015)
    assert deviates("approximate", 5, approximation="log_sigma").var() == pytest.approx(
        1 / 5 + np.exp(1 / 5), rel=0.015
    )
    assert deviates("exact", 12, theta=1).var() == pytest.approx(13 / 9, rel=0.015)


@pytest.mark.parametrize(
    ("cap", "clipped", "redrawn"), [(14.45, 1572.3, 1504.3), (31.4, 1667.1, 1625.8), (130, 2373.8, 2017.1)]
)
def test_quadrature_gives_the_capped_sd(cap, clipped, redrawn):
    for beyond_cap, sd in (("clip", clipped), ("redraw", redrawn)):
        model = fit(PAPER["data"], PAPER["model"] | {"deviate_cap": cap, "beyond_cap": beyond_cap}).simulate.__self__
        assert capped_sd(model, np.full(9, cap)) == pytest.approx(1000 * sd, rel=0.001)


@pytest.mark.parametrize("cap", [14.45, 31.4, 130, 3000])
def test_a_cap_that_no_simulation_reaches_is_warned_of(cap):
    assert ("cap_out_of_reach" in warnings(paper(deviate_cap=cap))) == (cap > 100)
