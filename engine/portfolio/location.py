"""Location mapping: every segment resamples its residuals from the same cells (Shapland 2016, 6.6)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from engine.refusal import Refusal, listed
from engine.reserving.methods.blend.common_streams import pick_by_location
from engine.reserving.model import Fit
from engine.schema import Index, Mask, Notice, Options
from engine.streams import Streams

STORED_REDRAWN = Notice(
    code="segments_redrawn",
    detail="Location mapping draws stored segments afresh, so they differ from their runs by simulation error.",
)


@dataclass(frozen=True, kw_only=True)
class MappedStreams(Streams):
    """The locations are every segment's; all other random numbers are this segment's own."""

    segment: int

    def generator(self, name: str) -> Generator:
        return Streams(self.seed, self.path).child(f"segment {self.segment}").generator(name)

    def pick(self, pooled: Mask, shape: tuple[int, int]) -> Index:
        return pick_by_location(Streams(self.seed, self.path).generator("locations"), pooled, shape)


class LocationMapping(Options):
    """Carries the correlation of the residuals into the parameter error. Process noise stays independent."""

    type: Literal["location_mapping"]

    def check(self, fits: Mapping[str, Fit]) -> list[Notice]:
        """Refuses segments that cannot be mapped, and warns where they can be only in part."""
        lead_name, lead = next(iter(fits.items()))
        pools = []
        for position, (name, fit) in enumerate(fits.items()):
            if fit.residuals is None or fit.residuals.pooled is None:
                detail = (
                    f"Segment {name} does not resample one pool of its own residuals, as location mapping needs. "
                    "Use a single bootstrap without stratified groups or a residual_distribution, or re-sort."
                )
                raise Refusal("conflicting_options", detail, f"/segments/{position}")
            if _shape(fit) != _shape(lead):
                detail = f"Location mapping needs the same origins and ages in {name} and {lead_name}. Re-sort instead."
                raise Refusal("segment_mismatch", detail, f"/segments/{position}")
            pools.append(fit.residuals.pooled)
        cells = lead.grid.cells(np.logical_or.reduce(pools) & ~np.logical_and.reduce(pools))
        detail = (
            f"Only some segments have a residual at {listed(cells)}. The others take one at random in its place, "
            "which weakens the correlation."
        )
        return [Notice(code="locations_differ", detail=detail, cells=cells)] if cells else []


def _shape(fit: Fit) -> tuple[object, ...]:
    grid = fit.grid
    return len(grid.origins), grid.observed_ages, grid.origin_months, grid.valuation_month
