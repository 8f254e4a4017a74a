"""How much systemic risk a model lacked.

A model that is too narrow puts its outcomes' percentiles near 0 and 1. Uniform percentiles lie at a mean squared
distance of 1/12 from a half, so the estimate is the least spread that brings them in that far.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.backtest.results import CaseResult, SystemicEstimate
from engine.backtest.scores import ks_distance, share_outside
from engine.schema import Array

TRIAL_LOG_SDS = (0, 0.02, 0.05, 0.08, 0.12, 0.16, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1)
FEWEST_CASES = 10
# The mean and variance of (U - 1/2)^2 for a uniform U.
UNIFORM_MEAN, UNIFORM_VARIANCE = 1 / 12, 1 / 180


def estimate_systemic_risk(model: str, present: float, cases: Sequence[CaseResult]) -> SystemicEstimate | None:
    """`present` is the log SD that the model already has. The estimate includes it."""
    widened = np.array([own.workings.widened for case in cases if (own := case.prediction(model)) and own.workings])
    if len(widened) < FEWEST_CASES:
        return None
    dispersion = ((widened - 0.5) ** 2).mean(axis=0)
    margin = 1.645 * math.sqrt(UNIFORM_VARIANCE / len(widened))
    low, added, high = (_least_spread(dispersion, UNIFORM_MEAN + shift) for shift in (margin, 0, -margin))
    placed = None if added is None else np.array([np.interp(added, TRIAL_LOG_SDS, row) for row in widened])

    def total(log_sd: float | None) -> float | None:
        return None if log_sd is None else math.hypot(present, log_sd)

    return SystemicEstimate(
        model=model,
        log_sd=total(added),
        low=total(low),
        high=total(high),
        ks=None if placed is None else ks_distance(placed),
        outside_5_95=None if placed is None else share_outside(placed, 0.9),
    )


def _least_spread(dispersion: Array, target: float) -> float | None:
    reached = np.flatnonzero(dispersion <= target)
    if not len(reached):
        return None
    bracket = [reached[0], max(reached[0] - 1, 0)]
    return float(np.interp(target, dispersion[bracket], np.take(TRIAL_LOG_SDS, bracket)))
