"""The method `odp_bootstrap`, whose options are those of the bootstraps and a projection."""

from typing import Literal

from engine.reserving.data import Losses, Triangle
from engine.reserving.development.choices import TailChoice
from engine.reserving.development.projection import CHAIN_LADDER, BornhuetterFerguson, ExpectedLoss, Projection
from engine.reserving.methods.bootstrap.chain_ladder.fitting import bootstrap_chain_ladder
from engine.reserving.methods.bootstrap.options import BootstrapMethod
from engine.reserving.model import Fit, Footprint
from engine.reserving.model.payments import PaymentModel
from engine.reserving.model.timing import timed_by


class OdpBootstrap(TailChoice, BootstrapMethod):
    """The over-dispersed Poisson bootstrap of the chain ladder (Shapland 2016)."""

    method: Literal["odp_bootstrap"]
    projection: Projection = CHAIN_LADDER
    """How the factors become a reserve. By default, the chain ladder."""
    residual_fit: Literal["used_cells", "back_cast"] = "used_cells"
    """When link ratios are missing or left out: take residuals from a fit to the cells in use, or, as in Shapland
    (2016), from the latest diagonal cast back through the factors, which biases the mean and the scale."""

    def estimate_footprint(self, step: int) -> Footprint:
        """Process noise is drawn over the means. Half of that array is still counted, for a year's amounts and sums."""
        return super().estimate_footprint(step).plus(passing=-0.5 * (self.source == "paid"))

    def payment_pattern(self, losses: Losses) -> Fit:
        projection = self.projection
        if isinstance(projection, ExpectedLoss):
            # Payments that were forced to reach the prior could not show that their pattern stops short of it.
            projection = BornhuetterFerguson(**dict(projection) | {"type": "bornhuetter_ferguson"})

        def paid_model(choices: PaymentModel) -> Fit:
            kept = ("method", "residuals", "residual_fit", "exposure_adjustment")
            paid = OdpBootstrap(**{name: getattr(self, name) for name in kept}, **dict(choices), projection=projection)
            return paid.project(losses.paid, losses)

        return timed_by(paid_model, self.payment_choices(self.latest), self.tail)

    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        return bootstrap_chain_ladder(
            self, self.projection, triangle, losses, self.tail, self.residual_fit == "back_cast"
        )
