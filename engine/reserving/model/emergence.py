"""A one-year view for risk that is not re-reserved: a set share of the later surprise is seen within the year."""

import numpy as np

from engine.reserving.data import Grid
from engine.schema import Array


def within_a_year(grid: Grid) -> Array:
    """How much of each future cell is paid in twelve months. After a short diagonal they end inside a period."""
    starts = np.append(0, grid.period_ends[:-1])
    return np.asarray(np.clip((12 - starts) / (grid.period_ends - starts), 0, 1)[grid.period])


def known_in_a_year(grid: Grid, expected: Array, future: Array, share: float) -> Array:
    """By origin: the next twelve months' amounts, the mean of the rest, and `share` of the rest's surprise."""
    seen = share + (1 - share) * within_a_year(grid)
    by_origin = grid.future.by_origin
    return np.asarray(by_origin @ (seen[:, None] * future) + (by_origin @ ((1 - seen) * expected))[:, None])
