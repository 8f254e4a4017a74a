"""The actuary's choices: which link ratios to fit, which factors to set, and the tail."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from engine.refusal import Refusal
from engine.reserving.data import Grid, Triangle
from engine.reserving.development.tail import NO_TAIL, FittedTail, TailFactor
from engine.reserving.development.tail_curve import TailCurve
from engine.schema import Array, Cell, Mask, Options

LatestPeriods = Annotated[int, Field(ge=1, le=100_000)]
SelectedFactor = Annotated[float, Field(ge=1e-3, le=1e6)]


class Outlier(Cell):
    exclude: Literal["numerator", "denominator", "both"] = "both"
    """Leave out the link ratio into this cell, the one out of it, or both."""


class LinkChoices(Options):
    """The options of every method that uses link ratios. Masks mark a ratio at the cell that it leads into."""

    latest_periods: LatestPeriods | None = None
    """Use only the latest N link ratios of each age, which span N + 1 diagonals."""
    outliers: list[Outlier] = Field(default_factory=list)

    def links(self, triangle: Triangle) -> Mask:
        """The ratios that are known, recent enough, and not an outlier's."""
        return triangle.has_link & latest_cells(triangle.grid, self.latest_periods) & ~self.outlying(triangle.grid)

    def excluded_cells(self, grid: Grid) -> Mask:
        """The increments that the outliers spoil: a wrong cumulative amount spoils the one after it too."""
        return self.outlying(grid) | grid.locate(self.outliers, "/model/outliers")

    def outlying(self, grid: Grid) -> Mask:
        links = np.zeros_like(grid.locate(self.outliers, "/model/outliers"))
        for position, outlier in enumerate(self.outliers):
            i, j = grid.origins.index(outlier.origin), grid.ages.index(outlier.age)
            is_numerator, is_denominator = j > 0, j < grid.latest_age[i]
            if not {"numerator": is_numerator, "denominator": is_denominator, "both": True}[outlier.exclude]:
                detail = f'The cell {outlier} is the {outlier.exclude} of no link ratio. Use "both".'
                cell = Cell(origin=outlier.origin, age=outlier.age)
                raise Refusal("conflicting_options", detail, f"/model/outliers/{position}/exclude", [cell])
            links[i, j] |= is_numerator and outlier.exclude != "denominator"
            if is_denominator and outlier.exclude != "numerator":
                links[i, j + 1] = True
        return links


class FactorChoices(LinkChoices):
    selected_factors: list[SelectedFactor | None] | None = None
    """One for each step between ages; null keeps the model's own factor."""

    def selection(self, grid: Grid) -> Array:
        """By step, the selected factor; NaN where there is none."""
        steps, given = len(grid.observed_ages) - 1, self.selected_factors
        if given is not None and len(given) != steps:
            detail = f"Give {steps} selected factors, one for each step between ages; null keeps the model's own."
            raise Refusal("invalid_request", detail, "/model/selected_factors")
        return np.array(given or [None] * steps, dtype=float)


def latest_cells(grid: Grid, count: int | None) -> Mask:
    """At each age, the past cells of the latest `count` origins. In a triangle, the last diagonals."""
    past = grid.past.mask
    if count is None:
        return past
    return np.asarray(past & (np.arange(len(past))[:, None] >= past.sum(axis=0) - count))


Tail = Annotated[TailFactor | TailCurve, Field(discriminator="type")]


class TailChoice(Options):
    tail: Tail | None = None

    def tail_periods(self, step: int) -> int:
        return self.tail.periods(step) if self.tail else 0


def fitted_tail(tail: Tail | None, factors: Array, grid: Grid) -> FittedTail:
    return tail.fit(factors, grid) if tail else NO_TAIL
