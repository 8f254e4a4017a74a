"""Which link ratios, and which cells, a model is fitted to (Shapland 2016, 4.3 and 4.5)."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from engine.refusal import Refusal
from engine.reserving.grid import Grid
from engine.schema import Cell, Mask, Output

LatestPeriods = Annotated[int, Field(ge=1, le=100_000)]


class Outlier(Cell):
    exclude: Literal["numerator", "denominator", "both"] = "both"
    """Leave out the link ratio into this cell, the one out of it, or both."""


class Factor(Output):
    from_age: int
    to_age: int
    value: float | None
    """Null where the earlier amounts add up to zero."""


def latest_cells(grid: Grid, count: int | None) -> Mask:
    """At each age, the past cells of the latest `count` origins. In a triangle, the last diagonals."""
    past = grid.past.mask
    if count is None:
        return past
    return np.asarray(past & (np.arange(len(past))[:, None] >= past.sum(axis=0) - count))


def outlying_links(grid: Grid, outliers: Sequence[Outlier], pointer: str = "/model/outliers") -> Mask:
    """The link ratios that the outliers take out, each marked at the cell it leads into."""
    links = np.zeros_like(grid.locate(outliers, pointer))
    for position, outlier in enumerate(outliers):
        i, j = grid.origins.index(outlier.origin), grid.ages.index(outlier.age)
        is_numerator, is_denominator = j > 0, j < grid.latest_age[i]
        if not {"numerator": is_numerator, "denominator": is_denominator, "both": True}[outlier.exclude]:
            detail = f'The cell {outlier} is the {outlier.exclude} of no link ratio. Use "both".'
            cell = Cell(origin=outlier.origin, age=outlier.age)
            raise Refusal("conflicting_options", detail, f"{pointer}/{position}/exclude", [cell])
        links[i, j] |= is_numerator and outlier.exclude != "denominator"
        if is_denominator and outlier.exclude != "numerator":
            links[i, j + 1] = True
    return links
