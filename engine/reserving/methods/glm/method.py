"""The method `glm_bootstrap`: its options, and the steps from a triangle to a fitted model."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from engine.refusal import Refusal
from engine.reserving.data import Losses, Triangle
from engine.reserving.data.annualised import annualised
from engine.reserving.development.factors import Selected
from engine.reserving.development.patterns import implied_factors
from engine.reserving.development.projection import CHAIN_LADDER
from engine.reserving.development.tail_error import with_estimated_sd
from engine.reserving.methods.bootstrap.chain_ladder.fitting import bootstrap_chain_ladder
from engine.reserving.methods.bootstrap.noise import fit_noise
from engine.reserving.methods.bootstrap.options import BootstrapMethod
from engine.reserving.methods.glm.design import MOST_PARAMETERS, Design, given_design
from engine.reserving.methods.glm.estimate import Estimate, estimate
from engine.reserving.methods.glm.model import GlmModel, fitted_past
from engine.reserving.methods.glm.notices import SEARCHED, model_warnings
from engine.reserving.methods.glm.projection import fit_projector
from engine.reserving.methods.glm.report import glm_report, reported_as_glm
from engine.reserving.methods.glm.sample import Observations, identified_sample
from engine.reserving.methods.glm.search import ParameterSearch
from engine.reserving.methods.glm.tails import FactorTail, GlmTail, TailTrend
from engine.reserving.model import Fit, Footprint
from engine.reserving.model.payments import PaymentModel
from engine.reserving.model.timing import timed_by
from engine.schema import Age, Notice, Origin

Labels = Annotated[list[Origin], Field(min_length=1, max_length=12_000)]
Ages = Annotated[list[Age], Field(min_length=1, max_length=12_000)]
YearlyRate = Annotated[float, Field(ge=-0.5, le=1)]

# What a refit costs in simulated triangles, by the form of its equations. The chain ladder's costs next to nothing.
WORK_BY_CELL, WORK_BY_MARGIN = 6, 1

REMEDY = "Set negative_values.extreme_limit, or share the thinnest levels and trends with their neighbours."


class GlmBootstrap(BootstrapMethod):
    """The bootstrap of a GLM with origin levels, development trends and calendar trends (Shapland 2016, 3.4)."""

    method: Literal["glm_bootstrap"]
    origin_groups: list[Labels] | None = Field(default=None, max_length=MOST_PARAMETERS)
    """Lists of origins that share a level. By default each has its own."""
    development_trends: list[Ages] | None = Field(default=None, max_length=MOST_PARAMETERS)
    """Lists of ages that share the step into them; an age left out has no step. By default each has its own."""
    calendar_trends: list[Labels] = Field(default_factory=list, max_length=MOST_PARAMETERS)
    """Lists of calendar periods that share the step into them; a period left out has no step."""
    future_calendar_trend: Literal["latest"] | YearlyRate = "latest"
    """The step into the latest diagonal, carried on with its uncertainty; or a fixed yearly rate."""
    variance_power: float = Field(default=1, ge=0, le=3)
    """The variance is this power of the mean: 0 is normal, 1 Poisson, 2 gamma and 3 inverse Gaussian."""
    negative_shift: Literal["negative_columns", "last_resort"] = "negative_columns"
    """Add a constant to every cell (Shapland 2016, 4.2) whenever an age sums below zero, or only if the fit has no
    solution otherwise."""
    parameter_search: ParameterSearch | None = None
    """Start from the design above, and merge parameters until all are significant."""
    tail: GlmTail | None = None
    """Development after the last age: a chosen factor, a fitted curve, or the last trend carried on."""

    def tail_periods(self, step: int) -> int:
        return self.tail.periods(step) if self.tail else 0

    def refit_work(self) -> int:
        search = self.parameter_search
        if self.variance_power != 1 or self.calendar_trends or (search and search.calendar):
            return WORK_BY_CELL
        has_design = self.origin_groups or self.development_trends is not None or search
        leaves_out = self.outliers or self.latest or self.weights or self.exclude.calendar
        carries_trend = self._fixed_trend or isinstance(self.tail, TailTrend)
        return WORK_BY_MARGIN if has_design or leaves_out or carries_trend else 0

    def estimate_footprint(self, step: int) -> Footprint:
        """With a variance power other than 1, the weights of a refit and the noise's dispersion vary by iteration."""
        return super().estimate_footprint(step).plus(fit=22, passing=2 * (self.variance_power != 1))

    def refuse_conflicts(self) -> None:
        super().refuse_conflicts()
        for position, outlier in enumerate(self.outliers):
            if outlier.exclude != "both":
                detail = 'A GLM has no link ratios, so it leaves out an outlier\'s increment whole. Use "both".'
                raise Refusal("conflicting_options", detail, f"/model/outliers/{position}/exclude")
        for option, is_set in {
            "average": self.average != "volume",
            "decay": self.decay != 1,
            "weights": any(ratio.weight for ratio in self.weights),
            "exclude": self.exclude.highest or self.exclude.lowest,
        }.items():
            if is_set:
                detail = (
                    f"A GLM has no link ratios to weight or rank, and can only leave cells out. Change {option}, or "
                    "use odp_bootstrap."
                )
                raise Refusal("conflicting_options", detail, f"/model/{option}")
        if self.variance_power == 0 and self.negative_values.gamma != "shifted":
            detail = "With a variance_power of 0 the process noise is normal, so it has no gamma form. Remove one."
            raise Refusal("conflicting_options", detail, "/model/negative_values/gamma")

    def payment_pattern(self, losses: Losses) -> Fit:
        """A trend in incurred amounts says nothing of when payments are made."""
        tail = None if isinstance(self.tail, TailTrend) else self.tail
        return timed_by(partial(self._paid_model, losses), self.payment_choices(self.latest), tail)

    def _paid_model(self, losses: Losses, choices: PaymentModel) -> Fit:
        """The design was chosen for the incurred triangle, so it carries over only if the full model fails."""
        full = GlmBootstrap(method=self.method, residuals=self.residuals, **dict(choices))
        try:
            return full.project(losses.paid, losses)
        except Refusal as refusal:
            kept = ("origin_groups", "development_trends", "exposure_adjustment")
            fit = full.model_copy(update={name: getattr(self, name) for name in kept}).project(losses.paid, losses)
            detail = f"The incurred design was used, because the full model was refused. {refusal.detail}"
            return replace(fit, warnings=[Notice(code="paid_design_borrowed", detail=detail), *fit.warnings])

    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        self.refuse_conflicts()
        grid, whole = triangle.grid, annualised(triangle)
        unfinished = grid.future.mask.any(axis=1) | ~triangle.has_latest | isinstance(self.tail, TailTrend)
        needs_level = unfinished & triangle.counted.any(axis=1)
        wanted, exposure = self.fitted_cells(whole), self.exposure(losses)
        observations = Observations(whole.incremental, wanted, exposure, needs_level, triangle.pointer)
        carried = self.future_calendar_trend == "latest"
        design = given_design(grid, self.origin_groups, self.development_trends, self.calendar_trends, carried)

        def fitted(design: Design) -> Estimate:
            sample = identified_sample(design, observations)
            return estimate(sample, self.variance_power, self.negative_shift == "negative_columns")

        if self.parameter_search:
            design = self.parameter_search.best(design, fitted)
        fit = self._chain_ladder(design, observations, triangle, losses)
        fit = fit or self._general(design, fitted(design), triangle, losses)
        return replace(fit, remedy=REMEDY, warnings=[*[SEARCHED] * bool(self.parameter_search), *fit.warnings])

    @property
    def _fixed_trend(self) -> float:
        """The logarithm of a year's growth."""
        return 0 if self.future_calendar_trend == "latest" else math.log1p(self.future_calendar_trend)

    def _chain_ladder(self, design: Design, data: Observations, triangle: Triangle, losses: Losses) -> Fit | None:
        """None unless this model is the chain ladder, and the data gives factors."""
        is_plain = self.variance_power == 1 and not self._fixed_trend and (data.wanted == design.grid.past.mask).all()
        if design.is_full and is_plain and not isinstance(self.tail, TailTrend):
            # With a level for each origin, exposure weights cancel out of the Poisson equations.
            options = self.model_copy(update={"exposure_adjustment": False})
            with suppress(Refusal):
                fit = bootstrap_chain_ladder(options, CHAIN_LADDER, triangle, losses, self.tail)
                return reported_as_glm(fit, design, data)
        return None

    def _general(self, design: Design, estimate: Estimate, triangle: Triangle, losses: Losses) -> Fit:
        grid, years = triangle.grid, triangle.grid.step / 12
        whole = annualised(triangle)
        tail = with_estimated_sd(self.tail, whole, self)
        projector = fit_projector(estimate, triangle, self._fixed_trend * years, self.selection(grid), tail)
        past = fitted_past(estimate, projector.square, triangle)
        model = GlmModel(estimate, projector, past, fit_noise(self, grid, past), self.negative_values)
        expected = projector.future(estimate.solution)[:, 0]
        trend = self._fixed_trend + estimate.sample.design.carried_calendar @ estimate.parameters / years
        yearly, unrecorded = float(np.expm1(trend)), projector.unrecorded(estimate.solution)
        random_tail = isinstance(projector.tail, FactorTail) and projector.tail.fitted.sd
        return Fit(
            grid=projector.grid,
            latest=projector.latest + unrecorded,
            unrecorded=unrecorded,
            expected_to_date=projector.fitted_to_date,
            expected=expected,
            simulate=self.negative_values.limited(model.simulate, expected),
            report=partial(glm_report, model, design, whole, self.selection(grid), yearly, losses),
            warnings=list(model_warnings(model, triangle, grid.locate(self.outliers, "/model/outliers"))),
            analytic=None if random_tail else model.analytic(expected),
            residuals=model.noise.residuals,
            selected={
                triangle.source: Selected(whole, self.fitted_cells(whole)[:, 1:], implied_factors(projector.selected))
            },
        )
