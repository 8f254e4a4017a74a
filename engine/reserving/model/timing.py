"""The paid model that times an incurred projection, and its tail."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from engine.refusal import Refusal
from engine.reserving.data import Losses
from engine.reserving.data.annualised import annualised
from engine.reserving.development.choices import LatestChoice, Tail, TailChoice
from engine.reserving.development.patterns import latest_warnings
from engine.reserving.development.ratios import Ratios
from engine.reserving.development.sigmas import estimate_steps
from engine.reserving.development.tail import TailFactor
from engine.reserving.model.fit import Block, Fit, FitReport
from engine.reserving.model.method import TriangleMethod
from engine.reserving.model.payments import PaymentModel
from engine.reserving.model.simulation import require_finite
from engine.reserving.model.stepwise import StepwiseModel
from engine.schema import Array, Notice
from engine.streams import Streams

UNSUITED_TAIL = Notice(
    code="payment_timing_assumed",
    detail="The tail does not suit the payments, so all is paid by the last age.",
)


def timed_by(paid_model: Callable[[PaymentModel], Fit], choices: PaymentModel, incurred_tail: Tail | None) -> Fit:
    """Without a tail of their own the payments take the incurred one, unless it only releases case reserves."""
    tail = choices.tail or incurred_tail
    if tail is None or (isinstance(tail, TailFactor) and tail.factor <= 1):
        return paid_model(choices.model_copy(update={"tail": None}))
    try:
        fit = paid_model(choices.model_copy(update={"tail": tail.without_estimated_sd()}))
    except Refusal:
        if choices.tail:
            raise
        fit = paid_model(choices)
        return replace(fit, warnings=[*fit.warnings, UNSUITED_TAIL])
    return _with_expected_tail(fit)


def _with_expected_tail(fit: Fit) -> Fit:
    """A poorly determined curve can draw tails that overflow, which mere timing must not cause."""
    in_tail = slice(np.count_nonzero(fit.grid.future.age < len(fit.grid.observed_ages)), None)

    def fix_tail(block: Block, _: Streams) -> Block:
        block.future[in_tail] = fit.expected[in_tail, None]
        return replace(block, rereserve=None)

    return fit.adjusted(fix_tail)


@np.errstate(all="ignore")
def paid_timing(losses: Losses, choices: PaymentModel) -> Fit:
    """Mack's model of the payments. It sets only their timing, so it makes do where a reserve would be refused."""
    ratios = Ratios.of(annualised(losses.paid), choices)
    selection = choices.selection(losses.grid)
    lacking = (ratios.average < 1e-3) & np.isnan(selection)
    steps = estimate_steps(ratios, np.where(lacking, 1, selection), "mack" if (ratios.counts > 1).any() else 0.0)
    model = StepwiseModel.of(steps, choices.tail)
    require_finite(model.expected, model.latest, steps.sigma, model.onward)
    found = [*latest_warnings(losses.paid, model.grid, model.latest == 0), *ratios.warnings(steps.errors)]
    kept = [warning for warning in found if warning.code in {"latest_estimated", "ratios_left_out"}]
    return Fit(
        grid=model.grid,
        latest=model.latest + model.unrecorded,
        unrecorded=model.unrecorded,
        expected=model.expected,
        simulate=lambda size, streams: Block(model.simulate(size, streams)),
        report=lambda _: FitReport(method="mack"),
        warnings=[*kept, *ratios.assumed_warning(lacking)],
        selected=ratios.selected(model.steps.factors),
    )


class TimedByMack(LatestChoice, TriangleMethod):
    def payment_pattern(self, losses: Losses) -> Fit:
        return timed_by(partial(paid_timing, losses), self.payment_choices(self.latest), self._tail)

    @property
    def _tail(self) -> Tail | None:
        return self.tail if isinstance(self, TailChoice) else None

    def case_reserves(self, latest: Array, losses: Losses) -> Array | None:
        """By origin: what turns this model's future amounts into unpaid. None where no fixed amount does."""
        if self.is_rescaled or self._tail:
            return None
        return np.zeros_like(latest) if self.source == "paid" else latest - self._timing(losses).latest
