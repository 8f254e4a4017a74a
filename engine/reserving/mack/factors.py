"""Mack's (1993) estimates: each step's factor, its sigma, and the factor's own variance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from engine.refusal import listed
from engine.reserving.mack.ratios import Ratios, at_earlier_age, at_later_age
from engine.reserving.mack.sigmas import LastSigma, completed
from engine.reserving.odp.factors import ObservedFactors, observed_factors, refuse_infinite_factors
from engine.schema import Array, Notice

# Amounts under this share of their column's mean are tiny. They are named if they make up most of its sigma.
TINY = 0.05
DOMINANT = 0.5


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


def tiny_base_warnings(steps: Steps) -> Iterator[Notice]:
    ratios, squares = steps.ratios, steps.errors**2
    tiny = ratios.used & (ratios.base * ratios.counts < TINY * steps.volume) & (squares > 0)
    dominant = (squares * tiny).sum(axis=0) > DOMINANT * squares.sum(axis=0)
    cells = ratios.grid.cells(at_earlier_age(tiny & dominant))
    if cells:
        detail = (
            f"The amounts at {listed(cells)} are tiny beside the others of their age, and the link ratios out of "
            'them make up most of its sigma. To leave them out, list them in outliers with exclude "denominator".'
        )
        yield Notice(code="tiny_denominator", detail=detail, cells=cells)
