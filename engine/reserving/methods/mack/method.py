"""The method `mack`: its options, and the steps from a triangle to a fitted model."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from engine.refusal import Refusal
from engine.reserving.data import Losses, Triangle
from engine.reserving.data.annualised import annualised
from engine.reserving.development.choices import FactorChoices, TailChoice
from engine.reserving.development.patterns import latest_warnings
from engine.reserving.development.ratios import Ratios
from engine.reserving.development.sigmas import LastSigma, Steps, estimate_steps, standardised, step_warnings
from engine.reserving.development.tail_error import with_estimated_sd
from engine.reserving.methods.mack.assumptions import assumption_warnings, calendar_test, correlation_test
from engine.reserving.methods.mack.errors import analytic_error, link_influence
from engine.reserving.methods.mack.one_year import Valuation, rereserve
from engine.reserving.methods.mack.report import mack_report
from engine.reserving.model import Block, Fit, Footprint, Residuals
from engine.reserving.model.simulation import require_finite
from engine.reserving.model.stepwise import StepwiseModel
from engine.reserving.model.timing import TimedByMack
from engine.schema import Array
from engine.streams import Streams

FEWEST_RESIDUALS = 6


class Mack(FactorChoices, TailChoice, TimedByMack):
    """The distribution-free chain ladder (Mack 1993), with a simulation that has its means and variances."""

    method: Literal["mack"]
    last_sigma: LastSigma = "mack"
    """The sigma of each step with fewer than two link ratios: `mack` for Mack's rule, `log_linear` for a line through
    the logs of the other sigmas, or a number."""
    tail_sigma: float | None = Field(default=None, ge=0, le=1e12)
    """The tail's process sigma. By default, that of steps whose factors are of like size."""
    distribution: Literal["lognormal", "normal", "bootstrap"] = "lognormal"
    """The distribution of each simulated factor and cumulative amount. A lognormal amount may fall, but keeps its sign,
    as a normal one need not. `bootstrap` resamples the model's own residuals."""

    def estimate_footprint(self, step: int) -> Footprint:
        """The report's run-off has a row, of 66 numbers, for each origin in each future year."""
        return super().estimate_footprint(step).plus(report=66 * step // 12 + 1)

    @np.errstate(all="ignore")
    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        whole = annualised(triangle)
        ratios = Ratios.of(whole, self)
        steps = estimate_steps(ratios, self.selection(triangle.grid), self.last_sigma)
        model = StepwiseModel.of(
            steps, with_estimated_sd(self.tail, whole, self), self.tail_sigma, self.distribution == "lognormal"
        )
        if self.distribution == "bootstrap":
            model = replace(model, pool=_pool(steps))
        steps, year = model.steps, Valuation(model, model.grid.a_year_on())
        analytic = analytic_error(model, year)
        require_finite(model.expected, model.latest, steps.sigma, model.onward, analytic.process + analytic.parameter)
        calendar, correlation = calendar_test(ratios), correlation_test(ratios)

        def simulate(size: int, streams: Streams) -> Block:
            future = model.simulate(size, streams)
            return Block(future, rereserve=partial(rereserve, year, future, streams))

        return Fit(
            grid=model.grid,
            latest=model.latest + model.unrecorded,
            unrecorded=model.unrecorded,
            expected=model.expected,
            simulate=simulate,
            report=partial(mack_report, model, calendar, correlation, None if self.is_rescaled else losses.earned),
            warnings=[
                *latest_warnings(triangle, model.grid, model.latest == 0),
                *step_warnings(steps, self.last_sigma),
                *assumption_warnings(ratios, calendar, correlation),
                *model.tail.warnings,
            ],
            analytic=analytic,
            residuals=Residuals.of_ratios(ratios, steps.errors, steps.factors, steps.sigma),
            influence=partial(link_influence, model, losses.earned),
            can_rereserve=True,
            remedy='List the most influential ratios in outliers, or set distribution to "normal".',
            selected=ratios.selected(steps.factors),
        )


def _pool(steps: Steps) -> Array:
    """Each residual is first widened for its share in its own factor, so that the short columns count in full."""
    if steps.has_residual.sum() < FEWEST_RESIDUALS:
        detail = (
            f"A bootstrap needs {FEWEST_RESIDUALS} residuals, and the link ratios give {steps.has_residual.sum()}. "
            'Use more ratios, or set distribution to "lognormal".'
        )
        raise Refusal("too_few_cells", detail, "/model/distribution")
    return np.sort(standardised((steps.residuals / np.sqrt(steps.ratios.freedom.clip(min=1e-12)))[steps.has_residual]))
