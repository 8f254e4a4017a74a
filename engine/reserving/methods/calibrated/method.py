"""The method `calibrated`: a weighted mean of the usual projections, with the spread that real outcomes had."""

from functools import partial
from typing import Literal

import numpy as np

from engine.reserving.data import Losses, Triangle
from engine.reserving.development.choices import FactorChoices, Tail, TailChoice, fitted_tail
from engine.reserving.development.ratios import Ratios
from engine.reserving.development.tail import NO_TAIL, FittedTail
from engine.reserving.development.tail_error import with_estimated_sd
from engine.reserving.methods.calibrated.adjustments import ADJUSTMENTS, Adjustments
from engine.reserving.methods.calibrated.assessment import Assessment
from engine.reserving.methods.calibrated.constants import FITTED, Constants
from engine.reserving.methods.calibrated.doubts import doubts
from engine.reserving.methods.calibrated.report import calibrated_report
from engine.reserving.methods.calibrated.slips import by_source
from engine.reserving.model import Block, Fit, Method
from engine.reserving.model.emergence import known_in_a_year
from engine.schema import Array
from engine.streams import Streams


class Calibrated(FactorChoices, TailChoice, Method):
    """Needs no tuning. It uses paid, and incurred and premium where the data has them.

    Choices of link ratios hold for both triangles, and `selected_factors` for paid.
    """

    method: Literal["calibrated"]
    edition: Literal[1, 2] = 2
    """1 is the model of version 0.1.0, which suits only the total of a steady book."""
    tail: Tail | None = None
    """Payments after the last age, as a factor or a curve on paid. The calibration does not cover them."""

    def constants(self) -> Constants:
        """A subclass may put others in their place, as cross-validation does with the adjustments."""
        return FITTED

    def adjustments(self) -> Adjustments:
        return ADJUSTMENTS

    def estimate(self, losses: Losses) -> Fit:
        # A fault in the choices is the user's to correct, and must not pass as a projection that could not be made.
        self.links(losses.paid)
        self.selection(losses.grid)
        assess = Assessment.first_edition if self.edition == 1 else Assessment.second_edition
        assessment = assess(losses, by_source(self), self.constants())
        model, latest = assessment.distribution(self.adjustments()), assessment.latest

        tail = self._tail(assessment.tail_source)
        grid = losses.grid.with_tail(len(tail.increments))
        at_last_age = latest + losses.grid.future.by_origin @ model.expected
        still_due = at_last_age[:, None] * grid.tail_left
        unrecorded = (at_last_age[:, None] - still_due) @ tail.increments
        expected = np.append(model.expected, _tail_cells(tail.increments[:, None], still_due))
        # A small reserve can be relatively very unsure, which says nothing of a large tail after it.
        before, after = (np.abs(cells).sum() for cells in np.split(expected, [len(model.expected)]))
        shared = before / after if self.edition > 1 and after > before else 1
        a_year_on = partial(known_in_a_year, grid, expected, share=self.adjustments()["timing"]["one_year"])

        def simulate(size: int, streams: Streams) -> Block:
            future, factors = model.draw(size, streams)
            if tail is not NO_TAIL:
                shares = tail.draw(size, streams.generator("tail")) * (shared * factors + (1 - shared))
                future = np.vstack([future, _tail_cells(shares, still_due)])
            return Block(future, rereserve=partial(a_year_on, future))

        return Fit(
            grid=grid,
            latest=latest + unrecorded,
            unrecorded=unrecorded,
            expected=expected,
            simulate=simulate,
            report=lambda _: calibrated_report(assessment, model, tail.report(losses.grid)),
            warnings=[*doubts(assessment, model, tail is not NO_TAIL), *tail.warnings],
            selected=assessment.selected,
            can_rereserve=self.edition > 1,
            remedy="The data says little about this reserve: compare the ingredients in fit.",
        )

    def _tail(self, paid: Triangle) -> FittedTail:
        if self.tail is None:
            return NO_TAIL
        tail = with_estimated_sd(self.tail, paid, self)
        selected = self.selection(paid.grid)
        factors = np.where(np.isnan(selected), Ratios.of(paid, self).average, selected)
        return fitted_tail(tail, factors, paid.grid)


CALIBRATED = Calibrated(method="calibrated")
"""The model of a request that names none."""


def _tail_cells(shares: Array, amounts: Array) -> Array:
    """From axes (tail period, iteration) and (origin, tail period) to (cell, iteration), packed age by age."""
    return (shares[:, None] * amounts.T[:, :, None]).reshape(-1, shares.shape[1])
