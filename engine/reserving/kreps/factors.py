"""The lognormal distribution of each step's development factor."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.mack.ratios import Ratios, at_later_age, step_name
from engine.reserving.mack.sigmas import LastSigma, completed
from engine.reserving.odp.development import pattern
from engine.schema import Array, Notice

# n + theta - 2 degrees of freedom must be positive. Below one, the deviates overflow.
SMALLEST_SIZE_AND_THETA = 3


@dataclass(frozen=True, eq=False)
class LogFactors:
    """One entry for each step between ages."""

    ratios: Ratios
    mu: Array
    sigma: Array
    errors: Array
    """By origin and step: each log ratio less `mu`."""

    @cached_property
    def shares(self) -> Array:
        """Each age's share of the ultimate, at the median factors. Before a step that grew from nothing it is 0."""
        amounts = self.ratios.triangle.cumulative
        from_nothing = ~amounts[:, :-1].any(axis=0) & amounts[:, 1:].any(axis=0)
        return pattern((np.exp(-self.mu) * ~from_nothing)[:, None], np.zeros((0, 1)))[:, 0]


def estimate_log_factors(ratios: Ratios, last_sigma: LastSigma) -> LogFactors:
    """Equations 2.5 and 2.6: maximum likelihood, so the divisor is n."""
    _refuse_unknown_development(ratios)
    logs, counts = np.log(ratios.values), np.maximum(ratios.counts, 1)
    mu = logs.sum(axis=0) / counts
    errors = ratios.deviations(logs, mu)
    return LogFactors(ratios, mu, completed(np.sqrt((errors**2).sum(axis=0) / counts), ratios, last_sigma), errors)


def _refuse_unknown_development(ratios: Ratios) -> None:
    triangle = ratios.triangle
    developed = (triangle.incremental[:, 1:] != 0) & ratios.needed & (ratios.counts == 0)
    if developed.any():
        cells = ratios.grid.cells(at_later_age(developed))
        steps = listed(step_name(ratios.grid, j) for j in np.flatnonzero(developed.any(axis=0)).tolist())
        detail = (
            f"No link ratio between positive amounts is left at {steps}, though {listed(cells)} developed. "
            "Use more ratios, or use mack or odp_bootstrap with selected_factors."
        )
        raise Refusal("too_few_cells", detail, triangle.pointer, cells)


def smallest_sample(theta: float) -> int:
    return max(math.ceil(SMALLEST_SIZE_AND_THETA - theta), 1)


def sample_sizes(ratios: Ratios, sample_size: int | None, theta: float) -> Array:
    """The given size at every step; otherwise the true counts, raised where they give no distribution."""
    smallest = smallest_sample(theta)
    if sample_size is None:
        return np.maximum(ratios.counts, smallest).astype(float)
    if sample_size < smallest:
        detail = (
            f"A sample of {sample_size} gives no predictive distribution at theta {theta:g}. "
            f"Raise sample_size or theta until they add up to {SMALLEST_SIZE_AND_THETA}."
        )
        raise Refusal("conflicting_options", detail, "/model/sample_size")
    return np.full(len(ratios.counts), float(sample_size))


def assumption_warnings(factors: LogFactors, sizes: Array, is_size_given: bool) -> Iterator[Notice]:
    ratios = factors.ratios
    detail = "Only zeros or missing cells lead through {}, so the median factor there is taken as 1."
    yield from ratios.steps_warning(ratios.needed & (ratios.counts == 0), "factor_assumed", detail)
    if not is_size_given:
        detail = (
            "There are too few link ratios at {} for a predictive distribution, so the smallest sample that has "
            "one is assumed. The tails depend heavily on that: set sample_size, as the paper does, or theta."
        )
        raised = ratios.needed & (sizes > ratios.counts) & (factors.sigma > 0)
        yield from ratios.steps_warning(raised, "sample_size_assumed", detail)
