"""The lognormal distribution of each step's development factor."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.development.choices import WEIGHT_OF_EXTREME
from engine.reserving.development.patterns import shares_to_last_age
from engine.reserving.development.ratios import Ratios, at_later_age, step_name
from engine.reserving.development.sigmas import LastSigma, completed
from engine.schema import Array, Index


@dataclass(frozen=True, eq=False)
class LogFactors:
    """One entry for each step between ages."""

    ratios: Ratios
    mu: Array
    sigma: Array
    errors: Array
    """By origin and step: each log ratio less their mean, which is `mu` unless extremes are left out."""
    weights: Array
    """By origin and step: each log ratio's share of `mu`."""

    def selecting(self, factors: Array) -> Self:
        """With these as the median factors, where they are not NaN."""
        is_kept = np.isnan(factors)
        return replace(self, mu=np.where(is_kept, self.mu, np.log(factors)), weights=self.weights * is_kept)

    @cached_property
    def shares(self) -> Array:
        """Each age's share of the ultimate, at the median factors. Before a step that grew from nothing it is 0."""
        amounts = self.ratios.triangle.cumulative
        from_nothing = ~amounts[:, :-1].any(axis=0) & amounts[:, 1:].any(axis=0)
        return shares_to_last_age(np.exp(-self.mu) * ~from_nothing)


def estimate_log_factors(ratios: Ratios, last_sigma: LastSigma) -> LogFactors:
    """Kreps (1997), 2.5 and 2.6: maximum likelihood, so the divisor is n."""
    _refuse_unknown_development(ratios)
    logs = np.log(ratios.values)
    errors = ratios.deviations(logs, _mean(logs, ratios.credence))
    sigma = completed(np.sqrt(_mean(errors**2, ratios.credence)), ratios, last_sigma)
    kept = ratios.credence * ratios.averaged
    weights = np.divide(kept, kept.sum(axis=0), out=np.zeros_like(kept), where=kept > 0)
    return LogFactors(ratios, _mean(logs, kept), sigma, errors, weights)


def effective_counts(ratios: Ratios) -> Index:
    """By step: how many ratios of equal weight would give as sure a mean as those used."""
    weights = ratios.credence * np.where(ratios.averaged, 1, WEIGHT_OF_EXTREME)
    mean_weight = _mean(weights, weights)
    return np.asarray(np.rint(weights.sum(axis=0) / np.where(mean_weight > 0, mean_weight, 1)), dtype=np.intp)


def _mean(values: Array, weights: Array) -> Array:
    total = weights.sum(axis=0)
    return np.asarray((weights * values).sum(axis=0) / np.where(total > 0, total, 1))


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
