"""Weighted development, for many triangles at once. The last axis is the iteration.

A factor is held as its reciprocal, the share of the next age's amount that is already there. That stays finite
when nothing is paid at the first ages.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from engine.reserving.data import Grid, adder
from engine.schema import Array


@dataclass(frozen=True, eq=False)
class Development:
    """The sums of past increments that the chain ladder needs."""

    grid: Grid
    link_weights: Array
    """By origin and age: the weight of the link ratio into that cell, as `LinkChoices.link_weights` gives it."""
    counted: Array
    """By origin and age: how much of the cell is in the origin's amount to date."""

    @cached_property
    def to_date(self) -> csr_array:
        """On increments: by origin."""
        past = self.grid.past
        return adder(past.origin, len(self.grid.origins), past.pack(self.counted))

    @cached_property
    def _counts_all(self) -> bool:
        return bool((self.grid.past.pack(self.counted) == 1).all())

    def sums(self, past: Array) -> tuple[Array, Array]:
        """Each factor's base and growth."""
        return self.sums_and_to_date(past)[:2]

    def sums_and_to_date(self, past: Array) -> tuple[Array, Array, Array]:
        """Those, and each origin's amount to date."""
        columns = self.grid.past.columns
        base, growth = np.empty((2, len(columns) - 1, past.shape[1]))
        # One running row per origin stays in cache, where a whole cumulative triangle would not.
        cumulative = past[columns[0]].copy()
        for age, column in enumerate(columns[1:], start=1):
            rows = column.stop - column.start
            np.dot(self.link_weights[:rows, age], cumulative[:rows], out=base[age - 1])
            np.dot(self.link_weights[:rows, age], past[column], out=growth[age - 1])
            cumulative[:rows] += past[column]
        return base, growth, cumulative if self._counts_all else self.to_date @ past


def reciprocals(base: Array, growth: Array, fallback: Array) -> Array:
    """`fallback` stands where the amounts give no factor."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = base + growth
        np.divide(base, ratio, out=ratio)
    return ratio if (is_known := np.isfinite(ratio)).all() else np.where(is_known, ratio, fallback)
