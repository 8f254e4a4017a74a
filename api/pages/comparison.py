"""Methods side by side, and the weights that make a blend of them.

A comparison is a run of its own: a blend in which the line's present model has all the weight.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from fastapi import APIRouter, Response

from api.pages import models
from api.pages.choices import MODELS
from api.pages.desk import CurrentForm, Json, Sent, Stored, explained, one_line
from api.pages.effects import overlaid, rounded
from api.pages.fields import options_in_words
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
"""The label in which a comparison has the id of its line's run."""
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


@dataclass(frozen=True)
class Other:
    """A usual model that the line lacks, with the line's choices where it takes them."""

    name: str
    model: Json
    dropped: list[str]
    """The choices that it cannot take."""


@router.get("/comparison")
def comparison_page(place: CurrentPlace) -> Response:
    place.require("reserve")
    found = _latest(place)
    shown = _shown(found) if found and found.has_succeeded else {"columns": []}
    combination = place.own.request["model"].get("combination", next(iter(COMBINATIONS)))
    return page(
        "comparison.html",
        place=place,
        found=found,
        others={key: other.name for key, other in _others(place.own.request).items()},
        combinations=COMBINATIONS,
        combination=combination,
        cases=track_record.CASES,
        **shown,
    )


@router.post("/comparison")
def compare(place: CurrentPlace, sent: CurrentForm) -> Response:
    """A method that the data cannot support is left out, and the comparison's notes say why."""
    place.require("reserve")
    if sent["again"] or not _latest(place):
        members = _present(place.own.request["model"])
        taken = {member["name"] for member in members}
        ticked = [it for key, it in _others(place.own.request).items() if sent[key] or not sent["again"]]
        _submit(place, members, [other for other in ticked if other.name not in taken])
    return see(place.address("comparison"))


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
    shared = models.over_blend(place.own.request["model"])
    model = {"method": "blend", "models": weighted, "combination": sent["combination"], **shared}
    if len(weighted) == 1 and not shared and weighted[0]["weight"] == 1:
        model = weighted[0]["model"]
    what = f"{'Blended' if len(weighted) > 1 else 'Changed the model to'} {listed(it['name'] for it in weighted)}"
    return place.remodel(models.with_reason(model, ["method"], why), explained(what, why))


def _latest(place: Place) -> Stored | None:
    return place.desk.newest(kind="reserve", label=[f"{LABEL}:{place.own.run.id}"])


def _submit(place: Place, present: list[Json], others: list[Other]) -> None:
    """It is tried again without each of the other models that is refused."""
    refusals: list[str] = []
    while True:
        members = present + [{"name": other.name, "weight": 0, "model": other.model} for other in others]
        try:
            place.desk.submit(_request(place, members, [*refusals, *_omissions(place.own.request["model"], others)]))
            return
        except ProblemError as error:
            if (position := _refused_member(error, members)) < len(present):
                raise
            name = others.pop(position - len(present)).name
            refusals.append(f"{name} was refused. {error.problem.detail.removeprefix(f'Model {name}: ')}")


def _omissions(model: Json, others: list[Other]) -> Iterator[str]:
    """Notes on the line's choices that a column does not show."""
    if shared := options_in_words(models.over_blend(model)):
        yield f"Every column is without the blend's own {shared}. That stays on top of the models that you weight."
    for other in others:
        if lost := options_in_words(name for name in other.dropped if name not in ("source", "edition")):
            yield f"{other.name} is without this line's {lost}."


def _present(model: Json) -> list[Json]:
    if model["method"] == "blend":
        return list(model["models"])
    name = next((own.label for own in MODELS.values() if _is_form_of(model, own.options)), None)
    return [{"name": name or f"{method_name(model['method'])}, as reviewed", "weight": 1, "model": model}]


def _is_form_of(model: Json, options: Json) -> bool:
    def form(own: Json) -> tuple[str, str, str]:
        return own["method"], own.get("source", "paid"), own.get("projection", {}).get("type", "chain_ladder")

    return form(model) == form(options)


def _others(request: Json) -> dict[str, Other]:
    """Those that the data allows. They take no option of a blend as a whole, which would then apply to them twice."""
    present, others = list(models.leaves(request["model"])), {}
    plain = {"source": "paid", "projection": {"type": "chain_ladder"}}
    for key, usual in MODELS.items():
        if request["data"].get(usual.needs) and not any(_is_form_of(model, usual.options) for model in present):
            target = {name: it for name, it in plain.items() if models.takes(usual.options, name)} | usual.options
            others[key] = Other(usual.label, *models.switched(present[0], target))
    return others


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
        **{name: request.get(name) for name in ("seed", "sampler", "percentiles", "data")},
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
