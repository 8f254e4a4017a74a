"""Losses in the money of one date."""

from dataclasses import replace

import numpy as np

from engine.reserving.data.triangle import Losses, Triangle
from engine.schema import Array


def restated(losses: Losses, factors: Array) -> Losses:
    """`factors` are by origin and age. A payment takes that of its own cell, and so does a case reserve.

    Premium takes that of its origin's first cell, so that loss ratios compare like with like.
    """
    payments = _payments(losses.paid)
    # Multiplying a whole cumulative amount by its cell's factor is short by this, as its payments were made earlier.
    earlier = (payments * factors).cumsum(axis=1) - payments.cumsum(axis=1) * factors

    def restate(triangle: Triangle) -> Triangle:
        cumulative = np.where(triangle.has_cumulative, triangle.cumulative * factors + earlier, 0)
        incremental = triangle.incremental * factors
        if triangle.source == "incurred":
            incremental = np.where(triangle.has_link, np.diff(cumulative, prepend=0), incremental)
        return replace(triangle, cumulative=cumulative, incremental=incremental)

    return replace(
        losses,
        paid=restate(losses.paid),
        incurred=restate(losses.incurred) if losses.incurred else None,
        premium=None if losses.premium is None else losses.premium * factors[:, 0],
        premium_restatement=losses.premium_restatement * factors[:, 0],
    )


def _payments(paid: Triangle) -> Array:
    """The increments, with what was paid across missing cumulative amounts spread evenly over the gap."""
    ages = np.arange(paid.cumulative.shape[1])
    filled = [
        np.interp(ages, np.append(-1, ages[known]), np.append(0, row[known]))
        for row, known in zip(paid.cumulative, paid.has_cumulative, strict=True)
    ]
    return np.where(paid.has_incremental, paid.incremental, np.diff(filled, prepend=0))
