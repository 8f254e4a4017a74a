"""A portfolio's fitted segments on their common grid, with the sums that need no simulation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from engine.portfolio.alignment import Alignment, align
from engine.refusal import listed
from engine.reserving.data import Grid
from engine.reserving.model import Fit
from engine.reserving.results.estimates import incurred_to_date
from engine.reserving.segment import Segment
from engine.schema import Array, Notice


@dataclass(frozen=True)
class Book:
    segments: Mapping[str, Segment]
    alignment: Alignment

    @classmethod
    def of(cls, segments: Mapping[str, Segment]) -> "Book":
        return cls(segments, align({name: segment.fit.grid for name, segment in segments.items()}))

    @property
    def fits(self) -> dict[str, Fit]:
        return {name: segment.fit for name, segment in self.segments.items()}

    @property
    def has_moments(self) -> bool:
        return all(fit.has_moments for fit in self.fits.values())

    @property
    def latest(self) -> Array:
        return self._added([fit.latest for fit in self.fits.values()])

    @property
    def unpaid(self) -> Array:
        """The point estimate."""
        return self._added([fit.unpaid for fit in self.fits.values()])

    @property
    def premium(self) -> Array | None:
        return self._added_if_known([segment.losses.premium for segment in self.segments.values()])

    @property
    def incurred(self) -> Array | None:
        return self._added_if_known([incurred_to_date(each.losses.incurred) for each in self.segments.values()])

    @property
    def latest_premium(self) -> Array:
        """By segment, that of its latest twelve months of origins; NaN where there is none."""
        return np.array([_latest_premium(each.losses.premium, each.fit.grid) for each in self.segments.values()])

    def warnings(self) -> Iterator[Notice]:
        lacking = [name for name, segment in self.segments.items() if segment.losses.premium is None]
        if 0 < len(lacking) < len(self.segments):
            detail = f"There is no premium for {listed(lacking)}, so the whole has no loss ratios."
            yield Notice(code="no_loss_ratio", detail=detail)

    def _added(self, by_segment: Sequence[Array]) -> Array:
        placed = zip(self.alignment.placements, by_segment, strict=True)
        return np.asarray(sum(placement.origins @ values for placement, values in placed))

    def _added_if_known(self, by_segment: Sequence[Array | None]) -> Array | None:
        known = [values for values in by_segment if values is not None]
        return self._added(known) if len(known) == len(by_segment) else None


def _latest_premium(premium: Array | None, grid: Grid) -> float:
    """A book in run-off has none: its last origins ended a year ago or more."""
    if premium is None:
        return np.nan
    ends = grid.origin_starts + grid.origin_months
    return float(premium[ends > -12][-12 // grid.origin_months :].sum())
