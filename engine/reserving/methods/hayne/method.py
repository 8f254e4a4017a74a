"""The method `hayne`: its options, and the steps from a triangle to a fitted model."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, SerializeAsAny

from engine.reserving.data import Losses, Triangle
from engine.reserving.development.choices import ExcludedCell, LinkChoices, TailChoice, latest_cells
from engine.reserving.development.factors import Selected
from engine.reserving.development.patterns import implied_factors, latest_warnings
from engine.reserving.development.tail_error import with_estimated_sd
from engine.reserving.methods.hayne.averages import Averages
from engine.reserving.methods.hayne.checks import fit_warnings, understated_warnings
from engine.reserving.methods.hayne.model import HayneModel
from engine.reserving.methods.hayne.report import hayne_report, process_only
from engine.reserving.methods.hayne.search import maximise
from engine.reserving.methods.hayne.structures import STRUCTURES, StructureName
from engine.reserving.model import Fit, FitReport, Footprint, Residuals, Simulated
from engine.reserving.model.interim import overstated
from engine.reserving.model.simulation import require_finite
from engine.reserving.model.tailed import with_tail
from engine.reserving.model.timing import TimedByMack
from engine.schema import Array, Cell

Cov = Annotated[float, Field(ge=0, le=10)]


class Hayne(TailChoice, TimedByMack):
    """Maximum likelihood on incremental amounts per unit of `data.exposure` (Hayne 2008)."""

    method: Literal["hayne"]
    structure: StructureName = "berquist_sherman"
    """The formula for the expected amount per unit of exposure."""
    outliers: list[SerializeAsAny[Cell | ExcludedCell]] = Field(default_factory=list)
    """Cells whose increments are left out of the likelihood."""
    variance_power: float | None = Field(default=None, ge=0, le=2)
    """Fixes p, the power of the squared mean in the variance: 0 is a constant variance, 0.5 the over-dispersed
    Poisson's, and 1 a constant CoV. By default it is estimated."""
    parameter_uncertainty: bool = True
    """False simulates with the estimates taken as known."""
    variance_estimate: Literal["unbiased", "maximum_likelihood"] = "unbiased"
    """Allow for the fitted means, which lie nearer the data than the true ones; or not, as in the paper."""
    exposure_cov: Cov | list[Cov] = 0.0
    """The CoV of the exposure, where that is an estimated claim count: one number, or one per origin."""

    def estimate_footprint(self, step: int) -> Footprint:
        """The report has three matrices by cell, and the covariance, which is largest with Cape Cod's parameters."""
        return super().estimate_footprint(step).plus(report=30 if self.structure == "cape_cod" else 16)

    @np.errstate(all="ignore")
    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        losses.require_whole_periods("Hayne's model")
        grid = triangle.grid
        chosen = latest_cells(grid, self.latest) & ~grid.locate(self.outliers, "/model/outliers")
        data = Averages.of(triangle, losses, chosen)
        exposure_cov = grid.per_origin(self.exposure_cov, "/model/exposure_cov")
        maximum = maximise(data, STRUCTURES[self.structure](data), self.variance_power)
        fitted = maximum.likelihood
        drawn = maximum.unbiased() if self.variance_estimate == "unbiased" else maximum
        model = HayneModel(grid, drawn.likelihood, drawn.root * self.parameter_uncertainty, exposure_cov)
        analytic = model.analytic()
        require_finite(model.expected, model.latest, analytic.process + analytic.parameter)
        case_reserves, to_date = self.case_reserves(model.latest, losses), model.expected_to_date

        def report(simulated: Simulated) -> FitReport:
            known = None
            if case_reserves is not None:
                excess = overstated(losses, self.source, to_date, grid.future.by_origin @ model.expected)
                known = process_only(model, losses, excess, case_reserves, self.source == "paid", simulated)
            return hayne_report(model, maximum, self.structure, known)

        factors = implied_factors(fitted.mean)
        fit = Fit(
            grid=grid,
            latest=model.latest,
            expected=model.expected,
            expected_to_date=to_date,
            simulate=model.simulate,
            report=report,
            warnings=[
                *latest_warnings(triangle, grid, ~fitted.structure.rows, data.exposed),
                *fit_warnings(fitted, self.variance_power is not None, self.outliers),
                *understated_warnings(self.parameter_uncertainty, self.variance_estimate == "unbiased"),
            ],
            analytic=analytic,
            residuals=Residuals(
                used=fitted.used,
                fitted=fitted.mean * data.exposure[:, None],
                values=fitted.residuals,
                parameters=maximum.root.shape[1],
                exact=fitted.used & (np.abs(fitted.residuals) < 1e-9),
            ),
            remedy="The parameters are poorly determined. Fix variance_power, or try a structure with fewer of them.",
            selected={triangle.source: Selected(triangle, fitted.used[:, 1:], factors)},
        )
        if self.tail is None:
            return fit
        usual = self._without_outliers(triangle, fitted.mean * data.exposure[:, None])
        tail = with_estimated_sd(self.tail, usual, LinkChoices(latest_periods=self.latest))
        return with_tail(fit, tail.fit(factors, grid))

    def _without_outliers(self, triangle: Triangle, means: Array) -> Triangle:
        """With their increments at their means, since a large one would stay in all the later link ratios."""
        is_outlier = triangle.grid.locate(self.outliers, "/model/outliers") & triangle.has_incremental
        change = np.where(is_outlier, means - triangle.incremental, 0)
        cumulative = triangle.cumulative + change.cumsum(axis=1) * triangle.has_cumulative
        return replace(triangle, incremental=triangle.incremental + change, cumulative=cumulative)
