"""The Munich chain ladder, on the fire portfolio of Quarg and Mack (2004)."""

import json

import pytest

from tests.support import EXAMPLES, SMOOTH, fit, places, refusal, reserve, reserve_request, warnings

FIRE = json.loads((EXAMPLES / "munich.json").read_text())["data"]
MUNICH = {"method": "munich"}


@pytest.mark.parametrize(("options", "ultimates"), [({}, (32_444, 32_708)), ({"last_sigma": 0.1}, (32_371, 32_688))])
def test_published_ultimates_and_lambdas(options, ultimates):
    paid, incurred = (reserve(FIRE, MUNICH | options | {"source": it}, iterations=100) for it in ("paid", "incurred"))
    assert (paid.point.total.ultimate, incurred.point.total.ultimate) == pytest.approx(ultimates, abs=0.5)
    assert paid.fit.ultimates == incurred.fit.ultimates
    assert [it.value for it in paid.fit.parameters] == pytest.approx([0.64, 0.44], abs=0.005)


def test_the_simulation_centres_on_the_estimate_and_incurred_narrows_it():
    result = reserve(FIRE, MUNICH, iterations=10_000)
    assert result.unpaid.total.mean == pytest.approx(result.point.total.unpaid, rel=0.01)
    assert result.unpaid.total.sd < fit(FIRE, {"method": "mack"}).analytic.total


def test_high_case_reserves_raise_an_origins_payments():
    higher = FIRE | {"incurred": [*FIRE["incurred"][:-1], [6000]]}
    assert fit(higher, MUNICH).unpaid[-1] > 1.05 * fit(FIRE, MUNICH).unpaid[-1]


def test_an_origin_with_only_case_reserves_is_projected():
    assert fit(FIRE | {"paid": [*FIRE["paid"][:-1], [0]]}, MUNICH).unpaid[-1] > 2000


@pytest.mark.parametrize("average", ["simple", "regression"])
def test_other_averages_project_nothing_from_zero_and_say_so(average):
    found = fit(FIRE | {"paid": [*FIRE["paid"][:-1], [0]]}, MUNICH | {"average": average})
    assert found.unpaid[-1] == 0
    assert places(warnings(found)["nothing_to_develop"].cells) == [(FIRE["origins"][-1], 12)]


def test_a_selection_that_the_correction_partly_undoes_is_measured():
    selection = {"selected_factors": [4, *[None] * 5]}
    asked, given = (
        fit(FIRE, it | selection).unpaid.sum() - fit(FIRE, it).unpaid.sum() for it in ({"method": "mack"}, MUNICH)
    )
    detail = warnings(fit(FIRE, MUNICH | selection))["selection_corrected"].detail
    assert f"by {asked:+,.2f}, but this model's by {given:+,.2f}" in detail
    assert "selection_corrected" not in warnings(fit(FIRE, MUNICH | {"selected_factors": [2.44, *[None] * 5]}))


@pytest.mark.parametrize("average", ["volume", "simple", "regression"])
def test_an_age_whose_balance_hardly_varies_is_named(average):
    incurred = [list(row) for row in FIRE["incurred"]]
    for i in range(4):
        incurred[i][3] = FIRE["paid"][i][3] * 1.05 + i % 2
    found = warnings(reserve(FIRE | {"incurred": incurred}, MUNICH | {"average": average}))
    assert {age for _, age in places(found["munich_overshoots"].cells)} == {60}


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (SMOOTH, "missing_data"),
        (SMOOTH | {"incurred": SMOOTH["paid"]}, "too_few_cells"),
        (FIRE | {"last_diagonal_months": 6}, "conflicting_options"),
    ],
)
def test_refusals(data, code):
    assert refusal(reserve_request(data, MUNICH)).code == code
