"""The lognormal distribution of each step's development factor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.development.patterns import shares_to_last_age
from engine.reserving.development.ratios import Ratios, at_later_age, step_name
from engine.reserving.development.sigmas import LastSigma, completed
from engine.schema import Array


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
        return shares_to_last_age(np.exp(-self.mu) * ~from_nothing)


def estimate_log_factors(ratios: Ratios, last_sigma: LastSigma) -> LogFactors:
    """Kreps (1997), 2.5 and 2.6: maximum likelihood, so the divisor is n."""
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
