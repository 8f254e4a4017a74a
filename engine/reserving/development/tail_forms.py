"""The forms of a tail curve. Each is a scale on which the factors lie along a falling line."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from engine.schema import Array

FormName = Literal["exponential", "inverse_power", "weibull", "bondy"]


@dataclass(frozen=True)
class Form:
    """The excess is the factor less one."""

    of_log_age: bool
    height: Callable[[Array], Array]
    """From the excess to the line's scale."""
    excess: Callable[[Array], Array]
    """The way back."""
    slope: Callable[[Array], Array]
    """From the excess to its derivative by the height."""


def _weibull_height(excess: Array) -> Array:
    return np.asarray(-np.log(np.log1p(1 / excess)))


@np.errstate(over="ignore", divide="ignore")
def _weibull_excess(height: Array) -> Array:
    return np.asarray(1 / np.expm1(np.exp(-height)))


def _weibull_slope(excess: Array) -> Array:
    return np.asarray(excess * (1 + excess) * np.log1p(1 / np.maximum(excess, 1e-300)))


FORMS: dict[FormName, Form] = {
    "exponential": Form(False, np.log, np.exp, lambda excess: excess),
    "inverse_power": Form(True, np.log, np.exp, lambda excess: excess),
    # The factor is 1 / (1 - exp(-a * age ** b)).
    "weibull": Form(True, _weibull_height, _weibull_excess, _weibull_slope),
    # The generalised form: each factor is the one before to a fixed power.
    "bondy": Form(
        False,
        lambda excess: np.log(np.log1p(excess)),
        lambda height: np.expm1(np.exp(height)),
        lambda excess: (1 + excess) * np.log1p(excess),
    ),
}
