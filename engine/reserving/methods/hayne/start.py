"""Where the search sets out from. A mean of zero is a barrier, so each start takes the sign of its data."""

import numpy as np

from engine.reserving.methods.hayne.averages import Averages
from engine.schema import Array

SWEEPS = 20
# Amounts that nearly cancel start this share of their gross size away from the barrier.
CLEARANCE = 0.2


def two_way_start(data: Averages) -> tuple[Array, Array]:
    """Levels by origin and shares by age, as the chain ladder would find them. 0 where there are only zeros."""
    sizes, shares = np.abs(data.values), np.ones(data.wanted.shape[1])
    for _ in range(SWEEPS):
        levels = _ratio(sizes.sum(axis=1), data.wanted @ shares)
        shares = _ratio(sizes.sum(axis=0), levels @ data.wanted)
    levels *= np.where(data.values @ np.sign(data.values.sum(axis=0)) < 0, -1, 1)
    return levels, column_means(data, levels)


def column_means(data: Averages, levels: Array) -> Array:
    """Each age's amounts per unit of the origins' levels."""
    net, gross = np.where(levels < 0, -1, 1) @ data.values, np.abs(data.values).sum(axis=0)
    return _ratio(np.where(net < 0, -1, 1) * np.maximum(np.abs(net), CLEARANCE * gross), np.abs(levels) @ data.wanted)


def trend(data: Averages) -> float:
    """The growth of the log of the level from one origin to the next."""
    levels = np.abs(two_way_start(data)[0])
    position = np.flatnonzero(levels)
    return float(least_squares(np.column_stack([position**0, position - position.mean()]), np.log(levels[position]))[1])


def least_squares(design: Array, values: Array) -> Array:
    return np.asarray(np.linalg.lstsq(design, values)[0], dtype=float)


def _ratio(amounts: Array, weights: Array) -> Array:
    return np.divide(amounts, weights, out=np.zeros_like(amounts), where=weights != 0)
