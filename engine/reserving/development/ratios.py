"""The link ratios that a model of development factors is fitted to. A step leads from one age to the next."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from engine.refusal import listed
from engine.reserving.data import Grid, Source, Triangle
from engine.reserving.data.annualised import past_shares
from engine.reserving.development.choices import WEIGHT_OF_EXTREME, LinkChoices
from engine.reserving.development.factors import Selected, average_factors
from engine.schema import Array, Index, Mask, Notice

# Ratios this close are equal but for floating point.
ROUNDING = 1e-14
# Amounts under this share of their age's mean are tiny. They are named if their ratios make up most of a sigma.
TINY = 0.05
DOMINANT = 0.5


@dataclass(frozen=True, eq=False)
class Ratios:
    """Axes: origin, step."""

    triangle: Triangle
    wanted: Mask
    """Known, recent enough, and not an outlier's."""
    used: Mask
    """Those of `wanted` that the model can take. An extreme ratio is used for the spread, but not for the factor."""
    choices: LinkChoices = field(default_factory=LinkChoices)

    @classmethod
    def of(cls, triangle: Triangle, choices: LinkChoices, logged: bool = False) -> Self:
        """A ratio needs a positive amount to start from; one that will be `logged` must end on one too."""
        wanted, positive = choices.links(triangle)[:, 1:], triangle.cumulative > 0
        return cls(triangle, wanted, wanted & positive[:, :-1] & (positive[:, 1:] | (not logged)), choices)

    @property
    def grid(self) -> Grid:
        return self.triangle.grid

    @cached_property
    def base(self) -> Array:
        """The amount that each used ratio starts from; 0 elsewhere."""
        return np.asarray(self.triangle.cumulative[:, :-1] * self.used)

    @cached_property
    def values(self) -> Array:
        """1 where a ratio is not used."""
        return np.divide(self.triangle.cumulative[:, 1:], self.base, out=np.ones_like(self.base), where=self.used)

    @cached_property
    def counts(self) -> Index:
        return np.asarray(self.used.sum(axis=0))

    def weights(self, of_extreme: float = 0) -> Array:
        """Of the amounts, as `LinkChoices.link_weights` gives them."""
        return self.choices.link_weights(self.triangle, at_later_age(self.used), of_extreme)

    def shares(self, of_extreme: float = 0) -> Array:
        """Each ratio's share of its step's average."""
        sizes = self.weights(of_extreme)[:, 1:] * self.base
        return np.asarray(np.divide(sizes, sizes.sum(axis=0), out=np.zeros_like(sizes), where=sizes > 0))

    @cached_property
    def credence(self) -> Array:
        return np.asarray(self.choices.credence(self.grid)[:, 1:] * self.used)

    @cached_property
    def averaged(self) -> Mask:
        """The used ratios without the extremes."""
        return self.weights()[:, 1:] > 0

    @cached_property
    def average(self) -> Array:
        """By step, as chosen; 0 for a step without ratios."""
        return np.where(self.counts > 0, average_factors(self.triangle, self.weights()), 0)

    @cached_property
    def centre(self) -> Array:
        """The same with the extremes, which is what the spread is measured from."""
        return np.where(self.counts > 0, average_factors(self.triangle, self.weights(1)), 0)

    @cached_property
    def precision(self) -> Array:
        """Sigma squared over each used ratio's variance. One that is annualised from a short period has less."""
        return np.asarray(self.used * self.base**self.choices.alpha * steps_taken(self.grid, self.centre))

    @cached_property
    def errors(self) -> Array:
        """Each ratio's distance from `centre`, scaled to have SD sigma."""
        return np.asarray(np.sqrt(self.precision) * self.deviations(self.values, self.centre))

    def average_variance(self, of_extreme: float = WEIGHT_OF_EXTREME) -> Array:
        """By step, for a sigma of 1. The actuary's weights say what to rely on, and not which ratios vary less."""
        squares = self.shares(of_extreme) ** 2
        return np.asarray(np.divide(squares, self.precision, out=np.zeros_like(squares), where=self.used).sum(axis=0))

    @cached_property
    def freedom(self) -> Array:
        """The share of each used ratio's variance that is left in its distance from `centre`."""
        return np.asarray(self.used * (1 - 2 * self.shares(1) + self.precision * self.average_variance(1)))

    def selected(self, factors: Array) -> dict[Source, Selected]:
        return {self.triangle.source: Selected(self.triangle, self.averaged, factors)}

    @cached_property
    def needed(self) -> Mask:
        """The steps that an origin with an amount has still to take."""
        return np.asarray((~self.grid.past.mask[:, 1:] & (self.triangle.to_date != 0)[:, None]).any(axis=0))

    def deviations(self, values: Array, centre: Array) -> Array:
        """The used ratios, or their logs, less their step's centre; 0 elsewhere."""
        return np.where(self.used & (np.abs(values - centre) > ROUNDING * (1 + np.abs(centre))), values - centre, 0.0)

    def warnings(self, errors: Array) -> list[Notice]:
        return [*self._lost_warnings(), *self._tiny_warnings(errors**2)]

    def _tiny_warnings(self, squares: Array) -> Iterator[Notice]:
        starts, ends = (
            self.used & (np.abs(amounts) * self.counts < TINY * amounts.sum(axis=0)) & (squares > 0)
            for amounts in (self.base, self.base * self.values)
        )
        dominant = (squares * (starts | ends)).sum(axis=0) > DOMINANT * squares.sum(axis=0)
        cells = self.grid.cells(at_earlier_age(starts & dominant) | at_later_age(ends & ~starts & dominant))
        if cells:
            detail = (
                f"The amounts at {listed(cells)} are tiny beside the others of their age, and their link ratios "
                "make up most of a sigma. To leave those out, list the cells in outliers."
            )
            yield Notice(code="tiny_amounts", detail=detail, cells=cells)

    def _lost_warnings(self) -> Iterator[Notice]:
        """From zero to zero is no ratio, so nothing is lost there."""
        amounts = self.triangle.cumulative
        lost = self.wanted & ~self.used & ((amounts[:, :-1] != 0) | (amounts[:, 1:] != 0))
        starts_badly = amounts[:, :-1] <= 0
        cells = self.grid.cells(at_earlier_age(lost & starts_badly) | at_later_age(lost & ~starts_badly))
        if cells:
            detail = (
                f"The amounts at {listed(cells)} are zero or negative, so their ratios ({lost.sum()}) are left out, "
                "and the factors do not allow for the development in them."
            )
            yield Notice(code="ratios_left_out", detail=detail, cells=cells)

    def assumed_warning(self, steps: Mask) -> Iterator[Notice]:
        detail = "The data gives no factor for {}, so it is taken as 1, and no development is expected there."
        return self.steps_warning(steps & self.needed, "factor_assumed", detail)

    def steps_warning(self, steps: Mask, code: str, detail: str) -> Iterator[Notice]:
        """A warning that names the cells into which the steps lead. `{}` in `detail` lists the steps."""
        if steps.any():
            names = listed(step_name(self.grid, j) for j in np.flatnonzero(steps).tolist())
            cells = self.grid.cells(at_later_age(self.grid.past.mask[:, 1:] & steps))
            yield Notice(code=code, detail=detail.format(names), cells=cells)


def steps_taken(grid: Grid, factors: Array) -> Array:
    """By origin and step: the share of the step's uncertainty that lies before the valuation.

    Part of a step's growth tells more than that part of its outcome, since what has come is developed further.
    """
    shares, factors = past_shares(grid)[:, 1:], np.where(factors > 0, factors, 1)
    return np.asarray(shares * factors / (shares * factors + (1 - shares)))


def at_earlier_age(links: Mask) -> Mask:
    return np.pad(links, ((0, 0), (0, 1)))


def at_later_age(links: NDArray[Any]) -> NDArray[Any]:
    return np.pad(links, ((0, 0), (1, 0)))


def step_name(grid: Grid, step: int) -> str:
    return f"{grid.ages[step]}-{grid.ages[step + 1]}"
