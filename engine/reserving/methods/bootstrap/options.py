"""The options that the ODP and GLM bootstraps share (Shapland 2016, chapter 4)."""

from typing import Literal

import numpy as np

from engine.refusal import Refusal
from engine.reserving.data import Losses, Triangle
from engine.reserving.development.choices import FactorChoices, latest_cells
from engine.reserving.methods.bootstrap.hetero import Hetero
from engine.reserving.methods.bootstrap.negatives import NegativeValues
from engine.reserving.methods.bootstrap.pool import Family
from engine.reserving.model import Footprint, TriangleMethod
from engine.schema import Array, Mask


class BootstrapMethod(FactorChoices, TriangleMethod):
    residuals: Literal["standardized", "scaled"] = "standardized"
    """Each residual is enlarged for its own cell's pull on the fit, by the hat matrix (Shapland 2016, 3.24); or all
    alike, for the degrees of freedom (3.20)."""
    keep_zero_residuals: bool = False
    """Also resample the residuals that are zero by construction, as England and Verrall did."""
    centre_residuals: bool = False
    """Shift the residuals to a mean of zero (Shapland 2016, 4.2)."""
    residual_distribution: Family = "empirical"
    """Draw the residuals themselves, or from a curve with their mean and variance (Shapland 2016, 4.10). The t also
    takes their kurtosis, and the gamma their skewness."""
    hetero: Hetero | None = None
    """Groups of ages whose residuals each have a spread of their own."""
    negative_values: NegativeValues = NegativeValues()
    """How negative means are simulated, and any floors and limit."""
    exposure_adjustment: bool = False
    """Model the amounts per unit of `data.exposure` (Shapland 2016, 4.8)."""

    def estimate_footprint(self, step: int) -> Footprint:
        """Residuals are listed before and after the hetero adjustment. A redraw can be of twice a block's size."""
        own = super().estimate_footprint(step).plus(residuals=bool(self.hetero))
        return own.plus(passing=4) if self.negative_values.extreme_limit else own

    def fitted_cells(self, triangle: Triangle) -> Mask:
        """The cells whose increments give residuals."""
        grid = triangle.grid
        kept = latest_cells(grid, self.latest, 1) & ~self.exclude.periods(grid) & (self.given_weights(grid) > 0)
        return triangle.has_incremental & kept & ~grid.locate(self.outliers, "/model/outliers")

    def exposure(self, losses: Losses) -> Array:
        if not self.exposure_adjustment:
            return np.ones(len(losses.grid.origins))
        return losses.volume("exposure", "The exposure adjustment")

    def refuse_conflicts(self) -> None:
        if self.hetero and self.hetero.adjustment == "stratified" and self.residual_distribution != "empirical":
            detail = (
                "Stratified sampling draws each group's own residuals, so it cannot use residual_distribution. "
                'Remove that, or use the "scale" or "variance" adjustment.'
            )
            raise Refusal("conflicting_options", detail, "/model/residual_distribution")
