"""The forms that are made from the models' schemas."""

from functools import reduce

import pytest

from api.pages import models
from api.pages.fields import Group
from engine.context import Context
from engine.kinds import REQUESTS
from engine.refusal import Refusal
from tests.import_support import read
from tests.support import EXAMPLES, SMOOTH

BOOK = read((EXAMPLES / "book_2025Q4.xlsx").read_bytes(), sheet="Motor").data.model_dump(mode="json")
DATA = BOOK | {"exposure": BOOK["premium"]}
# What a box needs before its group can be chosen, or before it means anything.
FILLED = {"factor": "1.05", "loss_ratio": "70%", "log_sd": "0.1", "future": "2%", "groups": "auto"}


def checked(model, data=DATA):
    request = REQUESTS.validate_python({"kind": "reserve", "data": data, "model": model})
    request.check(Context())
    return request.model_dump(mode="json")["model"]


def choices(fields, above=()):
    """What to send for each choice on offer."""
    for field in fields:
        if isinstance(field, Group):
            for form, members in field.forms.items():
                filled = {it.name: FILLED[last] for it in members if (last := it.name.rpartition(".")[2]) in FILLED}
                yield (chosen := dict(above) | {field.name: form} | filled)
                yield from choices(members, chosen)
        elif field.words or field.control == "tick":
            yield from (dict(above) | {field.name: str(word)} for word in field.words or ["yes"])


def names(fields):
    return {it.name for it in fields} | {
        name for it in fields if isinstance(it, Group) for own in it.forms.values() for name in names(own)
    }


@pytest.mark.parametrize("data", [DATA, BOOK | {"incurred": None, "premium": None}], ids=["full", "paid alone"])
@pytest.mark.parametrize("method", models.METHODS)
def test_every_choice_on_offer_is_accepted(method, data):
    if not models.suits(data, f"method={method}"):
        with pytest.raises(Refusal):
            checked({"method": method}, data)
        return
    model, refused = checked({"method": method}, data), []
    for sent in choices(models.form_of(model, data)):
        if data is not DATA and not {"source", "projection", "form", "exposure_adjustment"} & set(sent):
            continue  # Only these depend on the data.
        try:
            checked(models.edited(model, data, sent | {"deviate_cap": "5"})[0], data)
        except Refusal as refusal:
            refused.append((sent, refusal.detail))
    assert refused == []


@pytest.mark.parametrize(("method", "option"), [(it, own) for it, names in models.REFUSED.items() for own in names])
def test_what_is_not_offered_is_refused(method, option):
    values = {"average": "simple", "decay": 0.9, "highest": 1, "lowest": 1, "attach_age": 96}
    *above, name = option.replace("curve.", "").split(".")
    value = {name: values[name]} | ({"type": "curve"} if "curve" in option else {})
    with pytest.raises(Refusal):
        checked({"method": method} | reduce(lambda inner, outer: {outer: inner}, above, value))
    assert option not in names(models.form_of({"method": method}, DATA))


@pytest.mark.parametrize(
    ("sent", "changed"),
    [
        ({"latest_periods": "3"}, {"latest_periods": 3}),
        ({"latest_periods": "3; -; 2, 2"}, {"latest_periods": [3, None, 2, 2]}),
        ({"exclude.calendar": "2022; 2023"}, {"exclude": {"highest": 0, "calendar": ["2022", "2023"]}}),
        ({"decay": "90%", "centre_residuals": "yes"}, {"decay": 0.9, "centre_residuals": True}),
        ({"tail": "none"}, {"tail": None}),
        ({"tail.factor.sd": ""}, {"tail": {"type": "factor", "factor": 1.1, "sd": 0}}),
        ({"tail": "curve", "tail.factor.sd": "9"}, {"tail": {"type": "curve"}}),
        ({"hetero.adjustment": "variance"}, {"hetero": {"groups": [[12], [24]], "adjustment": "variance"}}),
    ],
)
def test_a_form_changes_only_what_was_typed(sent, changed):
    model = {
        "method": "odp_bootstrap",
        "tail": {"type": "factor", "factor": 1.1, "sd": 0.02},
        "hetero": {"groups": [[12], [24]]},
        "exclude": {"highest": 0},
    }
    edited, options = models.edited(model, SMOOTH, sent)
    assert (edited, set(options)) == (model | changed, set(changed))


def test_a_list_of_amounts_is_not_split_where_a_space_may_mark_thousands():
    def amounts(text):
        return models.edited({"method": "kreps"}, SMOOTH, {"amounts": text})[0]["amounts"]

    assert amounts("7,500; 8,000, 9000.5") == [7500, 8000, 9000.5]
    for text in ("7 500; 8 000", "7.500; 8.000"):
        with pytest.raises(Refusal, match=f"Amounts: “{text[:5]}”"):
            amounts(text)


CELL, TAIL = [{"origin": "2020", "age": 36, "reason": "A slip"}], {"type": "factor", "factor": 1.05}


@pytest.mark.parametrize(
    ("target", "carried", "dropped"),
    [
        ({"method": "mack"}, {"outliers": CELL, "average": "simple", "tail": TAIL}, {"centre_residuals"}),
        ({"method": "glm_bootstrap"}, {"outliers": CELL, "tail": TAIL}, {"centre_residuals", "average"}),
        ({"method": "clark"}, {"outliers": CELL}, {"centre_residuals", "average", "tail"}),
        (
            {"method": "mack", "source": "incurred"},
            {"average": "simple", "payment_model": {"outliers": CELL}},
            {"centre_residuals", "tail"},
        ),
    ],
)
def test_another_method_keeps_the_choices_that_it_takes_and_names_the_rest(target, carried, dropped):
    chosen = {"outliers": CELL, "average": "simple", "tail": TAIL, "centre_residuals": True}
    model, lost = models.switched({"method": "odp_bootstrap", "reasons": {"tail": "Market"}} | chosen, target)
    reasons = {"reasons": {"tail": "Market"}} if "tail" in carried else {}
    assert (model, set(lost)) == (target | carried | reasons, dropped)
    checked(model)


@pytest.mark.parametrize("method", ["mack", "clark"])
def test_paid_exclusions_stay_with_the_paid_triangle_when_the_source_changes(method):
    paid = checked({"method": method, "outliers": CELL})
    incurred = checked(models.edited(paid, DATA, {"source": "incurred"})[0])
    assert (incurred["outliers"], incurred["payment_model"]["outliers"][0]["age"]) == ([], 36)
    assert checked(models.edited(incurred, DATA, {"source": "paid"})[0]) == paid
