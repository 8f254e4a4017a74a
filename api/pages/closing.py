"""Finishing a close: the movement since an earlier one, the two documents, the lock and the history."""

from fastapi import APIRouter, Response

from api.pages import comparison
from api.pages.desk import CurrentForm, Desk, Stored, one_line
from api.pages.place import CurrentPlace, Place
from api.pages.rendering import PageRoute, page, see
from api.pages.versions import is_rolled
from engine.refusal import Refusal
from services.runs.locks import Locking
from services.runs.records import Run
from services.runs.validation import validate_as

router = APIRouter(prefix="/runs/{run_id}", route_class=PageRoute)

LABEL = "closing"
"""The label in which a movement has the id of its close."""
MOST_PRIORS = 30
MOST_VERSIONS = 50


@router.get("/close")
def close_page(place: CurrentPlace) -> Response:
    if not place.own.has_succeeded:
        return place.unfinished()
    place.require("reserve", "portfolio")
    own, movement = place.own, _movement(place)
    lineage = place.desk.workspace.lineage(own.run.id)
    return page(
        "close.html",
        place=place,
        movement=movement,
        opening=place.desk.find(movement.request["opening"]) if movement else None,
        priors=_priors(place.desk, lineage),
        versions=lineage[: -MOST_VERSIONS - 1 : -1],
        may_approve=place.desk.workspace.caller.may("approve"),
    )


@router.post("/movement")
def explain_movement(place: CurrentPlace, sent: CurrentForm) -> Response:
    closing, opening = place.own.run, place.desk.open(sent["opening"]).run
    request = {"kind": "movement", "opening": opening.id, "closing": closing.id, "labels": {LABEL: closing.id}}
    place.desk.submit(request | {"name": f"{place.name[:180]}: movement", "about": place.own.request.get("about")})
    return see(place.address("close"))


@router.post("/lock")
def lock(place: CurrentPlace, sent: CurrentForm) -> Response:
    """The movement that the page showed is signed off with the close."""
    workspace, reason = place.desk.workspace, validate_as(Locking, {"reason": one_line(sent["why"])}).reason
    movement = place.desk.open(sent["movement"]).run if sent["movement"] else None
    if movement and movement.labels.get(LABEL) != place.own.run.id:
        raise Refusal("invalid_request", "That movement is of another close.")
    for run in filter(None, (movement, place.own.run)):
        workspace.lock(run.id, reason)
    return see(place.address("close"))


@router.post("/unlock")
def unlock(place: CurrentPlace, sent: CurrentForm) -> Response:
    workspace = place.desk.workspace
    for run in (place.own.run, *workspace.page(label=[f"{LABEL}:{place.own.run.id}"], locked=True).items):
        workspace.unlock(run.id, one_line(sent["why"]) or None)
    return see(place.address("close"))


def _movement(place: Place) -> Stored | None:
    """One that was signed off comes before any that was made since."""
    filters = {"kind": "movement", "label": [f"{LABEL}:{place.own.run.id}"]}
    return place.desk.newest(locked=True, **filters) or place.desk.newest(**filters)


def _priors(desk: Desk, lineage: list[Run]) -> list[Run]:
    """Runs that the close could have moved from: the one that it was rolled from, locked ones, then recent ones."""
    last_roll = next((k for k in reversed(range(len(lineage))) if is_rolled(desk, lineage[k])), -1)
    ancestors, run = lineage[:last_roll], lineage[-1]
    found = {"kind": run.kind, "status": "succeeded"}
    others = [*desk.workspace.page(MOST_PRIORS, locked=True, **found).items, *desk.workspace.page(200, **found).items]
    date = _valuation(run)
    earlier = {
        it.id: it
        for it in (*reversed(ancestors), *others)
        if it.status == "succeeded" and it.id != run.id and comparison.LABEL not in it.labels
        if not (date and _valuation(it) >= date)
    }
    return list(earlier.values())[:MOST_PRIORS]


def _valuation(run: Run) -> str:
    return (run.about and run.about.valuation_date) or ""
