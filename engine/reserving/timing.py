"""The tail of the paid model that times an incurred projection."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.refusal import Refusal
from engine.reserving.fit import Fit
from engine.reserving.tail import Tail, TailFactor
from engine.schema import Notice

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
