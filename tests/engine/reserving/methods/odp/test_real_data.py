"""Chapter 4's adjustments, and the triangles that need them."""

import numpy as np
import pytest

from engine.reserving.data import TriangleData
from engine.reserving.development.factors import observed_factors
from engine.reserving.methods.bootstrap.chain_ladder.leverage import TwoWayFit
from tests.support import SMOOTH, TAYLOR_ASHE, fit, places, refusal, reserve, reserve_request, run, triangle, warnings

MONOGRAPH = {"interpolation": "linear", "unearned_exposure": "prorate_future"}

INCREMENTS = [np.diff(row, prepend=0).tolist() for row in TAYLOR_ASHE["paid"]]


def factors(result):
    return [factor.value for factor in result.fit.factors]


def incremental(rows, **fields):
    return TAYLOR_ASHE | {"basis": "incremental", "paid": rows} | fields


def test_the_smooth_triangle():
    assert reserve(SMOOTH).point.total.unpaid == pytest.approx(194.08, abs=0.005)


def test_columns_of_zeros_lose_their_cells_and_parameters():
    result = reserve(incremental([[0 if age > 6 else value for age, value in enumerate(row)] for row in INCREMENTS]))
    assert (result.fit.observations, result.fit.parameter_count) == (49, 16)
    assert result.fit.scale == pytest.approx(56_196.14, abs=0.01)
    assert result.point.total.unpaid == pytest.approx(12_983_206, abs=1)


def test_flat_columns_keep_the_hat_adjustment():
    data = triangle("100 150 160 160 160 / 110 170 178 178 / 120 175 190 / 130 200 / 140")
    result, residuals = reserve(data), fit(data).residuals
    assert (result.fit.observations, result.fit.parameter_count) == (12, 7)
    assert [(row.mean, row.sd) for row in result.unpaid.by_origin[:3]] == [(0, 0)] * 3
    leverage = TwoWayFit.of(residuals.fitted).leverage
    unscaled = (100 - residuals.fitted[0, 0]) / residuals.fitted[0, 0] ** 0.5
    assert residuals.values[0, 0] == pytest.approx(unscaled / (1 - leverage[0, 0]) ** 0.5)


def test_zeros_stay_zeros_and_a_tiny_triangle_is_refused():
    data = triangle("0 50 60 / 10 30 / 0")
    paid = TriangleData(**data).losses().paid
    assert 1 / observed_factors(paid, paid.has_link * 1.0).chosen[0] == 8
    assert refusal(reserve_request(data)).code == "too_few_cells"


def test_nothing_paid_at_the_first_age():
    data = triangle("0 160 185 195 198 / 0 170 200 208 / 0 195 222 / 0 200 / 0", premium=[300] * 5)
    result = reserve(data)
    assert [row.unpaid for row in result.point.by_origin] == pytest.approx(
        [*(row.unpaid for row in reserve(SMOOTH).point.by_origin[:4]), 0]
    )
    assert places(warnings(result)["nothing_to_develop"].cells) == [("2005", 12)]
    prior = reserve(data, {"projection": {"type": "bornhuetter_ferguson", "loss_ratio": 0.8}})
    assert prior.point.by_origin[4].unpaid == pytest.approx(240)


@pytest.mark.parametrize(
    "text",
    [
        "0 160 185 195 198 / 0 170 200 208 / 0 195 222 / 0 200 / 5",
        "100 160 185 195 0 / 110 170 200 208 / 120 195 222 / 130 200 / 140",
    ],
)
def test_an_impossible_factor_is_refused_until_one_is_selected(text):
    refused = refusal(reserve_request(triangle(text)))
    assert refused.code == "unsuitable_data"
    assert refused.cells[0].origin == "2001"
    assert reserve(triangle(text), {"selected_factors": [1.6, None, None, 1.01]}).point.by_origin[4].unpaid > 0


def test_a_column_that_cancels_is_dropped_by_name():
    result = reserve(triangle("100 160 185 186 189 / 110 170 200 199 / 120 195 222 / 130 200 / 140"))
    assert places(warnings(result)["cells_dropped"].cells) == [("2001", 48), ("2002", 48)]
    assert result.fit.observations == 13


def test_negative_fitted_values_keep_leverages_within_one():
    data = triangle("100 160 150 140 138 / 110 170 165 150 / 120 195 180 / 130 200 / 140")
    result = reserve(data, iterations=50_000)
    assert result.point.by_origin[3].unpaid == pytest.approx(200 * (495 / 525 * 290 / 315 * 138 / 140 - 1))
    assert [row.sd for row in result.unpaid.by_origin] == pytest.approx(
        [row.se for row in result.analytic.by_origin], rel=0.05
    )


def test_an_exact_fit_says_that_it_shows_no_uncertainty():
    result = reserve(triangle("100 150 180 189 / 200 300 360 / 300 450 / 400"))
    assert result.unpaid.total.sd == pytest.approx(0, abs=1e-9)
    assert "no_variation" in warnings(result)


def test_latest_periods():
    result = reserve(SMOOTH, {"latest_periods": 2})
    assert factors(result) == pytest.approx([395 / 250, 422 / 365, 403 / 385, 198 / 195])
    assert (result.fit.observations, result.fit.degrees_of_freedom) == (12, 3)
    assert reserve(SMOOTH, {"latest_periods": 4}) == reserve(SMOOTH)


def test_a_missing_cell_leaves_its_two_ratios_out():
    result = reserve(triangle("100 160 185 195 198 / 110 _ 200 208 / 120 195 222 / 130 200 / 140"))
    assert factors(result)[:2] == pytest.approx([555 / 350, 407 / 355])
    assert (result.point.by_origin[1].latest, result.fit.observations) == (208, 13)
    assert places(warnings(result)["missing_cells"].cells) == [("2002", 24)]


def test_a_missing_latest_amount_is_estimated_and_is_not_unpaid():
    result = reserve(triangle("100 160 185 195 198 / 110 170 200 208 / 120 195 _ / 130 200 / 140"))
    latest = 195 * 385 / 330
    point = result.point.by_origin[2]
    assert [point.latest, point.unpaid] == pytest.approx([latest, latest * (403 / 385 * 198 / 195 - 1)])
    assert places(warnings(result)["latest_estimated"].cells) == [("2003", 36)]


def test_a_missing_last_ratio_is_taken_as_one_with_a_warning():
    result = reserve(triangle("100 160 185 195 _ / 110 170 200 208 / 120 195 222 / 130 200 / 140"))
    assert factors(result)[3] == 1
    assert places(warnings(result)["factor_assumed"].cells) == [("2001", 60)]


@pytest.mark.parametrize(
    ("exclude", "first", "second"),
    [("numerator", 555 / 350, 607 / 525), ("denominator", 725 / 460, 407 / 355), ("both", 555 / 350, 407 / 355)],
)
def test_an_outlier_leaves_the_factors_and_the_pool(exclude, first, second):
    result = reserve(SMOOTH, {"outliers": [{"origin": "2002", "age": 24, "exclude": exclude}]})
    assert factors(result)[:2] == pytest.approx([first, second])
    assert ("2002", 24) not in places(result.diagnostics.before_hetero.residuals)
    assert result.cells.past.sd[1][1] > 0


def test_a_mistyped_cumulative_listed_as_an_outlier_leaves_no_trace_in_the_scale():
    text = "100 160 185 195 198 / 110 {} 200 208 / 120 195 222 / 130 200 / 140"
    assert places(warnings(reserve(triangle(text.format(300))))["dominant_residual"].cells) == [("2002", 36)]
    listed = reserve(triangle(text.format(1700)), {"outliers": [{"origin": "2002", "age": 24}]})
    missing = reserve(triangle(text.format("_")))
    assert (listed.fit.scale, listed.point) == (pytest.approx(missing.fit.scale), missing.point)


def test_selected_factors_move_the_centre_and_not_the_scale():
    result, plain = reserve(SMOOTH, {"selected_factors": [1.6, 1.15, 1.05, 1.01]}, iterations=20_000), reserve(SMOOTH)
    to_ultimate = np.cumprod([1.01, 1.05, 1.15, 1.6])
    selection = result.fit.selection
    assert (
        selection.selected == result.point.total.unpaid == pytest.approx(np.dot([208, 222, 200, 140], to_ultimate - 1))
    )
    assert selection.volume_weighted == pytest.approx(plain.point.total.unpaid)
    assert selection.mean_unpaid == pytest.approx(selection.selected, rel=0.005)
    assert result.fit.scale == plain.fit.scale


def test_a_partial_last_diagonal_is_annualised_and_restored():
    halved = incremental([[*row[:-1], row[-1] / 2] for row in INCREMENTS])
    assert reserve(halved).point.total.unpaid == pytest.approx(10_608_569, abs=1)
    result = reserve(halved | {"last_diagonal_months": 6} | MONOGRAPH, iterations=20_000)
    whole = reserve(TAYLOR_ASHE)
    assert factors(result) == pytest.approx(factors(whole))
    latest, developed = np.array([sum(row) for row in halved["paid"]]), [0, *(row.share for row in whole.fit.pattern)]
    midway = np.interp(np.arange(9.5, 0, -1), range(11), developed)
    earned = np.array([1] * 9 + [0.5])
    assert [row.latest for row in result.point.by_origin] == pytest.approx(latest)
    assert [row.unpaid for row in result.point.by_origin] == pytest.approx(earned * latest * (1 / midway - 1))
    assert result.point.total.unpaid == pytest.approx(18_799_745, abs=1)
    # Projecting the annualised amounts instead would take each half-year's luck to repeat.
    annualised_ultimates = np.array([row.level for row in whole.fit.levels])
    assert earned @ (annualised_ultimates - latest) == pytest.approx(19_278_719, abs=1)
    assert result.unpaid.total.mean == pytest.approx(result.point.total.unpaid, rel=0.015)
    assert places(warnings(result)["partial_diagonal_interpolated"].cells) == [("2014", 24), ("2015", 12)]
    assert result.cells.past.mean[0][9] == pytest.approx(67_948 / 2, rel=0.03)
    assert [(row.months, row.label) for row in result.cash_flow.by_period[:2]] == [(6, "2015"), (18, "2016")]


def test_a_partial_first_period_halves_the_latest_origin():
    whole, half = reserve(SMOOTH), reserve(SMOOTH | {"ages": [6, 18, 30, 42, 54]} | MONOGRAPH)
    assert half.unpaid.by_origin[:4] == whole.unpaid.by_origin[:4]
    assert half.unpaid.by_origin[4].sd == pytest.approx(whole.unpaid.by_origin[4].sd / 2)
    assert half.analytic.by_origin[4].se == pytest.approx(whole.analytic.by_origin[4].se / 2)
    latest = whole.point.by_origin[4]
    assert latest.ultimate / 2 < latest.latest
    assert "would leave 0.00" in warnings(half)["unearned_exposure_removed"].detail
    assert half.cash_flow.by_period[0].label == "2006-06"


def test_the_exposure_adjustment_models_pure_premiums_and_multiplies_back():
    exposure = np.array([1.0, 2, 4, 3, 10])
    grown = SMOOTH | {"paid": [(np.array(row) * e).tolist() for row, e in zip(SMOOTH["paid"], exposure, strict=True)]}
    adjusted, pure = reserve(grown | {"exposure": exposure.tolist()}, {"exposure_adjustment": True}), reserve(SMOOTH)
    for name in ("mean", "sd"):
        found, per_unit = ([getattr(row, name) for row in result.unpaid.by_origin] for result in (adjusted, pure))
        assert found == pytest.approx(exposure * per_unit)


@pytest.mark.parametrize(
    ("model", "code", "pointer"),
    [
        ({"outliers": [{"origin": "1999", "age": 12}]}, "unknown_cell", "/model/outliers/0/origin"),
        ({"outliers": [{"origin": "2005", "age": 24}]}, "unknown_cell", "/model/outliers/0"),
        (
            {"outliers": [{"origin": "2002", "age": 12, "exclude": "numerator"}]},
            "conflicting_options",
            "/model/outliers/0/exclude",
        ),
        ({"outliers": [{"origin": "2001", "age": 60}]}, "too_few_cells", "/data/paid"),
        ({"selected_factors": [1.5]}, "invalid_request", "/model/selected_factors"),
        ({"exposure_adjustment": True}, "missing_data", "/data/exposure"),
        ({"latest_periods": 1}, "too_few_cells", "/model"),
        ({"source": "incurred"}, "missing_data", "/data/incurred"),
        ({"conversion": "scaled"}, "conflicting_options", "/model/conversion"),
        ({"projection": {"type": "cape_cod"}}, "missing_data", "/data/premium"),
    ],
)
def test_options_that_do_not_suit_the_data_are_refused(model, code, pointer):
    refused = refusal(reserve_request(SMOOTH, model))
    assert (refused.code, refused.pointer) == (code, pointer)


def test_a_partial_diagonal_does_not_inflate_the_scale():
    rng, scales = np.random.default_rng(0), []
    shares = np.where(np.add.outer(range(10), range(10)) == 9, 0.25, 1)
    for _ in range(60):
        square = 5 * rng.gamma(shares * 1000 / 5)
        data = (
            incremental([row[: 10 - origin].tolist() for origin, row in enumerate(square)], last_diagonal_months=3)
            | MONOGRAPH
        )
        scales.append(run(reserve_request(data, iterations=2), tries_fixes=False).result.fit.scale)
    assert np.mean(scales) == pytest.approx(5, rel=0.1)
