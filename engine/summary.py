"""The one way in which a simulated distribution is summarised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from engine.ordering import ranked
from engine.samplers import STANDARD, Sampler
from engine.schema import Array, Fix, Index, Notice, Output

FEWEST_TAIL_DRAWS = 10
LEAST_MEAN = 1e-12  # of the SD; a smaller mean is only rounding, and has no CoV
MOST_PROPOSED = 100_000  # iterations; more might pass a limit of the service


class Percentile(Output):
    p: float
    value: float
    tvar: float | None = None
    """The average of the worst 1 - p of the outcomes. Of those equal to `value`, only enough to make up that share."""
    mc_error: float | None = None
    """The standard error of `value` that comes from simulating."""


class Summary(Output):
    mean: float | None
    sd: float | None
    cov: float | None
    """The SD over the size of the mean."""
    min: float | None
    max: float | None
    percentiles: list[Percentile]


def summarise(
    draws: Array, percentiles: Sequence[float], has_moments: bool = True, sampler: Sampler = STANDARD
) -> Summary:
    """Without moments, a sample's mean, SD and TVaR estimate nothing, so they are left out."""
    low, high, mean, squares = sampler.extent(draws)
    if low == high:
        points = [Percentile(p=p, value=low, tvar=low, mc_error=0) for p in percentiles]
        return Summary(mean=low, sd=0, cov=0 if low else None, min=low, max=high, percentiles=points)
    points = _levels(len(draws), tuple(percentiles)).of(draws, high, has_moments, sampler) if percentiles else []
    if not has_moments:
        return Summary(mean=None, sd=None, cov=None, min=low, max=high, percentiles=points)
    sd = math.sqrt(squares / (len(draws) - 1))
    return Summary(mean=mean, sd=sd, cov=cov_of(mean, sd), min=low, max=high, percentiles=points)


def cov_of(mean: float, sd: float) -> float | None:
    return sd / abs(mean) if abs(mean) > LEAST_MEAN * sd else None


@dataclass(frozen=True)
class _Levels:
    """Where some percentiles lie among so many draws. The last axis is the percentile."""

    percentiles: Sequence[float]
    ranks: Index
    """Three rows of whole ranks below the `fractions`, three above them, and the first of the worst 1 - p."""
    fractions: Array
    """Of the percentile's own rank, and of those two SDs below and above it."""
    error_per_spread: Array
    worst: Array
    """How many draws the TVaR averages."""

    def of(self, draws: Array, high: float, has_moments: bool, sampler: Sampler) -> list[Percentile]:
        found = ranked(draws, self.ranks, sampler)
        below, above, edge = found.values[:3], found.values[3:6], found.values[6]
        value, lower, upper = np.minimum(below + self.fractions * (above - below), above)
        tvars = np.minimum(np.maximum(edge + found.excess[6] / self.worst, value), high)
        columns = value.tolist(), tvars.tolist(), ((upper - lower) * self.error_per_spread).tolist()
        return [
            Percentile(p=p, value=value, tvar=tvar if has_moments else None, mc_error=error)
            for p, value, tvar, error in zip(self.percentiles, *columns, strict=True)
        ]


@lru_cache(maxsize=16)
def _levels(count: int, percentiles: tuple[float, ...]) -> _Levels:
    """The rank of a sample percentile is binomial; the slope of the sample turns its SD into an amount."""
    p, last = np.array(percentiles), count - 1
    rank_sd = np.sqrt(count * p * (1 - p))
    exact = np.clip(p * last + np.outer([0, -2, 2], rank_sd), 0, last)
    first_of_worst = [_first_of_worst(count, level) for level in percentiles]
    ranks = np.vstack([np.floor(exact), np.ceil(exact), first_of_worst]).astype(np.intp)
    return _Levels(percentiles, ranks, exact % 1, rank_sd / (exact[2] - exact[1]), count * (1 - p))


def worst_weights(draws: Array, p: float) -> Array:
    """Each draw's weight in the TVaR. Those tied at the edge of the worst 1 - p share what is left of it."""
    first = _first_of_worst(len(draws), p)
    edge = np.partition(draws, first)[first]
    weights, tied = (draws > edge) / (len(draws) * (1 - p)), draws == edge
    return np.asarray(weights + tied * (1 - weights.sum()) / tied.sum())


def _first_of_worst(count: int, p: float) -> int:
    """The rank of the least draw that is among the worst 1 - p, if only in part."""
    return min(math.floor(count * p), count - 1)


def thin_tail_warnings(iterations: int, percentiles: Sequence[float]) -> list[Notice]:
    extreme = min(percentiles, key=lambda p: min(p, 1 - p))
    needed = FEWEST_TAIL_DRAWS / max(min(extreme, 1 - extreme), 1e-15)
    if iterations >= round(needed):
        return []
    detail = (
        f"Fewer than {FEWEST_TAIL_DRAWS} of the {iterations:,} iterations lie beyond the percentile "
        f"{extreme}, so its value, TVaR and simulation error are unreliable. Use at least {needed:,.0f}."
    )
    more = [Fix.setting(f"Use {needed:,.0f} iterations", {"/iterations": round(needed)})] * (needed <= MOST_PROPOSED)
    return [Notice(code="few_iterations", detail=detail, proposals=more)]


def ordinal_ranks(values: Array) -> Index:
    """From 0. Ties keep their order."""
    order = np.empty(len(values), dtype=np.intp)
    order[np.argsort(values, kind="stable")] = np.arange(len(values))
    return order


def ranks(values: Array) -> Array:
    """Ties share their mean rank."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - (counts - 1) / 2)[place])
