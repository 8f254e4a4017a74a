"""Methods that borrow Mack's paid model to time an incurred projection."""

import numpy as np

from engine.reserving.fit import Fit
from engine.reserving.links import LatestPeriods
from engine.reserving.mack.method import paid_timing
from engine.reserving.method import TriangleMethod
from engine.reserving.triangle import Losses
from engine.schema import Array


class TimedByMack(TriangleMethod):
    latest_periods: LatestPeriods | None = None
    """At each age, use only the latest N origins."""

    def payment_pattern(self, losses: Losses) -> Fit:
        return paid_timing(losses, self.latest_periods)

    def case_reserves(self, latest: Array, losses: Losses) -> Array | None:
        """By origin: what turns this model's future amounts into unpaid. None where no fixed amount does."""
        if self.conversion == "scaled" or (self.systemic_risk and self.systemic_risk.log_sd):
            return None
        return np.zeros_like(latest) if self.source == "paid" else latest - self.payment_pattern(losses).latest
