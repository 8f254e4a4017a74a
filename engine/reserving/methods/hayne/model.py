"""The fitted Hayne model, and one block of its simulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.reserving.data import Grid
from engine.reserving.methods.hayne.likelihood import Likelihood
from engine.reserving.model import Analytic, Block
from engine.schema import Array
from engine.streams import Streams, lognormal_factors


@dataclass(frozen=True, eq=False)
class HayneModel:
    grid: Grid
    fitted: Likelihood
    root: Array
    """Of the covariance from which the parameters are drawn. Zeros leave process variance alone."""
    exposure_cov: Array

    @cached_property
    def exposure(self) -> Array:
        return self.fitted.data.exposure

    @cached_property
    def latest(self) -> Array:
        """Missing amounts are taken at their means."""
        triangle = self.fitted.data.triangle
        missing = self.grid.past.mask & ~triangle.counted
        return np.asarray(triangle.to_date + self.exposure * self.fitted.mean.sum(axis=1, where=missing))

    @property
    def expected_to_date(self) -> Array:
        return np.asarray(self.exposure * self.fitted.mean.sum(axis=1, where=self.grid.past.mask))

    @cached_property
    def expected(self) -> Array:
        return self.grid.future.pack(self.fitted.mean * self.exposure[:, None])

    @cached_property
    def process_variance(self) -> Array:
        """Packed as `grid.future`."""
        return self.grid.future.pack(self.fitted.variance * self.exposure[:, None] ** 2)

    def analytic(self) -> Analytic:
        """Equation 2.10, and the delta method. An exposure's error counts with the parameters'."""
        future, (levels, shares) = self.grid.future, self.fitted.factors
        by_origin, by_age = self.fitted.structure.gradients(self.fitted.parameters[:-2])
        gradient = by_origin * (future.mask @ shares)[:, None] + levels[:, None] * (future.mask @ by_age)
        loadings = self.exposure[:, None] * gradient @ self.root[:-2]
        process, parameter = np.diag(future.by_origin @ self.process_variance), loadings @ loadings.T
        mean_square = (future.by_origin @ self.expected) ** 2 + np.diag(process + parameter)
        return Analytic(process, parameter + np.diag(mean_square * self.exposure_cov**2))

    def simulate(self, size: int, streams: Streams) -> Block:
        """Draw the parameters together, then each cell's average, then the exposure that multiplies it."""
        structure, cells = self.fitted.structure, self.grid.future
        drawn = self.root @ streams.generator("parameters").standard_normal((self.root.shape[1], size))
        drawn += self.fitted.parameters[:, None]
        (levels, shares), (kappa, p) = structure.factors(drawn[:-2]), drawn[-2:]

        # A cell's SD, like its mean, is a term of its origin times a term of its age.
        exposure = self._exposures(size, streams)
        origin_sd = np.exp(p * np.log(np.abs(levels)) + (kappa - np.log(self.exposure)[:, None]) / 2) * exposure
        age_sd = np.exp(p * np.log(np.abs(shares)))
        origin_sd[~structure.rows], age_sd[~structure.columns] = 0, 0
        levels *= exposure

        future = streams.normal((len(cells), size))
        for age, column in enumerate(cells.columns):
            amounts = future[column]
            rows = slice(len(levels) - len(amounts), None)
            amounts *= origin_sd[rows]
            amounts *= age_sd[age]
            amounts += levels[rows] * shares[age]
        return Block(future)

    def _exposures(self, size: int, streams: Streams) -> Array:
        """Lognormal, and independent of the averages and of each other."""
        if not self.exposure_cov.any():
            return self.exposure[:, None]
        log_sd = np.sqrt(np.log1p(self.exposure_cov**2))[:, None]
        shocks = streams.generator("exposure").standard_normal((len(log_sd), size))
        return self.exposure[:, None] * lognormal_factors(log_sd, shocks)
