"""One segment's walk: its point estimate is fitted again as the data, and then the model, become the closing's."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import ValidationError

from engine.movement.assumptions import METHODS, as_stated, assumption_steps, stated
from engine.movement.between import with_dropped
from engine.movement.pair import Estimate, Overlap, Pair
from engine.movement.result import AssumptionStep, Steps
from engine.refusal import Refusal, listed
from engine.reserving.data import Losses, TriangleData
from engine.rolling.interval import Interval
from engine.rolling.model import Carrier, Json
from engine.schema import Array, Notice

STEPS = tuple(Steps.model_fields)
MOSTLY = 0.5
REPEATED = 1e-7  # of the reserve; processors differ by less


@dataclass(frozen=True)
class Walked:
    steps: Array
    """Axes: the fields of `Steps`, origin."""
    assumptions: list[AssumptionStep] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def step(self, name: str) -> Array:
        return np.asarray(self.steps[STEPS.index(name)])


def walk_segment(pair: Pair, opening: Array, closing: Array) -> Walked:
    """From and to these point estimates, as they were reported. This version's may differ after a correction."""
    first, last = pair.estimate(pair.opening), pair.estimate(pair.closing)
    if pair.overlap:
        walked = _Walker(pair, pair.overlap).walk(first, last)
    else:
        old, new = first.unpaid, last.unpaid
        walked = Walked(_steps(opening=old, dropped_origins=-old, new_origins=new, closing=new))
    gaps = first.unpaid - opening, closing - last.unpaid
    steps = walked.steps + _steps(opening=-gaps[0], assumptions=gaps[0] + gaps[1], closing=gaps[1])
    if np.abs(gaps).sum() <= REPEATED * np.abs([opening, closing]).sum():
        return replace(walked, steps=steps)
    detail = (
        f"This version estimates {first.unpaid.sum():,.2f} and {last.unpaid.sum():,.2f}, where the stored runs "
        f"have {opening.sum():,.2f} and {closing.sum():,.2f}. The walk starts and ends at the stored figures, and "
        "the difference is among the assumptions."
    )
    correction = AssumptionStep(
        segment=pair.name or None, options=[], change="Corrections to Runoff", reason=None, amount=np.sum(gaps)
    )
    warning = Notice(code="run_not_repeated", detail=detail)
    return Walked(steps, [*walked.assumptions, correction], [*walked.warnings, warning])


@dataclass
class _Walker:
    """Fits the opening's model at each stage of the data.

    A stage that cannot be fitted takes its neighbour's estimate, which puts two steps into one.
    """

    pair: Pair
    overlap: Overlap
    warnings: list[Notice] = field(default_factory=list)

    def walk(self, first: Estimate, last: Estimate) -> Walked:
        opening, closing, interval = self.overlap.opening, self.overlap.closing, self.overlap.interval
        before, after = (stated(side.data, side.model.model_dump(mode="json")) for side in (opening, closing))
        later = as_stated(closing.data, before)
        carrier = Carrier(opening.losses, later.losses(), interval)
        carried = stated(later, carrier.options(before["model"], "/model"))

        restated, on_later = self._on_restated(first), last
        if carried != after:
            on_later = self._stage(later, last, "The change of assumptions is inside the steps before it")
        steps = self._differences(first, restated, self._on_both(later, on_later), on_later, last)
        ends = float(on_later.unpaid.sum()), float(last.unpaid.sum())
        changes = () if on_later is last else assumption_steps(self.pair.name, carried, after, ends, self._total_under)
        return Walked(steps, list(changes), [*self.warnings, *_lost_choices(carrier), *_restated(self.overlap)])

    def _on_restated(self, first: Estimate) -> Estimate:
        data = self.overlap.restatement.data
        if data is self.overlap.opening.data:
            return first
        return self._stage(data, first, "Experience includes the effect of restated cells")

    def _on_both(self, later: TriangleData, on_later: Estimate) -> Estimate:
        """On the later data, with the origins that it has dropped put back."""
        consequence = "Experience includes what dropping origins does to the factors"
        if len(self.pair.origins) == len(later.origins):
            return on_later
        if not self.overlap.interval.keeps_ages:
            detail = f"{consequence}, because the closing has other ages."
            self.warnings.append(Notice(code="steps_combined", level="note", detail=detail))
            return on_later
        both = with_dropped(self.pair.origins, later, self.overlap.restatement.losses)
        return self._stage(both, on_later, consequence)

    def _differences(
        self, first: Estimate, restated: Estimate, on_both: Estimate, on_later: Estimate, last: Estimate
    ) -> Array:
        shared, prior = self.pair.is_shared, self.pair.prior_share(on_both) * on_both.ultimate
        return _steps(
            opening=first.unpaid,
            restated=restated.unpaid - first.unpaid,
            paid=shared * (restated.latest - on_both.latest),
            experience=prior - shared * restated.ultimate,
            dropped_origins=np.where(shared, on_later.unpaid - on_both.unpaid, -restated.unpaid),
            new_origins=np.where(shared, on_both.ultimate - prior, on_later.unpaid),
            assumptions=last.unpaid - on_later.unpaid,
            closing=last.unpaid,
        )

    def _stage(self, data: TriangleData, otherwise: Estimate, consequence: str) -> Estimate:
        opening = self.overlap.opening
        try:
            losses = data.losses()
            interval = Interval.between(opening.losses.grid, losses.grid)
            assert interval is not None
            model = Carrier(opening.losses, losses, interval).options(opening.model.model_dump(mode="json"), "/model")
            return self._fitted(losses, model)
        except Refusal as refusal:
            detail = f"{consequence}, because the opening's model refuses that stage of the data: {refusal.detail}"
            self.warnings.append(Notice(code="steps_combined", detail=detail, cells=refusal.cells))
            return otherwise

    def _total_under(self, assumed: Json) -> float | None:
        try:
            losses = as_stated(self.overlap.closing.data, assumed).losses()
            return float(self._fitted(losses, assumed["model"]).unpaid.sum())
        except (Refusal, ValidationError):
            return None

    def _fitted(self, losses: Losses, model: Json) -> Estimate:
        return self.pair.estimate_of(METHODS.validate_python(model).fit(losses), losses)


def _steps(**steps: Array) -> Array:
    return np.array([steps.get(name, np.zeros_like(steps["opening"])) for name in STEPS])


def _lost_choices(carrier: Carrier) -> Iterator[Notice]:
    for warning in carrier.warnings:
        if warning.level == "caution" and warning.code != "assumed_for_new_period" and not warning.cells:
            yield Notice(code="choices_lost", detail=f"Experience includes the effect of this: {warning.detail}")


def _restated(overlap: Overlap) -> Iterator[Notice]:
    cells, share = overlap.restatement.cells, overlap.restatement.share
    if rescaling := overlap.interval.rescaling(overlap.opening.losses.paid, overlap.closing.losses.paid):
        detail = f"{rescaling} Give both valuations in one unit, and check that they are of the same business."
        yield Notice(code="amounts_rescaled", detail=detail)
    elif share > MOSTLY:
        detail = (
            f"{share:.0%} of the cells that both valuations hold differ. Check that they are of the same business, in "
            "the same unit, and that each origin has kept its label."
        )
        yield Notice(code="mostly_restated", detail=detail)
    elif cells:
        yield Notice(code="cells_restated", detail=f"These cells have been restated: {listed(cells)}.", cells=cells)
