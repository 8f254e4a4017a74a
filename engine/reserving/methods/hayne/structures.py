"""The mean structures of Hayne (2008) and of his later framework.

In each, a cell's mean is its origin's level times its age's share. A structure gives those, and their gradients.
"""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.methods.hayne.averages import Averages
from engine.reserving.methods.hayne.start import column_means, least_squares, trend, two_way_start
from engine.schema import Array, Index, Mask

StructureName = Literal["berquist_sherman", "cape_cod", "chain_ladder", "hoerl", "wright"]


class Structure(ABC):
    names: list[str]
    start: Array
    """The parameters from which the search sets out."""
    rows: Mask
    """The origins whose level is not fixed at zero."""
    columns: Mask
    """The ages whose share is not fixed at zero."""
    implicit_parameters = 0
    """Figures taken straight from the data."""

    @abstractmethod
    def factors(self, theta: Array) -> tuple[Array, Array]:
        """From parameters with axes (parameter, iteration): the levels by origin, and the shares by age."""

    @abstractmethod
    def gradients(self, theta: Array) -> tuple[Array, Array]:
        """At one vector of parameters. Axes: (origin, parameter) and (age, parameter)."""

    def at(self, theta: Array) -> tuple[Array, Array]:
        levels, shares = self.factors(theta[:, None])
        return levels[:, 0], shares[:, 0]


class BerquistSherman(Structure):
    """alpha[j] * tau ** i, with i = 1 for the first origin."""

    def __init__(self, data: Averages) -> None:
        self.rows, self.columns = data.exposed, _own_ages(data)
        self.names = [*_by_age("alpha", data, self.columns), "tau"]
        self._position = np.arange(1.0, len(self.rows) + 1)[:, None]
        self._ages = _placing(self.columns, len(self.names))
        tau = np.exp(trend(data))
        self.start = np.append(column_means(data, tau ** self._position[:, 0])[self.columns], tau)

    def factors(self, theta: Array) -> tuple[Array, Array]:
        trended = np.repeat(theta[-1:], len(self.rows), axis=0).cumprod(axis=0)
        return trended * self.rows[:, None], self._ages @ theta

    def gradients(self, theta: Array) -> tuple[Array, Array]:
        by_tau = self._position * theta[-1] ** (self._position - 1) * self.rows[:, None]
        return by_tau * (np.arange(len(theta)) == len(theta) - 1), self._ages


class CapeCod(Structure):
    """level * row[i] * column[j], where one row and one column are 1."""

    def __init__(self, data: Averages) -> None:
        self.rows, self.columns = _own_origins(data), _own_ages(data)
        levels, shares = two_way_start(data)
        self._row, self._column = _reference(levels), _reference(shares)
        rows, columns = self.rows & ~self._row, self.columns & ~self._column
        self.names = ["level", *_by_origin("row", data, rows), *_by_age("column", data, columns)]
        self._origins = _placing(rows, len(self.names), first=1)
        self._ages = _placing(columns, len(self.names), first=1 + int(rows.sum()))
        level, share = levels[self._row], shares[self._column]
        self.start = np.concatenate([level * share, levels[rows] / level, shares[columns] / share])

    def factors(self, theta: Array) -> tuple[Array, Array]:
        return theta[0] * (self._origins @ theta + self._row[:, None]), self._ages @ theta + self._column[:, None]

    def gradients(self, theta: Array) -> tuple[Array, Array]:
        by_level = theta[0] * self._origins
        by_level[:, 0] = self._origins @ theta + self._row
        return by_level, self._ages


class ChainLadder(Structure):
    """q[j] times the origin's average to date, over the sum of q so far. The q add up to 1."""

    def __init__(self, data: Averages) -> None:
        self._to_date, self._counted = data.triangle.to_date / data.exposure, data.triangle.counted.astype(float)
        self.columns = _own_ages(data)
        self.rows = (self._to_date != 0) & (self._counted @ self.columns > 0)
        self.implicit_parameters = int((self.rows & data.wanted.any(axis=1)).sum())
        self._last = np.arange(len(self.columns)) == np.flatnonzero(self.columns)[-1]
        free = self.columns & ~self._last
        self.names = _by_age("q", data, free)
        self._ages = _placing(free, len(self.names)) - self._last[:, None]
        shares = two_way_start(data)[1]
        self.start = shares[free] / shares.sum()

    def factors(self, theta: Array) -> tuple[Array, Array]:
        shares = self._ages @ theta + self._last[:, None]
        return self._to_date[:, None] * self._per_share_to_date(shares), shares

    def gradients(self, theta: Array) -> tuple[Array, Array]:
        inverse = self._per_share_to_date(self.at(theta)[1][:, None])
        return -self._to_date[:, None] * inverse**2 * (self._counted @ self._ages), self._ages

    def _per_share_to_date(self, shares: Array) -> Array:
        to_date = self._counted @ shares
        return np.divide(1, to_date, out=np.zeros_like(to_date), where=self.rows[:, None])


class _Curve(Structure):
    """The log of the mean is linear in the origin's terms and in j, j ** 2 and ln j, where j is the age in steps."""

    def __init__(self, data: Averages, rows: Mask, terms: Array, names: list[str]) -> None:
        self.rows, self.columns = rows, ~data.zero_ages & ~data.unreached
        self.names = [*names, "lag", "lag squared", "log lag"]
        lag = np.array(data.triangle.grid.ages) / data.triangle.grid.step
        curve = np.column_stack([lag, lag**2, np.log(lag)])
        self._origins, self._ages = np.pad(terms, ((0, 0), (0, 3))), np.pad(curve, ((0, 0), (len(names), 0)))
        levels, shares = (np.abs(values) for values in two_way_start(data))
        ages, origins = shares > 0, levels > 0
        constant, *bend = least_squares(np.column_stack([lag**0, curve])[ages], np.log(shares[ages]))
        self.start = np.append(least_squares(terms[origins], np.log(levels[origins]) + constant), bend)

    def factors(self, theta: Array) -> tuple[Array, Array]:
        return np.exp(self._origins @ theta) * self.rows[:, None], np.exp(self._ages @ theta) * self.columns[:, None]

    def gradients(self, theta: Array) -> tuple[Array, Array]:
        levels, shares = self.factors(theta[:, None])
        return levels * self._origins, shares * self._ages


class Hoerl(_Curve):
    """One level, with a trend over the origins."""

    def __init__(self, data: Averages) -> None:
        position = np.arange(1.0, len(data.exposure) + 1)
        super().__init__(data, data.exposed, np.column_stack([position**0, position]), ["level", "trend"])


class Wright(_Curve):
    """A level for each origin."""

    def __init__(self, data: Averages) -> None:
        rows = _own_origins(data)
        super().__init__(data, rows, _placing(rows, int(rows.sum())), _by_origin("level", data, rows))


STRUCTURES: dict[StructureName, type[BerquistSherman | CapeCod | ChainLadder | Hoerl | Wright]] = {
    "berquist_sherman": BerquistSherman,
    "cape_cod": CapeCod,
    "chain_ladder": ChainLadder,
    "hoerl": Hoerl,
    "wright": Wright,
}


def _own_ages(data: Averages) -> Mask:
    """The ages that get a parameter each."""
    _refuse_unfitted(data, data.unknown & ~data.wanted.any(axis=0) & ~data.unreached, "age")
    return np.asarray(data.values.any(axis=0))


def _own_origins(data: Averages) -> Mask:
    _refuse_unfitted(data, data.unknown & ~data.wanted.any(axis=1, keepdims=True), "origin")
    return np.asarray(data.values.any(axis=1))


def _refuse_unfitted(data: Averages, unfitted: Mask, axis: str) -> None:
    cells = data.triangle.grid.cells(unfitted)
    if cells:
        detail = (
            f"This structure has a parameter for each {axis}, and no cell is left to fit that of {listed(cells)}. "
            "Give those amounts, or relax outliers and latest_periods."
        )
        raise Refusal("unidentified_design", detail, "/model/structure", cells)


def _by_age(name: str, data: Averages, ages: Mask) -> list[str]:
    return [f"{name} {data.triangle.grid.ages[j]}" for j in np.flatnonzero(ages)]


def _by_origin(name: str, data: Averages, origins: Mask) -> list[str]:
    return [f"{name} {data.triangle.grid.origins[i]}" for i in np.flatnonzero(origins)]


def _placing(places: Mask, parameters: int, first: int = 0) -> Array:
    """The matrix that puts consecutive parameters, from the `first`, in the marked places."""
    positions: Index = first + places.cumsum() - 1
    return np.asarray(places[:, None] & (positions[:, None] == np.arange(parameters)), dtype=float)


def _reference(values: Array) -> Mask:
    """The first that is not small. Ratios to a small one would be far from normally distributed."""
    return np.asarray(np.arange(len(values)) == np.argmax(np.abs(values) >= np.abs(values).max() / 4))
