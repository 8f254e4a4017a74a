"""Development step by step, with the means and variances of Mack (1993). It serves `mack`, and times other models."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from engine.refusal import Refusal
from engine.reserving.data import Grid
from engine.reserving.data.annualised import as_given, past_shares
from engine.reserving.development.choices import Tail, attached_tail
from engine.reserving.development.patterns import developed, latest_amounts, shares_to_last_age
from engine.reserving.development.ratios import steps_taken
from engine.reserving.development.sigmas import Steps, matching_tail_sigma
from engine.reserving.development.tail import NO_TAIL, FittedTail
from engine.schema import Array, Index, Mask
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
    pool: Array | None = None
    """The residuals to resample, in rising order. Without them the noise is normal or lognormal."""

    @classmethod
    def of(cls, steps: Steps, tail: Tail | None, tail_sigma: float | None = None, is_lognormal: bool = True) -> Self:
        """`steps` are those of the annualised triangle."""
        triangle = as_given(steps.ratios.triangle)
        replacing, beyond = attached_tail(tail, steps.observed.values, triangle.grid)
        steps = steps.selecting(replacing)
        if beyond is NO_TAIL and tail_sigma is not None:
            detail = "tail_sigma applies only to a tail. Remove it, or add a tail whose factor is not 1."
            raise Refusal("conflicting_options", detail, "/model/tail_sigma")
        latest = latest_amounts(triangle, shares_to_last_age(steps.observed.chosen))
        sigma = matching_tail_sigma(steps, beyond) if tail_sigma is None else tail_sigma
        return cls(triangle.grid.with_tail(len(beyond.increments)), latest, steps, beyond, sigma, is_lognormal)

    @cached_property
    def left(self) -> Array:
        """By origin and step: the share that is still to be taken. It is between 0 and 1 only on a short diagonal."""
        return 1 - steps_taken(self.grid, self.steps.factors)

    @cached_property
    def is_short(self) -> Mask:
        """By origin: whether its latest cell is still open."""
        return np.asarray(self.grid.future.mask[np.arange(len(self.latest)), self.grid.latest_age])

    @cached_property
    def start(self) -> Array:
        """By origin: the amount that is developed.

        On a short diagonal it is the amount at the age before from which the factor would have led to the latest one.
        In the first cell, which has no age before, it is the whole period's amount.
        """
        age = self.grid.latest_age
        share, factor = past_shares(self.grid)[np.arange(len(age)), age], np.append(1, self.steps.factors)[age]
        return np.asarray(self.latest / np.where(self.is_short, share * factor + (1 - share) * (age > 0), 1))

    @cached_property
    def cumulative(self) -> Array:
        """By origin and observed age: the expected amount, from the age of `start` on."""
        return developed(self.start, self.steps.factors, self.grid, np.maximum(self.grid.latest_age - self.is_short, 0))

    @cached_property
    def emerged(self) -> Array:
        """Packed as `grid.future`: what the cells of a short diagonal hold already."""
        cells, age = self.grid.future, self.grid.latest_age
        return np.asarray((self.latest - self.start * (age > 0))[cells.origin] * (cells.age == age[cells.origin]))

    @cached_property
    def expected(self) -> Array:
        in_tail = np.outer(self.cumulative[:, -1], self.tail.increments) * self.grid.tail_left
        return self.grid.future.pack(np.hstack([np.diff(self.cumulative, prepend=0), in_tail])) - self.emerged

    def size(self, amounts: Array) -> Array:
        """What sigma squared is multiplied by to give the variance of the next amount (Mack 1999)."""
        alpha = self.steps.ratios.choices.alpha
        return np.abs(amounts) if alpha == 1 else np.asarray((amounts != 0) * np.abs(amounts) ** (2 - alpha))

    @cached_property
    def opening_variance(self) -> Array:
        """By origin: that of the rest of a first cell that is still open, for which no link ratio gives a sigma.

        Were increments over-dispersed Poisson, the first step's sigma squared would be their scale times f (f - 1).
        That says nothing where f is near 1, so the divisor is at least 1.
        """
        share, steps = past_shares(self.grid)[:, 0], self.steps
        scale = (steps.sigma**2 / np.maximum(steps.factors * (steps.factors - 1), 1))[:1].sum()
        return np.asarray(scale * self.size(self.start) * (1 - share) / share)

    @cached_property
    def opening_error(self) -> Array:
        """By origin: the variance that `opening_variance` gives the ultimate."""
        to_ultimate = self.steps.factors.prod() * (1 + self.tail.increments.sum())
        return np.where(self.opening_variance > 0, self.opening_variance * to_ultimate**2, 0)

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
        return self.tail.shares_left(self.grid)

    def simulate(self, size: int, streams: Streams) -> Array:
        """Draw the factors; then develop each cumulative amount, with variance according to its size."""
        steps, cells = self.steps, self.grid.future
        factors, future = self._factors(size, streams), self._noise(len(cells), size, streams)
        cumulative = self.start[:, None].repeat(size, axis=1)
        if opening := cells.columns[0].stop:
            drawn = self._drawn(cumulative[-opening:], self.opening_variance[-opening:, None], future[:opening])
            future[:opening] = cumulative[-opening:] = drawn
        # At any age, the future cells are those of the latest origins.
        for step, column in enumerate(cells.columns[1 : len(factors) + 1]):
            rows = slice(len(cumulative) - column.stop + column.start, None)
            before, factor, variance = cumulative[rows], factors[step], steps.sigma[step] ** 2
            if self.grid.elapsed < 1:
                left = self.left[rows, step, None]
                factor, variance = left * factor + (1 - left) * steps.factors[step], left * variance
            after = self._drawn(before * factor, self.size(before) * variance, future[column])
            np.subtract(after, before, out=future[column])
            before[:] = after
        if self.grid.tail_periods:
            self._develop_tail(future, cumulative, streams)
        if self.grid.elapsed < 1:
            future -= self.emerged[:, None]
        return future

    def _develop_tail(self, future: Array, at_last_age: Array, streams: Streams) -> None:
        """In place: turn the noise in the tail's cells into their amounts."""
        grid, sizes = self.grid, self.size(at_last_age)
        increments = self.tail.draw(future.shape[1], streams.generator("tail"))
        for period, column in enumerate(grid.future.columns[len(grid.observed_ages) :]):
            amounts, mean = future[column], increments[period] * at_last_age
            amounts *= self.tail_sigma * np.sqrt(self.tail_shares[:, period, None] * sizes)
            amounts += mean * grid.tail_left[:, period, None] if grid.periods_past_last_age else mean

    def _factors(self, size: int, streams: Streams) -> Array:
        steps, rng = self.steps, streams.generator("factors")
        if self.pool is None:
            shocks = rng.standard_normal((len(steps.factors), size))
            return self._drawn(steps.factors[:, None], steps.factor_variance[:, None], shocks)
        resampled = rng.choice(self.pool, (steps.refit.shape[1], size))
        return np.asarray(steps.factors[:, None] + steps.refit @ resampled)

    def _noise(self, cells: int, size: int, streams: Streams) -> Array:
        """Residuals are picked by the rank of a normal draw, so that they move with other models' noise in a blend."""
        normal = streams.normal((cells, size))
        if self.pool is None:
            return normal
        return self.pool.take(normal_ranks(normal, len(self.pool)), mode="clip", out=normal)

    def _drawn(self, mean: Array, variance: Array, shocks: Array) -> Array:
        """From standard normal shocks. A lognormal keeps its mean's sign, so an amount may fall, but not below 0."""
        if not self.is_lognormal:
            return np.asarray(mean + np.sqrt(variance) * shocks)
        log_variance = np.log1p(variance / (mean**2 + 1e-200))
        return np.asarray(mean * np.exp(np.sqrt(log_variance) * shocks - log_variance / 2))


def normal_ranks(normal: Array, count: int) -> Index:
    """Each draw's place among `count` equally likely ones, from 0. The draws are overwritten."""
    special.ndtr(normal, out=normal)
    normal *= count
    return normal.astype(np.intp)
