"""Growth curves, and the share of an ultimate that they put between two ages."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from engine.schema import Array, Index

Growth = Literal["loglogistic", "weibull"]


@dataclass(frozen=True, eq=False)
class Spans:
    """Stretches of age, in months from the start of an origin period."""

    growth: Growth
    origin_months: int
    starts: Array
    ends: Array

    @cached_property
    def _ages(self) -> tuple[Array, Index]:
        """Many spans share their ends, so the curve is taken once at each distinct age."""
        ages, places = np.unique(np.append(self.starts, self.ends), return_inverse=True)
        return ages[:, None], places.reshape(2, -1)

    @np.errstate(divide="ignore", over="ignore")
    def shares(self, logs: Array) -> Array:
        """From the logs of omega and theta, with axes (parameter, iteration), to axes (span, iteration).

        An origin's average accident is half a period younger than the origin. While the period is under way it is half
        as old, and only that part of the accidents has happened (Clark 2003, appendix B).
        """
        ages, (starts, ends) = self._ages
        average, exposed = np.maximum(ages - self.origin_months / 2, ages / 2), np.minimum(ages / self.origin_months, 1)
        power = np.exp(np.exp(logs[0]) * (np.log(average) - logs[1]))
        # Differences of what is still to come keep their digits at late ages, where the curve itself is near 1.
        to_come = 1 - exposed + exposed * (1 / (1 + power) if self.growth == "loglogistic" else np.exp(-power))
        return np.asarray(to_come[starts] - to_come[ends])
