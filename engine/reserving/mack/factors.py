"""Mack's (1993) estimates: each step's factor, its sigma, and the factor's own variance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.reserving.mack.ratios import Ratios, at_later_age
from engine.reserving.mack.sigmas import LastSigma, completed
from engine.reserving.odp.factors import ObservedFactors, observed_factors, refuse_infinite_factors
from engine.schema import Array


@dataclass(frozen=True, eq=False)
class Steps:
    """One entry for each step between ages."""

    ratios: Ratios
    observed: ObservedFactors
    factors: Array
    """As projected with. 1 where growth from nothing gives no finite factor, and no origin needs one."""
    volume: Array
    """The sum of the amounts that the used ratios start from."""
    errors: Array
    """By origin and step: each ratio's distance from the data's own factor, scaled to have SD sigma."""
    sigma: Array

    @property
    def factor_variance(self) -> Array:
        return np.divide(self.sigma**2, self.volume, out=np.zeros_like(self.volume), where=self.volume > 0)


def estimate_steps(ratios: Ratios, selected: Sequence[float | None] | None, last_sigma: LastSigma) -> Steps:
    triangle = ratios.triangle
    # A step whose every ratio starts from zero keeps them, so that its factor is seen to be infinite.
    from_nothing = ratios.wanted & (triangle.cumulative[:, :-1] == 0) & (ratios.counts == 0)
    observed = observed_factors(triangle, at_later_age(ratios.used | from_nothing).astype(float), selected)
    refuse_infinite_factors(triangle, observed)
    factors = 1 / np.where(observed.chosen > 0, observed.chosen, 1)
    errors = np.sqrt(ratios.base) * ratios.deviations(ratios.values, volume_weighted(ratios))
    sigma = np.sqrt((errors**2).sum(axis=0) / np.maximum(ratios.counts - 1, 1))
    return Steps(ratios, observed, factors, ratios.base.sum(axis=0), errors, completed(sigma, ratios, last_sigma))


def volume_weighted(ratios: Ratios) -> Array:
    """0 for a step without ratios."""
    volume = ratios.base.sum(axis=0)
    return np.asarray((ratios.base * ratios.values).sum(axis=0) / np.where(volume > 0, volume, 1))
