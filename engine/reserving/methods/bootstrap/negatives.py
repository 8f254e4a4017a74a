"""Process noise, and what to do about negative and extreme values (Shapland 2016, 4.1.1)."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from engine.refusal import Refusal
from engine.reserving.model import Block, Event
from engine.schema import Amount, Array, Index, Mask, Options
from engine.streams import Streams

Simulate = Callable[[int, Streams], Block]

MOST_REDRAW_ROUNDS = 40

PAST_FLOORED = Event("past_floored", "a resampled past amount was raised to past_floor, which biases the mean.")
FUTURE_FLOORED = Event("future_floored", "a future amount was raised to future_floor, which raises the mean.")
REDRAWN = Event(
    "iterations_redrawn",
    "the total lay beyond extreme_limit and was drawn again, trimming the tails.",
    least_share=0.05,
)


class NegativeValues(Options):
    gamma: Literal["shifted", "mirrored"] = "shifted"
    """For a negative mean: add twice the mean, keeping the right skew (Shapland 2016, 4.7), or change the sign
    (4.6)."""
    past_floor: Amount | None = None
    """The least that a resampled past increment may be."""
    future_floor: Amount | None = None
    """The least that a simulated future increment may be."""
    extreme_limit: float | None = Field(default=None, gt=0, le=1e9)
    """Redraw an iteration whose total is further from the point estimate than this many times its size."""

    def floor_past(self, past: Array) -> Counter[Event]:
        """In place."""
        return _floor(past, self.past_floor, PAST_FLOORED)

    def floor_future(self, future: Array) -> Counter[Event]:
        """In place."""
        return _floor(future, self.future_floor, FUTURE_FLOORED)

    def add_process_noise(self, expected: Array, dispersion: Array, streams: Streams, in_place: bool = False) -> Array:
        """Gamma draws with these means, and variances of `dispersion` times their size."""
        means = expected if in_place else np.array(expected, dtype=float)
        return streams.dispersed(means, dispersion, self.gamma == "mirrored") if dispersion.any() else means

    def limited(self, simulate: Simulate, expected: Array) -> Simulate:
        """The size of the point estimate is gross, so that recoveries cannot shrink the limit to nothing."""
        if self.extreme_limit is None:
            return simulate
        point, reach = expected.sum(), self.extreme_limit * np.abs(expected).sum()

        def within(block: Block) -> Mask:
            return np.asarray(np.abs(block.future.sum(axis=0) - point) <= reach)

        def refill(block: Block, waiting: Index, streams: Streams) -> Index:
            """In place: put new iterations that are within the limit in the waiting places, and give those left."""
            spare = simulate(min(2 * len(waiting), block.future.shape[1]) + 16, streams)
            taken = np.flatnonzero(within(spare))[: len(waiting)]
            for kept, new in zip(_arrays(block), _arrays(spare), strict=True):
                kept[:, waiting[: len(taken)]] = new[:, taken]
            return waiting[len(taken) :]

        def redrawing(size: int, streams: Streams) -> Block:
            block = simulate(size, streams)
            waiting = np.flatnonzero(~within(block))
            events = block.events + Counter({REDRAWN: len(waiting)})
            for attempt in range(MOST_REDRAW_ROUNDS):
                if not len(waiting):
                    return replace(block, events=events)
                waiting = refill(block, waiting, streams.child(f"redraw {attempt}"))
            detail = f"Most iterations lie beyond an extreme_limit of {self.extreme_limit}. Raise it."
            raise Refusal("unsuitable_data", detail, "/model/negative_values/extreme_limit")

        return redrawing


def _arrays(block: Block) -> list[Array]:
    return [block.future, *([] if block.past is None else [block.past]), *block.series.values()]


def _floor(amounts: Array, floor: float | None, event: Event) -> Counter[Event]:
    if floor is None:
        return Counter()
    raised = int((amounts.min(axis=0, initial=np.inf) < floor).sum())
    np.maximum(amounts, floor, out=amounts)
    return Counter({event: raised})
