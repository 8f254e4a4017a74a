"""Match the segments of two valuations, and refuse those that cannot be compared."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Self

from engine.attribution import refusing_as
from engine.movement.pair import Overlap, Pair
from engine.movement.valuation import Valuation
from engine.refusal import Refusal, listed
from engine.rolling.interval import Interval
from engine.schema import Notice


@dataclass(frozen=True)
class Paired:
    opening: Valuation
    closing: Valuation
    pairs: list[Pair]
    months: int | None

    @classmethod
    def of(cls, opening: Valuation, closing: Valuation) -> Self:
        """Refusals point into the closing."""
        _check_alike(opening, closing)
        pairs = [_pair(name, opening, closing) for name in {**opening.segments, **closing.segments}]
        return cls(opening, closing, pairs, _months(pairs, opening, closing))

    @property
    def has_segments(self) -> bool:
        return self.opening.plan is not None

    @property
    def origins(self) -> list[str]:
        """Of both wholes, oldest first."""
        starts = {
            origin: lead + start
            for side, lead in ((self.opening, 0), (self.closing, self.months or 0))
            for origin, start in zip(side.grid.origins, side.grid.origin_starts.tolist(), strict=True)
        }
        return list(starts) if self.months is None else sorted(starts, key=starts.__getitem__)

    @property
    def dropped(self) -> list[str]:
        """The segments that the closing lacks, and the origins that it lacks of the others."""
        both = [(it.opening.data.origins, it.closing.data.origins) for it in self.pairs if it.opening and it.closing]
        origins = (origin for then, now in both for origin in then if origin not in now)
        return [*(pair.name for pair in self.pairs if not pair.closing), *dict.fromkeys(origins)]

    def origins_in_whole(self, name: str) -> dict[str, str]:
        return self.opening.origins_in_whole(name) | self.closing.origins_in_whole(name)

    def warnings(self) -> Iterator[Notice]:
        unlike: dict[str, Callable[[Pair], object]] = {
            "The closing lacks {}, whose whole reserve is in dropped_origins.": lambda it: not it.closing,
            "The opening lacks {}, whose whole reserve is in new_origins.": lambda it: not it.opening,
            "In {} no origin has the same label in both, so all are dropped or new.": (
                lambda it: it.opening and it.closing and not it.overlap
            ),
        }
        for detail, applies in unlike.items():
            if names := [pair.name or "these triangles" for pair in self.pairs if applies(pair)]:
                yield Notice(code="unlike_valuations", detail=detail.format(listed(names)))
        then, now = (getattr(side.request.about, "reinsurance", None) for side in (self.opening, self.closing))
        if then and now and then.casefold() != now.casefold():
            yield Notice(
                code="unlike_valuations", detail=f"As to reinsurance, the opening is {then} and the closing {now}."
            )


def _check_alike(opening: Valuation, closing: Valuation) -> None:
    if opening.request.kind != closing.request.kind:
        detail = f"It is a {closing.request.kind}, and the opening a {opening.request.kind}. Give two of one kind."
        raise Refusal("segment_mismatch", detail)
    for name in ("currency", "unit"):
        then, now = (getattr(side.request.about, name, None) for side in (opening, closing))
        if then and now and str(then).casefold() != str(now).casefold():
            detail = f"Its {name} is {now}, and the opening's {then}. Give both in one {name}."
            raise Refusal("segment_mismatch", detail, f"/about/{name}")


def _pair(name: str, opening: Valuation, closing: Valuation) -> Pair:
    then, now = opening.segments.get(name), closing.segments.get(name)
    if not (then and now):
        return Pair(name, then, now)
    place = f"/segments/{list(closing.segments).index(name)}"
    with refusing_as(f"Segment {name}", place) if name else nullcontext():
        interval = Interval.between(then.losses.grid, now.losses.grid)
    return Pair(name, then, now, Overlap(then, now, interval) if interval else None)


def _months(pairs: list[Pair], opening: Valuation, closing: Valuation) -> int | None:
    found = {pair.overlap.interval.months: pair.name for pair in pairs if pair.overlap}
    if len(found) > 1:
        steps = listed(f"{name} by {months}" for months, name in found.items())
        detail = f"By their origins' labels, the segments have moved on by different months: {steps}. Label them alike."
        raise Refusal("segment_mismatch", detail, "/segments")
    then, now = opening.grid.valuation_date, closing.grid.valuation_date
    if found or then is None or now is None:
        return next(iter(found), None)
    if now < then:
        detail = f"It is valued {then - now} months before the opening. Give them the other way round."
        raise Refusal("segment_mismatch", detail)
    return now - then
