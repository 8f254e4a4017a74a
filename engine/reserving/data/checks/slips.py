"""Which cells to blame as slips, and the warning that names them."""

from collections.abc import Iterator, Mapping

import numpy as np

from engine.refusal import listed
from engine.reserving.data.checks.book import Book, money
from engine.reserving.data.checks.odds import slip_odds
from engine.reserving.data.triangle import Basis, Source
from engine.schema import Array, Fix, Mask, Notice

# Each round blames at most one cell of an origin. The limit bounds the time spent on data that is wrong all over.
MOST_ROUNDS = 5
# A slip of less than this share of an average origin is only a note, unless it is an amount that is projected.
MATERIAL = 0.02
MOST_DESCRIBED = 3

Slips = Mapping[Source, Array]
"""The log of the factor by which each suspect cell seems too high, and 0 elsewhere. Axes: origin, age."""


def set_slips_aside(book: Book, basis: Basis) -> tuple[Book, Slips]:
    """The book as it would be after the fix, and the slips. One slip can hide another, so the search is repeated."""
    slips = {source: np.zeros(book.grid.shape) for source in book.amounts}
    for _ in range(MOST_ROUNDS):
        found = _likeliest_by_origin(book)
        if not _any(found) and _any(slips) and basis == "incremental":
            # The fix takes more away than the search has so far, and what is left must be clean too.
            found = _likeliest_by_origin(_after_fix(book, slips, basis))
        if not _any(found):
            break
        slips = {source: slips[source] + found[source] for source in slips}
        book = book.without({source: found[source] != 0 for source in found})
    return _after_fix(book, slips, basis), slips


def slip_warnings(book: Book, slips: Slips, basis: Basis) -> Iterator[Notice]:
    """One warning for each triangle that has suspect cells."""
    for source, factors in slips.items():
        suspect = factors != 0
        if suspect.any():
            yield Notice(
                code="suspect_cell",
                level="caution" if _matters(book, source, factors) else "note",
                detail=_detail(book, source, suspect),
                cells=book.grid.cells(suspect),
                proposals=[_mark_missing(book, source, suspect, basis)],
            )


def _likeliest_by_origin(book: Book) -> Slips:
    """Each origin's likeliest slip in either triangle, if it is likelier than not."""
    judged = [slip_odds(book, source) for source in book.amounts]
    odds, factors = (np.hstack(side_by_side) for side_by_side in zip(*judged, strict=True))
    blamed = (odds > 0) & (np.arange(odds.shape[1]) == odds.argmax(axis=1)[:, None])
    return dict(zip(book.amounts, np.hsplit(factors * blamed, len(judged)), strict=True))


def _any(slips: Slips) -> bool:
    return any(factors.any() for factors in slips.values())


def _after_fix(book: Book, slips: Slips, basis: Basis) -> Book:
    """The book already lacks the suspect cells, but a missing increment hides its origin's later amounts as well."""
    if basis == "cumulative" or not _any(slips):
        return book
    return book.without({source: np.logical_or.accumulate(slips[source] != 0, axis=1) for source in slips})


def _matters(book: Book, source: Source, factors: Array) -> bool:
    amounts = book.amounts[source]
    errors = np.where(amounts > 0, amounts * np.expm1(-factors), book.surprise(source))
    projected = book.grid.diagonal == book.grid.latest_diagonal
    return bool(((factors != 0) & (projected | (np.abs(errors) > MATERIAL * book.average_origin))).any())


def _mark_missing(book: Book, source: Source, suspect: Mask, basis: Basis) -> Fix:
    """A wrong cumulative amount spoils the increment into it and the one out of it."""
    spoilt = suspect.copy()
    if basis == "incremental":
        spoilt[:, 1:] |= suspect[:, :-1] & book.grid.past.mask[:, 1:]
    what = source if basis == "cumulative" else f"the {source} increments"
    label = f"Mark {what} at {listed(book.grid.cells(spoilt))} as missing"
    return Fix.setting(label, {f"/data/{source}/{origin}/{age}": None for origin, age in np.argwhere(spoilt)})


def _detail(book: Book, source: Source, suspect: Mask) -> str:
    places = np.argwhere(suspect)
    seen = [_what_was_seen(book, source, origin, age) for origin, age in places[:MOST_DESCRIBED]]
    if len(places) > MOST_DESCRIBED:
        above = np.count_nonzero(suspect & (book.amounts["paid"] > book.amounts.get("incurred", np.inf)))
        excess = f", and paid is above incurred in {above} of them" if above else ""
        seen.append(f"In all, {len(places)} cells look wrong{excess}.")
    advice = "It looks like a slip. Check it" if len(places) == 1 else "They look like slips. Check them"
    return f"{' '.join(seen)} {advice} against the source."


def _what_was_seen(book: Book, source: Source, origin: int, age: int) -> str:
    row = book.amounts[source][origin]
    seen = f"Cumulative {source} at {book.cell(origin, age)} is {money(row[age])}"
    earlier, _, later = np.pad(row, 1, constant_values=np.nan)[age : age + 3]
    if not np.isnan(earlier + later):
        seen += f", between {money(earlier)} and {money(later)}"
    elif not np.isnan(expected := book.expected(source)[origin, age]):
        seen += f" after {money(earlier)}, where usual development would give about {money(expected)}"
    elif not np.isnan(later):
        seen += f", and then {money(later)}"
    return f"{seen}.{_other_triangle(book, source, origin, age)}"


def _other_triangle(book: Book, source: Source, origin: int, age: int) -> str:
    if "incurred" not in book.amounts:
        return ""
    paid, incurred = book.amounts["paid"][origin, age], book.amounts["incurred"][origin, age]
    if np.isnan(paid + incurred):
        return ""
    if source == "paid":
        return f" {'That is above incurred of' if paid > incurred else 'Incurred there is'} {money(incurred)}."
    return f" {'That is below paid of' if paid > incurred else 'Paid there is'} {money(paid)}."
