"""Triangles as the models see them, with zero, missing and future kept apart."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.data.grid import Grid
from engine.schema import Array, Fix, Mask, Notice

Source = Literal["paid", "incurred"]
Basis = Literal["cumulative", "incremental"]

# Amounts this small beside the largest are what floating point leaves of zero.
DUST = 1e-13
# A basis is judged only from at least this many steps between ages.
FEWEST_STEPS = 6
# No real book's increments go on rising for this many months.
LONGEST_RISE = 96


def without_dust(amounts: Array, size: Array | float) -> Array:
    """With exact zeros for what is only rounding, in amounts that were worked out from figures of this size."""
    return np.where(np.abs(amounts) <= 1000 * DUST * np.abs(size), 0.0, amounts)


@dataclass(frozen=True, eq=False)
class Triangle:
    """Axes: origin, age. An amount that is not known holds 0, and only its mask tells it from a true zero.

    A cell outside `grid.past.mask` is future. A past cell outside a `has_` mask is missing.
    """

    grid: Grid
    source: Source
    cumulative: Array
    incremental: Array
    has_cumulative: Mask
    has_incremental: Mask

    @classmethod
    def of(cls, grid: Grid, source: Source, basis: Basis, values: Array, given: Mask) -> Self:
        """A missing cumulative hides two increments; a missing increment hides every later cumulative."""
        values = np.where(given, values, 0.0)
        dust = DUST * np.abs(values).max()
        values[np.abs(values) < dust] = 0
        if basis == "cumulative":
            has_cumulative, has_incremental = given, given.copy()
            has_incremental[:, 1:] &= given[:, :-1]
            cumulative, incremental = values, np.diff(values, prepend=0.0)
        else:
            has_cumulative, has_incremental = np.logical_and.accumulate(given, axis=1), given
            cumulative, incremental = values.cumsum(axis=1), values
        cumulative = np.where(has_cumulative & (np.abs(cumulative) >= dust), cumulative, 0.0)
        incremental = np.where(has_incremental & (np.abs(incremental) >= dust), incremental, 0.0)
        return cls(grid, source, cumulative, incremental, has_cumulative, has_incremental)

    @property
    def pointer(self) -> str:
        return f"/data/{self.source}"

    def with_gaps(self, basis: Basis) -> Array:
        """The amounts, with NaN where one is missing or future."""
        if basis == "cumulative":
            return np.where(self.has_cumulative, self.cumulative, np.nan)
        return np.where(self.has_incremental, self.incremental, np.nan)

    @cached_property
    def has_link(self) -> Mask:
        """Whether the link ratio into each cell, from the age before, is known."""
        link = np.zeros_like(self.has_cumulative)
        link[:, 1:] = self.has_cumulative[:, 1:] & self.has_cumulative[:, :-1]
        return link

    @cached_property
    def counted(self) -> Mask:
        """The cells whose increments are known in sum: singly, or inside a later cumulative amount."""
        inside = np.logical_or.accumulate(self.has_cumulative[:, ::-1], axis=1)[:, ::-1]
        return np.asarray(inside | self.has_incremental)

    @cached_property
    def to_date(self) -> Array:
        """Each origin's sum over `counted`: its latest cumulative amount, where that is known."""
        last = self.has_cumulative.shape[1] - 1 - self.has_cumulative[:, ::-1].argmax(axis=1)
        beyond = np.where(self.has_cumulative, 0, self.incremental).sum(axis=1)
        return np.asarray(self.cumulative[np.arange(len(last)), last] + beyond)

    @cached_property
    def has_latest(self) -> Mask:
        return np.asarray((self.counted == self.grid.past.mask).all(axis=1))

    def warnings(self) -> list[Notice]:
        grid, found = self.grid, []
        missing = grid.cells(grid.past.mask & ~(self.has_cumulative | self.has_incremental))
        if missing:
            detail = f"These {self.source} cells are missing, and are not read as zero: {listed(missing)}."
            found.append(Notice(code="missing_cells", detail=detail, cells=missing))
        negative = grid.cells(self.cumulative < 0)
        if negative:
            detail = f"Cumulative {self.source} is negative at {listed(negative)}. Check the data."
            found.append(Notice(code="negative_cumulative", detail=detail, cells=negative))
        return [*found, *self._basis_warnings(), *self._transposed_warnings()]

    def _transposed_warnings(self) -> Iterator[Notice]:
        """A square triangle on its side has the same shape, and an array has no labels to tell."""
        amounts, known = self.cumulative, self.has_cumulative & (self.cumulative > 0)
        if self.source != "paid" or amounts.shape[0] != amounts.shape[1] or (known[:2, 1:] & known[:2, :-1]).sum() < 7:
            return
        logs = np.log(np.where(known, amounts, np.nan))
        down, across = np.diff(logs, axis=0), np.diff(logs.T, axis=0)
        if np.isnan(down[0]).all() or np.isnan(across[0]).all():
            return
        never_falls = (down[~np.isnan(down)] >= 0).mean() >= max(0.95, (across[~np.isnan(across)] >= 0).mean())
        first_down, first_across = np.nanmedian(down[0]), np.nanmedian(across[0])
        if never_falls and first_down > 0.1 + 2 * max(first_across, 0):
            detail = (
                "Paid grows from one origin to the next as amounts usually do with age, and little with age. Check "
                "that each row is an origin, and not an age."
            )
            yield Notice(code="maybe_transposed", detail=detail)

    def _basis_warnings(self) -> Iterator[Notice]:
        """Read on the wrong basis, a triangle still gives a smooth and confident reserve."""
        both = self.has_incremental[:, 1:] & self.has_incremental[:, :-1] & (self.incremental[:, :-1] > 0)
        never_falls = both.sum() >= FEWEST_STEPS and (np.diff(self.incremental)[both] >= 0).mean() >= 0.9
        if never_falls:
            detail = (
                f"The {self.source} increments hardly ever fall with age. Either the book is very slow, or amounts "
                "that were already cumulative have been added up again: check data.basis."
            )
            warning = Notice(code="doubtful_basis", detail=detail)
            reread = Fix.setting("Read the amounts as cumulative", {"/data/basis": "cumulative"})
            yield warning.but(level="critical", proposals=[reread]) if self.grid.ages[-1] >= LONGEST_RISE else warning
        steps = self.incremental[self.has_link & (self.incremental != 0)]
        if self.source == "paid" and len(steps) >= FEWEST_STEPS and (steps < 0).mean() > 0.5:
            detail = "Cumulative paid mostly falls with age. If the amounts are increments, correct data.basis."
            yield Notice(code="doubtful_basis", detail=detail)


@dataclass(frozen=True, eq=False)
class Losses:
    """Everything known about one segment at its valuation."""

    grid: Grid
    paid: Triangle
    incurred: Triangle | None
    premium: Array | None
    exposure: Array | None
    earned: Array
    """The share of each origin period that the reserve covers: below 1 for one still under way."""
    prorates_future: bool = False
    """Whether that share is taken of the future amounts, and not of the ultimate."""
    premium_restatement: Array | float = 1.0
    """By origin: what an inflation index has multiplied `premium` by."""

    def triangle(self, source: Source) -> Triangle:
        triangle = self.paid if source == "paid" else self.incurred
        if triangle is None:
            raise Refusal("missing_data", "The model needs data.incurred. Add it.", "/data/incurred")
        return triangle

    def volume(self, name: Literal["premium", "exposure"], needed_by: str) -> Array:
        """Premium or exposure for whole origin periods, which is what development factors project."""
        values = self.premium if name == "premium" else self.exposure
        if values is None:
            detail = f"{needed_by} needs data.{name}, one number per origin. Add it."
            raise Refusal("missing_data", detail, f"/data/{name}")
        wrong = np.flatnonzero(values <= 0)
        if len(wrong):
            origins = listed(self.grid.origins[i] for i in wrong)
            detail = f"{needed_by} needs a positive {name} for every origin. Correct or drop {origins}."
            raise Refusal("unsuitable_data", detail, f"/data/{name}/{wrong[0]}")
        return values / self.earned

    def require_whole_periods(self, method: str) -> None:
        if self.grid.elapsed < 1:
            detail = f"{method} cannot use a partial last diagonal. Drop it, or use calibrated, mack or a bootstrap."
            raise Refusal("conflicting_options", detail, "/data/last_diagonal_months")
