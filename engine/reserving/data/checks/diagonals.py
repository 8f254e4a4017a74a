"""Calendar periods that developed unlike the others."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from engine.reserving.data.checks.book import Book, money
from engine.reserving.data.checks.gaps import before
from engine.reserving.data.triangle import Source
from engine.schema import Array, Mask, Notice

# The chance that noise alone makes some diagonal of a triangle stand out.
FALSE_ALARM = 0.005
# No cell counts for more spreads than this, so that one large claim does not make a diagonal unusual.
MOST_SPREADS = 3.0
# Link ratios that differ by less than this many spreads are as good as equal.
LEAST_VARIATION = 0.5
# A diagonal has jumped if most of its link ratios, and at least so many, are off the same way by this factor.
JUMP = 1.25
FEWEST_JUMPS = 3
# It is a caution if the surprise is this share of the period's usual development, and this share of an average origin.
MATERIAL_TO_PERIOD = 0.25
MATERIAL_TO_ORIGIN = 0.1


def diagonal_warnings(book: Book) -> Iterator[Notice]:
    """One warning for each triangle that has an unusual diagonal, about the one that is off by the most money."""
    for source in book.amounts:
        surprise = book.surprise(source)
        compared = ~np.isnan(book.links[source].gap + surprise) & ~book.grid.short
        unusual = compared & (_stands_out(book, source, compared)[book.grid.diagonal] | jumped(book, source))
        if unusual.any():
            diagonals = np.unique(book.grid.diagonal[unusual])
            worst = int(diagonals[np.abs(book.by_diagonal(unusual, surprise))[diagonals].argmax()])
            yield _warning(book, source, worst, compared & (book.grid.diagonal == worst))


def jumped(book: Book, source: Source) -> Mask:
    """The cells of diagonals on which most origins jumped together. That is one event, and not many slips."""
    links = book.links[source]
    far = np.abs(links.gap) > np.maximum(np.log(JUMP), MOST_SPREADS * links.spread)
    if far.sum() < FEWEST_JUMPS:
        return np.zeros_like(far)
    together = np.maximum(book.by_diagonal(far & (links.gap > 0)), book.by_diagonal(far & (links.gap < 0)))
    most = (together >= FEWEST_JUMPS) & (together > book.by_diagonal(~np.isnan(links.gap)) / 2)
    return np.asarray(most[book.grid.diagonal])


def _stands_out(book: Book, source: Source, compared: Mask) -> Mask:
    """Whether each diagonal's link ratios are too high, or too low, together for chance."""
    links = book.links[source]
    scores = _standardised(np.clip(links.gap / links.spread, -MOST_SPREADS, MOST_SPREADS), compared)
    cells = book.by_diagonal(compared & (compared.sum(axis=0) > 1))
    limit = -ndtri(FALSE_ALARM / 2 / max(int((cells > 0).sum()), 1))
    return np.asarray(np.abs(book.by_diagonal(compared, scores)) > limit * np.sqrt(cells))


def _standardised(scores: Array, compared: Mask) -> Array:
    """With mean 0 and variance 1 at each age, so that the test holds however skew the link ratios are."""
    count = np.maximum(compared.sum(axis=0), 1)
    centred = np.where(compared, scores - scores.sum(axis=0, where=compared) / count, 0)
    return np.asarray(centred / np.maximum(np.sqrt((centred**2).sum(axis=0) / count), LEAST_VARIATION))


def _warning(book: Book, source: Source, diagonal: int, cells: Mask) -> Notice:
    start = before(book.amounts[source])[cells].sum()
    actual, usual = book.amounts[source][cells].sum() - start, book.expected(source)[cells].sum() - start
    matters = abs(actual - usual) > max(MATERIAL_TO_PERIOD * abs(usual), MATERIAL_TO_ORIGIN * book.average_origin)
    named, label = book.grid.cells(cells), book.grid.diagonal_label(diagonal)
    when = f"In {label}" if label else f"On the diagonal through {named[0]}"
    detail = (
        f"{when}, {source} on {len(named)} origins moved by {money(actual)}, where the usual link ratios would give "
        f"{money(usual)}. Find out what happened then, and whether it should shape the future."
    )
    return Notice(code="unusual_diagonal", level="caution" if matters else "note", detail=detail, cells=named)
