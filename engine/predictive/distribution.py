"""The distribution of one more value from a normal or lognormal population (Kreps 1997, section 2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from engine.schema import Array, number
from engine.summary import Percentile, Summary

NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)
# Panels for integrating: narrow in the body, and in a fixed ratio in the tails.
PANEL_DEVIATES = np.sinh(np.linspace(-150, 150, 6001))
PANEL_LOGS = np.arange(-120, 50, 0.5)


@dataclass(frozen=True)
class Predictive:
    """The value, or its log, is `centre` plus `scale` times Student's t. With infinite `freedom` that is normal."""

    is_logged: bool
    centre: float
    scale: float
    freedom: float

    @property
    def has_mean(self) -> bool:
        """The exponential of a t variable has no moments at all."""
        return self.freedom == math.inf if self.is_logged else self.freedom > 1

    def value(self, deviate: Array) -> Array:
        value = self.centre + self.scale * deviate
        return np.exp(value) if self.is_logged else value

    def deviate(self, amount: Array) -> Array:
        return np.asarray(((np.log(amount.clip(min=0)) if self.is_logged else amount) - self.centre) / self.scale)

    def survival(self, amount: Array) -> Array:
        return np.asarray(special.stdtr(self.freedom, -self.deviate(amount)), dtype=float)

    def percentiles(self, levels: Sequence[float]) -> Array:
        return self.value(np.asarray(special.stdtrit(self.freedom, np.array(levels)), dtype=float))

    def summary(self, levels: Sequence[float]) -> Summary:
        values = self.percentiles(levels)
        tvars = values + self.excess(values) / (1 - np.array(levels))
        mean, sd = np.array(self._moments())
        return Summary(
            mean=number(mean),
            sd=number(sd),
            cov=number(sd / abs(mean)),
            min=None,
            max=None,
            percentiles=[Percentile(p=p, value=values[k], tvar=number(tvars[k])) for k, p in enumerate(levels)],
        )

    def excess(self, attachment: Array) -> Array:
        """The expected loss to a layer without a limit."""
        if not self.has_mean:
            return np.full_like(attachment, np.inf)
        t, survival = self.deviate(attachment), self.survival(attachment)
        if self.is_logged:
            return np.asarray(self._moments()[0] * special.ndtr(self.scale - t) - attachment * survival).clip(min=0)
        return np.asarray(self.scale * (self._upper_moment(t) - t * survival)).clip(min=0)

    def layer(self, attachment: float, limit: float | None) -> float:
        """The expected loss is the integral of the survival function, which has no closed form for a logged t."""
        if limit is None:
            return float(self.excess(np.array(attachment)))
        marks = np.append(self.value(PANEL_DEVIATES), np.exp(PANEL_LOGS))
        edges = np.unique(np.append((marks - attachment).clip(0, limit), [0, limit]))
        half = np.diff(edges)[:, None] / 2
        return float((half * WEIGHTS * self.survival(attachment + edges[:-1, None] + half * (1 + NODES))).sum())

    def _moments(self) -> tuple[float, float]:
        """The mean and SD; infinite where they do not exist. For a normal sample, the variance is equation 2.48."""
        if not self.has_mean:
            return math.inf, math.inf
        if self.is_logged:
            mean = np.exp(self.centre + self.scale**2 / 2)
            return mean, mean * np.sqrt(np.expm1(self.scale**2))
        return self.centre, self.scale / math.sqrt(1 - 2 / self.freedom) if self.freedom > 2 else math.inf

    def _upper_moment(self, t: Array) -> Array:
        """The integral of the deviate times its density, from `t` up."""
        nu = self.freedom
        if nu == math.inf:
            return np.asarray(np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi))
        at_zero = math.sqrt(nu) / (nu - 1) / special.beta(0.5, nu / 2)
        return np.asarray(at_zero * np.exp((1 - nu) / 2 * np.log1p(t**2 / nu)))
