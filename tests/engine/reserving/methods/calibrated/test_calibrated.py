from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from engine.refusal import Refusal
from engine.reserving.methods.calibrated.noise import FREEDOM, TotalFactor
from engine.streams import Streams
from tests.engine.backtest.books import square, upper, without
from tests.engine.reserving.shapes import DOWNWARD
from tests.support import (
    SMOOTH,
    THIN,
    fit,
    places,
    refusal,
    reserve,
    reserve_request,
    run,
    schedule_p,
    triangle,
    warnings,
)

MODEL = {"method": "calibrated"}
BOOK = upper(square())
PAID = without(BOOK, "incurred")


def calibrated(data, **fields):
    return reserve(data, MODEL, **fields)


def ingredients(result):
    return {row.name: row for row in result.fit.ingredients}


def changed(data, source, change):
    return data | {source: [[change(i, j, value) for j, value in enumerate(row)] for i, row in enumerate(data[source])]}


@pytest.mark.parametrize("spread", [0.05, 0.3, 2, 50])
def test_the_factor_has_mean_one_and_the_stated_variance(spread):
    factor = TotalFactor(np.asarray(spread))

    def moment(power):
        return integrate.quad(lambda t: factor.at(t) ** power * stats.t.pdf(t, FREEDOM), -np.inf, np.inf)[0]

    assert moment(1) == pytest.approx(1, rel=1e-4)
    assert moment(2) - 1 == pytest.approx(factor.variance, rel=1e-3)


@pytest.mark.parametrize(
    ("data", "names"),
    [
        (BOOK, "paid_recent_cape_cod incurred_chain_ladder incurred_recent_cape_cod case_reserves"),
        (
            without(BOOK, "premium"),
            "paid_recent_chain_ladder incurred_chain_ladder incurred_recent_chain_ladder case_reserves",
        ),
        (PAID, "paid_recent_cape_cod"),
        (without(PAID, "premium"), "paid_recent_chain_ladder"),
    ],
)
def test_the_point_is_the_weighted_sum_of_the_ingredients_shown(data, names):
    result = calibrated(data)
    rows = result.fit.ingredients
    assert [row.name for row in rows] == ["paid_chain_ladder", *names.split()]
    assert sum(row.weight for row in rows) == pytest.approx(1)
    by_origin = sum(row.weight * np.array(row.by_origin) for row in rows)
    assert [row.unpaid for row in result.point.by_origin] == pytest.approx(by_origin)
    assert set(warnings(result)) == (set() if "incurred" in data else {"no_incurred_data"})


def test_each_ingredient_can_be_run_on_its_own():
    for row in calibrated(BOOK).fit.ingredients[:4]:
        assert reserve(BOOK, row.model, iterations=20).point.total.unpaid == pytest.approx(row.unpaid, rel=1e-9)


@pytest.mark.parametrize(
    "data", [BOOK, DOWNWARD, triangle("100 160 150 149 152 / 110 170 163 160 / 120 195 180 / 130 200 / 140")]
)
def test_every_cell_has_its_point_estimate_as_its_mean(data):
    fitted = fit(data, MODEL)
    future = fitted.simulate(40_000, Streams(1)).future
    assert (np.abs(future.mean(axis=1) - fitted.expected) <= 4 * future.std(axis=1) / 200).all()
    assert (future * fitted.expected[:, None] >= 0).all()


def test_the_tables_add_up_and_older_origins_are_relatively_less_sure():
    result = calibrated(BOOK, iterations=20_000)
    total, origins = result.unpaid.total, result.unpaid.by_origin[1:]
    assert sum(row.mean for row in origins) == pytest.approx(total.mean)
    assert sum(row.mean for row in result.cash_flow.by_period) == pytest.approx(total.mean)
    assert total.cov == pytest.approx(result.fit.spread.cov, rel=0.04)
    covs = [*(row.cov for row in origins), total.cov]
    assert covs == sorted(covs, reverse=True)
    assert [row.sd for row in origins] == sorted(row.sd for row in origins)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_money_does_not_matter(unit):
    scaled = changed(changed(BOOK, "paid", lambda i, j, x: x * unit), "incurred", lambda i, j, x: x * unit)
    draws = [np.array(run(reserve_request(data, MODEL)).draws.series) for data in (BOOK, scaled)]
    assert np.allclose(draws[0] * unit, draws[1], rtol=1e-6, atol=0)


def test_threads_do_not_change_the_bits():
    request = reserve_request(BOOK, MODEL, iterations=6000)
    assert run(request).result == run(request, threads=3).result


def test_a_noisy_triangle_loses_weight_and_disagreement_widens_the_spread():
    plain = calibrated(BOOK)
    noisy = calibrated(changed(BOOK, "incurred", lambda i, j, x: x * (1 + 0.3 * ((i + j) % 2) * (j < 5))))
    assert ingredients(noisy)["incurred_chain_ladder"].weight < ingredients(plain)["incurred_chain_ladder"].weight / 3
    strengthened = calibrated(changed(BOOK, "incurred", lambda i, j, x: x * (1.4 if i > 5 else 1)))
    assert strengthened.point.total.unpaid > 1.2 * plain.point.total.unpaid
    assert strengthened.fit.spread.cov > 1.3 * plain.fit.spread.cov


def test_unusual_case_reserves_can_pull_only_so_far():
    slight = changed(BOOK, "incurred", lambda i, j, x: BOOK["paid"][i][j] + 0.01 * (x - BOOK["paid"][i][j]))
    rows = ingredients(calibrated(slight))
    assert rows["case_reserves"].unpaid == pytest.approx(rows["paid_chain_ladder"].unpaid / 1.5, rel=0.05)


@pytest.mark.parametrize("change", [lambda i, j, x: BOOK["paid"][i][j], lambda i, j, x: 0.0])
def test_incurred_that_says_nothing_is_no_second_opinion(change):
    result = calibrated(changed(BOOK, "incurred", change))
    assert result.unpaid == calibrated(PAID).unpaid
    assert "no_incurred_data" in warnings(result)


@pytest.mark.xfail(strict=True, reason="Mack now takes a short diagonal, and the ingredients must refuse it themselves")
def test_a_refused_ingredient_is_shown_and_the_others_go_on():
    result = calibrated(BOOK | {"last_diagonal_months": 6})
    refused = {row.name for row in result.fit.ingredients if row.refusal and not row.weight}
    assert refused == {"paid_chain_ladder", "incurred_chain_ladder"}
    assert {"ingredient_refused", "not_annual", "unearned_exposure_removed"} <= set(warnings(result))


def test_premium_that_is_not_positive_is_named_and_not_used():
    result = calibrated(BOOK | {"premium": [0.0, *BOOK["premium"][1:]]})
    assert result.unpaid == calibrated(without(BOOK, "premium")).unpaid
    assert places(warnings(result)["premium_not_used"].cells) == [("2011", 120)]


def test_an_origin_with_nothing_paid_is_not_dragged_to_zero():
    result = calibrated(changed(PAID, "paid", lambda i, j, x: x * (i < 9)))
    rows = ingredients(result)
    assert result.point.by_origin[-1].unpaid == pytest.approx(rows["paid_recent_cape_cod"].by_origin[-1])
    assert places(warnings(result)["estimate_borrowed"].cells) == [("2020", 12)]


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (SMOOTH, "short_triangle"),
        (upper(square(origins=20, ages=20)), "long_triangle"),
        (upper(square(origins=32, ages=32, step=3, origin_months=3)), "not_annual"),
        (upper(square(origins=10, ages=36, step=3)), "not_annual"),
        (THIN, "weak_evidence"),
        (BOOK | {"basis": "incremental"}, "doubtful_basis"),
        (changed(BOOK, "incurred", lambda i, j, x: x - BOOK["paid"][i][j]), "negative_case_reserve"),
        (BOOK | {"premium": [100.0 * 2**i for i in range(10)]}, "unsteady_premium"),
        (changed(BOOK, "paid", lambda i, j, x: x * ((i, j) != (2, 0))), "sparse_triangle"),
        (changed(BOOK, "paid", lambda i, j, x: None if (i, j) == (2, 3) else x), "missing_cells"),
        (changed(BOOK, "paid", lambda i, j, x: BOOK["paid"][i][min(j, 7)]), "payment_timing_assumed"),
    ],
)
def test_data_unlike_the_fitting_data_is_warned_of(data, code):
    assert code in warnings(calibrated(data, iterations=20))


@pytest.mark.parametrize("sources", [["paid"], ["incurred"], ["paid", "incurred"]])
@pytest.mark.parametrize("origin", [1, 6])
def test_an_origin_that_a_triangle_lacks_is_not_read_as_zero(sources, origin):
    data = BOOK
    for source in sources:
        data = changed(data, source, lambda i, j, x: None if i == origin else x)
    result, whole = calibrated(data, iterations=20), calibrated(BOOK, iterations=20)
    assert result.point.total.unpaid == pytest.approx(whole.point.total.unpaid, rel=0.05)
    assert {"missing_cells", "estimate_borrowed"} <= set(warnings(result))


def test_case_reserves_open_at_the_last_age_are_left_to_a_tail():
    lingering = changed(BOOK, "incurred", lambda i, j, x: 1.1 * x)
    plain, tailed = calibrated(lingering), reserve(lingering, MODEL | {"tail": {"type": "factor", "factor": 1.1}})
    assert plain.fit.paid_share == pytest.approx(1 / 1.1, rel=0.005)
    assert plain.point.total.unpaid == pytest.approx(calibrated(BOOK).point.total.unpaid, rel=0.1)
    assert "unpaid_beyond_last_age" in set(warnings(plain)) - set(warnings(tailed))
    assert [row.ultimate for row in tailed.point.by_origin] == pytest.approx(
        [1.1 * row.ultimate for row in plain.point.by_origin]
    )
    assert [row.mean for row in tailed.unpaid.by_origin] == pytest.approx(
        [row.unpaid for row in tailed.point.by_origin], rel=0.03
    )


def test_a_triangle_too_small_for_any_projection_is_refused():
    refused = refusal(reserve_request(triangle("100 150 / 110"), MODEL))
    assert (refused.code, refused.pointer) == ("too_few_cells", "/data/paid")


def assert_sound_or_refused(data):
    try:
        fitted = fit(data, MODEL)
    except Refusal:
        return False
    future = fitted.simulate(50, Streams(1)).future
    assert np.abs(future).sum(axis=0).max() <= 200 * np.abs(fitted.expected).sum()
    rows = fitted.report(None).ingredients
    assert sum(row.weight * (row.unpaid or 0) for row in rows) == pytest.approx(
        fitted.expected.sum(), rel=1e-9, abs=1e-6
    )
    return True


@given(st.lists(st.sampled_from([0.0, 0.0, 1.0, -1.0, 7.0, 30.0, 1e6, None]), min_size=30, max_size=30), st.booleans())
def test_ragged_amounts_give_a_sound_model_or_a_refusal(amounts, has_premium):
    cells = iter(amounts)
    rows = {source: [[next(cells) for _ in range(5 - i)] for i in range(5)] for source in ("paid", "incurred")}
    assert_sound_or_refused(SMOOTH | rows | {"basis": "incremental", "premium": [50.0] * 5 if has_premium else None})


def test_real_triangles_give_a_sound_model_or_a_refusal():
    answered = [assert_sound_or_refused(data) for _, data in islice(schedule_p(), 0, None, 7)]
    assert np.mean(answered) > 0.75
