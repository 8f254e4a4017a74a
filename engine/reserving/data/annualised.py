"""A partial last diagonal, restated as a whole period and back (Shapland 2016, 4.7.2)."""

from dataclasses import replace

import numpy as np

from engine.reserving.data.grid import Grid
from engine.reserving.data.triangle import Triangle
from engine.schema import Array


def past_shares(grid: Grid) -> Array:
    """By origin and age, how much of each cell's period lies before the valuation."""
    diagonal = grid.diagonal[:, : len(grid.observed_ages)] == grid.latest_diagonal
    return np.where(diagonal, grid.emerged or grid.elapsed, grid.past.mask)


def future_shares(grid: Grid) -> Array:
    """The rest of each cell's period, tail included."""
    return np.hstack([1 - past_shares(grid), grid.tail_left])


def variance_inflation(grid: Grid) -> Array:
    """By origin and age. Half a period's amount, doubled, has twice a whole period's variance.

    The monograph leaves this out, which overstates the scale and understates the latest origin's error.
    """
    return 1 / np.where(grid.past.mask, past_shares(grid), 1)


def year_shares(grid: Grid) -> Array:
    """Packed as `grid.future`: the share of each cell's future amount that comes in the next twelve months."""
    now, then = (grid.future.pack(future_shares(each)) for each in (grid, grid.a_year_on()))
    return 1 - np.divide(then, now, out=np.zeros_like(now), where=now > 0)


def annualised(triangle: Triangle) -> Triangle:
    shares = past_shares(triangle.grid)
    return _with_increments(
        triangle, np.divide(triangle.incremental, shares, out=np.zeros_like(shares), where=shares > 0)
    )


def as_given(whole: Triangle) -> Triangle:
    """Undoes `annualised`."""
    return _with_increments(whole, whole.incremental * past_shares(whole.grid))


def _with_increments(triangle: Triangle, increments: Array) -> Triangle:
    """They differ from the triangle's own only in each origin's latest cell."""
    cumulative = np.where(triangle.has_cumulative, triangle.cumulative + (increments - triangle.incremental), 0)
    return replace(triangle, incremental=increments, cumulative=cumulative)
