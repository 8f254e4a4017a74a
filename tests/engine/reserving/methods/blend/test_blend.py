import numpy as np
import pytest

from engine.reserving.methods.blend.checks import NARROWER
from engine.reserving.methods.blend.report import range_table
from engine.streams import Streams
from tests.support import SMOOTH, TAYLOR_ASHE, THIN, fit, refusal, reserve, reserve_request, run, warnings

COMBINATIONS = ["mixture", "mixture_by_iteration", "weighted_average"]
DATA = TAYLOR_ASHE | {"premium": [8e6] * 10}
ODP = {"method": "odp_bootstrap"}
PRIOR = ODP | {"projection": {"type": "bornhuetter_ferguson", "loss_ratio": 0.9}}
TAILED = ODP | {"tail": {"type": "factor", "factor": 1.1, "years": 3}}
FALLING = [1.0] * 5 + [0.8, 0.6, 0.4, 0.2, 0.0]
RISING = [1 - weight for weight in FALLING]


def blend(*members, **options):
    models = [{"name": f"m{k}", "weight": weight, "model": model} for k, (weight, model) in enumerate(members)]
    return {"method": "blend", "models": models} | options


def means(table):
    return np.array([row.mean for row in table.by_origin])


@pytest.mark.parametrize("combination", COMBINATIONS)
@pytest.mark.parametrize("members", [[(1, TAILED)], [(0, PRIOR), (1, TAILED)]])
def test_a_blend_of_one_model_is_that_model(combination, members):
    alone, blended = (
        reserve(DATA, model, iterations=2600, one_year=True).model_dump(exclude={"fit", "warnings"})
        for model in (TAILED, blend(*members, combination=combination))
    )
    assert blended == alone


@pytest.mark.parametrize("combination", COMBINATIONS)
def test_the_mean_is_the_weighted_mean(combination):
    result = reserve(DATA, blend((FALLING, TAILED), (RISING, PRIOR), combination=combination), iterations=10_000)
    weighted = FALLING * means(result.fit.models[0]) + RISING * means(result.fit.models[1])
    errors = np.array([row.sd for row in result.unpaid.by_origin]) / 100
    assert (np.abs(means(result.unpaid) - weighted) < (1e-6 if combination == "weighted_average" else 3 * errors)).all()
    assert result.fit.ranges.total.weighted_mean == pytest.approx(weighted.sum())
    point = FALLING * fit(DATA, TAILED).unpaid + RISING * fit(DATA, PRIOR).unpaid
    assert [row.unpaid for row in result.point.by_origin] == pytest.approx(point)


def taken_from_first(combination, weights):
    block = fit(DATA, blend((weights, TAILED), (1 - weights, PRIOR), combination=combination)).simulate(
        1000, Streams(1)
    )
    unpaid = fit(DATA, TAILED).grid.future.by_origin @ block.future
    first, second = unpaid == block.series["0"], unpaid == block.series["1"]
    assert (first ^ second).all()
    return first


def test_a_mixture_takes_each_origin_whole_from_one_model_in_its_stated_share():
    first = taken_from_first("mixture", 0.3)
    assert first.sum(axis=1).tolist() == [300] * 10
    assert np.abs(np.corrcoef(first) - np.eye(10)).max() < 0.12


def test_one_pick_can_serve_all_origins():
    first = taken_from_first("mixture_by_iteration", 0.3)
    assert (first == first[0]).all()
    assert first[0].sum() == 300


def test_only_picking_by_origin_narrows_a_blend_of_a_model_with_itself():
    results = {c: reserve(DATA, blend((0.5, ODP), (0.5, ODP), combination=c), iterations=10_000) for c in COMBINATIONS}
    ratios = {name: result.unpaid.total.sd / 2_966_900 for name, result in results.items()}
    assert [name for name, result in results.items() if "blend_narrower_than_models" in warnings(result)] == ["mixture"]
    # Half of the covariance between origins is lost: the SD lies between the model's and 2,499,000.
    assert ratios["mixture"] == pytest.approx(np.sqrt((1 + (2_499_000 / 2_945_646) ** 2) / 2), abs=0.025)
    assert [ratios["mixture_by_iteration"], ratios["weighted_average"]] == pytest.approx([1, 1], abs=0.025)


def test_models_share_random_numbers_only_in_a_weighted_average():
    def correlation(model, first="0", second="1"):
        series = fit(DATA, model).simulate(2000, Streams(1)).series
        return np.corrcoef(series[first].sum(axis=0), series[second].sum(axis=0))[0, 1]

    without_one = TAILED | {"outliers": [{"origin": "2008", "age": 24}]}
    assert correlation(blend((1, ODP), (1, without_one), combination="weighted_average")) > 0.9
    assert abs(correlation(blend((1, ODP), (1, ODP)))) < 0.07
    assert abs(correlation(blend((1, blend((1, ODP), (1, ODP))), (1, ODP)), "0/1", "1")) < 0.07


@pytest.mark.parametrize("combination", COMBINATIONS)
def test_different_tails_blend_cell_by_cell(combination):
    result = reserve(DATA, blend((0.25, TAILED), (0.75, ODP), combination=combination))
    alone = reserve(DATA, TAILED)
    assert result.cells.ages == alone.cells.ages
    assert result.unpaid.by_origin[0].mean == pytest.approx(alone.unpaid.by_origin[0].mean / 4, rel=0.06)
    assert result.cash_flow.by_period[-1].mean == pytest.approx(alone.cash_flow.by_period[-1].mean / 4, rel=0.2)
    assert sum(row.mean for row in result.cash_flow.by_period) == pytest.approx(result.unpaid.total.mean)


def test_the_ranges_of_figure_6_3():
    by_origin = [
        [3, 3, 2, 2, 3, 3, 9, 12],
        [41, 42, 28, 27, 32, 33, 27, 27],
        [45, 46, 37, 39, 43, 45, 40, 45],
        [63, 62, 60, 59, 66, 71, 62, 73],
        [103, 103, 96, 98, 109, 115, 106, 113],
        [222, 226, 169, 168, 191, 199, 213, 169],
        [294, 306, 327, 334, 373, 385, 280, 307],
        [679, 723, 722, 753, 835, 871, 646, 650],
        [3851, 3912, 2660, 2885, 3225, 3430, 3738, 4255],
    ]
    weights = np.array([[3, 3, 0, 0, 0, 0, 0, 0]] * 6 + [[1, 1, 1, 1, 1, 1, 0, 0]] * 2 + [[1, 1, 0, 0, 1, 1, 1, 1]]) / 6
    table = range_table(list("123456789"), np.array(by_origin, dtype=float).T, weights.T)
    assert [row.weighted_min for row in table.by_origin] == [3, 41, 45, 62, 103, 222, 294, 679, 3225]
    assert [row.weighted_max for row in table.by_origin] == [3, 42, 46, 63, 103, 226, 385, 871, 4255]
    assert [row.modelled_min for row in table.by_origin] == [2, 27, 37, 59, 96, 168, 280, 646, 2660]
    total = table.total
    # The printed totals were added before rounding.
    found = [total.weighted_min, total.weighted_max, total.modelled_min, total.modelled_max]
    assert found == pytest.approx([4674, 5992, 4099, 5650], abs=2)


def test_a_model_without_weight_is_shown_but_stays_out_of_the_ranges():
    report = reserve(DATA, blend((1, ODP), (0, PRIOR))).fit
    assert report.models[1].total.mean > 1.2 * report.ranges.total.modelled_max
    assert report.models[1].fit.method == "odp_bootstrap"
    assert sum(report.models[1].histogram.counts) == 2000


def test_a_model_without_moments_takes_them_away_only_if_it_has_weight():
    kreps = {"method": "kreps"}
    assert reserve(DATA, blend((1, ODP), (0, kreps))).unpaid.total.mean > 0
    result = reserve(DATA, blend((0.9, ODP), (0.1, kreps)))
    assert (result.unpaid.total.mean, result.fit.ranges.total.weighted_max) == (None, None)
    assert result.fit.models[0].total.mean > 0


def test_every_kind_of_model_keeps_its_own_distribution_on_common_numbers():
    data = DATA | {"exposure": [1000.0] * 10}
    models = [ODP, {"method": "mack"}, {"method": "hayne"}, {"method": "kreps", "uncertainty": "none"}]
    result = reserve(data, blend(*[(0.25, m) for m in models], combination="weighted_average"), iterations=5000)
    for model, within in zip(models, result.fit.models, strict=True):
        alone = reserve(data, model, iterations=5000, seed=2).unpaid.total
        assert within.total.mean == pytest.approx(alone.mean, abs=4 * alone.sd * np.sqrt(2 / 5000))
        assert within.total.sd == pytest.approx(alone.sd, rel=0.07)


def test_threads_do_not_change_the_bits():
    request = reserve_request(DATA, blend((1, ODP), (1, PRIOR)), iterations=6000)
    assert run(request).result == run(request, threads=2).result


def test_weights_are_rescaled_with_a_warning_unless_they_are_only_rounded():
    halves, ones = (reserve(SMOOTH, blend((w, ODP), (w, TAILED))) for w in (0.5, 1))
    assert ones.unpaid == halves.unpaid
    assert "weights_rescaled" in warnings(ones)
    assert "weights_rescaled" not in warnings(reserve(SMOOTH, blend(*[(0.333, ODP)] * 3)))


def test_warnings_name_their_model():
    wide = ODP | {"tail": {"type": "factor", "factor": 1.1, "sd": 0.2}}
    found = warnings(reserve(THIN, blend((0.5, ODP), (0.5, wide))))
    assert found["wide_tail"].detail.startswith("Model m1: ")
    assert "iterations, in model m1, " in found["near_zero_column_sums"].detail


def test_an_unstable_model_is_named_even_if_the_blend_is_stable():
    found = warnings(reserve(THIN, blend((1, {"method": "mack"}), (0, ODP))))
    assert any("Model m1: " in notice.detail for notice in found.values() if notice.code == "unstable_model")


@pytest.mark.parametrize(
    ("model", "code", "pointer", "words"),
    [
        (blend(([1, 1], ODP)), "invalid_request", "/model/models/0/weight", "each of the 5"),
        (blend(([1, 1, 0, 1, 1], ODP)), "invalid_request", "/model/models", "2003"),
        (blend((1, ODP), (1, PRIOR)), "missing_data", "/data/premium", "Model m1"),
        (
            blend((1, ODP), (1, blend((1, ODP | {"selected_factors": [1.5]})))),
            "invalid_request",
            "/model/models/1/model/models/0/model/selected_factors",
            "Model m1: Model m0",
        ),
        (
            {"method": "blend", "models": [{"name": "a", "weight": 1, "model": ODP}] * 2},
            "invalid_request",
            "/model/models/1/name",
            "twice",
        ),
    ],
)
def test_refusals_point_into_the_blend(model, code, pointer, words):
    refused = refusal(reserve_request(SMOOTH, model))
    assert (refused.code, refused.pointer) == (code, pointer)
    assert words in refused.detail


def test_a_mixture_that_is_wider_than_one_model_is_still_warned_of_for_the_ties_that_it_cuts():
    members = (0.2, ODP), (0.8, ODP | {"systemic_risk": {"log_sd": 0.4}})
    by_origin, whole = (reserve(DATA, blend(*members, combination=it), iterations=4000) for it in COMBINATIONS[:2])
    assert by_origin.fit.models[0].total.sd < by_origin.unpaid.total.sd < NARROWER * whole.unpaid.total.sd
    assert "weighted average" in warnings(by_origin)["blend_narrower_than_models"].detail
    assert "blend_narrower_than_models" not in warnings(whole)


@pytest.mark.parametrize(
    "own",
    [{"inflation": {"future": 0.08}}, {"inflation": {"future": 0, "sd": 0.2}}, {"systemic_risk": {"log_sd": 0.4}}],
)
def test_a_blends_own_options_do_not_hide_its_narrowing(own):
    tied = (0.5, ODP | {"systemic_risk": {"log_sd": 0.4}})
    plain, result = (reserve(DATA, blend(tied, tied, **options), iterations=4000) for options in ({}, own))
    assert result.unpaid.total.sd > NARROWER * max(model.total.sd for model in result.fit.models)
    before, after = (warnings(it)["blend_narrower_than_models"].detail for it in (plain, result))
    assert after == before


def test_a_blend_that_its_own_deflation_makes_smaller_is_not_called_narrow():
    result = reserve(DATA, blend((1, ODP), inflation={"future": -0.1}), iterations=4000)
    assert result.unpaid.total.sd < NARROWER * result.fit.models[0].total.sd
    assert "blend_narrower_than_models" not in warnings(result)


def test_a_narrow_blend_within_a_blend_is_warned_of_and_its_fix_finds_it():
    narrow = blend((0.5, ODP), (0.5, {"method": "mack"}), combination="weighted_average")
    alone = warnings(reserve(DATA, narrow, iterations=4000))["blend_narrower_than_models"]
    outer = blend((0, ODP), (1, narrow), combination="mixture_by_iteration")
    within = warnings(reserve(DATA, outer, iterations=4000))["blend_narrower_than_models"]
    assert within.detail == f"Model {outer['models'][1]['name']}: {alone.detail}"
    assert [step.path for step in within.fix.patch] == ["/model/models/1/model/combination"]
    assert "blend_narrower_than_models" not in warnings(reserve(DATA, blend((1, ODP), (0, narrow)), iterations=4000))
