"""The shape of a simulated distribution: its histogram, and curves fitted to it (Shapland 2016, 6.1, 6.5)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from engine.ordering import ranked
from engine.schema import Array, Output
from engine.summary import Percentile, Summary, cov_of

BINS = 100
# A histogram shows nothing if a few extreme draws stretch it, so it stops this many IQRs from the quartiles.
FENCE = 8


class Histogram(Output):
    edges: list[float]
    counts: list[int]
    density: list[float]
    """A Gaussian kernel estimate at the middle of each bin."""
    below: int
    """Draws too extreme to show, on the left."""
    above: int


class FittedCurve(Summary):
    parameters: dict[str, float]


class FittedCurves(Output):
    """A family that cannot describe the draws is null."""

    normal: FittedCurve | None
    lognormal: FittedCurve | None
    gamma: FittedCurve | None


def histogram(draws: Array) -> Histogram | None:
    """None when the draws do not vary."""
    count = len(draws)
    least, lower, upper, most = ranked(draws, np.array([0, count // 4, 3 * count // 4, count - 1])).values
    reach = FENCE * (upper - lower) or np.inf
    low, high = max(least, lower - reach), min(most, upper + reach)
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        return None
    counts, edges = np.histogram(draws, BINS, (low, high))
    # Silverman's rule, but no narrower than a bin.
    width = (high - low) / BINS
    bandwidth = max(0.9 * (upper - lower) / 1.349 * count**-0.2, width)
    kernel = np.exp(-0.5 * (np.subtract.outer(edges[1:], edges[1:]) / bandwidth) ** 2)
    density = (kernel * (counts / kernel.sum(axis=0))).sum(axis=1) / (count * width)
    return Histogram(
        edges=edges.tolist(),
        counts=counts.tolist(),
        density=density.tolist(),
        below=int(np.count_nonzero(draws < low)),
        above=int(np.count_nonzero(draws > high)),
    )


def fit_curves(draws: Array, summary: Summary) -> FittedCurves:
    """The normal and gamma match the moments; the lognormal is fitted to the logs, as in figure 6.5."""
    mean, sd = summary.mean, summary.sd
    if mean is None or not sd:
        return FittedCurves(normal=None, lognormal=None, gamma=None)
    levels = [point.p for point in summary.percentiles]
    lognormal = None
    if draws.min() > 0:
        logs = np.log(draws)
        lognormal = lognormal_curve(float(logs.mean()), float(logs.std(ddof=1)), levels)
    gamma = gamma_curve(mean, sd, levels) if mean > 0 else None
    return FittedCurves(normal=normal_curve(mean, sd, levels), lognormal=lognormal, gamma=gamma)


def normal_curve(mean: float, sd: float, levels: Sequence[float]) -> FittedCurve | None:
    z = special.ndtri(np.array(levels))
    beyond = mean * special.ndtr(-z) + sd * np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)
    return _curve({"mean": mean, "sd": sd}, mean, sd, levels, mean + sd * z, beyond)


def lognormal_curve(mu: float, sigma: float, levels: Sequence[float]) -> FittedCurve | None:
    z = special.ndtri(np.array(levels))
    with np.errstate(over="ignore", invalid="ignore"):
        mean = np.exp(mu + sigma**2 / 2)
        sd = mean * np.sqrt(np.expm1(sigma**2))
        values, beyond = np.exp(mu + sigma * z), mean * special.ndtr(sigma - z)
    return _curve({"mu": mu, "sigma": sigma}, mean, sd, levels, values, beyond)


def gamma_curve(mean: float, sd: float, levels: Sequence[float]) -> FittedCurve | None:
    shape, scale = (mean / sd) ** 2, sd**2 / mean
    standard = np.asarray(special.gammaincinv(shape, levels), dtype=float)
    beyond = mean * np.asarray(special.gammaincc(shape + 1, standard), dtype=float)
    return _curve({"shape": shape, "scale": scale}, mean, sd, levels, scale * standard, beyond)


def _curve(
    parameters: dict[str, float],
    mean: float,
    sd: float,
    levels: Sequence[float],
    values: Array,
    beyond: Array,
) -> FittedCurve | None:
    """`beyond` is the part of the mean that lies above each value."""
    tvars = beyond / (1 - np.array(levels))
    if not np.isfinite([mean, sd, *values, *tvars]).all():
        return None
    points = [Percentile(p=p, value=v, tvar=t) for p, v, t in zip(levels, values, tvars, strict=True)]
    cov = cov_of(mean, sd)
    return FittedCurve(parameters=parameters, mean=mean, sd=sd, cov=cov, min=None, max=None, percentiles=points)
