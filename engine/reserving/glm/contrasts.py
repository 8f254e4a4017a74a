"""How many standard errors a parameter lies from zero, or from another of its kind."""

from dataclasses import dataclass

import numpy as np

from engine.schema import Array


@dataclass(frozen=True)
class Contrasts:
    values: Array
    covariance: Array

    def se(self, first: int, second: int | None = None) -> float:
        variance = self.covariance[first, first]
        if second is not None:
            variance += self.covariance[second, second] - 2 * self.covariance[first, second]
        return float(np.sqrt(np.maximum(variance, 0)))

    def t(self, first: int, second: int | None = None) -> float:
        """Not finite where the model fits exactly."""
        difference = self.values[first] - (0 if second is None else self.values[second])
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.divide(difference, self.se(first, second)))
