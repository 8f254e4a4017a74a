"""Cumulative or incremental: from the option, the headings, or amounts that leave no doubt."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from engine.reserving.triangle import Basis, Source
from services.imports.names import basis_in
from services.imports.problems import ambiguous
from services.imports.reading import BasisSource, Notes
from services.imports.timeline import Place

Amounts = Mapping[Place, float]

_FEWEST_STEPS = 6
_SET_BASIS = "Set basis=cumulative or basis=incremental."


def evident_basis(amounts: Amounts) -> Basis | None:
    """Cumulative rows hold their level and flatten; incremental ones keep falling and die away."""
    rows: dict[int, list[float]] = {}
    for (position, _), amount in sorted(amounts.items()):
        if amount or position in rows:
            rows.setdefault(position, []).append(amount)
    steps = [pair for row in rows.values() for pair in pairwise(row) if any(pair)]
    if len(steps) < _FEWEST_STEPS:
        return None
    falls = sum(later < 0.9 * earlier for earlier, later in steps) / len(steps)
    longest = max(map(len, rows.values()))
    mature = [row for row in rows.values() if len(row) >= max(longest - 2, 3)]
    peaks = sum(max(row) for row in mature)
    if peaks <= 0:
        return None
    remaining = sum(abs(row[-1]) for row in mature) / peaks
    oldest = [row for row in mature if len(row) == longest]
    flat = sum(abs(row[-1] - row[-2]) for row in oldest) <= 0.05 * sum(row[-2] for row in oldest)
    if (falls == 0 and (flat or len(steps) >= 28)) or (falls <= 0.1 and flat and remaining > 0.8 and len(steps) >= 15):
        return "cumulative"
    return "incremental" if falls >= 0.4 and remaining < 0.35 else None


def find_basis(
    stated: Basis | None,
    titles: Mapping[Source, list[str]],
    triangles: Mapping[Source, Iterable[Amounts]],
    notes: Notes,
) -> tuple[Basis, BasisSource]:
    said = {source: next(filter(None, map(basis_in, texts)), None) for source, texts in titles.items()}
    shown = {source: _agreed(map(evident_basis, segments)) for source, segments in triangles.items()}
    if stated:
        for source in triangles:
            if (other := said[source] or shown[source]) not in (None, stated):
                notes.warn(
                    "basis_doubtful", f"{source.capitalize()} is read as {stated}, as you asked, but looks {other}."
                )
        return stated, "option"
    for source in triangles:
        if said[source] and shown[source] not in (None, said[source]):
            detail = f"{source.capitalize()} is called {said[source]}, but its amounts look {shown[source]}."
            raise ambiguous(f"{detail} {_SET_BASIS}", "basis")
    found = {source: basis for source in triangles if (basis := said[source] or shown[source])}
    if len(set(found.values())) > 1:
        detail = f"Paid looks {found['paid']} and incurred {found['incurred']}, but they must share a basis."
        raise ambiguous(f"{detail} Convert one, or set incurred=none. If both are alike, set basis.", "basis")
    # Case reserves make incurred amounts fall and rise, so their shape alone does not speak for paid.
    if "paid" not in found and not any(said.values()):
        raise ambiguous(f"Neither the headings nor the amounts show if these are running totals. {_SET_BASIS}", "basis")
    return next(iter(found.values())), "heading" if any(said.values()) else "amounts"


def _agreed(verdicts: Iterable[Basis | None]) -> Basis | None:
    found = set(filter(None, verdicts))
    return found.pop() if len(found) == 1 else None
