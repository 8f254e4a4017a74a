"""The one-year claims development result, by re-reserving: simulate a year, then set the reserve again."""

from collections.abc import Iterator

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.data import DUST
from engine.reserving.methods.blend.mixing import Blended
from engine.reserving.model import Block, Fit
from engine.reserving.model.fit import OriginTable
from engine.reserving.model.simulation import LARGEST_DRAW, Measure
from engine.reserving.results.tables import Summariser
from engine.schema import Array, Fix, Notice
from engine.summary import Percentile, summarise

SOLVENCY_LEVEL = 0.995
LARGEST_DRIFT = 0.2  # in SDs of the result


class OneYear(OriginTable):
    """The year's payments, plus the reserve set at its end, less today's. Positive is a loss. Undiscounted."""

    opening_reserve: float
    """Today's reserve: the point estimate, or what a shift books."""
    value_at_risk: Percentile
    """The 99.5% point of the total."""
    drift: float | None = None
    """The mean result. It is not zero when the reserve is expected to move, as from a prior towards experience."""
    risk_without_drift: float | None = None
    """The 99.5% point less the drift."""

    def warnings(self) -> Iterator[Notice]:
        # Simulation error in the mean is well within twice that of the 99.5% point.
        least = max(LARGEST_DRIFT * (self.total.sd or 0), 2 * (self.value_at_risk.mc_error or 0))
        if self.drift and abs(self.drift) > least:
            detail = (
                f"The one-year result has a mean of {self.drift:,.2f}: the model expects its own reserve to move, as "
                f"when a prior differs from experience. That is inside the VaR of {self.value_at_risk.value:,.2f}, "
                f"which would be {self.risk_without_drift:,.2f} without it."
            )
            yield Notice(code="one_year_drift", detail=detail)


def require_rereserving(fit: Fit) -> None:
    if fit.can_rereserve:
        return
    cause = "The model cannot set its reserve again a year on."
    if isinstance(fit, Blended) and (names := [name for name, m in fit.members.items() if not m.can_rereserve]):
        cause = f"These models cannot set their reserves again a year on: {listed(names)}."
    detail = (
        f"{cause} one_year needs calibrated in edition 2, odp_bootstrap, mack or a blend of them, without an SD of "
        "inflation, the scaled conversion or the expected_loss projection."
    )
    raise Refusal("conflicting_options", detail, "/one_year")


def one_year_measure(fit: Fit) -> Measure:
    opening = fit.unpaid[:, None]
    # An origin with nothing left to learn would otherwise show rounding as a result.
    dust = DUST * (np.abs(fit.latest)[:, None] + np.abs(opening))

    def development(block: Block) -> Array:
        assert block.rereserve is not None
        loss = block.rereserve() - opening
        if not (np.abs(loss) < LARGEST_DRAW).all():
            detail = f"Some of next year's reserves are too large to hold, or undefined. {fit.remedy}"
            raise Refusal("numerical_overflow", detail, "/model")
        return np.where(np.abs(loss) > dust, loss, 0)

    return development


def one_year_table(draws: Array, opening_reserve: float, summariser: Summariser) -> OneYear:
    point = summarise(draws.sum(axis=0), [SOLVENCY_LEVEL], summariser.has_moments).percentiles[0]
    table = summariser.by_origin(draws)
    drift = table.total.mean
    without = None if drift is None else point.value - drift
    return OneYear(
        **vars(table), opening_reserve=opening_reserve, value_at_risk=point, drift=drift, risk_without_drift=without
    )


def one_year_warnings(fit: Fit) -> Iterator[Notice]:
    if _is_mixture(fit):
        detail = (
            "In a mixture, each iteration re-reserves by the model it picked, as if one year showed which model "
            "is right. The gaps between the models therefore count in full as one-year risk."
        )
        fixed = Fix.setting("Average the models, with fixed weights", {"/model/combination": "weighted_average"})
        yield Notice(code="one_year_of_mixture", detail=detail, proposals=[fixed])


def _is_mixture(fit: Fit) -> bool:
    if not isinstance(fit, Blended):
        return False
    picks = fit.combination != "weighted_average" and len(fit.members) > 1
    return picks or any(map(_is_mixture, fit.members.values()))
