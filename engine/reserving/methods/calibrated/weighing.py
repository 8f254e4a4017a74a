"""From the ingredients' totals to the mean and spread of the total.

Every array may have one more axis at its end, for many triangles at once: the constants are fitted through this
very code.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.reserving.methods.calibrated.constants import Constants
from engine.reserving.methods.calibrated.ingredients import Ingredients
from engine.schema import Array, Mask

LEAST_ERROR = 0.1  # as a share of the reserve; no projection earns all the weight by looking exact
CASE_REACH = 1.5  # other books hold other case reserves, so this ingredient stays within a factor of the projections


@dataclass(frozen=True)
class Evidence:
    totals: Array
    """By projection, as are `errors` and `is_recent`."""
    errors: Array
    is_recent: Mask
    size: Array
    """A typical reserve, without sign, to compare the errors with."""
    case_reserve: Array
    has_incurred: Mask

    @classmethod
    def of(cls, ingredients: Ingredients) -> Self:
        gross = np.abs(ingredients.unpaid).sum(axis=1)
        # A total that lacks some origins would pull the reserve down.
        has_all_cases = ingredients.is_matched[ingredients.is_open].all()
        return cls(
            totals=ingredients.unpaid.sum(axis=1),
            errors=ingredients.errors,
            is_recent=np.array([own.recipe.is_recent for own in ingredients.projections]),
            size=np.asarray(np.median(gross) or gross.max() or ingredients.errors.max() or 1.0),
            case_reserve=np.asarray(ingredients.case_reserves[ingredients.is_open].sum() * has_all_cases),
            has_incurred=np.asarray(ingredients.incurred is not None),
        )


@dataclass(frozen=True)
class Weighing:
    weights: Array
    """By projection, and last that of the case reserves. They add up to 1."""
    case_factor: Array
    """The case reserves' estimate over the projections' weighted mean."""
    mean: Array
    error: Array
    """The weighted mean of the projections' standard errors."""
    disagreement: Array
    """The weighted SD of the ingredients' estimates."""
    has_incurred: Mask

    def uncertainty(self, constants: Constants) -> Array:
        """What the projections themselves show of the spread, as an amount."""
        return np.hypot(constants.error_loading * self.error, constants.disagreement_loading * self.disagreement)

    def spread(self, size: Array, constants: Constants) -> Array:
        """As a share of `size`, which is the mean unless some expected amounts are negative."""
        loading = np.where(self.has_incurred, 1, constants.paid_only_loading)
        return np.asarray(loading * np.hypot(constants.spread_floor, self.uncertainty(constants) / size))


def weigh(evidence: Evidence, constants: Constants) -> Weighing:
    """Each projection counts in inverse proportion to its variance."""
    precision = 1 / (1 + (evidence.errors / (LEAST_ERROR * evidence.size)) ** 2)
    trust = np.where(evidence.is_recent, constants.recent_weight, 1) * precision
    projected = np.average(evidence.totals, axis=0, weights=trust)

    has_cases = (evidence.case_reserve > 0) & (projected > 0)
    wanted = constants.case_multiple * evidence.case_reserve / np.where(has_cases, projected, 1)
    case_factor = np.where(has_cases, np.clip(wanted, 1 / CASE_REACH, CASE_REACH), 1)

    estimates = np.concatenate([evidence.totals, [case_factor * projected]])
    weights = np.concatenate([trust, [constants.case_weight * has_cases]])
    weights /= weights.sum(axis=0)
    mean = (weights * estimates).sum(axis=0)
    return Weighing(
        weights=weights,
        case_factor=case_factor,
        mean=mean,
        error=np.average(evidence.errors, axis=0, weights=trust),
        disagreement=np.sqrt((weights * (estimates - mean) ** 2).sum(axis=0)),
        has_incurred=evidence.has_incurred,
    )
