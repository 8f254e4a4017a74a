"""The fitted GLM bootstrap: one block of its simulation, and its error by formula (Shapland 2016, 3.4)."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from engine.reserving.data import Triangle
from engine.reserving.data.annualised import future_shares, past_shares
from engine.reserving.methods.bootstrap.negatives import NegativeValues
from engine.reserving.methods.bootstrap.noise import FittedPast, Noise, drawn_before_cut
from engine.reserving.methods.glm.estimate import Estimate, Solution, noise_size
from engine.reserving.methods.glm.projection import Projector
from engine.reserving.model import Analytic, Block, Event
from engine.schema import Array, Index
from engine.streams import Streams

NUDGE = 1e-6
NUDGES_AT_ONCE = 16

MIRRORED = Event(
    "refits_mirrored",
    "a resampled origin group changed sign, and so did its projection, as in the chain ladder. Share the thinnest "
    "levels with their neighbours, or set negative_values.past_floor.",
)
SHIFTED = Event(
    "refits_shifted",
    "the resampled triangle had no solution until it was shifted to make its columns positive, which can bias the "
    "mean. Share the thinnest trends with their neighbours.",
)
FAILED = Event(
    "refits_failed",
    "the refit found no solution even when shifted, so the data's own parameters were used, which narrows the "
    "spread. Use fewer parameters, or a variance_power nearer 1.",
)


def fitted_past(estimate: Estimate, square: Array, triangle: Triangle) -> FittedPast:
    """A row or column that the model leaves out keeps its own amounts, without noise."""
    sample, past = estimate.sample, triangle.grid.past.mask
    exposure = sample.observations.exposure[:, None]
    size = noise_size(square, estimate.shift * exposure)
    variance = np.where(sample.live & past, exposure * (size / exposure) ** estimate.power, 0)
    fitted = np.where(sample.live & past, square, sample.observations.amounts)
    fitted[:, 0] += np.where(sample.live_origins, 0, triangle.to_date - triangle.incremental.sum(axis=1))
    leverage = sample.cells.unpack(estimate.leverage, fill=0)
    observed = sample.observations.amounts
    return FittedPast(sample.cells.mask, observed, fitted, variance, leverage, len(estimate.parameters))


@dataclass(frozen=True, eq=False)
class GlmModel:
    estimate: Estimate
    projector: Projector
    past: FittedPast
    noise: Noise
    negatives: NegativeValues

    def simulate(self, size: int, streams: Streams) -> Block:
        """Resample the past, refit it, and add process noise to the projected future."""
        grid, estimate = self.noise.grid, self.estimate
        past = self.noise.resample(*self._past_moments, size, streams)
        events = self.negatives.floor_past(past)
        solution, solved = estimate.refit(self._rates(past))
        expected = self.projector.future(solution, streams)
        future = drawn_before_cut(partial(self._add_process_noise, streams=streams), expected, self._cut)
        fallbacks = {
            MIRRORED: (solution.signs != estimate.solution.signs).any(axis=0),
            SHIFTED: solution.shift < estimate.shift,
            FAILED: ~solved,
        }
        events += Counter({event: int(met.sum()) for event, met in fallbacks.items()})
        events += self.negatives.floor_future(future)
        if self.projector.tail:
            events += self.projector.tail.events(solution)
        if grid.elapsed < 1:
            past *= grid.past.pack(past_shares(grid))[:, None]
        return Block(future, past, events)

    def analytic(self, expected: Array) -> Analytic:
        future, sizes = self.projector.grid.future, self._sizes(expected[:, None] + self._cut)
        process = future.by_origin @ (sizes * self._dispersion(sizes))[:, 0]
        return Analytic(np.diag(process), self.covariance_of(lambda it: future.by_origin @ self.projector.future(it)))

    def covariance_of(self, measure: Callable[[Solution], Array]) -> Array:
        """Of some rows computed from a solution, by the delta method."""
        estimate = self.estimate
        count = len(estimate.parameters)

        def measured(nudges: Array) -> Array:
            return measure(estimate.solution._replace(parameters=estimate.solution.parameters + nudges))

        parts = np.array_split(NUDGE * np.eye(count), -(-count // NUDGES_AT_ONCE), axis=1)
        slopes = np.hstack([measured(part) - measured(-part) for part in parts]) / (2 * NUDGE)
        return np.asarray(slopes @ estimate.covariance(self.noise.scale_at(estimate.sample.cells.age)) @ slopes.T)

    @cached_property
    def _cut(self) -> Array:
        return self.projector.grid.future.pad(self.projector.cut)

    @cached_property
    def _scale(self) -> Array:
        """Of each future cell, as a column."""
        return self.noise.scale_at(self.projector.grid.future.age)[:, None]

    @cached_property
    def _fitted_rows(self) -> Index:
        past = self.noise.grid.past
        return np.flatnonzero(self.past.used[past.origin, past.age])

    @cached_property
    def _past_moments(self) -> tuple[Array, Array]:
        """The fitted amounts and their variances, packed."""
        past = self.noise.grid.past
        return past.pack(self.past.fitted), past.pack(self.past.variance)

    def _rates(self, past: Array) -> Array:
        """What is refitted. Most models fit every cell as it is, and need no copy."""
        exposure = self.estimate.sample.exposure
        amounts = past if len(self._fitted_rows) == len(past) else past[self._fitted_rows]
        return amounts if (exposure == 1).all() else amounts / exposure[:, None]

    def _add_process_noise(self, expected: Array, streams: Streams) -> Array:
        if self.estimate.power == 1 and not self.estimate.shift:
            return self.negatives.add_process_noise(expected, self._scale, streams, in_place=True)
        sizes = self._sizes(expected)
        dispersion = self._dispersion(sizes)
        if self.estimate.power == 0:
            return np.asarray(expected + np.sqrt(sizes * dispersion) * streams.normal((len(sizes), sizes.shape[1])))
        if not self.estimate.shift:
            return self.negatives.add_process_noise(expected, dispersion, streams, in_place=True)
        signed = np.copysign(sizes, expected)
        return self.negatives.add_process_noise(signed, dispersion, streams) + (expected - signed)

    def _sizes(self, expected: Array) -> Array:
        return noise_size(expected, self.estimate.shift * self.projector.grid.future.pad(self.projector.ahead.weights))

    def _dispersion(self, sizes: Array) -> Array:
        """Each future cell's variance over its size.

        A part of a period takes the ratio of the whole period, and a tail's periods that of the origin's whole
        tail. Otherwise, for a power other than 1, the variance would depend on how finely they are cut.
        """
        grid = self.projector.grid
        if self.estimate.power == 1:
            return self._scale
        exposure = self.estimate.sample.observations.exposure[grid.future.origin]
        shares = grid.future.pack(future_shares(grid))
        rates = sizes / (np.where(shares > 0, shares, 1) * exposure)[:, None]
        tail = rates[len(self.projector.moved) :].reshape(grid.tail_periods, len(grid.origins), rates.shape[1])
        tail[:] = tail.sum(axis=0)
        return np.asarray(self._scale * np.where(rates > 0, rates, 1) ** (self.estimate.power - 1))
