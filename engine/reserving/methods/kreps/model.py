"""The fitted Kreps model, and one block of its simulation."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np
from scipy.sparse import csr_array

from engine.reserving.data import Grid, adder
from engine.reserving.development.lognormal import LogFactors
from engine.reserving.development.patterns import developed
from engine.reserving.methods.kreps.deviates import LARGEST_LOG_GROWTH, Deviates, Uncertainty
from engine.reserving.model import Analytic, Block, Event
from engine.schema import Array
from engine.streams import Streams

TREATMENTS: tuple[Uncertainty, ...] = get_args(Uncertainty)

LIMITED = Event(
    "growth_limited",
    f"the factors multiplied to more than exp({LARGEST_LOG_GROWTH}) and were held there. The maximum, and any "
    "figure that takes in those iterations, means nothing.",
)


@dataclass(frozen=True, eq=False)
class KrepsModel:
    grid: Grid
    latest: Array
    earned: Array
    factors: LogFactors
    deviates: Deviates
    uncertainty: Uncertainty

    @cached_property
    def cumulative(self) -> Array:
        """By origin and age, with every deviate at zero."""
        return developed(self.latest, np.exp(self.factors.mu), self.grid)

    @cached_property
    def expected(self) -> Array:
        return self.grid.future.pack(np.diff(self.cumulative, prepend=0))

    @cached_property
    def joining(self) -> Array:
        """By age: the exposed share of the latest amounts that stand there."""
        return np.asarray(np.bincount(self.grid.latest_age, self.earned * self.latest, len(self.factors.mu)), float)

    def has_moments(self, uncertainty: Uncertainty) -> bool:
        return self.deviates.has_moments(uncertainty, self.factors.sigma * self.factors.ratios.needed)

    def plug_in_moments(self) -> tuple[Array, Analytic]:
        """Without parameter uncertainty each ultimate is lognormal, and two share the steps that the older has left."""
        log_variance = ~self.grid.past.mask[:, 1:] @ self.factors.sigma**2
        ultimate = self.cumulative[:, -1] * np.exp(log_variance / 2)
        covariance = np.outer(ultimate, ultimate) * np.expm1(np.minimum.outer(log_variance, log_variance))
        return ultimate - self.latest, Analytic(covariance, np.zeros_like(covariance))

    def influence(self) -> Array:
        """The change in the total point reserve when each link ratio alone is left out."""
        ratios, weights = self.factors.ratios, self.factors.weights
        others = np.where((weights > 0) & (weights < 1), 1 - weights, np.nan)
        moved = -weights * ratios.deviations(np.log(ratios.values), self.factors.mu) / others
        passing = (self.earned * self.cumulative[:, -1]) @ ~self.grid.past.mask[:, 1:]
        return np.pad(np.expm1(moved) * passing, ((0, 0), (1, 0)), constant_values=np.nan)

    def simulate(self, size: int, streams: Streams) -> Block:
        """One deviate per step, shared by all origins. The three treatments widen the same normal draws."""
        z = self._pool @ streams.normal((len(self.grid.future), size))
        drawn = {treatment: self._growth(treatment, z, streams) for treatment in TREATMENTS}
        totals = np.array([self._total(growth) for growth, _ in drawn.values()])
        growth, events = drawn[self.uncertainty]
        return Block(self._future(growth), events=events, series={"treatments": totals})

    @cached_property
    def _pool(self) -> csr_array:
        """Adds the noise of each step's cells into one standard normal, to move with the other models of a blend."""
        cells = self.grid.future
        weights = np.sqrt(np.abs(self.cumulative[cells.origin, cells.age - 1]))
        norms = np.sqrt(np.bincount(cells.age, weights**2))[cells.age]
        return adder(cells.age - 1, len(self.factors.mu), weights / np.where(norms > 0, norms, 1))

    def _growth(self, uncertainty: Uncertainty, z: Array, streams: Streams) -> tuple[Array, Counter[Event]]:
        """Each step's factor less one (equation 2.40)."""
        deviates, capped = self.deviates.draw(uncertainty, z, streams)
        needed = self.factors.ratios.needed
        logs = (self.factors.sigma * needed)[:, None] * deviates
        logs += (self.factors.mu * needed)[:, None]
        rise = logs.clip(min=0).sum(axis=0)
        limited = np.flatnonzero(rise > LARGEST_LOG_GROWTH)
        logs[:, limited] *= LARGEST_LOG_GROWTH / rise[limited]
        met_cap = capped[needed & (self.factors.sigma > 0)].any(axis=0)
        return np.expm1(logs, out=logs), Counter({LIMITED: len(limited), self._capped: int(met_cap.sum())})

    @cached_property
    def _capped(self) -> Event:
        action = "clipped to it" if self.deviates.beyond_cap == "clip" else "drawn again"
        return Event("deviate_capped", f"a deviate passed the cap and was {action}. The mean and SD depend on the cap.")

    def _future(self, growth: Array) -> Array:
        cells = self.grid.future
        future = np.empty((len(cells), growth.shape[1]))
        cumulative = self.latest[:, None].repeat(growth.shape[1], axis=1)
        for rate, column in zip(growth, cells.columns[1:], strict=True):
            before = cumulative[len(cumulative) - column.stop + column.start :]
            before += np.multiply(before, rate, out=future[column])
        return future

    def _total(self, growth: Array) -> Array:
        """The origins share their factors, so they can be developed as one amount that each joins at its age."""
        future = np.zeros(growth.shape[1])
        for rate, latest in zip(growth, self.joining.cumsum(), strict=False):
            future += (latest + future) * rate
        return future
