"""Four ways to the distribution of one period's average claim over an earlier period's."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from scipy import special

from engine.context import Context
from engine.distributions.bisection import invert
from engine.distributions.convolver import Convolver
from engine.distributions.discrete import Discrete
from engine.refusal import Refusal
from engine.schema import Array
from engine.shape import normal_curve
from engine.streams import Streams
from engine.summary import Percentile, Summary, summarise
from engine.trend.periods import Period

Method = Literal["convolution", "bootstrap", "normal", "normal_quotient"]

BLOCK_VALUES = 2**20
# Drawing one binomial count costs about as much as picking this many claims.
PICKS_PER_COUNT = 8


@dataclass(frozen=True)
class Ratio:
    summary: Summary
    quantiles: Callable[[Array], Array]
    discrete: Discrete | None = None
    on_half_mesh: Callable[[], Discrete] | None = None
    draws: Array | None = None


def convolved_average(period: Period, convolver: Convolver) -> Discrete:
    return convolver.repeat(period.claims, period.resample_size).scaled(1 / period.resample_size)


def by_convolution(earlier: Discrete, later: Discrete, convolver: Convolver, percentiles: Sequence[float]) -> Ratio:
    ratio = convolver.divide(later, earlier)
    again = partial(convolver.halved().divide, later, earlier)
    return Ratio(ratio.summary(percentiles), ratio.quantiles, discrete=ratio, on_half_mesh=again)


def resampled_averages(period: Period, iterations: int, streams: Streams, context: Context) -> Array:
    """Picks claims one by one, or where many are alike draws how many of each are picked."""
    claims, size = period.claims, period.resample_size
    counts = claims.probabilities * period.count
    whole = np.rint(counts)
    picking = max(size, period.count) < PICKS_PER_COUNT * len(claims) and np.allclose(counts, whole, 1e-12, 0)
    listing = np.repeat(claims.values, whole.astype(np.intp)) if picking else claims.values
    height = max(BLOCK_VALUES // (size if picking else len(claims)), 1)

    def block(start: int) -> Array:
        generator, rows = streams.child(start).generator("claims"), min(height, iterations - start)
        if picking:
            return np.asarray(listing[generator.integers(len(listing), size=(rows, size))].mean(axis=1))
        return np.asarray((generator.multinomial(size, claims.probabilities, rows) * listing).sum(axis=1) / size)

    return np.concatenate(list(context.map(block, range(0, iterations, height))))


def by_bootstrap(earlier: Array, later: Array, percentiles: Sequence[float]) -> Ratio:
    draws = later[earlier > 0] / earlier[earlier > 0]
    if len(draws) < 2:
        raise Refusal("zero_denominator", "Nearly every resample was zero. Use more iterations.", "/iterations")
    return Ratio(summarise(draws, percentiles), partial(np.quantile, draws), draws=draws)


def by_normal(earlier: Period, later: Period, percentiles: Sequence[float]) -> Ratio:
    """The ratio is itself normal, with the delta method's variance: the referee's footnote in the paper."""
    mean = later.claims.mean / earlier.claims.mean
    sd = mean * math.hypot(earlier.relative_error, later.relative_error)
    curve = normal_curve(mean, sd, percentiles)
    assert curve is not None  # amounts are bounded, so nothing overflows
    return Ratio(Summary.model_validate(curve.model_dump()), lambda levels: mean + sd * special.ndtri(levels))


def by_normal_quotient(earlier: Period, later: Period, percentiles: Sequence[float]) -> Ratio:
    """Each average is normal, as in the paper's table 3. Such a quotient has no mean or variance."""
    a, b = (max(period.relative_error, 1e-14) for period in (earlier, later))

    def cumulative(ratio: Array) -> Array:
        """Hinkley's (1969) distribution of a quotient of normals of mean 1, written with Owen's T function."""
        with np.errstate(divide="ignore"):
            slope = -(b**2 + ratio * a**2) / (a * b * (ratio - 1))
        wedges = special.owens_t((ratio - 1) / np.hypot(b, ratio * a), slope) + special.owens_t(1 / a, a / b)
        return np.asarray(2 * wedges + (ratio >= 1))

    def quantiles(levels: Array) -> Array:
        return invert(cumulative, levels) * later.claims.mean / earlier.claims.mean

    points = [Percentile(p=p, value=v) for p, v in zip(percentiles, quantiles(np.array(percentiles)), strict=True)]
    return Ratio(Summary(mean=None, sd=None, cov=None, min=None, max=None, percentiles=points), quantiles)
