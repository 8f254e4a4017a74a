"""The paid model that times an incurred projection, and its tail."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.refusal import Refusal
from engine.reserving.data import Losses
from engine.reserving.development.choices import LatestPeriods, LinkChoices
from engine.reserving.development.patterns import latest_warnings
from engine.reserving.development.ratios import Ratios
from engine.reserving.development.sigmas import estimate_steps
from engine.reserving.development.tail import Tail, TailFactor
from engine.reserving.model.fit import Block, Fit, FitReport
from engine.reserving.model.method import TriangleMethod
from engine.reserving.model.simulation import require_finite
from engine.reserving.model.stepwise import StepwiseModel
from engine.schema import Array, Notice

UNSUITED_TAIL = Notice(
    code="payment_timing_assumed",
    detail="The tail does not suit the payments, so all is paid by the last age. For later payments, give a factor.",
)


def with_incurred_tail(paid_model: Callable[[Tail | None], Fit], tail: Tail | None) -> Fit:
    """A tail lengthens the payments too, unless it only releases case reserves."""
    if tail is None or (isinstance(tail, TailFactor) and tail.factor <= 1):
        return paid_model(None)
    try:
        fit = paid_model(tail)
    except Refusal:
        fit = paid_model(None)
        return replace(fit, warnings=[*fit.warnings, UNSUITED_TAIL])
    # A poorly determined curve can draw tails that overflow, which mere timing must not cause.
    in_tail, expected = (fit.grid.future.age >= len(fit.grid.observed_ages))[:, None], fit.expected[:, None]
    return fit.adjusted(lambda block, _: replace(block, future=np.where(in_tail, expected, block.future)))


@np.errstate(all="ignore")
def paid_timing(losses: Losses, latest_periods: int | None, tail: Tail | None = None) -> Fit:
    """Mack's model of the payments. It sets only their timing, so it makes do where a reserve would be refused."""
    losses.require_whole_periods("Mack's model")
    ratios = Ratios.of(losses.paid, LinkChoices(latest_periods=latest_periods))
    lacking = ratios.average < 1e-3
    steps = estimate_steps(ratios, np.where(lacking, 1, np.nan), "mack" if (ratios.counts > 1).any() else 0.0)
    model = StepwiseModel.of(steps, tail)
    require_finite(model.expected, model.latest, steps.sigma, model.onward)
    found = [*latest_warnings(losses.paid, model.grid, model.latest == 0), *ratios.warnings(steps.errors)]
    kept = [warning for warning in found if warning.code in {"latest_estimated", "ratios_left_out"}]
    return Fit(
        grid=model.grid,
        latest=model.latest,
        expected=model.expected,
        simulate=lambda size, streams: Block(model.simulate(size, streams)),
        report=lambda _: FitReport(method="mack"),
        warnings=[*kept, *ratios.assumed_warning(lacking)],
    )


class TimedByMack(TriangleMethod):
    latest_periods: LatestPeriods | None = None
    """At each age, use only the latest N origins."""

    def payment_pattern(self, losses: Losses) -> Fit:
        return paid_timing(losses, self.latest_periods)

    def case_reserves(self, latest: Array, losses: Losses) -> Array | None:
        """By origin: what turns this model's future amounts into unpaid. None where no fixed amount does."""
        if self.conversion == "scaled" or (self.systemic_risk and self.systemic_risk.log_sd):
            return None
        return np.zeros_like(latest) if self.source == "paid" else latest - self.payment_pattern(losses).latest
