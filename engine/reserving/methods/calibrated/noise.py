"""The calibrated model's randomness: one factor for the total, and a random split of it between the cells.

The factor is exp(asinh(spread * T)) over its mean, with T a Student t. Near its centre that is a log-t, which fits
real outcomes well. But its right tail grows like T and not like exp(T), so it has a mean and a variance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.schema import Array, Mask
from engine.streams import Streams

FREEDOM = 5


def student_quadrature(count: int) -> tuple[Array, Array]:
    """So many values of T, and their weights in a mean over T.

    With T = sqrt(FREEDOM) tan(angle), such a mean is a smooth integral over the angle.
    """
    angles = ((np.arange(count) + 0.5) / count - 0.5) * np.pi
    density = np.cos(angles) ** (FREEDOM - 1)
    return np.sqrt(FREEDOM) * np.tan(angles), density / density.sum()


_DEVIATES, _DENSITY = student_quadrature(192)


@dataclass(frozen=True, eq=False)
class TotalFactor:
    spread: Array

    @cached_property
    def median(self) -> Array:
        """exp(asinh(x)) is x + sqrt(1 + x^2), and x has mean 0."""
        return np.asarray(1 / (np.hypot(1, self.spread[..., None] * _DEVIATES) @ _DENSITY))

    @property
    def variance(self) -> Array:
        squared = self.spread**2 * FREEDOM / (FREEDOM - 2)
        return np.asarray(self.median**2 * (1 + 2 * squared) - 1)

    def at(self, deviates: Array) -> Array:
        return np.asarray(self.median * np.exp(np.arcsinh(self.spread * deviates)))

    def concentration(self, origin_dispersion: float) -> Array:
        """Of the Dirichlet split: a total that is less sure is also less sure in its parts."""
        return 1 / (origin_dispersion * self.variance)


def leading_cells(expected: Array) -> Mask:
    """The cells with the sign of the total: payments, or recoveries in a book that expects more of those."""
    return expected > 0 if expected.sum() >= 0 else expected < 0


@dataclass(frozen=True, eq=False)
class Noise:
    expected: Array
    """Packed as `grid.future`. These are the simulation's exact means."""
    factor: TotalFactor
    origin_dispersion: float

    def draw(self, size: int, streams: Streams) -> tuple[Array, Array]:
        """The future amounts, and the factor of each iteration."""
        factors = self.factor.at(streams.generator("total").standard_t(FREEDOM, size))
        leading = leading_cells(self.expected)
        if not leading.any():
            return np.zeros((len(leading), size)), factors
        total, concentration = self.expected[leading].sum(), self.factor.concentration(self.origin_dispersion)
        shapes = concentration * np.abs(self.expected / total)
        future = streams.gamma(np.broadcast_to(shapes[:, None], (len(shapes), size)))
        # Cells of the other sign keep their own gamma noise, and offset the total without sharing its factor.
        offsets = future[~leading] * (-total / concentration)
        future *= total * factors / future.sum(axis=0, where=leading[:, None])
        future[~leading] = offsets
        return future, factors
