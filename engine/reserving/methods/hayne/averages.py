"""The incremental averages that Hayne's model is fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.data import Losses, Triangle
from engine.schema import Array, Mask, Notice


@dataclass(frozen=True, eq=False)
class Averages:
    """Axes: origin, age."""

    triangle: Triangle
    exposure: Array
    exposed: Mask
    """By origin. One with neither exposure nor amounts was not written; its `exposure` holds 1."""
    wanted: Mask
    """Known, recent enough, and not an outlier."""

    @classmethod
    def of(cls, triangle: Triangle, losses: Losses, chosen: Mask) -> Self:
        exposed = np.ones(len(chosen), dtype=bool)
        if losses.exposure is not None:
            exposed = (losses.exposure != 0) | triangle.cumulative.any(axis=1) | triangle.incremental.any(axis=1)
            losses = replace(losses, exposure=np.where(exposed, losses.exposure, 1))
        wanted = chosen & triangle.has_incremental & exposed[:, None]
        data = cls(triangle, losses.volume("exposure", "Hayne's model"), exposed, wanted)
        if not data.values.any():
            detail = "Every increment that the model may use is zero or missing. Check the data, or use more cells."
            raise Refusal("too_few_cells", detail, triangle.pointer)
        return data

    @cached_property
    def values(self) -> Array:
        """0 outside `wanted`."""
        return np.asarray(self.triangle.incremental * self.wanted / self.exposure[:, None])

    @cached_property
    def zero_ages(self) -> Mask:
        """Zeros alone would take a mean and a variance of zero, where the likelihood has no maximum."""
        return np.asarray(self.wanted.any(axis=0) & ~self.values.any(axis=0))

    @cached_property
    def unreached(self) -> Mask:
        """The last ages, if no origin that was written has an amount there, as in a book that started late."""
        seen = np.asarray(self.triangle.has_incremental[self.exposed].any(axis=0))
        return np.asarray(~np.logical_or.accumulate(seen[::-1])[::-1])

    @cached_property
    def unknown(self) -> Mask:
        """The cells that the model must supply: future or missing."""
        return np.asarray(~self.triangle.counted & self.exposed[:, None])

    def warnings(self) -> Iterator[Notice]:
        grid = self.triangle.grid
        detail = "There is no exposure and no amount for {}, so nothing is fitted or projected there."
        yield from grid.origin_warning(~self.exposed, "no_exposure", detail)
        if self.unreached.any():
            detail = (
                f"No origin with exposure has an amount at ages {listed(np.array(grid.ages)[self.unreached])}, so "
                "nothing is projected there, and the reserve stops short of them."
            )
            yield Notice(code="ages_without_amounts", detail=detail, cells=grid.cells(grid.past.mask & self.unreached))
        if self.zero_ages.any():
            detail = (
                f"Every amount in use is zero at ages {listed(np.array(grid.ages)[self.zero_ages])}, so those cells "
                "are left out of the likelihood, and nothing is projected at those ages."
            )
            yield Notice(code="zero_ages", detail=detail, cells=grid.cells(self.wanted & self.zero_ages))
