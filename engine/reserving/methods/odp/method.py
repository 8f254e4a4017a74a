"""The method `odp_bootstrap`, whose options are those of the bootstraps and a projection."""

from functools import partial
from typing import Literal

from engine.reserving.data import Losses, Triangle
from engine.reserving.development.projection import CHAIN_LADDER, Projection
from engine.reserving.development.tail import TailChoice
from engine.reserving.methods.bootstrap.chain_ladder.fitting import bootstrap_chain_ladder
from engine.reserving.methods.bootstrap.options import BootstrapMethod
from engine.reserving.model import Fit
from engine.reserving.model.timing import with_incurred_tail


class OdpBootstrap(TailChoice, BootstrapMethod):
    """The over-dispersed Poisson bootstrap of the chain ladder (Shapland 2016)."""

    method: Literal["odp_bootstrap"]
    projection: Projection = CHAIN_LADDER

    def payment_pattern(self, losses: Losses) -> Fit:
        """Outliers, selections and groups were chosen for the incurred triangle, so they do not carry over."""
        paid = OdpBootstrap(
            method="odp_bootstrap",
            residuals=self.residuals,
            latest_periods=self.latest_periods,
            exposure_adjustment=self.exposure_adjustment,
        )
        return with_incurred_tail(
            partial(bootstrap_chain_ladder, paid, self.projection, losses.paid, losses), self.tail
        )

    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        return bootstrap_chain_ladder(self, self.projection, triangle, losses, self.tail)
