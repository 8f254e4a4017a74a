"""Paid held against incurred: cells where it is higher, and a recent shift in the ratio of the two."""

from collections.abc import Iterator

import numpy as np

from engine.notices.catalogue import Level
from engine.refusal import listed
from engine.reserving.data.checks.book import Book, money
from engine.reserving.data.checks.gaps import level_gaps
from engine.schema import Notice

# An excess of less than this share of the cell's paid is only floating point.
ROUNDING = 1e-9
# An excess is a caution if it is this share of the cell's paid, and this share of an average origin.
MATERIAL_TO_CELL = 0.05
MATERIAL_TO_ORIGIN = 0.02

# This share of the diagonals is recent, and is left out of the ratios that the latest diagonal is held against.
RECENT = 0.3
# An age needs this many earlier ratios for their spread to mean something.
FEWEST_EARLIER = 3
# Each origin's gap counts for at most so many spreads. Their sum, over the root of their number, must pass the limit.
MOST_SPREADS = 3.0
SHIFT_LIMIT = 4.0
# A shift is a note if paid is this far from what the earlier ratios would give, and a caution from the second share.
LEAST_SHIFT = 0.02
MATERIAL_SHIFT = 0.1


def excess_warnings(book: Book) -> Iterator[Notice]:
    """A warning that names every cell in which paid is above incurred."""
    if "incurred" not in book.amounts:
        return
    paid, incurred = book.amounts["paid"], book.amounts["incurred"]
    excess = paid - incurred
    above = excess > ROUNDING * np.abs(paid)
    if not above.any():
        return
    material = excess > np.maximum(MATERIAL_TO_CELL * np.abs(paid), MATERIAL_TO_ORIGIN * book.average_origin)
    origin, age = np.argwhere(above)[excess[above].argmax()]
    cells = book.grid.cells(above)
    where = f"The gap is widest at {book.cell(origin, age)}, where paid" if len(cells) > 1 else "Paid there"
    detail = (
        f"Paid is above incurred at {listed(cells)}. {where} is {money(paid[origin, age])} and incurred is "
        f"{money(incurred[origin, age])}."
    )
    if material.any():
        detail += " Unless recoveries are expected, check that incurred is paid plus case reserves."
    yield Notice(code="paid_above_incurred", level="caution" if material.any() else "note", detail=detail, cells=cells)


def shift_warnings(book: Book) -> Iterator[Notice]:
    """A warning if the origins' latest ratios of paid to incurred lie to one side of the earlier ones at their ages."""
    if "incurred" not in book.amounts:
        return
    grid = book.grid
    last_whole = grid.latest_diagonal - (grid.elapsed < 1)
    ratios = level_gaps(book.paid_to_incurred, grid.diagonal <= (1 - RECENT) * last_whole, FEWEST_EARLIER)
    cells = (grid.diagonal == last_whole) & ~np.isnan(ratios.gap)
    scores = np.clip(ratios.gap[cells] / ratios.spread[cells], -MOST_SPREADS, MOST_SPREADS)
    if abs(scores.sum()) <= SHIFT_LIMIT * np.sqrt(len(scores)):
        return
    incurred = book.amounts["incurred"][cells]
    now = book.amounts["paid"][cells].sum() / incurred.sum()
    earlier = np.average(np.exp(ratios.usual[cells]), weights=incurred)
    shift = np.sign(scores.sum()) * (now / earlier - 1)
    if shift < LEAST_SHIFT:
        return
    cause = "weaker case reserves or faster payment" if now > earlier else "stronger case reserves or slower payment"
    detail = (
        f"Paid is now {now:.0%} of incurred for origins {listed(cell.origin for cell in grid.cells(cells))}, where "
        f"earlier origins had {earlier:.0%} at the same ages. That points to {cause}, so past link ratios may mislead."
    )
    level: Level = "caution" if shift > MATERIAL_SHIFT else "note"
    yield Notice(code="paid_incurred_shift", level=level, detail=detail, cells=grid.cells(cells))
