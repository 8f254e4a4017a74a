"""The odds that a cumulative amount is a slip.

Two accounts of a cell are compared. In one it is right, and its gaps from the usual are heavy-tailed noise. In the
other it is wrong by some factor, which explains the link ratio into it and, reversed, the link ratio out of it.
A neighbour of the wrong cell can explain only one of those two ratios, and spoils another, so it is not blamed.
"""

from typing import NamedTuple, Self

import numpy as np

from engine.reserving.data.checks.book import Book
from engine.reserving.data.checks.diagonals import jumped
from engine.reserving.data.checks.gaps import after, before, level_gaps, middle, positive
from engine.reserving.data.triangle import Source
from engine.schema import Array, Mask

# A cell is looked at only if it is off by this factor, and by this many spreads.
LEAST_FACTOR = 1.3
LEAST_SPREADS = 2.0

# Noise is Student's t. Its spread is widened by a fixed amount, since even steady books have lumps.
DEGREES_OF_FREEDOM = 3
LUMPS = 0.04
# A cell's size and its ratio to the other triangle each get this weight for every link ratio that the cell lacks.
WITNESS_WEIGHT = 0.5

# The common slips are an amount counted twice, and a digit lost or gained. Each has a log factor, an SD and a chance.
COMMON_SLIPS = ((np.log(2), 0.03, 0.25), (-np.log(10), 0.2, 0.25), (np.log(10), 0.2, 0.1))
OTHER_SLIPS = 0.4

# These are the log odds of a slip before the amounts are seen, in a triangle of up to USUAL_CELLS.
PRIOR: dict[Source, float] = {"paid": -3.0, "incurred": -6.0}
USUAL_CELLS = 55
# These are added to the log odds. The first age is the most erratic, and has no link ratio into it.
AT_FIRST_AGE = -3.0
LATEST_PAID = 1.5
PAID_FALLS = 2.0
PAID_ABOVE_INCURRED = 3.0
BOTH_MOVE = -3.0
# Paid must fall, or rise against incurred, by this much in logarithms for that to count.
CLEARLY = 0.1


class Reading(NamedTuple):
    """One measure of how much too high each cell is, in logarithms. It has no weight where it is not known."""

    gap: Array
    spread: Array
    weight: Array

    @classmethod
    def of(cls, cells: Mask, gap: Array, spread: Array, weight: Array | float = 1.0) -> Self:
        gap, spread = gap[cells], spread[cells] + LUMPS
        known = ~np.isnan(gap + spread)
        return cls(np.where(known, gap, 0), np.where(known, spread, 1), known * weight)

    def gain(self, factor: Array) -> Array:
        """How much likelier the reading is, in logarithms, if the cell is too high by this log factor."""
        return self.weight * (_noise(self.gap - factor, self.spread) - _noise(self.gap, self.spread))


def slip_odds(book: Book, source: Source) -> tuple[Array, Array]:
    """The log odds that each cell is a slip, and the log of the factor by which it would be too high."""
    odds, factors = np.full(book.grid.shape, -np.inf), np.zeros(book.grid.shape)
    cells = _worth_a_look(book, source)
    if cells.any():
        readings = _readings(book, source, cells)
        factor, error = _best_factor(readings)
        fit = sum(reading.gain(factor) for reading in readings)
        factors[cells] = factor
        odds[cells] = fit + np.log(_chance_of(factor, error)) + _circumstances(book, source, factors)[cells]
    return odds, factors


def _worth_a_look(book: Book, source: Source) -> Mask:
    """Spikes and dips that reverse, and cells far from the usual at either end of a row."""
    links, least = book.links[source], np.log(LEAST_FACTOR)
    is_first, is_latest = _ends(book)
    far = (np.abs(links.gap) > LEAST_SPREADS * links.spread) & ~jumped(book, source)
    into, out_of = links.gap, -after(links.gap)
    far_out = after(far.astype(float)) == 1
    reverses = (far | far_out) & (into * out_of > 0) & (np.abs(into + out_of) > 2 * least)
    at_end = (is_latest & far & (np.abs(into) > least)) | (is_first & far_out & (np.abs(out_of) > least))
    return np.asarray(reverses | at_end | _odd_and_alone(book, is_first & is_latest))


def _odd_and_alone(book: Book, alone: Mask) -> Mask:
    """An origin's only cell has no link ratio, and the origin may be of any size, so only the other triangle tells."""
    ratio = book.paid_to_incurred[:, :1]
    odd = alone & (np.abs(ratio - middle(ratio)) > np.log(LEAST_FACTOR))
    if odd.any():
        for source in book.amounts:
            odd &= ~jumped(book, source)
    return np.asarray(odd)


def _ends(book: Book) -> tuple[Mask, Mask]:
    """The first and the latest cell of each origin."""
    age = np.arange(book.grid.shape[1])
    return age == 0, age == book.grid.latest_age[:, None]


def _readings(book: Book, source: Source, cells: Mask) -> list[Reading]:
    """The link ratios into and out of each cell. Where one is lacking, two witnesses are heard in its place."""
    links, amounts = book.links[source], np.where(book.grid.short, np.nan, positive(book.amounts[source]))
    readings = [Reading.of(cells, links.gap, links.spread), Reading.of(cells, -after(links.gap), after(links.spread))]
    weight = WITNESS_WEIGHT * (2 - readings[0].weight - readings[1].weight)
    if weight.any():
        # Without premium any one amount will do as the volume, since it serves only to cancel the unit.
        volume = np.nanmax(np.abs(book.amounts[source])) if book.premium is None else positive(book.premium)[:, None]
        size = np.log(amounts / volume)
        ratio = book.paid_to_incurred if source == "paid" else -book.paid_to_incurred
        for values in (size, ratio):
            gaps = level_gaps(values, among=~book.grid.short)
            readings.append(Reading.of(cells, gaps.gap, gaps.spread, weight))
    return readings


def _best_factor(readings: list[Reading]) -> tuple[Array, Array]:
    """The log factor that the readings point to, each by its precision, and its standard error."""
    precisions = np.array([each.weight / each.spread**2 for each in readings])
    total = precisions.sum(axis=0)
    return (precisions * [each.gap for each in readings]).sum(axis=0) / total, total**-0.5


def _noise(gap: Array, spread: Array) -> Array:
    """The log density of a gap, but for a constant."""
    return -(DEGREES_OF_FREEDOM + 1) / 2 * np.log1p((gap / spread) ** 2 / DEGREES_OF_FREEDOM)


def _chance_of(factor: Array, error: Array) -> Array:
    """The chance that a slip has about this log factor, by Laplace's approximation."""
    density = OTHER_SLIPS / 2 / (1 + np.abs(factor)) ** 2
    for centre, sd, chance in COMMON_SLIPS:
        variance = sd**2 + error**2
        density += chance * np.exp(-((factor - centre) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    return np.asarray(np.sqrt(2 * np.pi) * error * density)


def _circumstances(book: Book, source: Source, factors: Array) -> Array:
    """The log odds from everything but the fit: the cell's place, a fall in paid, and the other triangle."""
    is_first, is_latest = _ends(book)
    # A larger triangle has more cells that can look wrong by chance.
    odds = PRIOR[source] - np.log(max(book.grid.past.mask.sum() / USUAL_CELLS, 1)) + AT_FIRST_AGE * is_first
    if source == "paid":
        link = book.links[source].gap + book.links[source].usual
        odds = odds + LATEST_PAID * is_latest + PAID_FALLS * (np.where(factors > 0, after(link), link) < -CLEARLY)
    if "incurred" not in book.amounts:
        return np.asarray(odds)
    explains_excess = _explains_excess(book, factors if source == "paid" else -factors)
    both_move = _both_move(book, source) & ~explains_excess
    large_claim = both_move & is_latest & (factors > 0)
    return np.where(large_claim, -np.inf, odds + PAID_ABOVE_INCURRED * explains_excess + BOTH_MOVE * both_move)


def _explains_excess(book: Book, rise_in_ratio: Array) -> Mask:
    """Whether paid has newly passed incurred, and the slip would account for most of that."""
    ratio = book.paid_to_incurred
    as_before = ratio - before(ratio) < CLEARLY
    return np.asarray((ratio > 0) & ~as_before & (rise_in_ratio > ratio / 2))


def _both_move(book: Book, source: Source) -> Mask:
    """Whether the other triangle moved the same way as this one, and by at least half the amount."""
    own, other = book.surprise(source), book.surprise("incurred" if source == "paid" else "paid")
    return np.asarray(own * other > own**2 / 2)
