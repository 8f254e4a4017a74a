"""The lines of a valuation: a portfolio's segments, or a reserve as a book of one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from engine.schema import Notice
from services.reports.record import Json, Record

STORED_INPUTS = ("data", "model", "shift", "seed", "sampler", "iterations")
SHARED_FACTS = ("valuation_date", "currency", "unit", "reinsurance")


@dataclass(frozen=True)
class Line:
    """One line, or the whole. A figure is None where it was not asked for, or the result's version lacks it."""

    name: str
    result: Json
    capital: float | None = None
    """For a segment, its share of the whole's."""

    @property
    def estimate(self) -> float:
        return float(self.result["point"]["total"]["unpaid"])

    @property
    def method(self) -> str | None:
        return self.result["fit"]["method"] if "fit" in self.result else None

    @property
    def unpaid(self) -> Json:
        summary: Json = self.result["unpaid"]["total"]
        return summary

    @property
    def booked(self) -> float | None:
        """The amount whose confidence level was asked for; else the one shifted to; else all the segments' sum."""
        if stated := self.result.get("confidence_level"):
            return float(stated["booked"])
        # A shift to the point estimate books nothing.
        if (shift := self.result.get("shift")) and not math.isclose(shift["total"]["booked"], self.estimate):
            return float(shift["total"]["booked"])
        parts = [line.booked for line in segments_of(self.result)]
        return sum(filter(None, parts)) if parts and None not in parts else None

    @property
    def confidence(self) -> float | None:
        return (self.result.get("confidence_level") or {}).get("p")

    @property
    def discounted(self) -> float | None:
        """A segment holds the summary that the whole holds as its `total`. So it is with the two margins."""
        table: Json = self.result.get("discounted") or {}
        mean: float | None = (table.get("total") or table).get("mean")
        return mean

    def margin(self, name: str) -> float | None:
        held = self.result.get(name)
        amount: float | None = held.get("total", held)["amount"] if isinstance(held, dict) else held
        return amount


def whole_of(result: Json) -> Line:
    return Line("Total", result, (result.get("capital") or {}).get("amount"))


def segments_of(result: Json) -> list[Line]:
    """A reserve has none."""
    shares = {row["segment"]: row["allocated"] for row in (result.get("capital") or {}).get("by_segment", ())}
    return [Line(it["name"], it, shares.get(it["name"])) for it in result.get("segments", ())]


def concerned(warning: Notice, segments: Sequence[Line]) -> list[Line]:
    """The segments in which a warning arose. There are none if it is about the whole."""
    if warning.segments:
        return [line for line in segments if line.name in warning.segments]
    # Version 0.1.0 stored a warning for each segment, and named the segment only at the start of the sentence.
    named = [line for line in segments if warning.detail.startswith(f"Segment {line.name}: ")]
    return sorted(named, key=lambda line: len(line.name))[-1:]


def spelt_out(record: Record) -> Json:
    """The request, with each stored segment's inputs beside its id, and what its parts agree on in its `about`."""
    if record.kind == "movement":
        closing = record.result["closing"]["about"] or {}
        return _with_facts(record.request, {name: closing.get(name) for name in SHARED_FACTS})
    if record.kind != "portfolio":
        return record.request
    stored = {name: record.rests_on[name].request for name in record.named_runs if name in record.rests_on}
    segments = [
        segment | {name: own[name] for name in STORED_INPUTS if name in own}
        for segment in record.request["segments"]
        for own in [stored.get(segment.get("run"), {})]
    ]
    said = [stored.get(segment.get("run"), {}).get("about") or {} for segment in segments]
    agreed = {name: said[0].get(name) for name in SHARED_FACTS if len({about.get(name) for about in said}) == 1}
    return _with_facts({**record.request, "segments": segments}, agreed)


def _with_facts(request: Json, facts: Json) -> Json:
    own = {name: fact for name, fact in (request.get("about") or {}).items() if fact is not None}
    return {**request, "about": {**facts, **own}}
