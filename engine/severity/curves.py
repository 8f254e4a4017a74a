"""Fitted distributions of the amount. All their moments come from integrating the survival function."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from engine.distributions.bisection import invert
from engine.schema import Array, Mask
from engine.severity.family import Family
from engine.severity.fitting import Fit
from engine.severity.likelihood import log, log_difference

# Quadrature panels end at these cumulative hazards, to follow the family, and at these logs, to follow the amount.
_HAZARDS = np.concatenate([np.geomspace(1e-14, 0.5, 40), np.arange(1, 30, 0.5), np.geomspace(30, 800, 30)])
_FAR = np.geomspace(60, 1e7, 150)
_LOGS = np.concatenate([-_FAR[::-1], np.arange(-59.5, 60, 0.5), _FAR])
_MIDPOINT, _GAUSS = np.polynomial.legendre.leggauss(1), np.polynomial.legendre.leggauss(8)
# Between close claims, a panel under this share of the gap between knots needs only its midpoint.
NARROW = 1e-3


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

    @cached_property
    def remembering(self) -> "Uncertain":
        """For one part of a spliced curve, which is asked the same again for each neighbour of the other part."""
        sides = [(_Remembering(a), _Remembering(b), distance) for a, b, distance in self.neighbours]
        return Uncertain(_Remembering(self.centre), list(sides))


@dataclass(frozen=True)
class _Remembering:
    severity: Severity
    answers: dict[tuple[object, ...], Array] = field(default_factory=dict)

    @property
    def floor(self) -> float:
        return self.severity.floor

    @property
    def tail_index(self) -> float:
        return self.severity.tail_index

    def survival(self, amounts: Array) -> Array:
        return self._once(self.severity.survival, amounts)

    def quantiles(self, levels: Array) -> Array:
        return self._once(self.severity.quantiles, levels)

    def area(self, lower: Array, upper: Array, order: int = 1) -> Array:
        return self._once(self.severity.area, lower, upper, order)

    def _once(self, method: Callable[..., Array], *arguments: Array | int) -> Array:
        key = method.__name__, *(np.asarray(it).tobytes() for it in arguments)
        if key not in self.answers:
            self.answers[key] = method(*arguments)
        return self.answers[key]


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

    def uncertain(self, fit: Fit) -> Uncertain:
        """With the uncertainty of the fit that it came from."""
        sides = [(replace(self, values=it.ahead), replace(self, values=it.behind), it.distance) for it in fit.nudges]
        return Uncertain(self, list(sides))

    @property
    def tail_index(self) -> float:
        return self.family.tail_index(*self.values) if self.ceiling == np.inf else np.inf

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """The logs of the floor and the ceiling, and the family's log survival at each."""
        logs = log(np.array([self.floor, self.ceiling]))
        with np.errstate(all="ignore"):
            return logs, self.family.log_survival(logs, *self.values)

    def log_survival(self, logs: Array) -> Array:
        (low, high), (start, end) = self._ends
        with np.errstate(all="ignore"):
            beyond = self.family.log_survival(logs.clip(low, high), *self.values)
            if self.ceiling < np.inf:
                beyond, start = log_difference(beyond, end), log_difference(start, end)
            return np.asarray(np.minimum(beyond - start, 0))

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
        starts, widths, units = edges[:-1], np.diff(edges), log_units[owner]

        def integrals(rows: Mask | slice, rule: tuple[Array, Array]) -> Array:
            nodes, weights = rule
            u = starts[rows] + np.outer((1 + nodes) / 2, widths[rows])
            heights = np.exp(order * u + self.log_survival(u) - units[rows])
            return np.asarray(np.einsum("i,ij->j", weights * order / 2, heights) * widths[rows])

        with np.errstate(over="ignore", invalid="ignore"):
            panels = integrals(slice(None), _MIDPOINT)
            wide = widths > NARROW * np.interp(starts, self.knots[:-1], np.diff(self.knots))
            panels[wide] = integrals(wide, _GAUSS)
        return np.bincount(owner, panels, len(logs) - 1).astype(float)
