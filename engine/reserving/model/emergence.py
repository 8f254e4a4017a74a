"""A one-year view for risk that is not re-reserved: a set share of the later surprise is seen within the year."""

import numpy as np

from engine.reserving.data import Grid
from engine.schema import Array


def known_in_a_year(grid: Grid, expected: Array, future: Array, share: float) -> Array:
    """By origin: the next twelve months' amounts, the mean of the rest, and `share` of the rest's surprise."""
    seen = np.where(grid.due_within(12), 1, share)
    by_origin = grid.future.by_origin
    return np.asarray(by_origin @ (seen[:, None] * future) + (by_origin @ ((1 - seen) * expected))[:, None])
