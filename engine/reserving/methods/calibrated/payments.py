"""Edition 2's randomness: first the total, then the pieces in which it is paid, each of which falls in one cell.

A piece falls in a cell in proportion to the cell's mean, so every cell keeps its mean exactly, the cells add up to the
total, and a small cell often gets nothing. Refunds come off single cells, and are made up by more payments elsewhere.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import special

from engine.reserving.data import Grid
from engine.reserving.methods.calibrated.adjustments import weighed_sum
from engine.reserving.methods.calibrated.noise import FREEDOM, student_quadrature
from engine.reserving.methods.calibrated.outlook import Outlook
from engine.schema import Array, Index
from engine.streams import Streams

RIGHT_TAIL = 1.5  # the factor grows like this power of T, so it has a mean and a variance
RECOVERED_SPREAD = 1.5
# A net recovery rarer than this is drawn at its mean size. With its long tail, one draw would set the SD of some seeds.
RARE_RECOVERY = 1e-3
# One deviate in a million is larger, and is held at this for the same reason. That takes under 0.01% off the mean.
LARGEST_DEVIATE = 25
ANCHOR_DECAY = 0.7  # each year's payments over the year before's
REFUND_DECAY = 0.8  # each year's rate of refunds over the year before's
DORMANT_REFUNDS = 0.25  # of the rate, for an origin with no case reserve and no payment in the last year

_DEVIATES, _DENSITY = student_quadrature(64)


@dataclass(frozen=True, eq=False)
class SkewedFactor:
    """A log-t of mean 1, whose right tail is bent down."""

    spread: Array

    @cached_property
    def _nodes(self) -> Array:
        return _bent(self.spread[..., None] * _DEVIATES)

    @cached_property
    def median(self) -> Array:
        return np.asarray(1 / (self._nodes @ _DENSITY))

    @property
    def variance(self) -> Array:
        return np.asarray(self.median**2 * (self._nodes**2 @ _DENSITY) - 1)

    def at(self, deviates: Array) -> Array:
        return self.median * _bent(self.spread * deviates)

    def log_density(self, factors: Array) -> Array:
        """Of the factor's logarithm."""
        logs = np.log(factors / self.median)
        right = np.maximum(logs, 0) / RIGHT_TAIL
        deviates = (np.minimum(logs, 0) + RIGHT_TAIL * np.sinh(right)) / self.spread
        # Student's density is written out, since importing scipy.stats would slow every start.
        student = -(FREEDOM + 1) / 2 * np.log1p(deviates**2 / FREEDOM) - special.betaln(0.5, FREEDOM / 2)
        return np.asarray(student + np.log(np.cosh(right) / (self.spread * np.sqrt(FREEDOM))))


def _bent(logs: Array) -> Array:
    return np.asarray(np.exp(np.minimum(logs, RIGHT_TAIL * np.arcsinh(np.maximum(logs, 0) / RIGHT_TAIL))))


@dataclass(frozen=True, eq=False)
class Payments:
    outlook: Outlook
    grid: Grid
    projected: Array
    """The projections' cells. Like the other arrays here, packed as `grid.future`."""

    @cached_property
    def expected(self) -> Array:
        """These are the simulation's means."""
        outlook, origin = self.outlook, self.grid.future.origin
        pattern = self.grid.shares(ANCHOR_DECAY ** (self.grid.period * self.grid.step / 12))
        anchored = outlook.anchors[origin] * pattern
        return outlook.shared(self.projected, anchored, outlook.origin_doubt[origin])

    @cached_property
    def factor(self) -> SkewedFactor:
        return SkewedFactor(self.outlook.spread)

    @cached_property
    def _refunds(self) -> tuple[Array, Array]:
        """Each cell's chance of a refund and its mean refund, given net payments in all."""
        outlook, grid, terms = self.outlook, self.grid, self.outlook.constants["refunds"]
        signals, years = outlook.signals, grid.origin_months / 12
        is_active = (signals.case + signals.paid_lately) > 0
        rates = np.exp(terms["rate"]) * years * np.where(is_active, 1, DORMANT_REFUNDS) * (signals.paid > 0)
        lengths = np.diff(grid.period_ends, prepend=0) / 12
        counts = rates[grid.future.origin] * (lengths * REFUND_DECAY ** (grid.period_ends / 12 - 1))[grid.period]
        amount = np.exp(terms["amount"]) * outlook.spread * outlook.mean
        means = counts * amount + np.maximum(-self.expected, 0) / outlook.chances[2]
        return np.minimum(means / amount, 1), means

    @cached_property
    def _shares(self) -> Array:
        gross = np.maximum(self.expected + self.outlook.chances[2] * self._refunds[1], 0)
        return np.asarray(gross / gross.sum())

    @cached_property
    def _years(self) -> Index:
        """When each cell is paid, from 0."""
        return np.asarray((self.grid.period_ends[self.grid.period] - 1) // 12)

    @cached_property
    def _earliness(self) -> Array:
        is_soon = self._years == 0
        return np.asarray(is_soon - self._shares @ is_soon)

    def _tilts(self, deviates: Array) -> Array:
        """Bad news comes late: a large total has less of itself in the next year. Payments average it out to 0."""

        def badness(deviates: Array) -> Array:
            return np.asarray(special.expit(2 * self.outlook.spread * deviates))

        gross = _DENSITY * (self.outlook.mean_paid * self.factor.at(_DEVIATES) + self._refunds[1].sum())
        usual = np.average(badness(_DEVIATES), weights=gross)
        return np.asarray(
            self.outlook.constants["timing"]["tilt"] * (usual - badness(deviates)) / max(usual, 1 - usual)
        )

    def draw(self, size: int, streams: Streams) -> tuple[Array, Array]:
        """The future amounts, and the factor of each iteration."""
        outlook, rng = self.outlook, streams.generator("total")
        deviates = np.minimum(rng.standard_t(FREEDOM, size), LARGEST_DEVIATE)
        sign = np.searchsorted(outlook.chances.cumsum()[:2], rng.random(size)) - 1
        factors = self.factor.at(deviates)
        if not self.expected.any():
            return np.zeros((len(self.expected), size)), factors
        spread = np.asarray(RECOVERED_SPREAD * (outlook.chances[0] >= RARE_RECOVERY))
        recovered = outlook.mean_recovered * SkewedFactor(spread).at(deviates)
        total = sign * np.where(sign > 0, outlook.mean_paid * factors, recovered)

        refunds = self._draw_refunds(size, streams) * (sign > 0)
        future = self._draw_pieces(self._tilts(deviates) * (sign > 0), streams)
        future *= (total + refunds.sum(axis=0)) / future.sum(axis=0)
        return future - refunds, factors

    def _draw_refunds(self, size: int, streams: Streams) -> Array:
        """What an exponential exceeds a threshold by is nothing, or else exponential again."""
        chances, means = (values[:, None] for values in self._refunds)
        chances = np.maximum(chances, 1e-300)
        excess = streams.generator("refunds").standard_exponential((len(means), size)) + np.log(chances)
        return np.asarray(np.maximum(excess, 0) * (means / chances))

    def _draw_pieces(self, tilts: Array, streams: Streams) -> Array:
        """By cell, the sum of its pieces: one, and a Poisson number more, each of an exponential size."""
        rng, shares = streams.generator("pieces"), self._shares
        count = np.exp(weighed_sum(self.outlook.constants["pieces"], spread=np.log(self.outlook.spread)))
        speeds = self._draw_speeds(count, len(tilts), rng)[self._years]
        pieces = rng.poisson(count * shares[:, None] * (1 + self._earliness[:, None] * tilts) * speeds)
        pieces[rng.choice(len(shares), len(tilts), p=shares), np.arange(len(tilts))] += 1
        return streams.gamma(pieces.astype(float))

    def _draw_speeds(self, count: Array, size: int, rng: Generator) -> Array:
        """By year, a factor of mean 1. The years after the first share their total by a Dirichlet draw."""
        later = np.bincount(self._years, self._shares)[1:, None]
        speeds = np.ones((len(later) + 1, size))
        if later.any():
            later = np.maximum(later / later.sum(), 1e-300)
            concentration = 1 + count * np.exp(self.outlook.constants["speeds"]["base"])
            draws = rng.standard_gamma(concentration * later, (len(later), size))
            speeds[1:] = draws / draws.sum(axis=0) / later
        return speeds
