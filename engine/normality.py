"""How close residuals lie to a normal distribution (Shapland 2016, 5.2)."""

import math
from typing import Literal

import numpy as np
from scipy import special

from engine.schema import Array, Output, number

Criterion = Literal["aic", "bic"]


class Normality(Output):
    count: int
    parameters: int
    p_value: float | None
    """Shapiro-Francia, by Royston's approximation, which holds for 5 to 5,000 residuals."""
    r_squared: float | None
    rss: float | None
    aic: float | None
    bic: float | None


def normal_scores(count: int) -> Array:
    """Blom's approximation to the expected order statistics."""
    return special.ndtri((np.arange(1, count + 1) - 0.375) / (count + 0.25))


def normal_plot_rss(values: Array, scores: Array) -> Array:
    """Squared distance from the normal of the same mean and SD, for each set along the last axis."""
    centred = np.sort(values) - values.mean(axis=-1, keepdims=True)
    sd = np.sqrt((centred**2).sum(axis=-1, keepdims=True) / (len(scores) - 1))
    return np.asarray(((centred - sd * scores) ** 2).sum(axis=-1))


def information(criterion: Criterion, rss: Array, count: int, parameters: Array | int) -> Array:
    """Formulas 5.1 and 5.2."""
    with np.errstate(divide="ignore"):
        misfit = count * np.log(rss / count)
    if criterion == "aic":
        return np.asarray(misfit + count * (math.log(2 * math.pi) + 1) + 2 * parameters)
    return np.asarray(misfit + parameters * math.log(count))


def normality(values: Array, parameters: int) -> Normality:
    count = len(values)
    if count < 3 or not np.ptp(values):
        return Normality(count=count, parameters=parameters, p_value=None, r_squared=None, rss=None, aic=None, bic=None)
    scores = normal_scores(count)
    r_squared = float(np.corrcoef(np.sort(values), scores)[0, 1] ** 2)
    rss = normal_plot_rss(values, scores)
    return Normality(
        count=count,
        parameters=parameters,
        p_value=_shapiro_francia(r_squared, count) if 5 <= count <= 5000 else None,
        r_squared=r_squared,
        rss=float(rss),
        aic=number(float(information("aic", rss, count, parameters))),
        bic=number(float(information("bic", rss, count, parameters))),
    )


def _shapiro_francia(r_squared: float, count: int) -> float:
    """Royston (1993): the log of 1 - W' is nearly normal."""
    u = math.log(count)
    v = math.log(u)
    mean, sd = -1.2725 + 1.0521 * (v - u), 1.0308 - 0.26758 * (v + 2 / u)
    return float(special.ndtr((mean - math.log(max(1 - r_squared, 1e-300))) / sd))
