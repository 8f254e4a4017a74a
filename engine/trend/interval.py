"""Confidence intervals for the true trend, from a pivot."""

import numpy as np

from engine.schema import Output, number
from engine.trend.methods import Ratio


class Bounds(Output):
    """A bound is null where the pivot's percentile is not above zero."""

    lower: float | None
    """Of the factor over the whole time between the periods."""
    upper: float | None
    annual_lower: float | None
    """Of the yearly rate: 0.05 is 5% a year."""
    annual_upper: float | None


class Interval(Output):
    confidence: float
    unbiased: Bounds
    """The pivot is the resampled ratio over the samples' own ratio, which leaves equal chances on both sides."""
    paper: Bounds | None
    """Bailey's pivot, the resampled ratio over its mean. Null if it has no mean."""


def annual_rate(factor: float | None, years: float) -> float | None:
    with np.errstate(over="ignore"):
        return None if factor is None else number(np.float64(factor) ** (1 / years) - 1)


def bounds(observed: float, low_pivot: float, high_pivot: float, years: float) -> Bounds:
    """The high pivot gives the lower bound; the paper swaps the labels."""
    lower, upper = (observed / pivot if pivot > 0 else None for pivot in (high_pivot, low_pivot))
    return Bounds(
        lower=lower, upper=upper, annual_lower=annual_rate(lower, years), annual_upper=annual_rate(upper, years)
    )


def interval(ratio: Ratio, sample_ratio: float, observed: float, confidence: float, years: float) -> Interval:
    low, high = ratio.quantiles(np.array([1 - confidence, 1 + confidence]) / 2)
    mean = ratio.summary.mean
    return Interval(
        confidence=confidence,
        unbiased=bounds(observed, low / sample_ratio, high / sample_ratio, years),
        paper=bounds(observed, low / mean, high / mean, years) if mean else None,
    )
