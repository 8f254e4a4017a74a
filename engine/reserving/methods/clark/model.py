"""The fitted growth curve, its errors by formula, and one block of its simulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.reserving.data import Grid
from engine.reserving.methods.clark.curve import Spans
from engine.reserving.methods.clark.likelihood import Likelihood, slopes
from engine.reserving.model import Analytic, Block
from engine.schema import Array
from engine.streams import Streams


@dataclass(frozen=True, eq=False)
class ClarkModel:
    """To first order, the curve's error is independent of the error in the amounts that set the levels."""

    grid: Grid
    """Up to the last age that is reserved for."""
    likelihood: Likelihood
    logs: Array
    """Of omega and theta, as a column."""
    ahead: Spans
    """Packed as `grid.future`."""

    @cached_property
    def fitted(self) -> Array:
        return self.likelihood.means(self.logs)[:, 0]

    @cached_property
    def errors(self) -> Array:
        """Pearson's residuals, for a scale of 1."""
        return np.asarray((self.likelihood.amounts - self.fitted) / np.sqrt(self.fitted))

    @property
    def parameter_count(self) -> int:
        return 2 + int(np.count_nonzero(self.likelihood.totals))

    @cached_property
    def scale(self) -> float:
        """It is kept above rounding, so that a perfect fit can still be simulated."""
        pearson = self.errors @ self.errors / (len(self.errors) - self.parameter_count)
        return float(max(pearson, 1e-24 * self.fitted.max()))

    @cached_property
    def root(self) -> Array:
        """Of the covariance of `logs`."""
        return np.linalg.cholesky(self.scale * np.linalg.inv(self.likelihood.information(self.logs)[1]))

    @cached_property
    def level_variance(self) -> Array:
        """By group, given the curve, as a share of the level's square."""
        totals = self.likelihood.totals
        return np.asarray(self.scale / np.where(totals > 0, totals, self.scale))

    @cached_property
    def ultimates(self) -> Array:
        """By origin, at the curve's end."""
        return self.likelihood.ultimates(self.likelihood.levels(self.logs))[:, 0]

    @cached_property
    def expected(self) -> Array:
        return self._future(self.logs)[:, 0]

    def _future(self, logs: Array, level_factors: Array | float = 1) -> Array:
        ultimates = self.likelihood.ultimates(self.likelihood.levels(logs) * level_factors)
        return np.asarray(ultimates[self.grid.future.origin] * self.ahead.shares(logs).clip(min=0))

    def analytic(self) -> Analytic:
        """The process variance is the scale times the reserve, and the parameters' is by the delta method."""
        by_origin, group = self.grid.future.by_origin, self.likelihood.group
        unpaid = by_origin @ self.expected
        by_curve = by_origin @ slopes(self._future, self.logs) @ self.root
        by_level = np.outer(unpaid, unpaid) * np.equal.outer(group, group) * self.level_variance[group]
        return Analytic(np.diag(self.scale * unpaid), by_curve @ by_curve.T + by_level)

    def simulate(self, size: int, streams: Streams) -> Block:
        """Draw the curve, then the levels that suit it, then each cell from a gamma of the Poisson's variance."""
        rng, variance = streams.generator("parameters"), self.level_variance[:, None]
        logs = self.logs + self.root @ rng.standard_normal((2, size))
        means = self._future(logs, rng.standard_gamma(1 / variance, (len(variance), size)) * variance)
        return Block(streams.gamma(means / self.scale) * self.scale)
