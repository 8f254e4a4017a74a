"""The choices for the paid model that times an incurred projection, and whether that model runs long enough."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.notices.catalogue import level_by_size
from engine.reserving.data import Losses
from engine.reserving.development.choices import FactorChoices, TailChoice
from engine.reserving.model.fit import Fit
from engine.schema import Fix, Mask, Notice

MATURE_MONTHS = 24  # origins this near the last age show how much is still unpaid there
SLOWEST_DECAY, LONGEST_YEARS = 0.95, 60
LEFT_OVER = 0.001  # of an inferred tail, when it is cut off


class PaymentModel(FactorChoices, TailChoice):
    """Shapland (2016), 3.3.1. Without `latest_periods` or `tail`, those of the incurred model apply."""


def late_payment_warnings(incurred: Fit, paid: Fit, losses: Losses, choices: PaymentModel) -> Iterator[Notice]:
    """What the paid model never reaches of the incurred ultimate is spread over its periods, and so comes too early."""
    grid, ultimate = losses.grid, incurred.latest + incurred.unpaid
    mature = (len(grid.ages) - 1 - grid.latest_age) * grid.step <= MATURE_MONTHS
    target, reached = ultimate[mature].sum(), (paid.latest + paid.unpaid)[mature].sum()
    if min(target, reached) <= 0 or (reached > target and not paid.grid.tail_periods):
        return
    beyond, unpaid = (1 - reached / target) * ultimate, abs((ultimate - paid.latest).sum())
    tail = choices.model_dump(mode="json", exclude_defaults=True) | {"tail": _inferred_tail(paid, mature, target)}
    label = f"Time the payments with a paid tail factor of {tail['tail']['factor']:.4g}"
    proposals = [Fix.setting(label, {"/model/payment_model": tail})]
    lead = f"The paid model reaches {reached / target:.1%} of the incurred ultimate of the oldest origins"
    level = level_by_size(abs(beyond.sum()), unpaid, caution=0.05, critical=0.25)
    if level != "note":
        detail = (
            f"{lead}, so about {abs(beyond.sum()):,.2f} is timed too {'early' if reached < target else 'late'}. "
            "Cash flows and present values are wrong by that."
        )
        yield Notice(code="payments_beyond_pattern", level=level, detail=detail, proposals=proposals)
    is_old = grid.diagonal[:, -1] < grid.latest_diagonal
    level = level_by_size(abs(beyond[is_old].sum()), unpaid, caution=0.01, critical=0.25)
    detail = (
        f"{lead}. The data of {{}} stops before the valuation, so what they have paid since is misjudged, and up to "
        f"{abs(beyond[is_old].sum()):,.2f} of their reserve with it."
    )
    for warning in grid.origin_warning(is_old & (level != "note"), "stale_case_reserves", detail):
        yield warning.but(level=level, proposals=proposals)


def _inferred_tail(paid: Fit, mature: Mask, ultimate: float) -> dict[str, Any]:
    """The geometric tail that goes on from the last age's payments, and takes the mature origins to `ultimate`."""
    grid, last = paid.grid, len(paid.grid.observed_ages) - 1
    future = grid.future.unpack(paid.expected, fill=0)[:, : last + 1]
    at_last_age = paid.latest - paid.unrecorded + future.sum(axis=1)
    excess = max(ultimate / at_last_age[mature].sum() - 1, 0)
    ahead = ~grid.past.mask[:, last] & (np.arange(len(future)) < len(future) - 1)
    final = future[ahead, last].sum() / (at_last_age[ahead].sum() or 1)
    # Amounts that fall by d each period add up to d / (1 - d) times the one before them.
    decay = (excess / (excess + final)) ** (12 / grid.step) if excess and final > 0 else 0.5
    decay = min(max(decay, 0.3), SLOWEST_DECAY)
    years = min(math.ceil(math.log(LEFT_OVER) / math.log(decay)), LONGEST_YEARS)
    return {"type": "factor", "factor": round(1 + float(excess), 5), "decay": round(float(decay), 3), "years": years}
