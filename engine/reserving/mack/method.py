"""The method `mack`: its options, and the steps from a triangle to a fitted model."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from engine.refusal import Refusal
from engine.reserving.fit import Block, Fit
from engine.reserving.links import LatestPeriods, Outlier
from engine.reserving.mack.assumptions import assumption_warnings, calendar_test, correlation_test
from engine.reserving.mack.errors import analytic_error, link_influence
from engine.reserving.mack.factors import Steps, estimate_steps, volume_weighted
from engine.reserving.mack.latest import latest_amounts, latest_warnings, require_finite
from engine.reserving.mack.model import MackModel, matching_tail_sigma
from engine.reserving.mack.one_year import NextYear, rereserve
from engine.reserving.mack.ratios import Ratios
from engine.reserving.mack.report import mack_report
from engine.reserving.mack.sigmas import LastSigma, sigma_warnings
from engine.reserving.method import TriangleMethod
from engine.reserving.odp.development import pattern
from engine.reserving.odp.factors import assumed_factor_warnings
from engine.reserving.odp.method import SelectedFactor
from engine.reserving.tail import NO_TAIL, Tail
from engine.reserving.timing import with_incurred_tail
from engine.reserving.triangle import Losses, Triangle
from engine.streams import Streams


class Mack(TriangleMethod):
    """The distribution-free chain ladder (Mack 1993), with a simulation that has its means and variances."""

    method: Literal["mack"]
    last_sigma: LastSigma = "mack"
    """For each step with fewer than two link ratios: Mack's rule, a line through the logs, or a number."""
    latest_periods: LatestPeriods | None = None
    """Use only the latest N link ratios of each age."""
    outliers: list[Outlier] = Field(default_factory=list)
    selected_factors: list[SelectedFactor | None] | None = None
    """One for each step between ages; null keeps the volume-weighted factor."""
    tail: Tail | None = None
    tail_sigma: float | None = Field(default=None, ge=0, le=1e12)
    """The tail's process sigma. By default, that of steps whose factors are of like size."""
    distribution: Literal["lognormal", "normal"] = "lognormal"
    """Of each simulated factor and cumulative amount. A lognormal amount may fall, but keeps its sign."""

    def tail_periods(self, step: int) -> int:
        return self.tail.periods(step) if self.tail else 0

    def payment_pattern(self, losses: Losses) -> Fit:
        return with_incurred_tail(partial(paid_timing, losses, self.latest_periods), self.tail)

    @np.errstate(all="ignore")
    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        losses.require_whole_periods("Mack's model")
        ratios = Ratios.of(triangle, self.latest_periods, self.outliers)
        steps = estimate_steps(ratios, self.selected_factors, self.last_sigma)
        model = self._model(steps)
        year = NextYear.of(model, self.latest_periods)
        analytic = analytic_error(model, year)
        require_finite(model.expected, model.latest, steps.sigma, model.onward, analytic.process + analytic.parameter)
        calendar, correlation = calendar_test(ratios), correlation_test(ratios)

        def simulate(size: int, streams: Streams) -> Block:
            future = model.simulate(size, streams)
            return Block(future, rereserve=partial(rereserve, model, year, future))

        return Fit(
            grid=model.grid,
            latest=model.latest,
            expected=model.expected,
            simulate=simulate,
            report=partial(mack_report, model, calendar, correlation),
            warnings=[
                *latest_warnings(triangle, model.grid, model.latest == 0),
                *ratios.warnings(steps.errors),
                *assumed_factor_warnings(triangle, steps.observed, np.append(False, ratios.needed)[None]),
                *sigma_warnings(steps.sigma, steps.factors, ratios, self.last_sigma),
                *assumption_warnings(ratios, calendar, correlation),
                *model.tail.warnings,
            ],
            analytic=analytic,
            residuals=ratios.residuals(steps.errors, steps.factors, steps.sigma),
            influence=partial(link_influence, model, losses.earned),
            can_rereserve=True,
            remedy='List the most influential ratios in outliers, or set distribution to "normal".',
        )

    def _model(self, steps: Steps) -> MackModel:
        triangle, reciprocal = steps.ratios.triangle, steps.observed.chosen
        tail = self.tail.fit(1 / reciprocal, triangle.grid) if self.tail else NO_TAIL
        if tail is NO_TAIL and self.tail_sigma is not None:
            detail = "tail_sigma applies only to a tail. Remove it, or add a tail whose factor is not 1."
            raise Refusal("conflicting_options", detail, "/model/tail_sigma")
        return MackModel(
            grid=triangle.grid.with_tail(len(tail.increments)),
            latest=latest_amounts(triangle, pattern(reciprocal[:, None], np.zeros((0, 1)))[:, 0]),
            steps=steps,
            tail=tail,
            tail_sigma=matching_tail_sigma(steps, tail) if self.tail_sigma is None else self.tail_sigma,
            is_lognormal=self.distribution == "lognormal",
        )


def paid_timing(losses: Losses, latest_periods: int | None, tail: Tail | None = None) -> Fit:
    """Mack's model of the payments. It sets only their timing, so it makes do where a reserve would be refused."""
    ratios = Ratios.of(losses.paid, latest_periods, ())
    lacking = volume_weighted(ratios) < 1e-3
    paid = Mack(
        method="mack",
        latest_periods=latest_periods,
        selected_factors=[1.0 if lacks else None for lacks in lacking],
        last_sigma="mack" if (ratios.counts > 1).any() else 0.0,
        tail=tail,
    )
    fit = paid.project(losses.paid, losses)
    detail = "No factor can be found for {}, so no payment is expected there."
    assumed = ratios.steps_warning(lacking & ratios.needed, "factor_assumed", detail)
    kept = [warning for warning in fit.warnings if warning.code in {"latest_estimated", "ratios_left_out"}]
    return replace(fit, warnings=[*kept, *assumed])
