"""The whole: its lines, their correlation, capital and the other measures."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from fastapi import APIRouter, Response

from api.pages import selections
from api.pages.desk import CurrentForm, Json, Stored, explained, setting
from api.pages.effects import effect_of
from api.pages.fields import Field, changes, fields_of, options_in_words, schema_of
from api.pages.place import CurrentPlace, Place
from api.pages.rendering import PageRoute, address, page, see
from api.pages.segments import naming, separated
from api.pages.typed import amount_text, read_amount, read_number, text_of
from api.pages.versions import revised_apart
from engine.refusal import Refusal, listed
from services.reports.chart import Chart
from services.reports.kinds.distribution import quoted
from services.reports.styles import style_of
from services.reports.words import method_name

router = APIRouter(prefix="/runs/{run_id}", route_class=PageRoute)

MEASURES = ("correlation", "capital", "discount", "risk_margin", "risk_adjustment", "one_year", "booked", "about")
MOST_LINES_IN_DETAIL = 16
"""With more, the page has no matrix, and does not count each line's warnings."""


@dataclass(frozen=True)
class Line:
    result: Json
    model: str
    own: Stored | None
    """The line's own run, if it has one."""
    is_reliable: bool
    cautions: int | None
    capital: float | None
    booked: str


def total_page(place: Place) -> Response:
    own = place.own
    result, told = own.result, own.outline
    lines = [_line(place, position) for position in range(len(result["segments"]))]
    parts = (part for section in told.sections for part in section.shown)
    return page(
        "total.html",
        place=place,
        effect=effect_of(place.desk, own),
        lines=lines,
        levels=[point["p"] for point in quoted(result["unpaid"]["total"])],
        style=style_of(line.result["point"]["total"]["unpaid"] for line in lines),
        charts=[part for part in parts if isinstance(part, Chart) and part.title.startswith("Capital")],
    )


def inline_page(place: Place) -> Response:
    """A line that lies within its total's request has no distribution, residuals or warnings of its own."""
    assert place.line is not None
    result, model = place.own.result["segments"][place.line], place.own.request["segments"][place.line]["model"]
    exhibits = selections.exhibits(result.get("development") or {}, model)
    return page("inline.html", place=place, model=model, exhibits=exhibits)


def measures(stored: Stored) -> list[Field]:
    """The options of a total, or of a line that stands alone, beside its models."""
    schema = schema_of("kind", stored.run.kind)
    fields = fields_of(schema, stored.request, lambda name: name.startswith(MEASURES))
    return sorted(fields, key=lambda own: MEASURES.index(own.name))


@router.get("/measures")
def measures_page(place: CurrentPlace) -> Response:
    if not place.own.has_succeeded:
        return place.unfinished()
    place.require("reserve", "portfolio")
    own = place.own
    has_matrix = 1 < len(own.request.get("segments", ())) <= MOST_LINES_IN_DETAIL
    return page(
        "measures.html",
        place=place,
        effect=effect_of(place.desk, own),
        fields=measures(own),
        matrix=_matrix(own.result) if has_matrix else None,
    )


@router.post("/measures")
def change_measures(place: CurrentPlace, sent: CurrentForm) -> Response:
    place.require("reserve", "portfolio")
    if not (changed := changes(measures(place.own), sent)):
        raise Refusal("invalid_request", "No option has changed.")
    if (new := changed.get("correlation")) and "matrix" in schema_of("type", new["type"]).get("required", ()):
        new.setdefault("matrix", place.own.result["correlation"]["target"])  # An empty box keeps the correlations.
    what = f"Changed {options_in_words(changed)}"
    patch = [setting(f"/{name}", value) for name, value in changed.items()]
    return place.revise(patch, explained(what, sent["why"]), "measures")


@router.post("/booked")
def change_booked(place: CurrentPlace, sent: CurrentForm) -> Response:
    """The total's booked amount follows the sum of the lines', unless it was set to something else."""
    place.require("portfolio")
    segments = place.own.request["segments"]
    before = [own.get("booked") for own in segments]
    texts = [(own["name"], sent.get(f"booked.{k}", _booked_text(own))) for k, own in enumerate(segments)]
    after = [read_amount(text, f"Booked for {name}") if text else None for name, text in texts]
    if not (changed := [k for k, amount in enumerate(after) if amount != before[k]]):
        raise Refusal("invalid_request", "No booked amount has changed.")
    patch = [setting(f"/segments/{k}/booked", after[k]) for k in changed]
    if place.own.request["booked"] in (None, _added(before)):
        patch.append(setting("/booked", _added(after)))
    return place.revise(patch, explained(f"Booked {listed(segments[k]['name'] for k in changed)}", sent["why"]))


@router.post("/matrix")
def change_matrix(place: CurrentPlace, sent: CurrentForm) -> Response:
    """A copula stays as it is. Any other way of joining the lines gives way to Iman-Conover."""
    place.require("portfolio")
    count, present = len(place.own.request["segments"]), place.own.request["correlation"] or {}
    matrix: list[list[object]] = [[1] * count for _ in range(count)]
    for a, b in combinations(range(count), 2):
        matrix[a][b] = matrix[b][a] = read_number(sent[f"pair.{a}.{b}"])
    way = present if "matrix" in present else {"type": "iman_conover", "basis": present.get("basis", "unpaid")}
    patch = [setting("/correlation", way | {"matrix": matrix})]
    return place.revise(patch, explained("Set the correlations", sent["why"]), "measures")


@router.post("/lines")
def separate_lines(place: CurrentPlace) -> Response:
    place.require("portfolio")
    with place.desk.all_or_nothing():
        if not (patch := separated(place.desk, place.whole)):
            raise Refusal("invalid_request", "Every line has a run of its own already.")
        return place.revise(patch, "Gave each line a run of its own, for review")


@router.post("/latest")
def take_latest(place: CurrentPlace) -> Response:
    """Bring into the total a line that was revised apart from it."""
    if place.line is None or place.own is place.whole or not (later := revised_apart(place.desk, place.own.run.id)):
        raise Refusal("invalid_request", "The total holds the latest version of this line.")
    patch, reason = [naming(place.line, later.id)], f"{place.name}. Took its latest version"
    return see(address(place.desk.revise(place.whole.run.id, patch, explained(reason, later.reason or ""))))


def _added(amounts: Sequence[float | None]) -> float | None:
    return None if None in amounts else sum(filter(None, amounts))


def _booked_text(segment: Json) -> str:
    return "" if segment.get("booked") is None else amount_text(segment["booked"])


def _line(place: Place, position: int) -> Line:
    whole = place.own
    given, result = whole.request["segments"][position], whole.result["segments"][position]
    own, capital = place.desk.find(given.get("run")), whole.result["capital"]
    is_counted = own and len(whole.result["segments"]) <= MOST_LINES_IN_DETAIL
    return Line(
        result=result,
        model=method_name(result["fit"]["method"]),
        own=own,
        is_reliable=(own or whole).is_reliable,
        cautions=sum(it.level != "note" for it in own.warnings) if own and is_counted else None,
        capital=capital["by_segment"][position]["allocated"] if capital and whole.is_reliable else None,
        booked=_booked_text(given),
    )


def _matrix(result: Json) -> list[list[str]]:
    """The correlations aimed at, or where none were, those achieved."""
    table = result["correlation"]
    return [[text_of(it and round(it, 4)) for it in row] for row in table["target"] or table["achieved"]]
