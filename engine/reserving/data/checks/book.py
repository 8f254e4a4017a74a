"""The cumulative amounts as the checks read them, with the comparisons that several checks share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from engine.reserving.data.checks.gaps import Gaps, before, link_gaps, positive
from engine.reserving.data.grid import Grid
from engine.reserving.data.triangle import Losses, Source
from engine.schema import Array, Cell, Mask


@dataclass(frozen=True, eq=False)
class Book:
    """Axes: origin, age."""

    grid: Grid
    amounts: Mapping[Source, Array]
    premium: Array | None

    @classmethod
    def of(cls, losses: Losses) -> Self:
        triangles = filter(None, (losses.paid, losses.incurred))
        amounts = {each.source: each.with_gaps("cumulative") for each in triangles}
        return cls(losses.grid, amounts, losses.premium)

    def without(self, cells: Mapping[Source, Mask]) -> Self:
        amounts = {source: np.where(cells[source], np.nan, values) for source, values in self.amounts.items()}
        return replace(self, amounts=amounts)

    @cached_property
    def links(self) -> dict[Source, Gaps]:
        grid = self.grid
        return {source: link_gaps(values, grid.short, grid.elapsed) for source, values in self.amounts.items()}

    @cached_property
    def paid_to_incurred(self) -> Array:
        """The logarithm of the ratio, where the cell has both amounts and has reached its age."""
        incurred = np.where(self.grid.short, np.nan, self.amounts.get("incurred", np.nan))
        return np.log(positive(self.amounts["paid"]) / positive(incurred))

    @cached_property
    def average_origin(self) -> float:
        """The yardstick for whether an amount matters: the mean of the origins' largest paid amounts."""
        return float(np.fmax.reduce(np.abs(self.amounts["paid"]), axis=1, initial=0).mean())

    def expected(self, source: Source) -> Array:
        """What each cell would hold had it developed as usual from the age before."""
        return before(self.amounts[source]) * np.exp(self.links[source].usual)

    def surprise(self, source: Source) -> Array:
        """How much more each cell holds than was expected."""
        return self.amounts[source] - self.expected(source)

    def cell(self, origin: int, age: int) -> Cell:
        return Cell(origin=self.grid.origins[origin], age=self.grid.ages[age])

    def by_diagonal(self, cells: Mask, values: Array | None = None) -> Array:
        """The sum of the cells' values on each diagonal, or without values their number."""
        weights = None if values is None else values[cells]
        return np.bincount(self.grid.diagonal[cells], weights, self.grid.diagonal[-1, -1] + 1).astype(float)


def money(amount: float) -> str:
    """An amount for a message, with at least three digits whatever the unit."""
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"
