"""Walk each segment of a movement, and add the segments up."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from engine.context import Context
from engine.movement.commentary import Commentator
from engine.movement.comparisons import WORDS, Tally, surprises
from engine.movement.financial import margin_steps, present_steps
from engine.movement.foreseen import Foresight
from engine.movement.pair import Pair
from engine.movement.pairing import Paired
from engine.movement.result import (
    Comparisons,
    MarginSteps,
    MarginWalk,
    MovementResult,
    OriginSteps,
    PresentSteps,
    PresentWalk,
    SegmentMarginSteps,
    SegmentPresentSteps,
    SegmentSteps,
    Steps,
    Walk,
)
from engine.movement.valuation import Reported
from engine.movement.walk import Walked, walk_segment
from engine.notices.merging import gravest_first, merged, merged_across
from engine.refusal import listed
from engine.reserving.risk.allocation import in_proportion
from engine.schema import Array, Notice, Output

Row = TypeVar("Row", bound=Output)


def explain(paired: Paired, context: Context) -> MovementResult:
    context = replace(context, tries_fixes=False)
    opening = paired.opening.reported(context.stage(0, 0.25))
    closing = paired.closing.reported(context.stage(0.25, 0.5))
    walks = {}
    for done, pair in enumerate(paired.pairs):
        context.report(0.5 + 0.2 * done / len(paired.pairs))
        ends = (_by_origin(pair, side, "point", "unpaid") for side in (opening, closing))
        walks[pair.name] = walk_segment(pair, *ends)
    movement = _Movement(paired, opening, closing, walks)
    walk, present = movement.walk(), movement.present()
    comparisons, found = movement.comparisons([row.origin for row in walk.by_origin], context.stage(0.7, 1))
    assumptions = [step for walked in walks.values() for step in walked.assumptions]
    by_segment = {name: [*walked.warnings, *found[name]] for name, walked in walks.items()}
    own = merged_across("Segment", by_segment) if paired.has_segments else merged(by_segment[""])
    return MovementResult(
        opening=opening.headline(),
        closing=closing.headline(),
        months=paired.months,
        commentary=Commentator(walk).sentences(paired.dropped, assumptions, comparisons, present),
        walk=walk,
        assumptions=assumptions,
        actual_vs_expected=comparisons,
        discounted=present,
        risk_adjustment=movement.margin("risk_adjustment", context.stage(1, 1)),
        risk_margin=movement.margin("risk_margin", context.stage(1, 1)),
        warnings=gravest_first([*merged([*_unreliable(opening, closing), *paired.warnings()]), *own]),
    )


@dataclass(frozen=True)
class _Movement:
    paired: Paired
    opening: Reported
    closing: Reported
    walks: Mapping[str, Walked]

    def walk(self) -> Walk:
        sums: dict[str, Array] = defaultdict(lambda: np.zeros(len(Steps.model_fields)))
        segments = []
        for pair in self.paired.pairs:
            steps, in_whole = self.walks[pair.name].steps, self.paired.origins_in_whole(pair.name)
            own = dict(zip(pair.origins, steps.T, strict=True))
            for origin, values in own.items():
                sums[in_whole.get(origin, origin)] += values
            segments.append(_row(SegmentSteps, steps.sum(axis=1), segment=pair.name, by_origin=_origin_rows(own)))
        return Walk(
            total=_row(Steps, np.sum(list(sums.values()), axis=0)),
            by_origin=_origin_rows({origin: sums[origin] for origin in self.paired.origins if origin in sums}),
            by_segment=segments if self.paired.has_segments else None,
        )

    def comparisons(self, origins: list[str], context: Context) -> tuple[Comparisons, dict[str, list[Notice]]]:
        """And each segment's warnings."""
        opening, pairs = self.paired.opening, self.paired.pairs
        tallies, warnings = {name: Tally() for name in WORDS}, defaultdict[str, list[Notice]](list)
        draws, basis = opening.draws(context.stage(0, 0)), opening.plan.basis if opening.plan else "unpaid"
        for k, pair in enumerate(pairs):
            if not (pair.overlap and pair.overlap.interval.months):
                continue
            foresight = Foresight(pair, pair.overlap, opening.iterations, *draws[pair.name], basis)
            for name, outturn in foresight.outturns(context.stage(k / len(pairs), (k + 1) / len(pairs))).items():
                row = tallies[name].add(pair.name, outturn, self.paired.origins_in_whole(pair.name))
                warnings[pair.name] += surprises(name, row, float(pair.overlap.opening.fit.unpaid.sum()))
            warnings[pair.name] += foresight.warnings
        tables = {name: tally.table(origins, self.paired.has_segments) for name, tally in tallies.items()}
        return Comparisons(**tables), warnings

    def present(self) -> PresentWalk | None:
        sides = self.paired.opening, self.paired.closing
        if not any(side.request.discount for side in sides):
            return None
        steps = {
            it.name: present_steps(it, self.walks[it.name], self._months, *(side.discount(it.name) for side in sides))
            for it in self.paired.pairs
        }
        total = _row(PresentSteps, np.sum(list(steps.values()), axis=0))
        return PresentWalk(total=total, by_segment=self._segment_rows(SegmentPresentSteps, steps))

    def margin(self, name: str, context: Context) -> MarginWalk | None:
        then, now = (_margins(side, name, context) for side in (self.opening, self.closing))
        if not (then or now):
            return None
        steps = {}
        for pair in self.paired.pairs:
            ends, sds = (then.get(pair.name, 0), now.get(pair.name, 0)), _by_origin(pair, self.closing, "unpaid", "sd")
            steps[pair.name] = margin_steps(pair, self.walks[pair.name], self._months, ends, sds)
        total = _row(MarginSteps, np.sum(list(steps.values()), axis=0))
        return MarginWalk(total=total, by_segment=self._segment_rows(SegmentMarginSteps, steps))

    @property
    def _months(self) -> int:
        return self.paired.months or 0

    def _segment_rows(self, row: type[Row], steps: Mapping[str, Array]) -> list[Row] | None:
        return [_row(row, values, segment=name) for name, values in steps.items()] if self.paired.has_segments else None


def _row(row: type[Row], values: Array, **labels: object) -> Row:
    """`values` are the row's first fields."""
    return row.model_validate(dict(zip(row.model_fields, (values + 0.0).tolist(), strict=False)) | labels)


def _origin_rows(steps: Mapping[str, Array]) -> list[OriginSteps]:
    return [_row(OriginSteps, values, origin=origin) for origin, values in steps.items()]


def _by_origin(pair: Pair, side: Reported, table: str, column: str) -> Array:
    if segment := side.valuation.segments.get(pair.name):
        return pair.spread(segment.data.origins, side.by_origin(pair.name, table, column))
    return np.zeros(len(pair.origins))


def _margins(side: Reported, name: str, context: Context) -> dict[str, float]:
    """By segment. A portfolio that version 0.1.0 stored has only the whole's, so it is run again for the shares."""
    if not (table := side.result.get(name)):
        return {}
    amount = table.get("total", table)["amount"]
    if side.valuation.plan is None:
        return {"": amount}
    segments: Sequence[Mapping[str, float]] = side.result["segments"]
    if name not in segments[0]:
        segments = side.valuation.result(context)["segments"]
    shares = in_proportion(amount, np.array([segment[name] for segment in segments]))
    return dict(zip(side.valuation.segments, shares.tolist(), strict=True))


def _unreliable(opening: Reported, closing: Reported) -> Iterator[Notice]:
    for words, side in (("opening", opening), ("closing", closing)):
        if side.critical:
            detail = f"The {words} has the critical warning {listed(side.critical)}. Deal with it in that run."
            yield Notice(code="unreliable_valuation", detail=detail)
