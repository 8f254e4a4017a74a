"""One triangle's half of the Munich chain ladder: Mack's model, corrected by the other triangle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.reserving.data import Triangle
from engine.reserving.model.stepwise import StepwiseModel
from engine.schema import Array, Mask

# Balances this close are equal but for floating point.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Side:
    """The balance is the other triangle's amount over this one's. Axes: origin, and the step that starts there."""

    mack: StepwiseModel
    other: Triangle

    @cached_property
    def own(self) -> Array:
        return self.mack.steps.ratios.triangle.cumulative[:, :-1]

    @cached_property
    def is_paired(self) -> Mask:
        """Both amounts are positive, and the link ratio from them is used or has yet to be seen."""
        ratios, grid = self.mack.steps.ratios, self.mack.grid
        is_latest = ~grid.past.mask[:, 1:] & ~grid.locate(ratios.choices.outliers, "/model/outliers")[:, :-1]
        return np.asarray((ratios.used | is_latest) & (self.own > 0) & (self.other.cumulative[:, :-1] > 0))

    @cached_property
    def volume(self) -> Array:
        return np.asarray((self.own * self.is_paired).sum(axis=0))

    @cached_property
    def balance(self) -> Array:
        """By step, weighted by volume."""
        return _over((self.other.cumulative[:, :-1] * self.is_paired).sum(axis=0), self.volume)

    @cached_property
    def errors(self) -> Array:
        """Each balance's distance from its step's, scaled to have SD rho."""
        gaps = (_over(self.other.cumulative[:, :-1], self.own) - self.balance) * self.is_paired
        return np.asarray(np.sqrt(np.abs(self.own)) * np.where(np.abs(gaps) > ROUNDING * self.balance, gaps, 0))

    @cached_property
    def rho(self) -> Array:
        return np.sqrt(_over((self.errors**2).sum(axis=0), self.is_paired.sum(axis=0) - 1.0))

    @cached_property
    def has_residuals(self) -> Mask:
        """Of both the link ratio and the balance before it."""
        return np.asarray(self.mack.steps.has_residual & self.is_paired & (self.rho > 0))

    @cached_property
    def residuals(self) -> Array:
        """Axes: those of the link ratios and then of the balances, origin, step."""
        return np.array([self.mack.steps.residuals, _over(self.errors, self.rho)]) * self.has_residuals

    @cached_property
    def correlation(self) -> float:
        """Quarg and Mack's lambda: the slope of the link ratios' residuals on the balances'."""
        of_ratios, of_balances = self.residuals
        return float(_over((of_ratios * of_balances).sum(), (of_balances**2).sum()))

    @cached_property
    def sensitivity(self) -> Array:
        """By step, sigma over rho. It is 0 where the balances do not vary, so that nothing is corrected there."""
        return _over(self.mack.steps.sigma, self.rho)

    @cached_property
    def typical_sensitivity(self) -> Array:
        """The same for an origin of the step's mean amount. Only under the volume average does size not matter."""
        amount = _over(self.volume, self.is_paired.sum(axis=0))
        return np.asarray(self.sensitivity * np.sqrt(_over(self.mack.size(amount), amount)))

    def correction(self, step: int, own: Array, other: Array, balance: Array | float) -> Array:
        """What the other triangle adds to the next amount, for a lambda of 1."""
        gap = self.sensitivity[step] * (other - balance * own)
        if self.mack.steps.ratios.choices.alpha == 1:
            return np.asarray(gap)
        return np.asarray(gap * np.sqrt(_over(self.mack.size(own), np.abs(own))))


def _over(amount: Array, divisor: Array) -> Array:
    return np.divide(amount, divisor, out=np.zeros_like(amount), where=divisor > 0)
