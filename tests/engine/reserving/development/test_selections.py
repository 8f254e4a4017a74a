"""The actuary's selections, against published figures, against theory, and when they are impossible."""

import json

import numpy as np
import pytest

from engine.kinds import REQUESTS
from engine.reserving.development.tail_curve import TailCurve
from services.problems import ProblemError
from services.runs.validation import validate_request
from tests.engine.reserving.shapes import QUARTERLY, generated
from tests.support import SMOOTH, TAYLOR_ASHE, fit, fixed, places, refusal, reserve, reserve_request, triangle, warnings

TRIMMED = {"exclude": {"highest": 1, "lowest": 1}}
WITH_PREMIUM = TAYLOR_ASHE | {"premium": [1e7 + 4e5 * i for i in range(10)], "exposure": [1.0] * 10}
SELECTIONS = [
    {"average": "simple"},
    {"average": "regression", "latest_periods": [4, 4, 5, 5, None, None, None, None, None]},
    TRIMMED,
    {"exclude": {"calendar": ["2012"]}, "decay": 0.7},
    {"weights": [{"origin": "2009", "from_age": 12, "weight": 3}]},
]
each_chain_ladder = pytest.mark.parametrize("method", ["mack", "odp_bootstrap"])


def factors(data, model):
    return fit(data, model).selected["paid"].factors


@each_chain_ladder
@pytest.mark.parametrize(
    ("options", "published"),
    [({"average": "simple"}, 18_883_073), ({"average": "regression"}, 18_479_500), (TRIMMED, 18_666_211)],
)
def test_taylor_and_ashe_reserves_are_chainladder_pythons(method, options, published):
    assert fit(TAYLOR_ASHE, {"method": method} | options).unpaid.sum() == pytest.approx(published, abs=0.5)


@pytest.mark.parametrize(("average", "published"), [("simple", 2_547_154), ("regression", 2_370_623)])
def test_macks_error_follows_his_alpha(average, published):
    assert fit(TAYLOR_ASHE, {"method": "mack", "average": average}).analytic.total == pytest.approx(published, abs=0.5)


@each_chain_ladder
@pytest.mark.parametrize(
    ("options", "first_factor"),
    [
        ({"decay": 0.5}, (160 / 8 + 170 / 4 + 195 / 2 + 200) / (100 / 8 + 110 / 4 + 120 / 2 + 130)),
        ({"weights": [{"origin": "2002", "from_age": 12, "weight": 3}]}, (555 + 3 * 170) / (350 + 3 * 110)),
        ({"exclude": {"calendar": [2003]}}, 555 / 350),
        ({"exclude": {"highest": 1}}, 530 / 340),
        ({"exclude": {"highest": 2, "lowest": 2}}, 725 / 460),
        ({"latest_periods": [2, None, None, None]}, 395 / 250),
    ],
)
def test_factors_worked_by_hand(method, options, first_factor):
    assert factors(SMOOTH, {"method": method} | options)[0] == pytest.approx(first_factor)


def test_kreps_averages_the_logs_that_are_kept():
    assert factors(SMOOTH, {"method": "kreps"} | TRIMMED)[0] == pytest.approx(np.sqrt(1.6 * 170 / 110))


@pytest.mark.parametrize("options", SELECTIONS)
def test_macks_simulation_and_year_agree_with_his_formulas(options):
    result = reserve(TAYLOR_ASHE, {"method": "mack"} | options, iterations=10_000, one_year=True)
    assert result.unpaid.total.sd == pytest.approx(result.analytic.total.se, rel=0.03)
    assert result.one_year.total.sd == pytest.approx(result.analytic.total.one_year_se, rel=0.03)


@pytest.mark.parametrize("options", SELECTIONS)
def test_the_bootstrap_refits_as_its_formula_says(options):
    data = TAYLOR_ASHE | {
        "paid": [[x + 4e5 * (j + 1) ** 1.3 for j, x in enumerate(row)] for row in TAYLOR_ASHE["paid"]]
    }
    result = reserve(data, options | {"centre_residuals": True}, iterations=10_000)
    assert result.unpaid.total.mean == pytest.approx(result.point.total.unpaid, rel=0.01)
    assert result.unpaid.total.sd == pytest.approx(result.analytic.total.se, rel=0.04)


@pytest.mark.parametrize("method", ["mack", "odp_bootstrap", "kreps"])
def test_a_ratios_influence_is_what_a_weight_of_zero_changes(method):
    model = {"method": method, "decay": 0.7} | ({} if method == "kreps" else {"average": "simple"})
    kept, left_out = (
        fit(TAYLOR_ASHE, model | {"weights": [{"origin": "2009", "from_age": 36, "weight": it}]}) for it in (2, 0)
    )
    assert kept.influence()[3, 3] == pytest.approx(left_out.unpaid.sum() - kept.unpaid.sum())


@each_chain_ladder
@pytest.mark.parametrize(("start", "code"), [(0, "ratios_left_out"), (1, "tiny_amounts")])
def test_a_simple_average_names_the_amounts_that_it_cannot_bear(method, start, code):
    data = SMOOTH | {"paid": [[start, *SMOOTH["paid"][0][1:]], *SMOOTH["paid"][1:]]}
    found = warnings(reserve(data, {"method": method, "average": "simple"}, iterations=100))
    assert places(found[code].cells) == [("2001", 12)]


def test_extremes_stay_in_the_spread():
    plain, trimmed = (reserve(TAYLOR_ASHE, {"method": "mack"} | it) for it in ({}, TRIMMED))
    assert [row.sigma for row in trimmed.fit.factors] == pytest.approx([row.sigma for row in plain.fit.factors])
    assert trimmed.fit.factors[0].se > plain.fit.factors[0].se
    assert warnings(trimmed)["extremes_left_out"].level == "note"


def test_leaving_out_one_end_is_a_caution_with_a_fix():
    model = {"method": "mack", "exclude": {"highest": 1}}
    warning = warnings(reserve(TAYLOR_ASHE, model))["extremes_left_out"]
    assert (warning.level, ("2009", 24) in places(warning.cells)) == ("caution", True)
    assert fixed(reserve_request(TAYLOR_ASHE, model), warning)["model"]["exclude"] == {"highest": 0, "lowest": 0}


@each_chain_ladder
def test_a_short_diagonal_that_is_left_out_moves_only_the_last_factor(method):
    model, short = {"method": method, "exclude": {"short_diagonal": True}}, SMOOTH | {"last_diagonal_months": 6}
    assert factors(short, model)[:3] == pytest.approx([525 / 330, 385 / 330, 195 / 185])
    assert factors(SMOOTH, model) == pytest.approx(factors(SMOOTH, {"method": method}))


def test_an_origins_name_stands_for_all_the_diagonals_of_its_period():
    used = [
        fit(QUARTERLY, it).selected["paid"].used for it in ({}, {"exclude": {"calendar": QUARTERLY["origins"][1:2]}})
    ]
    diagonals = fit(QUARTERLY).grid.diagonal[:, 1:][used[0] & ~used[1]]
    assert set(diagonals) == {4, 5, 6, 7}


def test_a_year_stands_for_its_quarters():
    data = SMOOTH | {"origins": ["2019Q2", "2019Q3", "2019Q4", "2020Q1", "2020Q2"], "origin_months": 3}
    data["ages"] = [3, 6, 9, 12, 15]
    assert factors(data, {"exclude": {"calendar": ["2019"]}})[0] == pytest.approx(395 / 250)


@each_chain_ladder
def test_extremes_that_cannot_be_left_out_anywhere_get_a_caution(method):
    idle, working = (warnings(fit(TAYLOR_ASHE, TRIMMED | {"method": method, "latest_periods": n})) for n in (2, 3))
    assert idle["extremes_kept"].level == "caution"
    assert "extremes_kept" not in working


def test_a_stored_request_keeps_a_list_of_latest_periods_apart():
    request = REQUESTS.validate_python(reserve_request(SMOOTH, {"latest_periods": [2, 2, None, None]}))
    stored = request.model_dump(mode="json")
    assert (stored["model"]["latest_periods"], stored["model"]["latest_by_step"]) == (None, [2, 2, None, None])
    assert REQUESTS.validate_python(stored).model.latest == request.model.latest


@pytest.mark.parametrize(
    ("model", "pointer", "words"),
    [
        ({"exclude": {"calendar": ["2015"]}}, "/data/paid", "108 to 120, though (2006, 120)"),
        ({"exclude": {"calendar": ["2020"]}}, "/model/exclude/calendar/0", "2020"),
        ({"latest_periods": [3, 3]}, "/model/latest_periods", "or 9"),
        ({"weights": [{"origin": "2015", "from_age": 12, "weight": 2}]}, "/model/weights/0", "(2015, 12)"),
        ({"weights": [{"origin": "2010", "from_age": 12, "weight": 2}] * 2}, "/model/weights/1", "two weights"),
        ({"method": "mack", "weights": [{"origin": "2006", "from_age": 108, "weight": 0}]}, "/data/paid", "108 to 120"),
        ({"method": "kreps", "average": "simple"}, "/model/average", "logs"),
        ({"method": "glm_bootstrap"} | TRIMMED, "/model/exclude", "no link ratios"),
        ({"tail": {"type": "curve", "from_age": 48, "to_age": 72}}, "/model/tail", "2 from age 48 to 72"),
        ({"tail": {"type": "curve", "attach_age": 50}}, "/model/tail/attach_age", "no age 50"),
        ({"method": "hayne", "tail": {"type": "curve", "attach_age": 48}}, "/model/tail/attach_age", "Remove"),
        ({"projection": {"type": "cape_cod", "on_level": [1.1]}}, "/model/projection/on_level", "10 origins"),
    ],
)
def test_an_impossible_selection_is_refused_by_name(model, pointer, words):
    refused = refusal(reserve_request(WITH_PREMIUM, model))
    assert (refused.pointer, words in refused.detail) == (pointer, True), refused.detail


@pytest.mark.parametrize(
    ("curve", "factor_at"),
    [("weibull", lambda t: 1 / (1 - np.exp(-0.5 * t**0.8))), ("bondy", lambda t: 2 ** (0.6 ** (t - 1)))],
)
@pytest.mark.parametrize("method", ["mack", "odp_bootstrap", "kreps"])
def test_a_tail_recovers_its_own_curve_from_the_ages_given(method, curve, factor_at):
    true = factor_at(np.arange(1.0, 33))
    row = 100 * np.append(1, true[:7] * [1.3, 1, 1, 1, 1, 1, 1.2]).cumprod()
    data = triangle("/".join(" ".join(map(str, row[: 8 - i])) for i in range(8)))
    tail = {"type": "curve", "curve": curve, "from_age": 24, "to_age": 84, "attach_age": 84}
    result = reserve(data, {"method": method, "tail": tail}, iterations=100)
    assert result.fit.tail.factor == pytest.approx(true[7:].prod())
    assert result.development.paid.selected == pytest.approx([1.3 * true[0], *true[1:7]])


@pytest.mark.parametrize("curve", ["weibull", "bondy"])
def test_a_curves_sd_is_that_of_its_draws(curve):
    """The formula is of the first order, so the factors here lie close to the curve."""
    lag = np.arange(1.0, 8)
    true = 1 / (1 - np.exp(-0.3 * lag**0.8)) if curve == "weibull" else 3 ** (0.8**lag)
    tail = TailCurve(type="curve", curve=curve).fit(true + 0.004 * (-1) ** lag, fit(generated(8, 8)).grid)
    assert tail.draw(20_000, np.random.default_rng(0)).sum(axis=0).std() == pytest.approx(tail.sd, rel=0.02)


@pytest.mark.parametrize("model", [{"method": "hayne"}, {"method": "kreps", "uncertainty": "none"}])
def test_hayne_and_kreps_take_a_tail(model):
    tail = {"type": "factor", "factor": 1.1, "sd": 0.04}
    plain, tailed = fit(WITH_PREMIUM, model), reserve(WITH_PREMIUM, model | {"tail": tail}, iterations=10_000)
    to_date = plain.expected_to_date if model["method"] == "hayne" else plain.latest
    assert tailed.point.total.unpaid == pytest.approx((1.1 * plain.unpaid + 0.1 * to_date).sum())
    assert tailed.unpaid.total.sd == pytest.approx(tailed.analytic.total.se, rel=0.04)
    assert tailed.fit.tail.factor == pytest.approx(1.1)


def test_benktander_weighs_the_chain_ladder_by_the_share_developed():
    plain = fit(WITH_PREMIUM)
    developed = plain.latest / (plain.latest + plain.unpaid)
    prior, twice = (
        fit(WITH_PREMIUM, {"projection": {"type": it, "loss_ratio": 0.5}})
        for it in ("bornhuetter_ferguson", "benktander")
    )
    assert twice.unpaid == pytest.approx(developed * plain.unpaid + (1 - developed) * prior.unpaid)


def test_expected_loss_reaches_the_prior_and_names_the_origins_where_it_cannot():
    result = reserve(WITH_PREMIUM, {"projection": {"type": "expected_loss", "loss_ratio": 0.5}})
    assert [row.ultimate for row in result.point.by_origin[1:]] == pytest.approx(
        np.array(WITH_PREMIUM["premium"][1:]) / 2
    )
    assert places(warnings(result)["prior_out_of_reach"].cells) == [("2006", 120), ("2007", 108)]


def test_an_on_level_index_multiplies_the_premium():
    index = np.linspace(1.4, 1, 10)
    levelled = WITH_PREMIUM | {"premium": (index * WITH_PREMIUM["premium"]).tolist()}
    by_index = fit(WITH_PREMIUM, {"projection": {"type": "cape_cod", "on_level": index.tolist()}})
    assert by_index.unpaid == pytest.approx(fit(levelled, {"projection": {"type": "cape_cod"}}).unpaid)


@pytest.mark.parametrize("name", ["bornhuetter_ferguson", "Benktander", "expected_loss", "cape_cod", "chainladder"])
def test_a_projection_asked_for_as_a_method_is_refused_with_a_model_that_runs(name):
    with pytest.raises(ProblemError) as raised:
        validate_request(reserve_request(WITH_PREMIUM, {"method": name}))
    detail = str(raised.value.problem.errors[0].detail)
    model = json.loads(detail[detail.index("{") : detail.rindex("}") + 1])
    assert model["projection"]["type"].replace("_", "") == name.lower().replace("_", "")
    assert fit(WITH_PREMIUM, model).unpaid.sum() > 0


def test_the_result_shows_the_ratios_and_what_was_made_of_them():
    data = SMOOTH | {"incurred": [[x + 50 / (j + 1) for j, x in enumerate(row)] for row in SMOOTH["paid"]]}
    shown = reserve(data, {"method": "mack"} | TRIMMED, iterations=100).development
    assert [row[0] for row in shown.paid.link_ratios] == pytest.approx([1.6, 170 / 110, 1.625, 200 / 130, None])
    assert [row[0] for row in shown.paid.used] == [True, True, False, False, None]
    averages = {row.name: row.factors for row in shown.paid.averages}
    assert averages["volume_without_extremes"] == pytest.approx(shown.paid.selected)
    assert averages["volume"][0] == pytest.approx(725 / 460)
    assert (shown.incurred.link_ratios[0][0], shown.incurred.selected) == (pytest.approx(185 / 150), None)
