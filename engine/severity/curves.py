"""Fitted distributions of the amount. All their moments come from integrating the survival function."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from engine.schema import Array
from engine.severity.family import Family
from engine.severity.fitting import Fit
from engine.severity.likelihood import log, log_difference
from engine.trend.bisection import invert

# Quadrature panels end at these cumulative hazards, to follow the family, and at these logs, to follow the amount.
_HAZARDS = np.concatenate([np.geomspace(1e-14, 0.5, 40), np.arange(1, 30, 0.5), np.geomspace(30, 800, 30)])
_FAR = np.geomspace(60, 1e7, 150)
_LOGS = np.concatenate([-_FAR[::-1], np.arange(-59.5, 60, 0.5), _FAR])
_FINE_RULE, _QUICK_RULE = np.polynomial.legendre.leggauss(8), np.polynomial.legendre.leggauss(3)
MANY_PANELS = 10_000


class Severity(Protocol):
    """What pricing needs of a distribution."""

    @property
    def floor(self) -> float:
        """Every claim is above it."""

    @property
    def tail_index(self) -> float: ...

    def survival(self, amounts: Array) -> Array: ...

    def quantiles(self, levels: Array) -> Array: ...

    def area(self, lower: Array, upper: Array, order: int = 1) -> Array:
        """E[min(X, upper)^order - min(X, lower)^order]; infinite if it does not exist."""


@dataclass(frozen=True)
class Uncertain:
    """A distribution, and its neighbours to each side along each independent direction of its uncertainty."""

    centre: Severity
    neighbours: list[tuple[Severity, Severity, float]]
    """With the distance between the two, in standard errors."""


@dataclass(frozen=True)
class Curve:
    """A family's distribution, given that the claim lies in (floor, ceiling]."""

    family: Family
    values: Array
    floor: float
    ceiling: float
    knots: Array

    @classmethod
    def of(cls, fit: Fit, floor: float, ceiling: float = np.inf) -> Self:
        curve = cls(fit.best.family, fit.best.values(), floor, ceiling, _LOGS)
        return replace(curve, knots=np.union1d(_LOGS, curve.logs_at(_HAZARDS)))

    def neighbours(self, fit: Fit) -> Iterator[tuple[Severity, Severity, float]]:
        for nudge in fit.nudges:
            yield replace(self, values=nudge.ahead), replace(self, values=nudge.behind), nudge.distance

    @property
    def tail_index(self) -> float:
        return self.family.tail_index(*self.values) if self.ceiling == np.inf else np.inf

    def log_survival(self, logs: Array) -> Array:
        ends = log(np.array([self.floor, self.ceiling]))
        with np.errstate(all="ignore"):
            both = self.family.log_survival(np.append(np.clip(logs, *ends), ends), *self.values)
            if self.ceiling < np.inf:
                both = log_difference(both, both[-1:])
            return np.asarray(np.minimum(both[:-2] - both[-2], 0))

    def survival(self, amounts: Array) -> Array:
        return np.exp(self.log_survival(log(amounts)))

    def logs_at(self, hazards: Array) -> Array:
        """The logs of the amounts at which the survival falls to exp(-hazard)."""
        return invert(lambda logs: -self.log_survival(logs), hazards)

    def quantiles(self, levels: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.logs_at(-np.log1p(-levels)))

    def area(self, lower: Array, upper: Array, order: int = 1) -> Array:
        start, end = (log(np.clip(ends, self.floor, self.ceiling)).clip(_LOGS[0], _LOGS[-1]) for ends in (lower, upper))
        logs = np.unique([0, *start, *end])
        areas = self.areas_between(logs, np.zeros(len(logs)), order)
        inside = (logs[:-1] >= start[:, None]) & (logs[1:] <= end[:, None])
        certain = np.minimum(upper, self.floor) ** order - np.minimum(lower, self.floor) ** order
        total = certain + np.where(inside, areas, 0).sum(axis=1)
        return np.where(np.isinf(upper) & (order >= self.tail_index), np.inf, total)

    def areas_between(self, logs: Array, log_units: Array, order: int = 1) -> Array:
        """The integral of order x^(order - 1) S(x) from each rising log to the next, over exp(its log unit)."""
        logs = logs.clip(_LOGS[0])
        knots = self.knots[(self.knots > logs[0]) & (self.knots < logs[-1])]
        places = logs.searchsorted(knots)
        edges, owner = np.insert(logs, places, knots), np.insert(np.arange(len(logs)), places, places - 1)[:-1]
        half, units = np.diff(edges) / 2, log_units[owner]
        panels = np.zeros(len(half))
        with np.errstate(over="ignore", invalid="ignore"):
            for node, weight in zip(*(_QUICK_RULE if len(half) > MANY_PANELS else _FINE_RULE), strict=True):
                u = edges[:-1] + half * (1 + node)
                panels += weight * np.exp(order * u + self.log_survival(u) - units)
            return np.bincount(owner, order * half * panels, len(logs) - 1).astype(float)
