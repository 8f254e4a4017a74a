"""The SD of a chosen tail factor, from the errors of the triangle's own factors."""

from typing import TypeVar

import numpy as np

from engine.refusal import Refusal
from engine.reserving.data import Triangle
from engine.reserving.development.choices import LinkChoices
from engine.reserving.development.ratios import Ratios
from engine.reserving.development.sigmas import estimate_steps
from engine.reserving.development.tail import POINTER, TailFactor

AnyTail = TypeVar("AnyTail")


def with_estimated_sd(tail: AnyTail, triangle: Triangle, choices: LinkChoices) -> AnyTail:
    """Mack (1999) gives the tail the error of a step whose factor is of like size.

    Lines through the logs of the factors less one, and of their errors, say where such a step lies and what its
    error is. Any other tail comes back as it is.
    """
    if not isinstance(tail, TailFactor) or not tail.estimate_sd:
        return tail
    if tail.sd:
        raise Refusal("conflicting_options", "Give sd or estimate_sd, not both.", f"{POINTER}/estimate_sd")
    ratios = Ratios.of(triangle, choices)
    steps = estimate_steps(ratios, np.where(ratios.average > 0, np.nan, 1), "mack")
    excess, errors = np.abs(steps.factors - 1), np.sqrt(steps.factor_variance)
    used = np.flatnonzero((excess > 0) & (errors > 0))
    slope, level = np.polyfit(used, np.log(excess[used]), 1) if len(used) > 2 else (0, 0)
    if slope >= 0 or tail.factor == 1:
        detail = (
            "An SD can be estimated only for a factor other than 1, from three or more that fall with age. Give sd."
        )
        raise Refusal("unsuitable_data", detail, f"{POINTER}/estimate_sd")
    place = (np.log(abs(tail.factor - 1)) - level) / slope
    sd = np.exp(np.polyval(np.polyfit(used, np.log(errors[used]), 1), place))
    return tail.model_copy(update={"sd": float(sd), "estimate_sd": False})
