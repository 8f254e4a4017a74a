"""The lines of a file that go into a total, and the doubts that must be settled before they are added up."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

from api.pages.desk import Json, Stored
from api.pages.form import Form, Line, Reading
from engine.about import LONGEST_REMARK
from engine.refusal import listed
from services.imports.sheet import tidy

FACTS = {"valuation_date": "valuation date", "currency": "currency", "unit": "unit", "reinsurance": "reinsurance"}

Stated = dict[str, dict[str | float, list[str]]]
"""For each fact, the values that the titles give, and the lines that have each value."""


@dataclass(frozen=True)
class Doubt:
    fault: str
    remedy: str
    waiver: str
    """The words of the tick with which the user goes on all the same."""

    @property
    def field(self) -> str:
        """Made from the fault, so that a tick never passes to another doubt."""
        return f"waive.{hashlib.sha256(self.fault.encode()).hexdigest()[:16]}"


@dataclass(frozen=True)
class Book:
    lines: list[Line]
    """Those that are ticked."""
    doubts: list[Doubt]
    about: Json | None
    """What the lines agree on, with a note of all that was left out or waived."""

    @classmethod
    def of(cls, form: Form, reading: Reading, prior: Stored | None = None) -> "Book":
        """`prior` is the close that is being rolled forward."""
        lines = [line for position, line in enumerate(reading.lines) if form.includes(position)]
        is_total = len(lines) > 1 or bool(prior and prior.line_names)
        stated = {fact: _stated(lines, fact) for fact in FACTS}
        doubts = [*_counted_twice(lines), *_differences(stated), *_same_date(stated, prior)]
        doubts += _unread(reading) if is_total else []
        unticked = [str(line.name) for position, line in enumerate(reading.lines) if not form.includes(position)]
        return cls(lines, doubts, _about(stated, doubts, unticked if is_total else []) or None)


def _about(stated: Stated, doubts: list[Doubt], left_out: list[str]) -> Json:
    about: Json = {fact: next(iter(values)) for fact, values in stated.items() if len(values) == 1}
    notes = [f"Left out on request, and not in the total: {listed(left_out)}."] if left_out else []
    notes += [f"{doubt.fault} The answer was: {doubt.waiver}." for doubt in doubts]
    return about | {"notes": tidy(" ".join(notes))[:LONGEST_REMARK]} if notes else about


def _stated(lines: list[Line], fact: str) -> dict[str | float, list[str]]:
    values: dict[str | float, list[str]] = {}
    for line in lines:
        if (value := (line.about or {}).get(fact)) is not None:
            values.setdefault(value, []).append(str(line.name))
    return values


def _differences(stated: Stated) -> Iterator[Doubt]:
    for fact, values in stated.items():
        if len(values) > 1:
            said = "; ".join(
                f"{value if isinstance(value, str) else format(value, ',.15g')} for {listed(names)}"
                for value, names in values.items()
            )
            yield Doubt(
                f"The lines differ in their {FACTS[fact]}: {said}.",
                "Make them agree in the file, or untick some.",
                "Only a title is wrong, so add the amounts as they are",
            )


def _same_date(stated: Stated, prior: Stored | None) -> Iterator[Doubt]:
    if prior and prior.run.about and (date := prior.run.about.valuation_date) in stated["valuation_date"]:
        yield Doubt(
            f"The file is dated {date}, as is the close that it would follow.",
            "Drop the later file.",
            "It corrects the data, or its title is out of date",
        )


def _counted_twice(lines: list[Line]) -> Iterator[Doubt]:
    for line in filter(lambda it: it.made_of, lines):
        others = [it for it in lines if it is not line and {*(it.made_of or [str(it.name)])} & {*line.made_of}]
        if others:
            names = listed(str(it.name) for it in others)
            yield Doubt(
                f"{line.name} seems to hold the claims of {names}, which the total would count twice.",
                "Untick it above.",
                "It is separate business, so add it",
            )


def _unread(reading: Reading) -> Iterator[Doubt]:
    if reading.left_out:
        yield Doubt(
            f"The total would lack {listed(reading.left_out, len(reading.left_out))}, which could not be read.",
            "The warnings above say why. If that is part of the book, mend the file and drop it again.",
            "Go on without that",
        )
