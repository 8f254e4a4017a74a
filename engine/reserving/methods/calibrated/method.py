"""The method `calibrated`: a weighted mean of the usual projections, with the spread that real outcomes had."""

from typing import Literal

import numpy as np

from engine.reserving.data import Losses
from engine.reserving.development.choices import LinkChoices, Tail, TailChoice, fitted_tail
from engine.reserving.development.ratios import Ratios
from engine.reserving.development.tail import NO_TAIL
from engine.reserving.development.tail_error import with_estimated_sd
from engine.reserving.methods.calibrated.centre import Centre
from engine.reserving.methods.calibrated.constants import FITTED, Constants
from engine.reserving.methods.calibrated.doubts import doubts
from engine.reserving.methods.calibrated.ingredients import Ingredients
from engine.reserving.methods.calibrated.noise import Noise, TotalFactor, leading_cells
from engine.reserving.methods.calibrated.report import calibrated_report
from engine.reserving.methods.calibrated.weighing import Evidence, weigh
from engine.reserving.model import Block, Fit, Method
from engine.schema import Array
from engine.streams import Streams


class Calibrated(TailChoice, Method):
    """Needs no tuning. It uses paid, and incurred and premium where the data has them."""

    method: Literal["calibrated"]
    tail: Tail | None = None
    """Payments after the last age, as a factor on paid. The calibration does not cover them."""

    def constants(self) -> Constants:
        """Cross-validation puts others in their place."""
        return FITTED

    def estimate(self, losses: Losses) -> Fit:
        constants, ingredients = self.constants(), Ingredients.of(losses)
        evidence = Evidence.of(ingredients)
        centre = Centre(ingredients, weigh(evidence, constants))
        leading = abs(centre.expected[leading_cells(centre.expected)].sum())
        factor = TotalFactor(centre.weighing.spread(leading or evidence.size, constants))
        noise = Noise(centre.expected, factor, constants.origin_dispersion)

        tail = fitted_tail(
            with_estimated_sd(self.tail, losses.paid, LinkChoices()),
            Ratios.of(losses.paid, LinkChoices()).average,
            losses.grid,
        )
        latest = ingredients.paid.fit.latest
        grid, at_last_age = losses.grid.with_tail(len(tail.increments)), latest + centre.unpaid
        still_due = at_last_age[:, None] * grid.tail_left
        unrecorded = (at_last_age[:, None] - still_due) @ tail.increments

        def simulate(size: int, streams: Streams) -> Block:
            future, factors = noise.draw(size, streams)
            if tail is NO_TAIL:
                return Block(future)
            return Block(
                np.vstack([future, _tail_cells(tail.draw(size, streams.generator("tail")) * factors, still_due)])
            )

        return Fit(
            grid=grid,
            latest=latest + unrecorded,
            unrecorded=unrecorded,
            expected=np.append(centre.expected, _tail_cells(tail.increments[:, None], still_due)),
            simulate=simulate,
            report=lambda _: calibrated_report(centre, factor, constants, tail.report(losses.grid)),
            warnings=[*doubts(centre, float(factor.spread), tail is not NO_TAIL), *tail.warnings],
            remedy="The data says little about this reserve: compare the ingredients in fit.",
        )


def _tail_cells(shares: Array, amounts: Array) -> Array:
    """From axes (tail period, iteration) and (origin, tail period) to (cell, iteration), packed age by age."""
    return (shares[:, None] * amounts.T[:, :, None]).reshape(-1, shares.shape[1])
