"""The `data` of a reserving request, and the checks that turn it into triangles."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from engine.about import DataProvenance, unless_absent
from engine.refusal import Refusal, listed
from engine.reserving.data.calendar import start_months
from engine.reserving.data.emergence import emerged_shares
from engine.reserving.data.grid import Grid
from engine.reserving.data.triangle import Basis, Losses, Source, Triangle
from engine.schema import Age, Amount, Array, Cell, Mask, Options, Origin

Rows = Annotated[list[list[Amount | None]], Field(min_length=1)]

# Squares and ratios of anything smaller leave the range of floating point.
SMALLEST_AMOUNT = 1e-30


class TriangleData(Options):
    origins: list[Origin] = Field(min_length=1)
    """Labels of consecutive origin periods, oldest first."""
    ages: list[Age] = Field(min_length=1)
    """Months from the start of the origin period, evenly spaced. Their step must divide `origin_months`."""
    basis: Basis
    """Whether the amounts are totals to date, or those of each period. It is never guessed."""
    paid: Rows
    """A row per origin. Future cells are omitted or null; an earlier null is missing; 0 is zero."""
    incurred: Rows | None = None
    """Paid plus case reserves, laid out like `paid`."""
    premium: list[Amount] | None = None
    """One amount per origin."""
    exposure: list[Amount] | None = None
    """One number per origin, such as earned exposures or ultimate claim counts."""
    origin_months: Literal[1, 3, 6, 12] = 12
    """The length of an origin period."""
    last_diagonal_months: int | None = Field(default=None, gt=0)
    """The months that the latest diagonal covers, when that is less than the step between ages."""
    interpolation: Literal["decay", "linear"] = "decay"
    """How much of a period a short diagonal holds: by the decay of nearby ages, or evenly, as in Shapland (2016)."""
    unearned_exposure: Literal["exclude", "include", "prorate_future"] = "exclude"
    """For an origin period still under way: reserve the elapsed share of its ultimate, all of it, or, as in
    Shapland (2016), the elapsed share of its future amounts."""
    provenance: DataProvenance | None = unless_absent()
    """The file that this was read from, and the warnings given then. It changes no figure."""

    def losses(self, allow_idle: bool = False) -> Losses:
        """A square whose lower right shows no development is refused as padding, unless it is allowed."""
        self._check_origins()
        step = self._step()
        given: dict[Source, Rows] = {"paid": self.paid}
        if self.incurred is not None:
            given["incurred"] = self.incurred
        squares = {source: self._square(source, rows) for source, rows in given.items()}
        grid = self._grid(step, ~np.isnan(squares["paid"]))
        triangles = {}
        for source, values in squares.items():
            _check_diagonal(grid, source, given[source], ~np.isnan(values))
            triangle = Triangle.of(grid, source, self.basis, values, ~np.isnan(values))
            if not allow_idle:
                _check_padding(triangle)
            if grid.elapsed < 1 and self.interpolation == "decay":
                triangle = replace(triangle, grid=replace(grid, emerged=emerged_shares(triangle)))
            triangles[source] = triangle
        earned = np.minimum(-grid.origin_starts / self.origin_months, 1.0)
        if earned[-1] <= 0:
            detail = f"Origin {self.origins[-1]} has not begun. Remove it, or raise last_diagonal_months."
            raise Refusal("invalid_triangle", detail, "/data/last_diagonal_months")
        return Losses(
            grid=grid,
            paid=triangles["paid"],
            incurred=triangles.get("incurred"),
            premium=self._volume("premium", self.premium),
            exposure=self._volume("exposure", self.exposure),
            earned=np.ones_like(earned) if self.unearned_exposure == "include" else earned,
            prorates_future=self.unearned_exposure == "prorate_future",
        )

    def for_whole_periods(self, losses: Losses) -> Self:
        """With an origin under way taken whole, and its premium and exposure grossed up. `losses` are this data's."""
        volumes = {"premium": losses.premium, "exposure": losses.exposure}
        grossed = {name: (values / losses.earned).tolist() for name, values in volumes.items() if values is not None}
        return self.model_copy(update={"unearned_exposure": "include", **grossed})

    def _check_origins(self) -> None:
        for origin, count in Counter(self.origins).items():
            if count > 1:
                second = self.origins.index(origin, self.origins.index(origin) + 1)
                detail = f"Origin {origin} appears {count} times. Give each origin once."
                raise Refusal("invalid_triangle", detail, f"/data/origins/{second}")
        starts = start_months(self.origins, self.origin_months) or []
        for position, (earlier, later) in enumerate(pairwise(starts), start=1):
            if later - earlier != self.origin_months:
                detail = (
                    f"Origin {self.origins[position]} does not start {self.origin_months} months after "
                    f"{self.origins[position - 1]}. List every origin, oldest first, and check origin_months."
                )
                raise Refusal("invalid_triangle", detail, f"/data/origins/{position}")

    def _step(self) -> int:
        steps = np.diff(self.ages).tolist() or [self.origin_months]
        for position, step in enumerate(steps, start=1):
            if step <= 0 or step != steps[0]:
                detail = (
                    f"Age {self.ages[position]} follows {self.ages[position - 1]}. Ages must rise in equal "
                    "steps; for a short latest diagonal, set last_diagonal_months."
                )
                raise Refusal("invalid_triangle", detail, f"/data/ages/{position}")
        if self.origin_months % steps[0]:
            detail = (
                f"Ages are {steps[0]} months apart, which does not divide origin_months "
                f"({self.origin_months}). Correct one of them."
            )
            raise Refusal("invalid_triangle", detail, "/data/ages")
        return int(steps[0])

    def _square(self, source: Source, rows: Rows) -> Array:
        """NaN stands for null only until the triangle's masks are made."""
        if len(rows) != len(self.origins):
            detail = f"There are {len(rows)} rows of {source} for {len(self.origins)} origins. Give one each."
            raise Refusal("invalid_triangle", detail, f"/data/{source}")
        square = np.full((len(rows), len(self.ages)), np.nan)
        for i, row in enumerate(rows):
            if len(row) > len(self.ages):
                detail = f"Origin {self.origins[i]} has {len(row)} values, but there are {len(self.ages)} ages."
                raise Refusal("invalid_triangle", detail, f"/data/{source}/{i}")
            square[i, : len(row)] = np.array(row, dtype=float)
        if np.isnan(square).all():
            raise Refusal("invalid_triangle", f"The {source} triangle holds no amounts.", f"/data/{source}")
        _check_magnitude(float(np.nanmax(np.abs(square))), f"/data/{source}")
        return square

    def _grid(self, step: int, given: Mask) -> Grid:
        months = self.last_diagonal_months or step
        if months > step:
            detail = f"last_diagonal_months cannot exceed the {step} months between ages."
            raise Refusal("invalid_triangle", detail, "/data/last_diagonal_months")
        origin, age = np.nonzero(given)
        latest = int((origin * (self.origin_months // step) + age).max())
        grid = Grid(tuple(self.origins), tuple(self.ages), self.origin_months, step, latest, months / step)
        if grid.latest_age[-1] < 0:
            first = int(np.argmax(grid.latest_age < 0))
            detail = f"Origin {self.origins[first]} starts after the latest diagonal. Remove it, or add its amounts."
            raise Refusal("invalid_triangle", detail, f"/data/paid/{first}")
        if grid.latest_age[0] < len(self.ages) - 1:
            first = int(grid.latest_age[0]) + 1
            detail = f"No origin has reached age {self.ages[first]}. Remove that age; a tail can go beyond."
            raise Refusal("invalid_triangle", detail, f"/data/ages/{first}")
        return grid

    def _volume(self, name: str, values: list[float] | None) -> Array | None:
        if values is None:
            return None
        if len(values) != len(self.origins):
            detail = f"There are {len(values)} values of {name} for {len(self.origins)} origins. Give one each."
            raise Refusal("invalid_triangle", detail, f"/data/{name}")
        for position, value in enumerate(values):
            _check_magnitude(abs(value), f"/data/{name}/{position}")
        return np.array(values, dtype=float)


def _check_magnitude(size: float, pointer: str) -> None:
    if 0 < size < SMALLEST_AMOUNT:
        raise Refusal("invalid_triangle", f"{size} is too small to work with. Use a smaller unit.", pointer)


def _check_diagonal(grid: Grid, source: Source, rows: Rows, given: Mask) -> None:
    """Every row must end on one diagonal, so that one stray value cannot move the valuation."""
    beyond = given & ~grid.past.mask
    if beyond.any():
        detail = f"Incurred goes past the latest paid diagonal, at {listed(grid.cells(beyond))}. Align them."
        raise _at_cells(grid, source, beyond, detail)
    diagonal = grid.diagonal == grid.latest_diagonal
    present, absent = diagonal & given, diagonal & ~given & given.any(axis=1, keepdims=True)
    if absent.sum() > present.sum():
        detail = (
            f"The rows of {source} are ragged: the latest diagonal lacks {listed(grid.cells(absent))}, and has "
            f"only {listed(grid.cells(present)) or 'nulls'}. End the rows on one diagonal. Ages are in months."
        )
        raise _at_cells(grid, source, present if present.any() else absent, detail)
    for i, row in enumerate(rows):
        if len(row) <= grid.latest_age[i]:
            cell = Cell(origin=grid.origins[i], age=grid.ages[len(row)])
            detail = (
                f"The rows of {source} are ragged: origin {cell.origin} stops before age {cell.age}, short of "
                "the latest diagonal. Give the amount, or null if it is missing."
            )
            raise Refusal("invalid_triangle", detail, f"/data/{source}/{i}", [cell])


def _check_padding(triangle: Triangle) -> None:
    """A future filled with zeros, or with each row's latest amount, would read as a finished book."""
    grid = triangle.grid
    padding = grid.diagonal >= grid.diagonal[-1, 0] + grid.origin_months // grid.step
    if len(grid.origins) < 2 or not padding.any() or not triangle.has_cumulative[padding].all():
        return
    if not triangle.cumulative[padding].any() or not triangle.incremental[padding].any():
        detail = (
            f"The lower right of {triangle.source} shows no development and looks like padding: "
            f"{listed(grid.cells(padding))}. Omit future cells, or make them null."
        )
        raise _at_cells(grid, triangle.source, padding, detail)


def _at_cells(grid: Grid, source: Source, mask: Mask, detail: str) -> Refusal:
    i, j = np.argwhere(mask)[0]
    return Refusal("invalid_triangle", detail, f"/data/{source}/{i}/{j}", grid.cells(mask))
