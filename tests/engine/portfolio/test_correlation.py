import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from engine.context import Context
from engine.portfolio.dependence import BETWEEN_LINES
from engine.portfolio.matrices import nearest_valid, rank_correlation, require_valid
from engine.portfolio.residuals import p_values
from engine.portfolio.resorting import ImanConover, NormalCopula, TCopula
from engine.refusal import Refusal
from tests.engine.portfolio.books import ODP, inline, portfolio, portfolio_request
from tests.support import RAA, SMOOTH, TAYLOR_ASHE, fit, places, refusal, run, warnings

TYPES = {"iman_conover": ImanConover, "normal_copula": NormalCopula, "t_copula": TCopula}
TARGET = [[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]]
OTHER = RAA | {"origins": TAYLOR_ASHE["origins"]}
SHORT = SMOOTH | {"origins": TAYLOR_ASHE["origins"][5:]}
SEGMENTS = [inline(TAYLOR_ASHE), inline(OTHER, {"method": "mack"}), inline(SHORT)]
MAPPED = {"type": "location_mapping"}


def ranks(kind, target, seed=1, iterations=10_000, **options):
    resorting = TYPES[kind](type=kind, matrix=0, **options)
    return resorting.ranks(np.array(target, dtype=float), iterations, np.random.default_rng(seed), Context())


@pytest.mark.parametrize("kind", TYPES)
def test_resorting_hits_the_rank_correlation(kind):
    outcome = run(portfolio_request(*SEGMENTS, iterations=10_000, correlation={"type": kind, "matrix": TARGET}))
    measured = stats.spearmanr(np.array(outcome.draws.series[1:]).T).statistic
    assert measured == pytest.approx(np.array(TARGET), abs=0.002)
    assert np.array(outcome.result.correlation.achieved) == pytest.approx(measured)
    assert outcome.result.correlation.target == TARGET
    assert "correlation_missed" not in warnings(outcome.result)


@pytest.mark.parametrize("kind", TYPES)
@given(seed=st.integers(0, 1000), count=st.integers(2, 5))
def test_any_valid_matrix_is_reached(kind, seed, count):
    target = np.corrcoef(np.random.default_rng(seed).standard_normal((count, 3 * count)))
    assert rank_correlation(ranks(kind, target, seed, 1000)) == pytest.approx(target, abs=0.02)


@pytest.mark.parametrize("kind", TYPES)
def test_singular_matrices_work(kind):
    found = ranks(kind, [[1, 1, -1, 0.4], [1, 1, -1, 0.4], [-1, -1, 1, -0.4], [0.4, 0.4, -0.4, 1]])
    assert np.array_equal(found[0], found[1])
    assert np.array_equal(found[0], 9999 - found[2])
    assert rank_correlation(found)[0, 3] == pytest.approx(0.4, abs=0.002)


def test_the_t_copula_has_more_joint_extremes_at_the_same_rank_correlation():
    def joint(kind, **options):
        return (ranks(kind, [[1, 0.3], [0.3, 1]], iterations=50_000, **options) >= 49_500).all(axis=0).sum()

    normal = 50_000 * stats.multivariate_normal(cov=[[1, 0.313], [0.313, 1]]).cdf([-2.3263] * 2)
    assert joint("normal_copula") == pytest.approx(normal, abs=4 * normal**0.5)
    assert joint("t_copula", degrees_of_freedom=3) > 3 * normal


def test_correlation_1_adds_percentiles():
    result = portfolio(*SEGMENTS, matrix=1)
    for k, point in enumerate(result.unpaid.total.percentiles):
        parts = [segment.unpaid.total.percentiles[k] for segment in result.segments]
        assert (point.value, point.tvar) == pytest.approx((sum(p.value for p in parts), sum(p.tvar for p in parts)))
    assert [row.benefit for row in result.diversification] == pytest.approx([0] * 5, abs=1e-6)
    assert result.capital.diversification_benefit == pytest.approx(0, abs=1e-6)


def test_correlation_0_adds_variances():
    result = portfolio(*[inline(TAYLOR_ASHE)] * 3, matrix=0, iterations=10_000)
    assert result.unpaid.total.sd**2 == pytest.approx(sum(s.unpaid.total.sd**2 for s in result.segments), rel=0.015)


def test_no_correlation_given_means_independence_with_a_warning():
    result = portfolio(*SEGMENTS, correlation=None)
    assert result.unpaid == portfolio(*SEGMENTS, matrix=0).unpaid
    assert "independence_assumed" in warnings(result)


def test_a_correlation_out_of_reach_is_reported():
    assert "between A and B" in warnings(portfolio(*SEGMENTS, iterations=2))["correlation_missed"].detail


def test_the_nearest_matrix_of_higham_2002():
    nearest = nearest_valid(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert nearest[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "negative eigenvalue"),
        (-0.6, "negative eigenvalue"),
        ([[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]], "not symmetric"),
        ([[0, 0, 0]] * 3, "diagonal"),
        (25, "outside -1 to 1"),
    ],
)
def test_an_invalid_matrix_is_refused_with_one_that_works(matrix, words):
    refused = refusal(portfolio_request(*SEGMENTS, matrix=matrix))
    assert (refused.code, refused.pointer) == ("invalid_correlation", "/correlation/matrix")
    assert words in refused.detail
    nearest = json.loads(refused.detail[refused.detail.index("[[") : -1])
    assert portfolio(*SEGMENTS, matrix=nearest).correlation.target == nearest


@given(seed=st.integers(0, 1000), count=st.integers(3, 12), size=st.sampled_from([1, 1000]))
def test_the_matrix_in_a_refusal_is_always_valid(seed, count, size):
    with pytest.raises(Refusal) as raised:
        require_valid(np.random.default_rng(seed).uniform(-size, size, (count, count)))
    require_valid(np.array(json.loads(raised.value.detail[raised.value.detail.index("[[") : -1])))


def test_a_matrix_of_the_wrong_size_is_refused():
    assert "3 rows of 3" in refusal(portfolio_request(*SEGMENTS, matrix=[[1, 0], [0, 1]])).detail


def test_residual_correlations_match_scipy_and_serve_as_the_matrix():
    hetero = ODP | {"hetero": {"groups": [[12, 24, 36], [48, 60, 72, 84, 96, 108, 120]]}}
    segments = [inline(TAYLOR_ASHE, hetero), inline(OTHER), inline(SHORT)]
    first, second = fit(TAYLOR_ASHE, hetero).residuals, fit(OTHER).residuals
    free = first.used & ~first.exact
    for matrix, name, values in (
        ("residuals", "after_hetero", first.adjusted),
        ("residuals_before_hetero", "before_hetero", first.values),
    ):
        table = portfolio(*segments, matrix=matrix).correlation
        measured = getattr(table.residuals, name)
        wanted = stats.spearmanr(values[free], second.values[free])
        assert (measured.correlation[0][1], measured.p_value[1][0]) == pytest.approx(tuple(wanted))
        assert measured.pairs == [[53, 53, 13], [53, 53, 13], [13, 13, 13]]
        assert table.target == measured.correlation


def test_the_p_values_of_figure_6_12():
    printed = np.array([0.37, 0.19, 0.24])
    highest, lowest = (p_values(printed + rounding, np.full(3, 55)).round(2) for rounding in (-0.005, 0.005))
    assert (lowest <= [0.01, 0.17, 0.07]).all()
    assert (highest >= [0.01, 0.17, 0.07]).all()


def test_a_blend_lends_the_residuals_of_its_first_model_with_weight():
    models = [{"name": "idle", "weight": 0, "model": {"method": "mack"}}, {"name": "odp", "weight": 1, "model": ODP}]
    result = portfolio(inline(TAYLOR_ASHE, {"method": "blend", "models": models}), inline(TAYLOR_ASHE))
    assert result.correlation.residuals.models == ["odp", None]
    assert result.correlation.residuals.before_hetero.correlation[0][1] == 1


def test_residuals_of_different_grains_give_no_matrix():
    quarters = SMOOTH | {"origins": ["2014Q4", *(f"2015Q{q}" for q in "1234")], "origin_months": 3}
    request = portfolio_request(inline(SHORT), inline(quarters | {"ages": [3, 6, 9, 12, 15]}), matrix="residuals")
    assert "A and B" in refusal(request).detail


def test_location_mapping_shares_the_parameter_error_and_keeps_each_distribution():
    result = portfolio(inline(TAYLOR_ASHE), inline(TAYLOR_ASHE), correlation=MAPPED, iterations=10_000)
    # Two copies share all but their process variance, which is the scale times the mean.
    variance = 2 * 2_966_900**2 + 2 * (2_966_900**2 - 52_601 * 18_874_700)
    assert result.unpaid.total.sd == pytest.approx(variance**0.5, rel=0.03)
    for segment in result.segments:
        assert segment.unpaid.total.mean == pytest.approx(18_874_700, rel=0.006)
        assert segment.unpaid.total.sd == pytest.approx(2_966_900, rel=0.03)
    assert result.correlation.target is None
    assert result.correlation.achieved[0][1] == pytest.approx(0.88, abs=0.02)


def test_location_mapping_names_cells_that_only_some_segments_have():
    holed = inline(TAYLOR_ASHE, ODP | {"outliers": [{"origin": "2008", "age": 24, "exclude": "numerator"}]})
    result = portfolio(inline(TAYLOR_ASHE), holed, correlation=MAPPED)
    assert places(warnings(result)["locations_differ"].cells) == [("2008", 24)]
    assert result.correlation.achieved[0][1] > 0.7


@pytest.mark.parametrize(
    ("second", "code"),
    [
        (inline(SHORT), "segment_mismatch"),
        (inline(OTHER, {"method": "mack"}), "conflicting_options"),
        (inline(OTHER, ODP | {"residual_distribution": "normal"}), "conflicting_options"),
    ],
)
def test_location_mapping_needs_bootstraps_of_one_shape(second, code):
    refused = refusal(portfolio_request(inline(TAYLOR_ASHE), second, correlation=MAPPED))
    assert (refused.code, refused.pointer) == (code, "/segments/1")


@pytest.mark.parametrize(("basis", "other"), [("unpaid", "one_year"), ("one_year", "unpaid")])
def test_the_matrix_applies_to_one_basis_and_the_other_is_reported(basis, other):
    correlation = {"type": "iman_conover", "matrix": 1, "basis": basis}
    result = portfolio(*SEGMENTS[:2], correlation=correlation, one_year=True, capital={"basis": basis})
    table = result.correlation
    assert table.achieved == getattr(table, basis)
    assert table.achieved[0][1] == pytest.approx(1)
    assert result.capital.diversification_benefit == pytest.approx(0, abs=1e-6)
    assert getattr(table, other)[0][1] < 0.8
    assert f'set correlation.basis to "{other}"' in warnings(result)["correlation_diluted"].detail


def test_the_one_year_basis_needs_one_year():
    correlation = {"type": "t_copula", "matrix": 0.5, "basis": "one_year"}
    assert refusal(portfolio_request(*SEGMENTS, correlation=correlation)).pointer == "/correlation/basis"


@pytest.mark.parametrize("basis", BETWEEN_LINES)
def test_segments_without_a_model_take_the_calibrated_one_and_its_correlation(basis):
    correlation = {"type": "calibrated", "basis": basis}
    result = portfolio({"data": TAYLOR_ASHE}, {"data": OTHER}, correlation=correlation, one_year=True)
    assert result.correlation.type == "calibrated"
    assert result.correlation.achieved[0][1] == pytest.approx(BETWEEN_LINES[basis], abs=0.005)
    assert [segment.fit.method for segment in result.segments] == ["calibrated"] * 2
