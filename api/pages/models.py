"""What each model takes, and what becomes of the actuary's choices when the method changes."""

from collections.abc import Iterator
from typing import Any

from pydantic import TypeAdapter, ValidationError

from api.pages.desk import Json, Sent
from api.pages.fields import Field, changes, fields_of, schema_of
from engine.reserving.methods import AnyMethod
from engine.reserving.model.proposals import CHOICES
from services.reports.words import METHODS as NAMES

METHODS = ("calibrated", *(method for method in NAMES if method not in ("calibrated", "blend")))
MAIN = (
    *("source", "growth", "form", "last_age", "structure", "uncertainty", "combination"),
    *("average", "latest_periods", "projection", "tail", "exclude"),
)
"""The options that are always in view."""
REFUSED = {
    "calibrated": ("tail.curve.attach_age",),
    "glm_bootstrap": ("average", "decay", "exclude.highest", "exclude.lowest"),
    "kreps": ("average",),
}
"""Options that a method inherits in its schema, but refuses."""
NEEDS = {
    "method=hayne": "exposure",
    "method=munich": "incurred",
    "source=incurred": "incurred",
    "form=cape_cod": "premium",
    "exposure_adjustment": "exposure",
}
"""The field of the data without which a choice cannot run."""

_ELSEWHERE = ("latest_by_step", "selected_factors")
_OF_INCURRED = ("conversion", "payment_model")
_OF_CELLS = ("outliers", "weights")
_OF_SOURCE = ("selected_factors", "tail", "payment_model")
_MODELS: TypeAdapter[AnyMethod] = TypeAdapter(AnyMethod)


def takes(model: Json, option: str) -> bool:
    options = schema_of("method", model["method"])["properties"]
    return option.partition(".")[0] in options and option not in REFUSED.get(model["method"], ())


def suits(data: Json, choice: str) -> bool:
    """Whether the data has what a choice needs."""
    if choice.startswith("projection=") and choice != "projection=chain_ladder":
        return bool(data.get("premium") or data.get("exposure"))
    need = choice.partition(".base=")[2] or NEEDS.get(choice)
    return not need or bool(data.get(need))


def sources(model: Json) -> tuple[str, ...]:
    """The triangles on which the model's choices of link ratios act. Selected factors are for the first."""
    own = model.get("source", "paid")
    other = "incurred" if own == "paid" else "paid"
    return (own, other) if model["method"] in ("calibrated", "munich") else (own,)


def leaves(model: Json) -> Iterator[Json]:
    """The model itself, or those that make up a blend."""
    if model["method"] != "blend":
        yield model
    for member in model.get("models", ()):
        yield from leaves(member["model"])


def over_blend(model: Json) -> Json:
    """The options of a blend that act on top of its models' own. Any other model has none."""
    names = ("inflation", "systemic_risk") if model["method"] == "blend" else ()
    return {name: model[name] for name in names if model.get(name)}


def chosen(model: Json) -> Json:
    """The options that differ from their defaults."""
    return dict(_MODELS.validate_python(model).model_dump(mode="json", exclude_defaults=True))


def form_of(model: Json, data: Json) -> list[Field]:
    """The main options come first."""

    def offered(name: str) -> bool:
        is_idle = name in _OF_INCURRED and model.get("source") != "incurred"
        is_refused = name in REFUSED.get(model["method"], ())
        return not (is_idle or is_refused or name.rpartition(".")[2] in _ELSEWHERE) and suits(data, name)

    fields = fields_of(schema_of("method", model["method"]), _with_one_window(model), offered)
    return sorted(
        fields, key=lambda own: MAIN.index(own.name) if own.name in MAIN else len(MAIN) + (own.control == "group")
    )


def edited(model: Json, data: Json, sent: Sent) -> tuple[Json, list[str]]:
    """The model as its form was sent, and the options that changed."""
    changed = changes(form_of(model, data), sent)
    if "source" in changed:
        changed |= {name: it for name, it in _for_other_source(model).items() if it != model.get(name)}
    return _with_one_window(model) | changed, list(changed)


def switched(model: Json, target: Json) -> tuple[Json, list[str]]:
    """The target, with the model's choices that it can take; and the names of the choices that it cannot."""
    given = chosen(next(leaves(model))) | over_blend(model)
    reasons, new = given.pop("reasons", None) or {}, dict(target)
    if "source" in given and takes(new, "source"):
        new.setdefault("source", given["source"])
    barred = [
        *(_OF_SOURCE if sources(new)[0] != sources(given)[0] else ()),
        *(_OF_CELLS if sources(new)[0] not in sources(given) else ()),
    ]
    for name, value in given.items():
        if name in (*CHOICES, "projection") and name not in (*new, *barred) and _can_take(new, name, value):
            new[name] = value
    dropped = [name for name, value in given.items() if name != "method" and new.get(name) != value]
    paid_cells = {name: given[name] for name in _OF_CELLS if name in given and "paid" in sources(given)}
    if paid_cells and sources(new) == ("incurred",):  # They still hold for the paid model that times the payments.
        new["payment_model"], dropped = paid_cells, [name for name in dropped if name not in paid_cells]
    kept = {name: why for name, why in reasons.items() if name in new and name not in (*dropped, "method")}
    return new | ({"reasons": kept} if kept else {}), dropped


def with_reason(model: Json, options: list[str], why: str) -> Json:
    """An old reason does not explain a new choice, so it goes even if none is given."""
    reasons = {name: text for name, text in (model.get("reasons") or {}).items() if name not in options}
    return model | {"reasons": reasons | dict.fromkeys(options if why else (), why) or None}


def _for_other_source(model: Json) -> Json:
    """Factors and cells were chosen in one triangle. Those of paid move to, or from, the model that times payments."""
    given, moved = chosen(model), dict[str, Any](selected_factors=None, payment_model=None, conversion="reconciled")
    if len(sources(model)) == 1:
        paid = given if sources(model) == ("paid",) else given.get("payment_model", {})
        cells = {name: paid[name] for name in _OF_CELLS if name in paid}
        moved |= {name: [] for name in _OF_CELLS} | ({"payment_model": cells or None} if paid is given else cells)
    return {name: value for name, value in moved.items() if takes(model, name)}


def _can_take(model: Json, option: str, value: Any) -> bool:
    if model["method"] == "glm_bootstrap" and option in _OF_CELLS:  # It can only leave cells out whole.
        return not any(entry.get("weight") or "exclude" in entry for entry in value)
    try:
        _MODELS.validate_python(model | {option: value})
    except ValidationError:
        return False
    parts = value if isinstance(value, dict) else {}
    prefix = f"{option}.{parts['type']}" if "type" in parts else option
    return all(takes(model, name) for name in (option, *(f"{prefix}.{part}" for part in parts)))


def _with_one_window(model: Json) -> Json:
    """A stored request keeps a list of latest periods under another name."""
    by_step = model.get("latest_by_step")
    return model | {"latest_periods": by_step, "latest_by_step": None} if by_step else model
