"""Designs, variance powers, trends and tails."""

import numpy as np
import pytest
from scipy import optimize

from tests.engine.reserving.methods.glm.designs import (
    AGES,
    BASIC,
    EIGHT,
    FULL,
    INCREMENTS,
    SOLVED,
    YEARS,
    column,
    count,
    increments,
    quick,
    refused,
)
from tests.engine.reserving.shapes import QUARTERLY, generated
from tests.support import TAYLOR_ASHE, fit, reserve, warnings

EXPOSURE = np.linspace(1, 4, 10)
TREND_TAIL = {"tail": {"type": "trend", "years": 30}}


def square(model):
    return model.grid.future.unpack(model.expected, fill=0)


@pytest.mark.parametrize("power", [0, 0.5, 1, 1.5, 2, 3])
def test_each_variance_power_solves_its_exposure_weighted_equations(power):
    origin, age, amount = np.array([(i, j, q) for i, row in enumerate(INCREMENTS) for j, q in enumerate(row)]).T
    design, weights = np.column_stack([np.ones(55), age, origin + age]), EXPOSURE[origin.astype(int)]
    rates = amount / weights / 1e5

    def score(parameters):
        means = np.exp(design @ parameters)
        return design.T @ (weights * (rates - means) * means ** (1 - power))

    root = optimize.root(score, [1.5, 0, -0.1], tol=1e-12).x
    means = np.exp(design @ root)
    scale = (weights * (rates - means) ** 2 / means**power).sum() / 52
    errors = np.sqrt(scale * np.linalg.inv(design.T * weights * means ** (2 - power) @ design).diagonal())
    model = BASIC | {"variance_power": power, "exposure_adjustment": True}
    report = quick(increments(exposure=EXPOSURE.tolist()), model).fit
    assert column(report.parameters, "value") == pytest.approx(root + np.log([1e5, 1, 1]), abs=1e-7)
    assert column(report.parameters, "se") == pytest.approx(errors, rel=1e-6)
    assert report.scale == pytest.approx(scale * 1e5 ** (2 - power))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ({}, {"variance_power": 0}),
        ({"exposure": np.linspace(1, 1.3, 10).tolist()}, {"variance_power": 2, "exposure_adjustment": True}),
        ({"last_diagonal_months": 6}, {"variance_power": 1.5}),
        ({}, {"latest_periods": 5, "tail": {"type": "factor", "factor": 1.1}}),
    ],
)
def test_the_simulation_agrees_with_the_formula_by_origin(data, options):
    share = data.get("last_diagonal_months", 12) / 12
    data = increments(lambda i, j, q: q * share if i + j == 9 else q, **data)
    result = reserve(data, EIGHT | options | {"centre_residuals": True}, iterations=10_000)
    assert column(result.unpaid, "sd") == pytest.approx(column(result.analytic, "se"), rel=0.1)
    assert result.unpaid.total.mean == pytest.approx(result.point.total.unpaid, rel=0.015)


def test_the_future_calendar_trend_is_the_latest_or_a_given_rate():
    carried, none, given = (
        square(fit(TAYLOR_ASHE, BASIC | {"future_calendar_trend": trend})) for trend in ("latest", 0, 0.1)
    )
    ahead = np.add.outer(range(10), range(10)) - 9
    assert carried == pytest.approx(none * np.exp(0.033840 * ahead), rel=1e-5)
    assert given == pytest.approx(none * 1.1**ahead)
    ended = quick(TAYLOR_ASHE, BASIC | {"calendar_trends": [YEARS[1:-1]]})
    assert ended.fit.future_calendar_trend == 0


def test_a_given_rate_is_yearly_whatever_the_ages():
    plain, grown = (
        fit(QUARTERLY | {"unearned_exposure": "include"}, FULL | {"future_calendar_trend": rate}) for rate in (0, 0.2)
    )
    assert grown.expected == pytest.approx(plain.expected * 1.2 ** ((plain.grid.period + 1) / 4))


def test_calendar_periods_are_numbered_where_origins_are_not_dates():
    undated = TAYLOR_ASHE | {"origins": list("abcdefghij")}
    model = BASIC | {"origin_groups": [undated["origins"]], "calendar_trends": [list(range(2, 11))]}
    assert quick(undated, model).unpaid.total == quick(TAYLOR_ASHE, BASIC).unpaid.total


def test_trends_carry_on_as_a_tail():
    model = BASIC | TREND_TAIL
    level, development, calendar = column(quick(TAYLOR_ASHE, BASIC).fit.parameters, "value")
    origin, age = np.indices((10, 40))
    expected = np.exp(level + development * age + calendar * (origin + age)) * (origin + age > 9)
    assert square(fit(TAYLOR_ASHE, model)) == pytest.approx(expected)
    result = reserve(TAYLOR_ASHE, model)
    ultimate = result.point.total.ultimate
    assert result.fit.tail.factor == pytest.approx(ultimate / (ultimate - expected[:, 10:].sum()))
    assert result.fit.tail.sd > 0
    assert 0 < count(warnings(result)["tail_held_level"]) < 100
    assert "doubtful_tail" in warnings(result)


def test_a_tail_factor_applies_to_what_is_paid_and_projected():
    plain, tailed = quick(TAYLOR_ASHE, EIGHT), quick(TAYLOR_ASHE, EIGHT | {"tail": {"type": "factor", "factor": 1.1}})
    assert column(tailed.point, "ultimate") == pytest.approx(1.1 * np.array(column(plain.point, "ultimate")))
    assert tailed.fit.pattern[9].share == pytest.approx(1 / 1.1, rel=1e-3)
    random = reserve(TAYLOR_ASHE, EIGHT | {"tail": {"type": "factor", "factor": 1.1, "sd": 0.05}}, iterations=5000)
    paid = random.point.by_origin[0].latest
    assert random.unpaid.by_origin[0].sd == pytest.approx(np.hypot(0.05 * paid, tailed.analytic.by_origin[0].se), 0.05)
    assert random.analytic is None


@pytest.mark.parametrize("power", [0, 2])
def test_a_tails_variance_does_not_depend_on_how_finely_it_is_cut(power):
    tails = ({"type": "factor", "factor": 1.1, "years": years} for years in (1, 30))
    short, long = (quick(TAYLOR_ASHE, EIGHT | {"variance_power": power, "tail": tail}).analytic for tail in tails)
    assert column(short, "se") == pytest.approx(column(long, "se"))


def test_selected_factors_replace_the_implied_ones():
    selection = {"selected_factors": [*[None] * 8, 1.01]}
    plain, result = quick(TAYLOR_ASHE, EIGHT), reserve(TAYLOR_ASHE, EIGHT | selection)
    assert column(result.fit.factors, "value") == pytest.approx([*column(plain.fit.factors, "value")[:8], 1.01])
    assert result.fit.selection.fitted == pytest.approx(plain.point.total.unpaid)
    assert result.fit.selection.selected == pytest.approx(result.point.total.unpaid)
    assert result.fit.selection.mean_unpaid == pytest.approx(result.point.total.unpaid, rel=0.015)
    assert fit(TAYLOR_ASHE, SOLVED | selection).expected == pytest.approx(fit(TAYLOR_ASHE, selection).expected)


def test_the_search_recovers_a_known_design():
    origin, age = np.indices((16, 16))
    logs = 10 + 0.5 * (origin >= 8) + (age > 0) - 0.2 * np.maximum(age - 1, 0) + 0.4 * (origin + age >= 10)
    amounts = np.random.default_rng(0).gamma(np.exp(logs) / 2, 2)
    rows = [row[: 16 - i].tolist() for i, row in enumerate(amounts)]
    data = generated(16, 16) | {"basis": "incremental", "paid": rows}
    design = quick(data, FULL | {"parameter_search": {"t_threshold": 5}}).fit.design
    assert [len(group) for group in design.origin_groups] == [8, 8]
    assert design.development_trends == [[24], data["ages"][2:]]
    assert design.calendar_trends == [["11"]]


@pytest.mark.parametrize(
    ("options", "code", "pointer"),
    [
        ({"origin_groups": [YEARS[1:]]}, "invalid_request", "/origin_groups"),
        ({"origin_groups": [YEARS, ["2006"]]}, "conflicting_options", "/origin_groups/1/0"),
        ({"origin_groups": [["1999"]]}, "unknown_cell", "/origin_groups/0/0"),
        ({"development_trends": [AGES]}, "invalid_request", "/development_trends/0/0"),
        ({"development_trends": [[24, 30]]}, "unknown_cell", "/development_trends/0/1"),
        ({"calendar_trends": [["2016"]]}, "unknown_cell", "/calendar_trends/0/0"),
        ({"calendar_trends": [["2006"]]}, "invalid_request", "/calendar_trends/0/0"),
        (
            {"outliers": [{"origin": "2009", "age": 48, "exclude": "numerator"}]},
            "conflicting_options",
            "/outliers/0/exclude",
        ),
        (
            {"variance_power": 0, "negative_values": {"gamma": "mirrored"}},
            "conflicting_options",
            "/negative_values/gamma",
        ),
        ({"selected_factors": [1.5]}, "invalid_request", "/selected_factors"),
        ({"development_trends": [[24], [60]]} | TREND_TAIL, "unsuitable_data", "/tail"),
        (EIGHT | TREND_TAIL | {"future_calendar_trend": 0.3}, "unsuitable_data", "/tail"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, code, pointer):
    refusal = refused(TAYLOR_ASHE, FULL | options)
    assert (refusal.code, refusal.pointer) == (code, f"/model{pointer}")


@pytest.mark.parametrize(
    ("options", "named", "spared"),
    [
        ({"calendar_trends": [YEARS[1:]]}, ["level 2015", "development 120", "calendar 2007 to 2015"], "level 2006"),
        ({"calendar_trends": [["2007"]], "latest_periods": 4}, ["level 2006", "calendar 2007"], "development"),
        ({"outliers": [{"origin": "2015", "age": 12}]}, ["level 2015"], "level 2014"),
    ],
)
def test_an_unidentified_design_is_refused_naming_the_parameters(options, named, spared):
    refusal = refused(TAYLOR_ASHE, FULL | options)
    assert refusal.code == "unidentified_design"
    assert all(name in refusal.detail for name in named)
    assert spared not in refusal.detail


def test_a_large_design_is_solved_without_its_matrix_but_not_searched():
    data = generated(70, 70, step=1, origin_months=1)
    solved, factors = fit(data, SOLVED), fit(data, FULL)
    assert solved.expected == pytest.approx(factors.expected)
    assert solved.residuals.values == pytest.approx(factors.residuals.values, abs=1e-6)
    assert solved.analytic.parameter == pytest.approx(factors.analytic.parameter, rel=1e-5)
    assert refused(data, FULL | {"parameter_search": {}}).code == "limit_exceeded"
