"""The full Poisson model of a complete triangle, which the chain ladder solves exactly (Shapland 2016, 3.2).

Factors also exist where a column is negative, so no refit of this model needs a shift.
"""

from dataclasses import replace

import numpy as np

from engine.reserving.fit import Fit, Residuals, Simulated
from engine.reserving.glm.design import Design
from engine.reserving.glm.estimate import Estimate, Solution
from engine.reserving.glm.report import (
    GlmParameter,
    GlmReport,
    GlmSelection,
    compared_pattern,
    design_report,
    parameters,
)
from engine.reserving.glm.sample import Observations, identified_sample
from engine.reserving.odp.report import OdpReport
from engine.schema import Array


def reported_as_glm(fit: Fit, design: Design, observations: Observations) -> Fit:
    """`fit` is the ODP bootstrap's."""

    def report(simulated: Simulated) -> GlmReport:
        odp = fit.report(simulated)
        assert isinstance(odp, OdpReport)
        assert fit.residuals
        grid, selection = design.grid, odp.selection
        scales = {age: group.scale for group in odp.hetero_groups or () for age in group.ages}
        scale_by_age = np.array([scales.get(age, odp.scale) for age in grid.ages])
        shares = np.array([row.share for row in odp.pattern])
        from_data = np.array([factor.volume_weighted for factor in odp.factors], dtype=float)
        own = {
            "method": "glm_bootstrap",
            "parameters": _parameters(fit.residuals, design, observations, scale_by_age),
            "design": design_report(design),
            "pattern": compared_pattern(fit.grid.ages, shares, from_data),
            "selection": selection
            and GlmSelection(
                fitted=selection.volume_weighted, selected=selection.selected, mean_unpaid=selection.mean_unpaid
            ),
        }
        shared = {name: value for name, value in vars(odp).items() if name in GlmReport.model_fields}
        return GlmReport(**shared | own, variance_power=1, refit="chain_ladder", shift=0, future_calendar_trend=0)

    return replace(fit, report=report)


def _parameters(
    residuals: Residuals, design: Design, observations: Observations, scale_by_age: Array
) -> list[GlmParameter]:
    """A negative level, or a step that changes the sign, has no logarithm and is left out."""
    fitted, none_needed = residuals.fitted, np.zeros_like(observations.needs_level)
    sample = identified_sample(design, replace(observations, amounts=fitted, needs_level=none_needed))
    logs = np.log(np.abs(sample.rates))[:, None]
    solution = Solution(sample.matrix.least_squares(logs, np.ones(len(logs))), np.zeros(1), np.ones((len(fitted), 1)))
    rows = parameters(Estimate(sample, 1, solution, sample.rates), scale_by_age)
    signs = np.sign(fitted[np.ix_(sample.live_origins, sample.live_ages)])
    exists = np.append(signs[:, 0], signs[0, 1:] * signs[0, :-1]) > 0
    return [row for row, keep in zip(rows, exists, strict=True) if keep]
