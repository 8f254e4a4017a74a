"""What a triangle would hold without its outliers. Leaving out a link ratio does not take an amount out of its row."""

from collections.abc import Iterator

import numpy as np

from engine.notices.catalogue import level_by_size
from engine.refusal import listed
from engine.reserving.data import Triangle
from engine.reserving.data.annualised import annualised, past_shares
from engine.reserving.development.choices import LinkChoices
from engine.reserving.development.factors import volume_weighted
from engine.reserving.development.patterns import chain_ladder_square, grossed_up
from engine.reserving.development.projection import Ultimates
from engine.reserving.development.sums import reciprocals
from engine.schema import Array, Notice

SWEEPS = 40


def square_without_outliers(triangle: Triangle, choices: LinkChoices, weights: Array, counted: Array) -> Array:
    """The chain ladder's increments once each excluded increment is put at its expected amount.

    It starts from zeros in their place, so it does not depend on them at all.
    """
    excluded = choices.excluded_cells(triangle.grid) & triangle.has_incremental
    square = np.zeros(excluded.shape)
    for _ in range(SWEEPS):
        change = np.where(excluded, square - triangle.incremental, 0)
        base = (weights[:, 1:] * (triangle.cumulative + change.cumsum(axis=1))[:, :-1]).sum(axis=0)
        growth = (weights * (triangle.incremental + change))[:, 1:].sum(axis=0)
        to_date = triangle.to_date + (change * counted).sum(axis=1)
        square = chain_ladder_square(to_date, counted, reciprocals(base, growth, np.ones(1)))
    return square


def outlier_warnings(triangle: Triangle, choices: LinkChoices, ultimates: Ultimates = grossed_up) -> Iterator[Notice]:
    """A slip that the next cell reverses leaves no trace. A large payment stays in every later cumulative amount."""
    if not choices.outliers:
        return
    whole, grid = annualised(triangle), triangle.grid
    weights, counted = choices.links(whole).astype(float), triangle.counted * past_shares(grid)
    reciprocal = np.nan_to_num(1 / volume_weighted(whole, weights[:, 1:] > 0), nan=1, posinf=1, neginf=1)
    squares = (
        chain_ladder_square(triangle.to_date, counted, reciprocal),
        square_without_outliers(whole, choices, weights, counted),
    )
    kept, without = (_projected(square, counted, ultimates) * (1 - past_shares(grid)) for square in squares)
    # An origin whose every cell is excluded has no level without them.
    has_level = (triangle.counted & ~choices.excluded_cells(grid)).any(axis=1)
    change, reserve = (kept - without)[has_level].sum(axis=1), np.abs(kept.sum(axis=1)).sum()
    if level_by_size(np.abs(change).sum(), reserve, caution=0.01) != "note":
        detail = (
            f"The link ratios at {listed(choices.outliers)} are left out, but the amounts stay in their origins' "
            f"later totals, and so in later ratios. At their expected amounts, future "
            f"{triangle.source} would differ by {-change.sum():+,.2f} in all, and by up to "
            f"{np.abs(change).max():,.2f} for one origin."
        )
        yield Notice(code="outlier_still_projected", detail=detail, cells=grid.cells(grid.locate(choices.outliers, "")))


def _projected(square: Array, counted: Array, ultimates: Ultimates) -> Array:
    """A chain ladder's square, with its pattern kept and its levels set by another projection."""
    shares = square.sum(axis=0) / (square.sum() or 1)
    to_date = (square * counted).sum(axis=1, keepdims=True)
    return np.asarray(ultimates(to_date, (counted @ shares)[:, None], None) * shares)
