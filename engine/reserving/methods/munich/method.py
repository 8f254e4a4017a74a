"""The method `munich`: its options, and the steps from two triangles to a fitted model."""

from functools import partial
from typing import Literal

import numpy as np

from engine.notices.merging import attributed
from engine.refusal import Refusal
from engine.reserving.data import Losses, Triangle
from engine.reserving.development.choices import FactorChoices, TailChoice, attached_tail
from engine.reserving.development.patterns import latest_warnings
from engine.reserving.development.ratios import Ratios
from engine.reserving.development.sigmas import LastSigma, estimate_steps, step_warnings
from engine.reserving.development.tail_error import with_estimated_sd
from engine.reserving.methods.munich.checks import correction_warnings, selection_warnings
from engine.reserving.methods.munich.model import MunichModel
from engine.reserving.methods.munich.report import munich_report
from engine.reserving.methods.munich.side import Side
from engine.reserving.model import Fit, Footprint, Residuals
from engine.reserving.model.incurred import refuse_one_sided_origins
from engine.reserving.model.simulation import require_finite
from engine.reserving.model.stepwise import StepwiseModel
from engine.reserving.model.tailed import with_tail
from engine.reserving.model.timing import TimedByMack

FEWEST_RESIDUALS = 6


class Munich(FactorChoices, TailChoice, TimedByMack):
    """Paid and incurred developed together, each corrected by their ratio (Quarg and Mack 2004).

    `source` says whose ultimate is simulated. `selected_factors` and `tail` are that triangle's, and the other
    selections apply to both.
    """

    method: Literal["munich"]
    last_sigma: LastSigma = "log_linear"
    """The sigma of each step with fewer than two link ratios: `log_linear` for a line through the logs of the other
    sigmas, `mack` for Mack's rule, or a number."""

    def simulations(self) -> int:
        return super().simulations() + 1

    def estimate_footprint(self, step: int) -> Footprint:
        return super().estimate_footprint(step).plus(fit=8)

    @np.errstate(all="ignore")
    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        losses.require_whole_periods("The Munich chain ladder")
        refuse_one_sided_origins(losses)
        other = losses.triangle("incurred") if self.source == "paid" else losses.paid
        steps = estimate_steps(Ratios.of(triangle, self), self.selection(triangle.grid), self.last_sigma)
        replacing, tail = attached_tail(
            with_estimated_sd(self.tail, triangle, self), steps.observed.values, triangle.grid
        )
        own = StepwiseModel.of(steps.selecting(replacing), None)
        beside = StepwiseModel.of(
            estimate_steps(Ratios.of(other, self), np.full_like(replacing, np.nan), self.last_sigma), None
        )
        model = MunichModel(triangle.grid, (Side(own, other), Side(beside, triangle)))
        if model.pooled.sum() < FEWEST_RESIDUALS:
            detail = (
                f"The Munich chain ladder needs {FEWEST_RESIDUALS} cells at ages where paid, incurred and their ratio "
                f"all vary, and the data has {model.pooled.sum()}. Use more link ratios, or use mack."
            )
            raise Refusal("too_few_cells", detail, "/data/incurred")
        require_finite(model.expected, own.latest, own.steps.sigma, beside.steps.sigma)
        # Only under the volume average does the correction give something to an origin that stands at zero.
        idle = (own.latest == 0) & ((beside.latest == 0) | (self.alpha != 1))
        aside = [*other.warnings(), *step_warnings(beside.steps, self.last_sigma)]
        fit = Fit(
            grid=model.grid,
            latest=own.latest,
            expected=model.expected[0],
            simulate=model.simulate,
            report=partial(munich_report, model),
            warnings=[
                *latest_warnings(triangle, model.grid, idle),
                *step_warnings(own.steps, self.last_sigma),
                *attributed(f"In the {other.source} triangle", aside),
                *correction_warnings(model),
                *selection_warnings(model),
            ],
            residuals=Residuals.of_ratios(own.steps.ratios, own.steps.errors, own.steps.factors, own.steps.sigma),
            remedy="List the most extreme cells in outliers, or use mack.",
            selected=own.steps.ratios.selected(own.steps.factors) | beside.steps.ratios.selected(beside.steps.factors),
        )
        return with_tail(fit, tail)
