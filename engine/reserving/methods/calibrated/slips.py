"""What edition 2 does about the slips that the data checks find."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.refusal import listed
from engine.reserving.data import Grid, Losses, Source, Triangle
from engine.reserving.data.checks.book import Book
from engine.reserving.data.checks.slips import set_slips_aside
from engine.reserving.development.choices import FactorChoices
from engine.schema import Mask, Notice

Choices = dict[Source, FactorChoices]


def by_source(given: FactorChoices) -> Choices:
    """Selected factors are those of paid. The other choices name periods, and so hold for both triangles."""
    paid = FactorChoices(**{name: getattr(given, name) for name in FactorChoices.model_fields})
    return {"paid": paid, "incurred": paid.model_copy(update={"selected_factors": None})}


@dataclass(frozen=True)
class Slips:
    """Only a later amount shows that a jump was a slip and not a loss, so an origin's latest is used as it is."""

    losses: Losses
    aside: dict[Source, Mask]
    kept: dict[Source, Mask]

    @classmethod
    def of(cls, losses: Losses, choices: Choices) -> Self:
        aside, kept = {}, {}
        for source, factors in set_slips_aside(Book.of(losses), "cumulative")[1].items():
            is_latest = losses.triangle(source).has_cumulative[:, ::-1].cumsum(axis=1)[:, ::-1] == 1
            is_chosen = losses.grid.locate(choices[source].outliers, "/model/outliers")
            aside[source], kept[source] = (factors != 0) & ~is_latest & ~is_chosen, (factors != 0) & is_latest
        return cls(losses, aside, kept)

    def cleaned(self) -> Losses:
        """With those amounts missing, as the fix of their warning would make them."""
        paid, incurred = self.losses.paid, self.losses.incurred
        return replace(self.losses, paid=self._without(paid), incurred=incurred and self._without(incurred))

    def _without(self, triangle: Triangle) -> Triangle:
        cells = self.aside[triangle.source]
        spoilt = cells | np.roll(cells, 1, axis=1)
        return replace(
            triangle,
            cumulative=np.where(cells, 0, triangle.cumulative),
            incremental=np.where(spoilt, 0, triangle.incremental),
            has_cumulative=triangle.has_cumulative & ~cells,
            has_incremental=triangle.has_incremental & ~spoilt,
        )

    def notices(self) -> list[Notice]:
        grid = self.losses.grid
        return [it for source in self.aside for it in _notices(grid, source, self.aside[source], self.kept[source])]


def _notices(grid: Grid, source: Source, aside: Mask, kept: Mask) -> Iterator[Notice]:
    if cells := grid.cells(aside):
        detail = (
            f"Cumulative {source} at {listed(cells)} looks like a slip, so the calibrated model takes it as missing."
        )
        yield Notice(code="slip_set_aside", detail=detail, cells=cells)
    if cells := grid.cells(kept):
        detail = (
            f"Cumulative {source} at {listed(cells)} looks like a slip, but no later amount tells it from a real "
            "movement, so the calibrated model uses it as given."
        )
        yield Notice(code="slip_kept", detail=detail, cells=cells)
