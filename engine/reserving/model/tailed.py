"""A tail for a model that stops at the last age."""

from dataclasses import replace

import numpy as np

from engine.reserving.development.tail import FittedTail
from engine.reserving.model.fit import Analytic, Block, Fit
from engine.schema import Array
from engine.streams import Streams


def with_tail(fit: Fit, tail: FittedTail) -> Fit:
    """Each iteration draws one tail, and applies it to every origin's simulated amount at the last age."""
    if not len(tail.increments):
        return fit
    grid = fit.grid.with_tail(len(tail.increments))
    # A model with levels of its own does not develop the amounts to date, so neither does its tail.
    to_date = fit.latest if fit.expected_to_date is None else fit.expected_to_date
    at_last_age, left = to_date + fit.unpaid, grid.tail_left @ tail.increments

    def extended(future: Array, increments: Array) -> Array:
        reached = to_date[:, None] + fit.grid.future.by_origin @ future
        whole = np.empty((len(grid.future), future.shape[1]))
        whole[: len(future)] = future
        # The view's axes are tail period, origin, iteration.
        in_tail = whole[len(future) :].reshape(-1, *reached.shape)
        np.multiply(increments[:, None], grid.tail_left.T[:, :, None], out=in_tail)
        in_tail *= reached
        return whole

    def extend(block: Block, streams: Streams) -> Block:
        drawn = tail.draw(block.future.shape[1], streams.generator("tail"))
        return replace(block, future=extended(block.future, drawn), rereserve=None)

    analytic, influence = fit.analytic and fit.analytic.scaled(1 + left), fit.influence
    if analytic:
        by_tail = at_last_age * tail.shares_left(grid).sum(axis=1) * tail.sd
        analytic = Analytic(analytic.process, analytic.parameter + np.outer(by_tail, by_tail))
    unrecorded = at_last_age * (tail.increments.sum() - left) * (grid.tail_left < 1).any(axis=1)
    return replace(
        fit.adjusted(extend),
        grid=grid,
        latest=fit.latest + unrecorded,
        unrecorded=unrecorded,
        expected=extended(fit.expected[:, None], tail.increments[:, None])[:, 0],
        report=lambda simulated: fit.report(simulated).model_copy(update={"tail": tail.report(grid)}),
        warnings=[*fit.warnings, *tail.warnings],
        analytic=analytic,
        influence=(lambda: influence() * (1 + tail.increments.sum())) if influence else None,
        can_rereserve=False,
    )
