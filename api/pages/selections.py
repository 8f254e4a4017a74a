"""The exhibit of link ratios as a form: what each click changes in the model."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise

from api.pages.desk import Json
from api.pages.models import leaves, sources, takes, with_reason
from api.pages.typed import text_of
from engine.refusal import Refusal
from engine.reserving.results.development import USUAL
from services.reports.kinds import development
from services.reports.story import Shelf
from services.reports.styles import DASH
from services.reports.table import Mark, Table

_AVERAGING = {"average": "volume", "latest_periods": None, "latest_by_step": None}
_EXTREMES = {"highest": 0, "lowest": 0}


@dataclass(frozen=True)
class Ratio:
    source: str
    origin: str
    from_age: int
    to_age: int

    def __str__(self) -> str:
        return f"{self.source} {self.origin}, {self.from_age}-{self.to_age}"

    @classmethod
    def at(cls, key: str, tables: Json) -> "Ratio":
        """From a key of the exhibit, such as `paid-3-0`."""
        try:
            source, row, step = key.split("-")
            own = tables[source]
            return cls(source, own["origins"][int(row)], *list(pairwise(own["ages"]))[int(step)])
        except (LookupError, TypeError, ValueError):
            raise Refusal("unknown_cell", "There is no such link ratio. Choose one in the table.") from None

    def causes(self, model: Json) -> Iterator[tuple[str, Json]]:
        """The model's entries that leave it out, each with its option."""
        for entry in model.get("weights", ()):
            if (entry["origin"], entry["from_age"], entry["weight"]) == (self.origin, self.from_age, 0):
                yield "weights", entry
        for entry in model.get("outliers", ()):
            ages = {"numerator": [self.to_age], "denominator": [self.from_age], "both": [self.from_age, self.to_age]}
            if entry["origin"] == self.origin and entry["age"] in ages[entry.get("exclude", "numerator")]:
                yield "outliers", entry


@dataclass(frozen=True)
class Square:
    text: str
    mark: Mark
    key: str = ""
    """Empty unless a click can change it."""
    ratio: Ratio | None = None
    why: str | None = None
    """The reasons, if the actuary left it out."""


@dataclass(frozen=True)
class Average:
    name: str
    label: str
    factors: list[str]
    is_offered: bool
    is_used: bool


@dataclass(frozen=True)
class Exhibit:
    source: str
    steps: list[str]
    ratios: dict[str, list[Square]]
    """By origin."""
    averages: list[Average]
    selected: list[str]
    """The model's factors. Empty if it has none."""
    overrides: list[str]
    """The actuary's own factors. Empty if the model takes none for this triangle."""
    acts_on_both: bool


def exhibits(tables: Json, model: Json) -> list[Exhibit]:
    """The triangle that the model projects comes first."""
    found = [_exhibit(source, own, model) for source, own in tables.items() if own and len(own["ages"]) > 1]
    return sorted(found, key=lambda it: it.source != sources(next(leaves(model)))[0])


def left_out(model: Json, ratio: Ratio, whole_cell: bool, why: str) -> Json:
    """A model without weights fits increments, so it loses the one that the ratio leads into."""
    model = deepcopy(model)
    reason: Json = {"reason": why} if why else {}
    for leaf in _acting_on(model, ratio.source):
        if whole_cell or not takes(leaf, "weights"):
            _put(leaf, "outliers", {"origin": ratio.origin, "age": ratio.to_age}, reason)
        else:
            _put(leaf, "weights", {"origin": ratio.origin, "from_age": ratio.from_age}, {"weight": 0, **reason})
    return model


def put_back(model: Json, ratio: Ratio) -> Json:
    model = deepcopy(model)
    if not (causes := [(leaf, *it) for leaf in _acting_on(model, ratio.source) for it in ratio.causes(leaf)]):
        raise Refusal("invalid_request", f"The ratio {ratio} was not left out by a click, so none can put it back.")
    for leaf, option, entry in causes:
        leaf[option].remove(entry)
    return model


def averaged(model: Json, source: str, name: str, why: str) -> Json:
    model = deepcopy(model)
    if name not in USUAL or not (averaging := [it for it in _acting_on(model, source) if takes(it, "average")]):
        raise Refusal("invalid_request", "This model does not take that average. Choose one that the table offers.")
    for leaf in averaging:
        changed = _changes_for(leaf, name)
        leaf |= with_reason(leaf | changed, list(changed), why)
    return model


def _put(model: Json, option: str, place: Json, entry: Json) -> None:
    """The entry replaces any that the option has for the same place."""
    others = [other for other in model.get(option, ()) if not place.items() <= other.items()]
    model[option] = [*others, place | entry]


def _changes_for(model: Json, average: str) -> Json:
    """The periods that are left out stay so, whichever average is taken."""
    usual, excluded = USUAL[average].model_dump(mode="json"), _EXTREMES | model.get("exclude", {})
    wanted = {name: usual[name] for name in _AVERAGING} | {
        "exclude": excluded | {name: usual["exclude"][name] for name in _EXTREMES}
    }
    present = _AVERAGING | model | {"exclude": excluded}
    return {name: value for name, value in wanted.items() if present[name] != value}


def _acting_on(model: Json, source: str) -> list[Json]:
    return [leaf for leaf in leaves(model) if source in sources(leaf)]


def _exhibit(source: str, own: Json, model: Json) -> Exhibit:
    """From the report's table, whose rows are the origins, the averages, and last any factors of the model."""
    table = development.section({source: own}, Shelf([])).tables[0]
    acting, rows = _acting_on(model, source), table.text_rows()
    factors = model.get("selected_factors") or [None] * (len(own["ages"]) - 1)
    is_selectable = takes(model, "selected_factors") and sources(model)[0] == source
    return Exhibit(
        source=source,
        steps=table.headings[1:],
        ratios=_squares(source, own, table, acting),
        averages=[
            _average(average["name"], row, acting)
            for average, row in zip(own["averages"], rows[len(own["origins"]) :], strict=False)
        ],
        selected=rows[-1][1:] if own["selected"] else [],
        overrides=list(map(text_of, factors)) if is_selectable else [],
        acts_on_both=any(len(sources(leaf)) > 1 for leaf in acting),
    )


def _squares(source: str, own: Json, table: Table, acting: list[Json]) -> dict[str, list[Square]]:
    steps, texts = list(pairwise(own["ages"])), [row[1:] for row in table.text_rows()[: len(own["origins"])]]

    def square(row: int, step: int) -> Square:
        text, mark = texts[row][step], table.marks.get((row, step + 1), Mark())
        # A gap among the ratios can be left out too, since it may be a slip that only this model sets aside.
        if not text and (any(texts[row][step:]) or any(below[step] for below in texts[row:])):
            text = DASH
        if not text or not acting:
            return Square(text, mark)
        ratio, key = Ratio(source, own["origins"][row], *steps[step]), f"{source}-{row}-{step}"
        causes = [[entry for _, entry in ratio.causes(leaf)] for leaf in acting]
        if all(causes):
            reasons = dict.fromkeys(entry.get("reason") for entries in causes for entry in entries)
            return Square(text, Mark(mark.tint, is_struck=True), key, ratio, " ".join(filter(None, reasons)))
        return Square(text, mark, key, ratio)

    return {origin: [square(row, step) for step in range(len(steps))] for row, origin in enumerate(own["origins"])}


def _average(name: str, row: list[str], acting: list[Json]) -> Average:
    averaging = [leaf for leaf in acting if takes(leaf, "average")]
    is_offered = bool(averaging) and name in USUAL
    is_used = is_offered and not any(_changes_for(leaf, name) for leaf in averaging)
    return Average(name, row[0], row[1:], is_offered, is_used)
