"""Hayne's likelihood (2.8): averages are independent normals of variance exp(kappa) * (mean ** 2) ** p / exposure."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.reserving.methods.hayne.averages import Averages
from engine.reserving.methods.hayne.structures import Structure
from engine.schema import Array, Mask


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The model at one vector of parameters: the structure's, then kappa, then p. Axes: origin, age."""

    data: Averages
    structure: Structure
    used: Mask
    parameters: Array

    @cached_property
    def factors(self) -> tuple[Array, Array]:
        return self.structure.at(self.parameters[:-2])

    @cached_property
    def mean(self) -> Array:
        return np.outer(*self.factors)

    @cached_property
    def _log_square(self) -> Array:
        """Of the mean; 0 stands in where the mean is fixed at zero."""
        levels, shares = self.factors
        rows, columns = np.where(self.structure.rows, levels, 1), np.where(self.structure.columns, shares, 1)
        return np.asarray(2 * (np.log(np.abs(rows))[:, None] + np.log(np.abs(columns))))

    @cached_property
    def _log_variance(self) -> Array:
        kappa, p = self.parameters[-2:]
        return np.asarray((kappa - np.log(self.data.exposure))[:, None] + p * self._log_square)

    @property
    def variance(self) -> Array:
        return np.where(np.outer(self.structure.rows, self.structure.columns), np.exp(self._log_variance), 0)

    @cached_property
    def _per_sd(self) -> Array:
        return np.where(self.used, np.exp(-self._log_variance / 2), 0)

    @cached_property
    def residuals(self) -> Array:
        """Standardised; 0 outside `used`."""
        return (self.data.values - self.mean) * self._per_sd

    @cached_property
    def loss(self) -> float:
        """The negative log-likelihood."""
        return float((math.log(2 * math.pi) + self._log_variance + self.residuals**2).sum(where=self.used) / 2)

    def score_and_information(self) -> tuple[Array, Array]:
        """The gradient of the log-likelihood, and Fisher's information.

        A cell's information is (grad g)(grad g)' / v + (grad ln v)(grad ln v)' / 2. The paper leaves the half out
        of the kappa-kappa term, and has a stray sum in the tau-p term.

        The gradient of ln g is an origin's part plus an age's, so no matrix has a row for every cell.
        """
        p, log_square, used = self.parameters[-1], self._log_square * self.used, self.used.astype(float)
        by_origin, by_age = self._log_gradients()

        def summed(weights: Array) -> Array:
            return np.asarray(weights.sum(axis=1) @ by_origin + weights.sum(axis=0) @ by_age)

        signal, excess = self.mean * self._per_sd, self.residuals**2 - used
        score = np.append(
            summed(self.residuals * signal + p * excess), [excess.sum() / 2, (excess * log_square).sum() / 2]
        )
        weights = signal**2 + 2 * p**2 * used
        across = by_origin.T @ weights @ by_age
        information = np.empty((len(score), len(score)))
        information[:-2, :-2] = (
            (by_origin.T * weights.sum(axis=1)) @ by_origin
            + (by_age.T * weights.sum(axis=0)) @ by_age
            + across
            + across.T
        )
        information[-2:, :-2] = p * summed(used), p * summed(log_square)
        information[:-2, -2:] = information[-2:, :-2].T
        information[-2:, -2:] = (
            np.array([[used.sum(), log_square.sum()], [log_square.sum(), (log_square**2).sum()]]) / 2
        )
        return score, information

    def _log_gradients(self) -> tuple[Array, Array]:
        (levels, shares), (by_origin, by_age) = self.factors, self.structure.gradients(self.parameters[:-2])
        return by_origin / np.where(levels, levels, np.inf)[:, None], by_age / np.where(shares, shares, np.inf)[:, None]
