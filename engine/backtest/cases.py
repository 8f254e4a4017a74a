"""A case is a triangle as it stood at a past valuation, with what was paid afterwards."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from engine.backtest.outcomes import Case, OneYearCase
from engine.refusal import Refusal, listed
from engine.reserving.data import Basis, Grid, Losses, Triangle, TriangleData
from engine.schema import Name, Options, Origin, Text

Piece = Literal["origins", "periods", "one_year"]


class Cut(Options):
    """Where to go back to. With neither `diagonals` nor `valuation`, a square is cut to its upper triangle."""

    diagonals: int | None = Field(default=None, ge=1, le=100_000)
    """Remove so many of the latest diagonals."""
    valuation: Origin | None = None
    """Keep what was known at the end of this period: a calendar label such as 2019 or 2019Q2, or an origin."""
    horizon: int | None = Field(default=None, ge=1, le=100_000)
    """Compare only so many diagonals after the cut. By default, all that are known."""

    def check(self, pointer: str) -> None:
        if self.diagonals and self.valuation:
            raise Refusal("conflicting_options", "Give diagonals or valuation, not both.", pointer)

    def case(self, data: TriangleData, also: Collection[Piece] = (), allow_idle: bool = False) -> Case:
        # What became of incurred is no part of the outcome, so it need not be given or be sound.
        whole = data.model_copy(update={"incurred": None}).losses(allow_idle)
        if data.incurred and len(data.incurred) != len(data.origins):
            raise Refusal("invalid_triangle", "Give one row of incurred for each origin.", "/data/incurred")
        grid = whole.grid
        diagonal = self._diagonal(grid)
        if not 0 <= diagonal < grid.latest_diagonal:
            detail = (
                f"The data has {grid.latest_diagonal + 1} diagonals, and this cut leaves none "
                f"{'before' if diagonal < 0 else 'after'} it. Give cuts, with diagonals or a valuation inside the data."
            )
            raise Refusal("too_few_cells", detail, "/data/paid")
        known = _cut_back(data, whole, diagonal).losses(allow_idle)
        # A partial last diagonal is not the whole period that a model predicts.
        last = min(grid.latest_diagonal - (grid.elapsed < 1), diagonal + (self.horizon or grid.latest_diagonal))
        between = partial(_outcome, whole.paid, data.basis, known)
        case, pieces = between(diagonal, last), dict[tuple[str, str], Case]()
        if not case.compared.any():
            detail = "No cell that this cut removes is both known and within the remaining ages. Move the cut."
            raise Refusal("too_few_cells", detail, "/data/paid")
        if "origins" in also:
            ages = enumerate(known.grid.ages[age] for age in known.grid.latest_age)
            pieces |= {("age", str(age)): between(diagonal, last, origin) for origin, age in ages}
        if "periods" in also:
            pieces |= {("period", str(end - diagonal)): between(end - 1, end) for end in range(diagonal + 1, last + 1)}
        if "one_year" in also and not 12 % grid.step and (end := diagonal + 12 // grid.step) <= last:
            year = between(diagonal, end)
            if (year.compared == known.grid.future.mask & (known.grid.diagonal <= end)).all():
                later = _cut_back(data, whole, end, known.grid.shape).losses(allow_idle=True)
                pieces["result", "one_year"] = OneYearCase(**vars(year), later=later)
        return replace(case, pieces={key: piece for key, piece in pieces.items() if piece.compared.any()})

    def _diagonal(self, grid: Grid) -> int:
        if self.diagonals:
            return grid.latest_diagonal - self.diagonals
        if self.valuation is None:
            first_whole_age = np.searchsorted(grid.ages, grid.origin_months)
            return int(grid.diagonal[-1, 0] + first_whole_age)
        diagonals = _origin_ends(grid) | {
            label: diagonal for diagonal in range(grid.latest_diagonal + 1) if (label := grid.diagonal_label(diagonal))
        }
        if self.valuation not in diagonals:
            detail = f"No diagonal is valued at {self.valuation}. The valuations are {listed(diagonals) or 'unnamed'}."
            raise Refusal("unknown_cell", detail, "/data/origins")
        return diagonals[self.valuation]


Cuts = Annotated[list[Cut], Field(min_length=1, max_length=100)]


class History(Options):
    """A triangle or a square, as it is known today."""

    name: Name
    """Names the triangle in the result."""
    labels: dict[Name, Text] = Field(default_factory=dict, max_length=8)
    """Scores are also given for each value of each label."""
    data: TriangleData
    """As for a reserve."""
    cuts: Cuts | None = None
    """This triangle's own cuts, in place of the request's."""
    allow_idle: bool = False
    """Says that a lower right in which nothing more was paid is real. Otherwise it is refused as padding."""


def valuation_label(grid: Grid) -> str:
    origins = {diagonal: origin for origin, diagonal in _origin_ends(grid).items()}
    latest = grid.latest_diagonal
    return grid.diagonal_label(latest) or origins.get(latest) or f"month {grid.valuation_month}"


def _origin_ends(grid: Grid) -> dict[str, int]:
    """The diagonal on which each origin period ends, if the ages fall on those dates."""
    if grid.origin_months not in grid.ages:
        return {}
    return dict(zip(grid.origins, grid.diagonal[:, grid.ages.index(grid.origin_months)].tolist(), strict=True))


def _cut_back(data: TriangleData, whole: Losses, diagonal: int, shape: tuple[int, int] | None = None) -> TriangleData:
    """The request's own rows are cut, so that nothing worked out from a later cell can reach a model."""
    most_origins, ages = shape or (None, diagonal + 1)
    lengths = [min(it, ages) for it in (diagonal + 1 - whole.grid.diagonal[:most_origins, 0]).tolist() if it > 0]
    origins = len(lengths)

    def rows(values: list[list[float | None]] | None) -> list[list[float | None]] | None:
        return values and [row[:length] for row, length in zip(values, lengths, strict=False)]

    # Later payments do not say which accidents came before the cut, so whole origin periods are compared.
    data = data.for_whole_periods(whole)
    return data.model_copy(
        update={
            "origins": data.origins[:origins],
            "ages": data.ages[:ages],
            "paid": rows(data.paid),
            "incurred": rows(data.incurred),
            "premium": data.premium and data.premium[:origins],
            "exposure": data.exposure and data.exposure[:origins],
            "last_diagonal_months": None,
        }
    )


def _outcome(paid: Triangle, basis: Basis, known: Losses, after: int, until: int, origin: int | None = None) -> Case:
    """What was paid between two diagonals, by one origin or by all."""
    grid = known.grid
    window, rows = np.s_[: grid.shape[0], : grid.shape[1]], np.arange(grid.shape[0])
    in_time = (grid.diagonal <= until) & (True if origin is None else (rows == origin)[:, None])
    if basis == "incremental":
        compared = (grid.diagonal > after) & in_time & paid.has_incremental[window]
        return Case(valuation_label(grid), known, compared, float(paid.incremental[window][compared].sum()))
    # Two cumulative amounts give the sum of the cells between them, even if some of those are missing.
    age = np.arange(grid.shape[1])
    ends = paid.has_cumulative[window] & in_time & (grid.diagonal >= after)
    first, last = ends.argmax(axis=1), (ends * age).argmax(axis=1)
    growth = paid.cumulative[rows, last] - paid.cumulative[rows, first]
    return Case(valuation_label(grid), known, (age > first[:, None]) & (age <= last[:, None]), float(growth.sum()))
