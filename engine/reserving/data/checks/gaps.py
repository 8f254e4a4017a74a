"""How far each cell is from what is usual at its age. Gaps are logarithms of ratios, so the unit of money drops out.

Throughout the checks, NaN marks a cell that cannot be compared, whether it is future, missing or without a logarithm.
"""

from dataclasses import dataclass

import numpy as np

from engine.schema import Array, Index, Mask

# The median absolute deviation times this is the SD of a normal distribution.
NORMAL_SPREAD = 1.4826
# The spread of the age before counts for as much as this many of an age's own cells.
BORROWED_CELLS = 3.0
# No spread is taken to be smaller, so that rounding in a book without noise is not a finding.
LEAST_SPREAD = 0.002
# An amount that falls to zero or below has no logarithm, and is read as this share of the one before.
VANISHED = 0.01


@dataclass(frozen=True, eq=False)
class Gaps:
    """Axes: origin, age."""

    gap: Array
    """The value less the usual one."""
    spread: Array
    """How large a gap is ordinary there."""
    usual: Array


def level_gaps(values: Array, among: Mask, fewest: int = 2) -> Gaps:
    """Compare each value with those of its age that are in `among`, if there are enough of them."""
    peers, everywhere = np.where(among, values, np.nan), np.ones_like(values)
    count = known_by_age(peers)
    usual = np.where(count >= fewest, middle(peers), np.nan)
    return Gaps(values - usual, _spreads(peers - usual, count) * everywhere, usual * everywhere)


def link_gaps(amounts: Array, short: Mask, elapsed: float) -> Gaps:
    """Compare the log link ratio into each cell with the others of its age. `short` cells have had part of a step."""
    readable = positive(np.where(amounts <= 0, VANISHED * before(amounts), amounts))
    previous = before(readable)
    links = np.log(readable / previous)
    whole = np.where(short, np.nan, links)
    count = known_by_age(whole)
    usual, doubt = _usual_links(whole, count > 1)
    unsteadiness = _unsteadiness(previous)
    spread = _spreads((whole - usual) / unsteadiness, count) * unsteadiness
    # Nothing says how much of a step's development falls in the part of it that has passed.
    spread += doubt + short * np.abs(usual) / 2
    expected = np.where(short, elapsed * usual, usual)
    return Gaps(links - expected, spread, expected)


def positive(amounts: Array) -> Array:
    return np.where(amounts > 0, amounts, np.nan)


def before(values: Array) -> Array:
    """Each cell's value at the age before."""
    moved = np.full(values.shape, np.nan)
    moved[:, 1:] = values[:, :-1]
    return moved


def after(values: Array) -> Array:
    """Each cell's value at the age after."""
    return before(values[:, ::-1])[:, ::-1]


def known_by_age(values: Array) -> Index:
    return np.asarray((~np.isnan(values)).sum(axis=0))


def middle(values: Array) -> Array:
    """Each column's median. Of two middle values it takes the one nearer zero, as their mean may hold half a slip."""
    ordered, count, column = np.sort(values, axis=0), known_by_age(values), np.arange(values.shape[1])
    low, high = ordered[(count - 1) // 2, column], ordered[count // 2, column]
    return np.where(np.abs(low) < np.abs(high), low, high)


def _usual_links(links: Array, shared: Mask) -> tuple[Array, Array]:
    """Each age's usual link and the doubt in it. A lone link should lie between zero and the last shared one."""
    usual = middle(links)
    last_shared = np.maximum.accumulate(shared * np.arange(len(usual)))
    borrowed = usual[last_shared] / 2
    return np.where(shared, usual, borrowed), np.where(shared, 0, np.abs(borrowed))


def _unsteadiness(previous: Array) -> Array:
    """As in Mack's model, a link's spread goes inversely with the root of the amount that it develops."""
    # The most reached so far stands for that amount, so that a dip does not excuse the link out of it.
    reached = np.where(np.isnan(previous), np.nan, np.fmax.accumulate(previous, axis=1))
    return np.sqrt(middle(reached) / reached)


def _spreads(gaps: Array, count: Index) -> Array:
    """Each age's robust spread, drawn towards that of the age before as far as it is short of cells."""
    own = NORMAL_SPREAD * np.sort(np.abs(gaps), axis=0)[count // 2, np.arange(len(count))] + LEAST_SPREAD
    spreads, spread = [], None
    for cells, measured in zip(count.tolist(), own.tolist(), strict=True):
        if cells > 1:
            credibility = (cells - 1) / (cells - 1 + BORROWED_CELLS)
            spread = measured**credibility * (spread or measured) ** (1 - credibility)
        spreads.append(spread or np.nan)
    return np.array(spreads)
