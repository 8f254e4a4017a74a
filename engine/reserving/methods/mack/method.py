"""The method `mack`: its options, and the steps from a triangle to a fitted model."""

from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from engine.reserving.data import Losses, Triangle
from engine.reserving.development.choices import FactorChoices, TailChoice
from engine.reserving.development.factors import assumed_factor_warnings
from engine.reserving.development.outliers import outlier_warnings
from engine.reserving.development.patterns import latest_warnings
from engine.reserving.development.ratios import Ratios
from engine.reserving.development.sigmas import LastSigma, estimate_steps, sigma_warnings
from engine.reserving.development.tail_error import with_estimated_sd
from engine.reserving.methods.mack.assumptions import assumption_warnings, calendar_test, correlation_test
from engine.reserving.methods.mack.errors import analytic_error, link_influence
from engine.reserving.methods.mack.one_year import NextYear, rereserve
from engine.reserving.methods.mack.report import mack_report
from engine.reserving.model import Block, Fit, Residuals, TriangleMethod
from engine.reserving.model.simulation import require_finite
from engine.reserving.model.stepwise import StepwiseModel
from engine.reserving.model.timing import paid_timing, timed_by
from engine.streams import Streams


class Mack(FactorChoices, TailChoice, TriangleMethod):
    """The distribution-free chain ladder (Mack 1993), with a simulation that has its means and variances."""

    method: Literal["mack"]
    last_sigma: LastSigma = "mack"
    """For each step with fewer than two link ratios: Mack's rule, a line through the logs, or a number."""
    tail_sigma: float | None = Field(default=None, ge=0, le=1e12)
    """The tail's process sigma. By default, that of steps whose factors are of like size."""
    distribution: Literal["lognormal", "normal"] = "lognormal"
    """Of each simulated factor and cumulative amount. A lognormal amount may fall, but keeps its sign."""

    def payment_pattern(self, losses: Losses) -> Fit:
        return timed_by(partial(paid_timing, losses), self.payment_choices(self.latest_periods), self.tail)

    @np.errstate(all="ignore")
    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        losses.require_whole_periods("Mack's model")
        ratios = Ratios.of(triangle, self)
        steps = estimate_steps(ratios, self.selection(triangle.grid), self.last_sigma)
        model = StepwiseModel.of(
            steps, with_estimated_sd(self.tail, triangle, self), self.tail_sigma, self.distribution == "lognormal"
        )
        year = NextYear.of(model, self.latest_periods)
        analytic = analytic_error(model, year)
        require_finite(model.expected, model.latest, steps.sigma, model.onward, analytic.process + analytic.parameter)
        calendar, correlation = calendar_test(ratios), correlation_test(ratios)

        def simulate(size: int, streams: Streams) -> Block:
            future = model.simulate(size, streams)
            return Block(future, rereserve=partial(rereserve, model, year, future))

        return Fit(
            grid=model.grid,
            latest=model.latest + model.unrecorded,
            unrecorded=model.unrecorded,
            expected=model.expected,
            simulate=simulate,
            report=partial(mack_report, model, calendar, correlation),
            warnings=[
                *latest_warnings(triangle, model.grid, model.latest == 0),
                *ratios.warnings(steps.errors),
                *outlier_warnings(triangle, self),
                *assumed_factor_warnings(triangle, steps.observed, np.append(False, ratios.needed)[None]),
                *sigma_warnings(steps.sigma, steps.factors, ratios, self.last_sigma),
                *assumption_warnings(ratios, calendar, correlation),
                *model.tail.warnings,
            ],
            analytic=analytic,
            residuals=Residuals.of_ratios(ratios, steps.errors, steps.factors, steps.sigma),
            influence=partial(link_influence, model, losses.earned),
            can_rereserve=True,
            remedy='List the most influential ratios in outliers, or set distribution to "normal".',
        )
