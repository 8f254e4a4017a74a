import pytest

from tests.engine.backtest.books import square, upper
from tests.support import reserve, warnings

MACK = {"method": "mack"}
SELECTED = {"selected_factors": [1.7, 1.3, 1.15, 1.1, 1.06, 1.04, 1.03, 1.02, 1.01]}


def outliers(*ages, **fields):
    return {"outliers": [{"origin": "2015", "age": age, **fields} for age in ages]}


def blend(*models):
    return {"method": "blend", "models": [{"name": str(k), "model": it, "weight": 0.5} for k, it in enumerate(models)]}


def suspect(age, model):
    data = upper(square())
    data["paid"][4][age // 12 - 1] *= 2
    return warnings(reserve(data, model, iterations=200))["suspect_cell"]


@pytest.mark.parametrize(
    "model",
    [
        MACK | outliers(36),
        {"method": "calibrated"} | outliers(36),
        {"method": "clark"} | outliers(36, 48),
        blend(MACK | outliers(36), outliers(36) | {"method": "odp_bootstrap"}),
    ],
)
def test_a_slip_that_is_left_out_is_only_a_note(model):
    found = suspect(36, model)
    assert (found.level, found.fix) == ("note", None)


@pytest.mark.parametrize(
    ("age", "model", "figure"),
    [
        (72, MACK | outliers(72), "point estimate"),
        (36, {"method": "glm_bootstrap"} | SELECTED | outliers(36), "standard error"),
        (36, {"method": "clark"} | outliers(36), "point estimate"),
        (36, blend(MACK | outliers(36), MACK), "point estimate"),
    ],
)
def test_a_slip_that_is_listed_but_still_counts_says_so(age, model, figure):
    found = suspect(age, model)
    assert found.level != "note"
    assert f"The {figure} is" in found.detail.partition("still drives the figures.")[2]


@pytest.mark.parametrize("model", [{"method": "calibrated"}, MACK | SELECTED | outliers(36, exclude="numerator")])
def test_a_slip_that_is_not_wholly_listed_is_no_mere_note_though_the_point_estimate_ignores_it(model):
    assert suspect(36, model).level != "note"


def test_a_slip_that_hardly_moves_the_point_estimate_is_critical_if_it_multiplies_the_spread():
    sound, slipped = upper(square()), upper(square())
    slipped["paid"][4][2] *= 2
    for model in (MACK, blend(MACK, MACK)):
        before, after = (reserve(data, model, iterations=500) for data in (sound, slipped))
        assert after.point.total.unpaid == pytest.approx(before.point.total.unpaid, rel=0.25)
        assert after.unpaid.total.sd > 2 * before.unpaid.total.sd
        assert warnings(after)["suspect_cell"].level == "critical"
