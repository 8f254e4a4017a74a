"""Methods side by side, and the weights that make a blend of them.

A comparison is a run of its own: a blend in which the line's present model has all the weight.
"""

import re
from dataclasses import dataclass
from functools import partial

from fastapi import APIRouter, Response

from api.pages import models
from api.pages.choices import MODELS
from api.pages.desk import CurrentForm, Json, Sent, Stored, explained, one_line
from api.pages.effects import overlaid, rounded
from api.pages.fields import words_for
from api.pages.place import CurrentPlace, Place
from api.pages.rendering import PageRoute, page, see
from api.pages.typed import read_number, text_of
from engine.about import LONGEST_REMARK
from engine.refusal import Refusal, listed
from services.problems import ProblemError
from services.reports import track_record
from services.reports.kinds.distribution import quoted
from services.reports.styles import style_of
from services.reports.words import method_name

router = APIRouter(prefix="/runs/{run_id}", route_class=PageRoute)

LABEL = "compares"
MOST_ITERATIONS = 10_000
COMBINATIONS = {
    "mixture_by_iteration": "Each outcome takes one model for all origins",
    "mixture": "Each outcome picks a model for each origin, which can narrow the total",
    "weighted_average": "Each outcome is the models' weighted average, which shows no model risk",
}


@dataclass(frozen=True)
class Column:
    result: Json
    weight: str
    """For all origins."""
    weights: list[str]
    """By origin, where they differ."""
    missed: float | None
    is_as_measured: bool


@router.get("/comparison")
def comparison_page(place: CurrentPlace) -> Response:
    place.require("reserve")
    found = place.desk.newest(kind="reserve", label=[f"{LABEL}:{place.own.run.id}"])
    shown = _shown(found) if found and found.has_succeeded else {"columns": []}
    combination = place.own.request["model"].get("combination", next(iter(COMBINATIONS)))
    return page(
        "comparison.html",
        place=place,
        found=found,
        others={key: MODELS[key].label for key in _others(place.own.request)},
        combinations=COMBINATIONS,
        combination=combination,
        cases=track_record.CASES,
        **shown,
    )


@router.post("/comparison")
def compare(place: CurrentPlace, sent: CurrentForm) -> Response:
    """A method that the data cannot support is left out, and the comparison's notes say why."""
    place.require("reserve")
    request = place.own.request
    if not sent["again"] and place.desk.newest(kind="reserve", label=[f"{LABEL}:{place.own.run.id}"]):
        return see(place.address("comparison"))
    members, notes = _present(request["model"]), []
    kept, taken = len(members), {member["name"] for member in members}
    for key, (model, dropped) in _others(request).items():
        if (not sent["again"] or sent[key]) and MODELS[key].label not in taken:
            members.append({"name": MODELS[key].label, "weight": 0, "model": model})
            lost = listed(words_for(name).lower() for name in dropped if name not in ("source", "edition"))
            notes += [f"{MODELS[key].label} is without this line's {lost}."] * bool(lost)
    while True:
        try:
            place.desk.submit(_request(place, members, notes))
            return see(place.address("comparison"))
        except ProblemError as error:
            position = _refused_member(error, members)
            if position < kept:
                raise
            name = members.pop(position)["name"]
            notes = [note for note in notes if not note.startswith(f"{name} is")]
            notes.insert(0, f"{name} was refused. {error.problem.detail.removeprefix(f'Model {name}: ')}")


@router.post("/blend")
def blend(place: CurrentPlace, sent: CurrentForm) -> Response:
    """The models that were given weight become the line's model."""
    place.require("reserve")
    compared = place.desk.open(sent["comparison"])
    if compared.run.labels.get(LABEL) != place.own.run.id:
        raise Refusal("invalid_request", "That comparison is of another run. Compare this one again.")
    origins, why = len(compared.request["data"]["origins"]), one_line(sent["why"])
    weighted = [
        member | {"weight": weight}
        for position, member in enumerate(compared.request["model"]["models"])
        if (weight := _weight(sent, position, origins))
    ]
    if not weighted:
        raise Refusal("invalid_request", "Give at least one model some weight.")
    present = place.own.request["model"]
    shared = {name: present[name] for name in ("inflation", "systemic_risk") if "models" in present and present[name]}
    model = {"method": "blend", "models": weighted, "combination": sent["combination"], **shared}
    if len(weighted) == 1 and not shared and weighted[0]["weight"] == 1:
        model = weighted[0]["model"]
    what = f"{'Blended' if len(weighted) > 1 else 'Changed the model to'} {listed(it['name'] for it in weighted)}"
    return place.remodel(models.with_reason(model, ["method"], why), explained(what, why))


def _present(model: Json) -> list[Json]:
    if model["method"] == "blend":
        return list(model["models"])
    name = next((own.label for own in MODELS.values() if _is_form_of(model, own.options)), None)
    return [{"name": name or f"{method_name(model['method'])}, as reviewed", "weight": 1, "model": model}]


def _is_form_of(model: Json, options: Json) -> bool:
    def form(own: Json) -> tuple[str, str, str]:
        return own["method"], own.get("source", "paid"), own.get("projection", {}).get("type", "chain_ladder")

    return form(model) == form(options)


def _others(request: Json) -> dict[str, tuple[Json, list[str]]]:
    """The usual models that the line lacks and its data allows, each with the line's choices where it takes them."""
    present = list(models.leaves(request["model"]))
    plain = {"source": "paid", "projection": {"type": "chain_ladder"}}
    return {
        key: models.switched(
            request["model"], {name: it for name, it in plain.items() if models.takes(own.options, name)} | own.options
        )
        for key, own in MODELS.items()
        if request["data"].get(own.needs) and not any(_is_form_of(model, own.options) for model in present)
    }


def _request(place: Place, members: list[Json], notes: list[str]) -> Json:
    request = place.own.request
    return {
        "kind": "reserve",
        "name": f"{place.name[:170]}: methods compared",
        "labels": {LABEL: place.own.run.id},
        "about": (request.get("about") or {}) | {"notes": "\n".join(notes)[:LONGEST_REMARK] or None},
        "iterations": min(request["iterations"], MOST_ITERATIONS),
        "model": {"method": "blend", "models": members},
        "keep_draws": False,
        **{name: request[name] for name in ("seed", "percentiles", "data")},
    }


def _refused_member(error: ProblemError, members: list[Json]) -> int:
    """Its position, or -1. A fault in the data points there, and only its words name the model."""
    for fault in error.problem.errors[:1]:
        if found := re.match(r"/model/models/(\d+)", fault.pointer):
            return int(found[1])
    return next((k for k, it in enumerate(members) if error.problem.detail.startswith(f"Model {it['name']}:")), -1)


def _weight(sent: Sent, position: int, origins: int) -> object:
    """An origin's own box comes before the one for all origins."""
    texts = (sent[f"weight.{position}.{k}"] if sent["by_origin"] else "" for k in range(origins))
    weights = [read_number(text or sent[f"weight.{position}"] or "0") for text in texts]
    return weights if len(set(weights)) > 1 else weights[0]


def _shown(compared: Stored) -> Json:
    results, request = compared.result["fit"]["models"], compared.request
    columns = []
    for member, result in zip(request["model"]["models"], results, strict=True):
        weight, record = member["weight"], track_record.in_brief(request | {"model": member["model"]}, result["fit"])
        by_origin = list(map(text_of, weight)) if isinstance(weight, list) else []
        columns.append(Column(result, "" if by_origin else text_of(weight or None), by_origin, *record))
    stable = [result for result in results if not result["instability"] and result["total"]["mean"] is not None]
    return {
        "columns": columns,
        "origins": request["data"]["origins"],
        "levels": [point["p"] for point in quoted(results[0]["total"])],
        "text": partial(rounded, style_of(result["point"] for result in results)),
        "chart": overlaid("Distributions of the total unpaid", stable),
        "notes": ((request.get("about") or {}).get("notes") or "").splitlines(),
    }
