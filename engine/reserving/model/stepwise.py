"""Development step by step, with the means and variances of Mack (1993). It serves `mack`, and times other models."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from engine.refusal import Refusal
from engine.reserving.data import Grid
from engine.reserving.development.choices import Tail, fitted_tail
from engine.reserving.development.patterns import developed, latest_amounts, shares_to_last_age
from engine.reserving.development.sigmas import Steps, matching_tail_sigma
from engine.reserving.development.tail import NO_TAIL, FittedTail
from engine.schema import Array
from engine.streams import Streams


@dataclass(frozen=True, eq=False)
class StepwiseModel:
    grid: Grid
    """With the tail."""
    latest: Array
    steps: Steps
    tail: FittedTail
    tail_sigma: float
    is_lognormal: bool

    @classmethod
    def of(cls, steps: Steps, tail: Tail | None, tail_sigma: float | None = None, is_lognormal: bool = True) -> Self:
        triangle, reciprocal = steps.ratios.triangle, steps.observed.chosen
        beyond = fitted_tail(tail, 1 / reciprocal, triangle.grid)
        if beyond is NO_TAIL and tail_sigma is not None:
            detail = "tail_sigma applies only to a tail. Remove it, or add a tail whose factor is not 1."
            raise Refusal("conflicting_options", detail, "/model/tail_sigma")
        grid, latest = (
            triangle.grid.with_tail(len(beyond.increments)),
            latest_amounts(triangle, shares_to_last_age(reciprocal)),
        )
        return cls(
            grid,
            latest,
            steps,
            beyond,
            matching_tail_sigma(steps, beyond) if tail_sigma is None else tail_sigma,
            is_lognormal,
        )

    @cached_property
    def cumulative(self) -> Array:
        """By origin and observed age: the expected amount, from the origin's latest age on."""
        return developed(self.latest, self.steps.factors, self.grid)

    @cached_property
    def expected(self) -> Array:
        in_tail = np.outer(self.cumulative[:, -1], self.tail.increments) * self.grid.tail_left
        return self.grid.future.pack(np.hstack([np.diff(self.cumulative, prepend=0), in_tail]))

    @cached_property
    def unrecorded(self) -> Array:
        return np.asarray(self.cumulative[:, -1] * ((1 - self.grid.tail_left) @ self.tail.increments))

    @cached_property
    def onward(self) -> Array:
        """By step: the factor from its later age to ultimate."""
        return np.append(self.steps.factors, 1 + self.tail.increments.sum())[:0:-1].cumprod()[::-1]

    @cached_property
    def tail_shares(self) -> Array:
        """By origin and tail period: the share of the tail's variance that is still to come there."""
        sizes = np.abs(self.tail.increments) if self.tail.increments.any() else np.ones_like(self.tail.increments)
        return np.asarray(self.grid.tail_left * sizes / sizes.sum())

    def simulate(self, size: int, streams: Streams) -> Array:
        """Draw the factors; then develop each cumulative amount, with variance in proportion to its size."""
        steps, cells = self.steps, self.grid.future
        shocks = streams.generator("factors").standard_normal((len(steps.factors), size))
        factors = self._drawn(steps.factors[:, None], steps.factor_variance[:, None], shocks)
        future = streams.normal((len(cells), size))
        cumulative = self.latest[:, None].repeat(size, axis=1)
        # At any age, the future cells are those of the latest origins.
        for factor, sigma, column in zip(factors, steps.sigma, cells.columns[1:], strict=False):
            before = cumulative[len(cumulative) - column.stop + column.start :]
            after = self._drawn(before * factor, np.abs(before) * sigma**2, future[column])
            np.subtract(after, before, out=future[column])
            before[:] = after
        if self.grid.tail_periods:
            # The view's axes are tail period, origin, iteration.
            in_tail = future[-self.grid.tail_periods * len(cumulative) :].reshape(-1, *cumulative.shape)
            in_tail *= self.tail_sigma * np.sqrt(self.tail_shares.T[:, :, None] * np.abs(cumulative))
            in_tail += self.tail.draw(size, streams.generator("tail"))[:, None] * cumulative
            if self.grid.periods_past_last_age:
                in_tail *= self.grid.tail_left.T[:, :, None]
        return future

    def _drawn(self, mean: Array, variance: Array, shocks: Array) -> Array:
        """From standard normal shocks. A lognormal keeps its mean's sign, so an amount may fall, but not below 0."""
        if not self.is_lognormal:
            return np.asarray(mean + np.sqrt(variance) * shocks)
        log_variance = np.log1p(variance / (mean**2 + 1e-200))
        return np.asarray(mean * np.exp(np.sqrt(log_variance) * shocks - log_variance / 2))
