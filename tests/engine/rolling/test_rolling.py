import copy

import numpy as np
import pytest
from pydantic import ValidationError

from engine.context import Context, StoredRun
from engine.kinds import REQUESTS
from engine.refusal import Refusal
from tests.books import monthly, portfolio_of, reserve_of, rolled, valued
from tests.support import places, run, warnings
from tests.truth.generators import completed
from tests.truth.methods import AGES, INDEX, METHODS, ORIGINS, described, singles

BOOK = monthly(np.random.default_rng(1))
YEAR_END, WINDOW, GROWN = valued(BOOK, 120), valued(BOOK, 132, first=1), valued(BOOK, 132)
QUARTER, OTHER_AGES = valued(BOOK, 123, ages=AGES), valued(BOOK, 123, ages=list(range(3, 124, 12)))
ODP = {"method": "odp_bootstrap"}


def carried(options, data=WINDOW, method="odp_bootstrap"):
    """The later model, and by the path of each warning its level and detail."""
    request = rolled(reserve_of(YEAR_END, {"method": method} | options), data)
    REQUESTS.validate_python(request).check(Context())
    return request["model"], {
        it["path"]: f"{it['level']}: {it['detail']}" for it in request["rolled_forward"]["warnings"]
    }


@pytest.mark.parametrize("method", METHODS)
def test_every_option_of_every_method_is_carried_to_other_shapes(method):
    """Each option meets two shapes. Most options belong to several methods, and so meet all four."""
    for turn, model in enumerate(map(completed, singles(method)), start=list(METHODS).index(method)):
        earlier = reserve_of(YEAR_END, model)
        try:
            REQUESTS.validate_python(earlier).check(Context())
        except Refusal:
            continue
        same = rolled(earlier, YEAR_END)
        assert same["model"] == REQUESTS.validate_python(earlier).model.model_dump(mode="json"), described(model)
        for data in (WINDOW, GROWN, QUARTER, OTHER_AGES)[turn % 2 :: 2]:
            try:
                REQUESTS.validate_python(rolled(earlier, data)).check(Context())
            except Refusal as refusal:
                # A model may not suit the later data, but no option may be left naming what is not there.
                assert refusal.code not in ("unknown_cell", "invalid_request"), (described(model), refusal.detail)  # noqa: PT017


def test_exclusions_and_weights_go_by_label_with_their_reasons():
    outliers = [{"origin": "2001", "age": 24}, {"origin": "2004", "age": 36, "reason": "A large claim"}]
    weights = [{"origin": "2005", "from_age": 12, "weight": 0.5, "reason": "A new system"}]
    model, said = carried({"outliers": outliers, "weights": weights, "exclude": {"calendar": ["2002", "2007"]}})
    assert model["outliers"] == [outliers[1] | {"exclude": "both"}]
    assert (model["weights"], model["exclude"]["calendar"]) == (weights, ["2007"])
    assert said["/model/outliers"].startswith("note: The exclusions of (2001, 24)")


def test_an_excluded_cell_that_has_been_corrected_is_pointed_out():
    later = copy.deepcopy(WINDOW)
    later["paid"][2][2] *= 0.99
    result = run(rolled(reserve_of(YEAR_END, ODP | {"outliers": [{"origin": "2004", "age": 36}]}), later)).result
    assert places(warnings(result)["carried_as_it_was"].cells) == [("2004", 36)]


def test_a_prior_stays_with_its_origin_and_the_new_origins_is_said():
    ratios = [0.6 + 0.01 * i for i in range(10)]
    model, said = carried({"projection": {"type": "bornhuetter_ferguson", "loss_ratio": ratios}})
    assert model["projection"]["loss_ratio"] == [*ratios[1:], ratios[-1]]
    assert said["/model/projection/loss_ratio"].startswith("caution: loss_ratio is taken to be 0.69 for 2011")


def test_a_blends_weights_and_members_are_carried():
    members = [
        {"name": "a", "weight": [1] * 8 + [0.5, 0], "model": ODP | {"outliers": [{"origin": "2001", "age": 24}]}},
        {"name": "b", "weight": [0] * 8 + [0.5, 1], "model": {"method": "mack"}},
    ]
    model, said = carried({"models": members}, method="blend")
    assert [it["weight"][-3:] for it in model["models"]] == [[0.5, 0, 0], [0.5, 1, 1]]
    assert model["models"][0]["model"]["outliers"] == []
    assert said["/model/models/1/weight"].startswith("caution")


def test_selections_go_by_age():
    options = {"selected_factors": [None] * 8 + [1.01], "tail": {"type": "factor", "factor": 1.02}}
    assert carried(options, QUARTER) == (carried(options, YEAR_END)[0], {})
    model, said = carried(options, GROWN)
    assert model["selected_factors"] == [None] * 8 + [1.01, None]
    assert "counted twice" in said["/model/tail"]
    model, said = carried(options | {"outliers": [{"origin": "2004", "age": 36}]}, OTHER_AGES)
    assert (model["selected_factors"], model["outliers"]) == ([None] * 10, [])
    assert said["/model/selected_factors"].startswith("caution")
    assert said["/model/outliers"].startswith("caution")


def test_a_new_period_joins_the_group_of_the_one_before():
    options = {"origin_groups": [ORIGINS[:1], ORIGINS[1:]], "calendar_trends": [["2002"], ORIGINS[5:]]}
    model, said = carried(options | {"development_trends": [AGES[1:2], AGES[2:]]}, method="glm_bootstrap")
    assert model["origin_groups"] == [[*ORIGINS[1:], "2011"]]
    assert model["calendar_trends"] == [[*ORIGINS[5:], "2011"]]
    assert "2011 joins 2010" in said["/model/origin_groups"]


def test_a_price_index_keeps_its_dates_and_goes_on_at_the_expected_rate():
    options = {"inflation": {"index": INDEX, "future": [0.08, 0.04, 0.02]}}
    model, said = carried(options)
    assert model["inflation"]["index"] == pytest.approx([*INDEX[1:], 150 * 1.08])
    assert model["inflation"]["future"] == pytest.approx([0.04, 0.02])
    assert said["/model/inflation/index"].startswith("caution")
    quarter = carried(options, QUARTER)[0]["inflation"]
    assert quarter["index"][-1] == pytest.approx(150 * 1.08 ** (7.5 / 12))
    assert quarter["future"][0] == pytest.approx(1.08**0.75 * 1.04**0.25 - 1)


def test_amounts_of_the_earlier_date_are_not_carried_and_a_revision_clears_its_warning():
    about = {"valuation_date": "2010-12-31", "currency": "EUR", "notes": "Draft"}
    dated = {"booked": 1000, "shift": {"type": "additive", "to": [None] * 9 + [900]}, "discount": {"rate": 0.03}}
    request = rolled(reserve_of(YEAR_END | {"interpolation": "linear"}, about=about, **dated), WINDOW)
    assert (request["booked"], request["shift"], request["about"]) == (None, None, {"currency": "EUR"})
    assert request["data"]["interpolation"] == "linear"
    assert {"not_carried", "carried_as_it_was"} <= set(warnings(run(request).result))
    assert "carried_as_it_was" not in warnings(run(request | {"discount": {"rate": 0.04}}).result)
    assert rolled(request, valued(BOOK, 144, first=2))["rolled_forward"]["warnings"][0]["path"] == "/discount"


def test_a_name_is_carried_unless_it_holds_a_date():
    names = [rolled(reserve_of(YEAR_END, name=name), WINDOW)["name"] for name in ("Motor", "YE2010", "Motor Q4")]
    assert names == ["Motor", None, None]


def test_a_portfolio_repeats_what_was_assumed_for_a_stored_segment():
    prior = {"projection": {"type": "bornhuetter_ferguson", "loss_ratio": [0.6] * 9 + [0.7]}}
    line = rolled(reserve_of(YEAR_END, ODP | prior, discount={"rate": 0.03}), WINDOW)
    whole = {"kind": "portfolio", "segments": [{"name": "a", "run": "line"}]}
    said = warnings(run(whole, stored={"line": StoredRun(line, {})}).result)
    assert said["assumed_for_new_period"].detail.startswith("Segment a: loss_ratio is taken to be 0.7 for 2011")
    assert "carried_as_it_was" not in said


def test_a_request_cannot_pass_off_another_warning_as_carried():
    forged = {"warnings": [{"code": "suspect_cell", "level": "note", "detail": "", "path": ""}]}
    with pytest.raises(ValidationError, match="rolling forward"):
        REQUESTS.validate_python(reserve_of(YEAR_END, rolled_forward=forged))


def later(*names):
    return [{"name": name, "data": WINDOW} for name in names]


def test_a_portfolio_goes_by_name_and_its_stored_segments_become_inline():
    stored = REQUESTS.validate_python(reserve_of(YEAR_END, ODP | {"latest_periods": 4}, booked=5)).model_dump(
        mode="json"
    )
    matrix = [[1, 0.1, 0.2], [0.1, 1, 0.6], [0.2, 0.6, 1]]
    earlier = portfolio_of({"a": YEAR_END, "b": YEAR_END}, correlation={"type": "normal_copula", "matrix": matrix})
    earlier["segments"].append({"name": "c", "run": "stored"})
    request = rolled(earlier, later("d", "c", "b"), Context(stored={"stored": StoredRun(stored, {})}), without=["a"])
    assert [segment["name"] for segment in request["segments"]] == ["b", "c", "d"]
    assert request["segments"][1]["model"]["latest_periods"] == 4
    assert np.array(request["correlation"]["matrix"]) == pytest.approx(
        np.array([[1, 0.6, 0.3], [0.6, 1, 0.3], [0.3, 0.3, 1]])
    )
    said = warnings(run(request).result)
    assert "no longer holds a" in said["data_changed_shape"].detail
    assert "c: The booked amount" in said["not_carried"].detail


@pytest.mark.parametrize(
    ("earlier", "data", "pointer", "words"),
    [
        (portfolio_of({"a": YEAR_END, "b": YEAR_END}), later("a"), "/data", "no segment b"),
        (portfolio_of({"a": YEAR_END}), WINDOW, "/data", "list of segments"),
        (portfolio_of({"a": WINDOW}), [*later("b"), {"name": "a", "data": YEAR_END}], "/data/1/data", "Segment a"),
        (reserve_of(YEAR_END), later("a", "b"), "/data", "one of a, b"),
        (reserve_of(YEAR_END), WINDOW | {"origins": list("abcdefghij")}, "/data/origins", "none of the origins"),
    ],
)
def test_data_that_does_not_follow_is_refused(earlier, data, pointer, words):
    with pytest.raises(Refusal, match=words) as raised:
        rolled(earlier, data)
    assert raised.value.pointer == pointer


@pytest.mark.parametrize("method", ["odp_bootstrap", "hayne", "clark"])
def test_reasons_change_no_figure(method):
    outlier = {"origin": "2004", "age": 36}
    plain = {"method": method, "outliers": [outlier]}
    reasoned = {"method": method, "outliers": [outlier | {"reason": "Why"}], "reasons": {"method": "Because"}}
    assert run(reserve_of(YEAR_END, plain)).result.unpaid == run(reserve_of(YEAR_END, reasoned)).result.unpaid
    assert (
        REQUESTS.validate_python(reserve_of(YEAR_END, reasoned)).model_dump()["model"]["outliers"][0]["reason"] == "Why"
    )
    with pytest.raises(ValidationError, match="no option tial"):
        REQUESTS.validate_python(reserve_of(YEAR_END, plain | {"reasons": {"tial": "Misspelt"}}))
