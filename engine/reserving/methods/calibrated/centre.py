"""From the ingredients' weights to the expected amount of each future cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.reserving.data import DUST, without_dust
from engine.reserving.methods.calibrated.ingredients import Ingredients
from engine.reserving.methods.calibrated.weighing import Weighing
from engine.schema import Array, Mask

UNTIMED_DECAY = 0.5  # each year's payments over the year before's, where paid shows no pattern


@dataclass(frozen=True)
class Centre:
    ingredients: Ingredients
    weighing: Weighing

    @cached_property
    def estimates(self) -> Array:
        """Axes: ingredient, origin. Case reserves speak only to the total, so they take the projections' split."""
        projections = self.ingredients.unpaid
        projected = np.average(projections, axis=0, weights=self.weighing.weights[:-1])
        return np.vstack([projections, self.weighing.case_factor * projected])

    @cached_property
    def unpaid(self) -> Array:
        return np.asarray(self.weighing.weights @ self.estimates)

    @cached_property
    def payments(self) -> Array:
        """The paid projections' future cells, averaged."""
        weighted = zip(self.ingredients.projections, self.weighing.weights, strict=False)
        paid = [(own.fit.expected, weight) for own, weight in weighted if own.recipe.source == "paid"]
        cells = np.average([cells for cells, _ in paid], axis=0, weights=[weight for _, weight in paid])
        return np.where(np.abs(cells) > DUST * np.abs(self.ingredients.paid.ultimate).max(), cells, 0.0)

    @cached_property
    def is_untimed(self) -> Mask:
        """The origins from which the paid projections expect nothing more."""
        return np.asarray(self.ingredients.losses.grid.future.by_origin @ np.abs(self.payments) == 0)

    @cached_property
    def expected(self) -> Array:
        """What an origin's unpaid amount differs by from its paid cells is spread in proportion to their sizes."""
        grid = self.ingredients.losses.grid
        origin, by_origin = grid.future.origin, grid.future.by_origin
        sizes = np.where(
            self.is_untimed[origin], UNTIMED_DECAY ** (grid.period * grid.step / 12), np.abs(self.payments)
        )
        cells = self.payments + grid.shares(sizes) * (self.unpaid - by_origin @ self.payments)[origin]
        return without_dust(cells, self.payments)
