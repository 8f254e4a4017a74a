"""A line's review: the link ratios, the model and the warnings, and the changes that can be made to them."""

from copy import deepcopy
from typing import Annotated

from fastapi import APIRouter, Query, Response

from api.pages import models, selections
from api.pages.desk import CurrentForm, Json, explained, one_line
from api.pages.effects import effect_of
from api.pages.fields import options_in_words, words_for
from api.pages.place import CurrentPlace, Place
from api.pages.rendering import PageRoute, page
from api.pages.selections import Ratio
from api.pages.typed import read_number
from engine.refusal import Refusal
from services.reports.styles import percent
from services.reports.words import method_name

router = APIRouter(prefix="/runs/{run_id}", route_class=PageRoute)

Member = Annotated[int | None, Query(ge=0)]


def line_page(place: Place, method: str | None, member: int | None) -> Response:
    """`method` shows the form of another method, and `member` that of one of a blend's models."""
    own = place.own
    whole_model, data = own.request["model"], own.request["data"]
    present = _member(whole_model, member)
    model, dropped = _as_method(present, method)
    return page(
        "line.html",
        place=place,
        effect=effect_of(place.desk, own),
        exhibits=selections.exhibits(own.result.get("development") or {}, whole_model),
        members=_shares(whole_model.get("models", []), len(data["origins"])),
        member=member,
        model=model,
        is_switching=model["method"] != present["method"],
        dropped=list(map(words_for, dropped)),
        methods=dict.fromkeys(
            [*(it for it in models.METHODS if models.suits(data, f"method={it}")), present["method"]]
        ),
        fields=models.form_of(model, data),
        main=models.MAIN,
    )


@router.get("/residuals")
def residuals(place: CurrentPlace) -> Response:
    """Apart from the review, which loads it when it comes into view, since its charts are slow to draw."""
    place.require("reserve")
    section = next((it for it in place.own.outline.sections if it.title == "Diagnostics"), None)
    return page("residuals.html", place=place, section=section)


@router.post("/ratio")
def change_ratio(place: CurrentPlace, sent: CurrentForm) -> Response:
    """Leave a ratio out, alone or with the other that its cell spoils; or put it back."""
    place.require("reserve")
    model, why = place.own.request["model"], one_line(sent["why"])
    key = sent["ratio"] or sent["cell"] or sent["back"]
    ratio = Ratio.at(key, place.own.result.get("development") or {})
    if sent["back"]:
        return place.remodel(selections.put_back(model, ratio), explained(f"Put back {ratio}", why))
    what = f"the cell {ratio.source} {ratio.origin} at {ratio.to_age}" if sent["cell"] else f"the ratio {ratio}"
    return place.remodel(selections.left_out(model, ratio, bool(sent["cell"]), why), explained(f"Left out {what}", why))


@router.post("/factors")
def change_factors(place: CurrentPlace, sent: CurrentForm) -> Response:
    """Take one of the usual averages, or select factors."""
    place.require("reserve")
    model, why = place.own.request["model"], one_line(sent["why"])
    if name := sent["average"]:
        new = selections.averaged(model, sent["source"], name, why)
        return place.remodel(new, explained(f"Changed the average to {words_for(name).lower()}", why))
    texts = [text for name, text in sent.items() if name.startswith("factor.")]
    factors = [read_number(text) if text else None for text in texts] if any(texts) else None
    if factors == model.get("selected_factors"):
        raise Refusal("invalid_request", "No factor has changed. Type one in the last row, or clear one.")
    new = models.with_reason(model | {"selected_factors": factors}, ["selected_factors"], why)
    return place.remodel(new, explained("Selected factors", why))


@router.post("/model")
def change_model(place: CurrentPlace, sent: CurrentForm, member: Member = None) -> Response:
    place.require("reserve")
    why, whole_model = one_line(sent["why"]), deepcopy(place.own.request["model"])
    present = _member(whole_model, member)
    model, dropped = _as_method(present, sent["method"])
    model, changed = models.edited(model, place.own.request["data"], sent)
    is_switched = model["method"] != present["method"]
    if not (changed or is_switched):
        raise Refusal("invalid_request", "No option has changed.")
    what = [words_for(name).lower() for name in changed]
    if is_switched:
        what, changed = [f"the model to {method_name(model['method'])}", *what], ["method", *changed]
    if dropped:
        what.append(f"without its {options_in_words(dropped)}")
    new = models.with_reason(model, changed, why)
    # This replaces the model in its place, which may be within a blend.
    present.clear()
    present |= new
    return place.remodel(whole_model, explained(f"Changed {', '.join(what)}", why))


@router.post("/fix")
def apply_fix(place: CurrentPlace, sent: CurrentForm) -> Response:
    """The patch is read from the stored result, so that the button does what its words say."""
    warnings = {str(position): warning for position, warning in enumerate(place.own.warnings)}
    if not (warning := warnings.get(sent["warning"])) or not warning.fix:
        raise Refusal("invalid_request", "That warning has no fix.")
    what = warning.fix.label.partition(" (in a trial")[0]
    patch, reason = warning.fix.model_dump()["patch"], f"{what}, to deal with “{words_for(warning.code)}”"
    is_shared = place.own is not place.whole and [step["path"] for step in patch] == ["/iterations"]
    return place.revise_all(patch, reason) if is_shared else place.revise(patch, reason)


@router.post("/again")
def run_again(place: CurrentPlace) -> Response:
    """For a run that an earlier version stored without its link ratios."""
    return place.revise([], "Ran it again with this version")


def _shares(members: list[Json], origins: int) -> dict[str, str]:
    """A weight of 0.5 beside one of 1 is a third, so the page says what each comes to."""
    rows = [it["weight"] if isinstance(it["weight"], list) else [it["weight"]] * origins for it in members]
    sums = [sum(column) for column in zip(*rows, strict=True)]
    texts = ([percent(own / whole if whole else 0) for own, whole in zip(row, sums, strict=True)] for row in rows)
    return {
        member["name"]: own[0] if len(set(own)) == 1 else f"by origin, oldest first, {'; '.join(own)}"
        for member, own in zip(members, texts, strict=True)
    }


def _member(model: Json, position: int | None) -> Json:
    if position is None:
        return model
    if position >= len(model.get("models", ())):
        raise Refusal("invalid_request", "The blend has no such model.")
    found: Json = model["models"][position]["model"]
    return found


def _as_method(model: Json, method: str | None) -> tuple[Json, list[str]]:
    if not method or method == model["method"]:
        return dict(model), []
    if method not in models.METHODS:
        raise Refusal("invalid_request", "Choose one of the models.")
    return models.switched(model, {"method": method})
