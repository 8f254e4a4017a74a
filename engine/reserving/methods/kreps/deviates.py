"""The effective deviate of Kreps's three treatments of parameter uncertainty. Axes: step, iteration."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from engine.refusal import Refusal
from engine.reserving.development.lognormal import LogFactors, effective_counts
from engine.reserving.development.ratios import Ratios
from engine.schema import Array, Mask, Notice
from engine.streams import Streams

Uncertainty = Literal["none", "approximate", "exact"]
Approximation = Literal["sigma", "log_sigma"]
BeyondCap = Literal["clip", "redraw"]

# No simulation reaches a normal deviate this large.
UNREACHABLE = 8
# The exponential of a t deviate can leave the range of floating point.
LARGEST_LOG_GROWTH = 100
# n + theta - 2 degrees of freedom must be positive. Below one, the deviates overflow.
SMALLEST_SIZE_AND_THETA = 3
# With this prior the 90% band covers close to 90% at ten by ten, though the last steps have one or two ratios.
FAIR_THETA = 3
FEW_DEGREES_OF_FREEDOM = 5


@dataclass(frozen=True)
class Deviates:
    sizes: Array
    """By step: the sample size, n."""
    theta: float
    approximation: Approximation
    cap: float | None
    beyond_cap: BeyondCap

    @property
    def degrees_of_freedom(self) -> Array:
        return self.sizes + self.theta - 2

    @property
    def scale(self) -> Array:
        """The exact deviate is Student's t times this."""
        return np.sqrt((self.sizes + 1) / self.degrees_of_freedom)

    def draw(self, uncertainty: Uncertainty, z: Array, streams: Streams) -> tuple[Array, Mask]:
        """The deviates that widen the standard normal `z`, and which of them met the cap."""
        if uncertainty == "none":
            return z, np.zeros(z.shape, dtype=bool)
        widen = self._exact if uncertainty == "exact" else self._approximate
        rng = streams.generator(uncertainty)
        return self._capped(widen(z, self.sizes[:, None], rng), widen, rng)

    def has_moments(self, uncertainty: Uncertainty, sigma: Array) -> bool:
        """Whether exp(sigma * deviate) has a mean and variance that a simulation can estimate.

        Given the draw z2 behind sigma's error, the log of the second moment is 2 * (sigma * spread) ** 2, and
        that of the draw's density -z2 ** 2 / 2. The density must win wherever a simulation can reach.
        """
        if uncertainty == "none" or (self.cap is not None and (self.cap * sigma < LARGEST_LOG_GROWTH).all()):
            return True
        if uncertainty == "exact":
            return not sigma.any()
        return bool((2 * sigma * self._spread(UNREACHABLE / np.sqrt(2 * self.sizes)) < UNREACHABLE).all())

    def warnings(self, factors: LogFactors, uncertainty: Uncertainty, is_size_given: bool) -> Iterator[Notice]:
        """On books simulated from the model, the 90% band covered too much or too little in each of these cases."""
        ratios = factors.ratios
        varies = ratios.needed & (factors.sigma > 0)
        detail = "There are too few link ratios at {} for a predictive distribution, so more are assumed."
        raised = varies & (self.sizes > effective_counts(ratios)) & (not is_size_given)
        for warning in ratios.steps_warning(raised, "sample_size_assumed", detail):
            yield warning if uncertainty == "exact" else warning.as_note()
        if uncertainty != "exact" or self.theta > FAIR_THETA or (self.sizes > ratios.counts.max(initial=3)).any():
            detail = (
                "Only the exact treatment, with a theta of up to 3 and no more than the true sample size, allows in "
                "full for the error in the parameters. The spread here is too narrow."
            )
            yield Notice(code="parameter_risk_understated", detail=detail)
        elif self.theta < FAIR_THETA:
            detail = (
                "At {} the deviates have so few degrees of freedom that the band is too wide, and the outer "
                "percentiles can be many times too far out."
            )
            heavy = varies & (self.degrees_of_freedom < FEW_DEGREES_OF_FREEDOM)
            yield from ratios.steps_warning(heavy, "parameter_risk_overstated", detail)

    def _exact(self, z: Array, n: Array, rng: Generator) -> Array:
        """Equation 2.41 is Student's t with n + theta - 2 degrees of freedom, times sqrt((n + 1) / that number)."""
        return np.asarray(z * np.sqrt((n + 1) / rng.chisquare(n + self.theta - 2, z.shape)))

    def _approximate(self, z: Array, n: Array, rng: Generator) -> Array:
        z1, z2 = rng.standard_normal((2, *z.shape))
        return np.asarray(z1 / np.sqrt(n) + z * self._spread(z2 / np.sqrt(2 * n)))

    def _spread(self, error: Array) -> Array:
        """Sigma over its estimate: equation 2.21, or 2.23."""
        return 1 + error if self.approximation == "sigma" else np.exp(error)

    def _capped(
        self, deviates: Array, widen: Callable[[Array, Array, Generator], Array], rng: Generator
    ) -> tuple[Array, Mask]:
        if self.cap is None:
            return deviates, np.zeros(deviates.shape, dtype=bool)
        beyond = np.abs(deviates) > self.cap
        while self.beyond_cap == "redraw" and (again := np.abs(deviates) > self.cap).any():
            sizes = self.sizes[np.nonzero(again)[0]]
            deviates[again] = widen(rng.standard_normal(len(sizes)), sizes, rng)
        return deviates.clip(-self.cap, self.cap), beyond


def smallest_sample(theta: float) -> int:
    return max(math.ceil(SMALLEST_SIZE_AND_THETA - theta), 1)


def sample_sizes(ratios: Ratios, sample_size: int | None, theta: float) -> Array:
    """The given size at every step; otherwise the effective counts, raised where they give no distribution."""
    smallest = smallest_sample(theta)
    if sample_size is None:
        return np.maximum(effective_counts(ratios), smallest).astype(float)
    if sample_size < smallest:
        detail = (
            f"A sample of {sample_size} gives no predictive distribution at theta {theta:g}. "
            f"Raise sample_size or theta until they add up to {SMALLEST_SIZE_AND_THETA}."
        )
        raise Refusal("conflicting_options", detail, "/model/sample_size")
    return np.full(len(ratios.counts), float(sample_size))
