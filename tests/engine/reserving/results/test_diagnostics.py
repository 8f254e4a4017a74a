import numpy as np
import pytest

from tests.support import RAA, TAYLOR_ASHE, THIN, fixed, places, reserve, reserve_request, run, triangle, warnings

FOUR_OUTLIERS = {("2006", 72), ("2009", 48), ("2008", 72), ("2009", 60)}


@pytest.fixture(scope="module")
def view():
    return reserve(TAYLOR_ASHE).diagnostics.before_hetero


def test_the_normality_test_gives_the_published_p_value(view):
    normality = view.normality
    assert [100 * normality.p_value, 100 * normality.r_squared] == pytest.approx([19.08, 97.18], abs=0.01)
    assert [normality.rss, normality.aic, normality.bic] == pytest.approx([76_516.25, 592.17, 474.23], abs=0.01)
    plot = np.array([(residual.normal_score, residual.value) for residual in view.residuals])
    assert np.corrcoef(plot.T)[0, 1] ** 2 == pytest.approx(normality.r_squared)


@pytest.mark.parametrize(
    ("options", "count"),
    [({}, 4), *(({"whiskers_from": "quartiles", "whisker_multiplier": m}, n) for m, n in [(1, 4), (1.5, 2), (3, 0)])],
)
def test_box_whisker_outliers(options, count):
    outliers = places(reserve(TAYLOR_ASHE, diagnostics=options).diagnostics.before_hetero.box_whisker.outliers)
    assert len(outliers) == count
    assert set(outliers) <= FOUR_OUTLIERS


def test_averages_and_relativities(view):
    def values(**wanted):
        return [r.value for r in view.residuals if all(getattr(r, name) == value for name, value in wanted.items())]

    nonzero = [value for value in values() if value]
    assert view.by_age[3].sd_relativity == pytest.approx(np.std(values(age=48), ddof=1) / np.std(nonzero, ddof=1))
    assert view.by_age[3].range_relativity == pytest.approx(np.ptp(values(age=48)) / np.ptp(nonzero))
    assert view.by_age[9].sd is None
    assert view.by_origin[2].mean == pytest.approx(np.mean(values(origin="2008")))
    assert (view.by_calendar[4].label, view.by_calendar[4].mean) == ("2010", pytest.approx(np.mean(values(calendar=5))))
    assert sum(tenth.count for tenth in view.by_fitted) == 55
    assert np.all(np.diff([tenth.fitted for tenth in view.by_fitted]) > 0)


@pytest.mark.parametrize("projection", [{"type": "chain_ladder"}, {"type": "cape_cod", "decay": 0.8}])
def test_a_ratios_influence_is_what_excluding_it_does(projection):
    data, model = RAA | {"premium": [30_000] * 10}, {"projection": projection}
    result = reserve(data, model, diagnostics={"influential_ratios": 4})
    ranked = result.diagnostics.influential_ratios
    assert [abs(ratio.change) for ratio in ranked] == sorted((abs(ratio.change) for ratio in ranked), reverse=True)
    assert len(ranked) == 4
    for ratio in ranked:
        outliers = [{"origin": ratio.origin, "age": ratio.age, "exclude": "numerator"}]
        without = reserve(data, model | {"outliers": outliers})
        assert without.point.total.unpaid - result.point.total.unpaid == pytest.approx(ratio.change)


@pytest.mark.parametrize("seed", range(1, 4))
def test_thin_columns_are_counted_and_the_named_remedy_works(seed):
    result = reserve(THIN, seed=seed, iterations=10_000)
    assert result.point.total.unpaid == pytest.approx(44.97, abs=0.005)
    found = warnings(result)
    assert "of 10,000 iterations" in found["near_zero_column_sums"].detail
    assert places(found["near_zero_column_sums"].cells) == [(str(year), 12) for year in range(2001, 2005)]
    cured = run(fixed(reserve_request(THIN, seed=seed + 10, iterations=10_000), found["unstable_simulation"])).result
    assert "unstable_simulation" not in warnings(cured)
    assert 0.5 < cured.unpaid.total.mean / 44.97 < 2


def test_a_cov_that_jumps_is_named():
    data = triangle("100 160 185 195 198 / 110 170 200 208 / 120 195 222 / 130 200 / 2")
    assert places(warnings(reserve(data))["cov_rises"].cells) == [("2005", 12)]


def test_an_sd_that_falls_as_the_mean_rises_is_named():
    data = triangle("100 160 185 195 198 / 110 170 200 208 / 120 195 222 / 130 200 / 140", premium=[250] * 5)
    prior = {"type": "bornhuetter_ferguson", "loss_ratio": 0.9, "cov": [0, 0, 0, 1, 0]}
    found = warnings(reserve(data, {"projection": prior}))
    assert places(found["sd_falls"].cells) == [("2005", 12)]
    assert ("2005", 12) in places(found["total_cov_above_origin"].cells)


def test_implausible_extremes_and_negative_reserves_are_warnings():
    assert "extreme_outcomes" in warnings(reserve(THIN))
    assert "negative_reserve" in warnings(reserve(triangle("100 60 25 10 / 110 60 30 / 120 75 / 130")))
