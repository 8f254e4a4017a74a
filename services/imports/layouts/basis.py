"""Cumulative or incremental: from the option, the headings, or amounts that leave no doubt."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from statistics import median

from engine.reserving.data import Basis, Source
from services.imports.labels.names import basis_in, subject
from services.imports.layouts.timeline import Place
from services.imports.problems import ambiguous, one_of
from services.imports.result import BasisSource, Notes

Amounts = Mapping[Place, float]

UNDECIDED = "Neither the headings nor the amounts show if these are running totals."

_BASES = one_of("basis", ("cumulative", "incremental"))
_SET_BASIS = "Set basis=cumulative or basis=incremental."


def evident_basis(amounts: Amounts) -> Basis | None:
    """Cumulative rows hold their level and flatten; incremental ones keep falling and die away.

    The thresholds are set so that real, erratic triangles are left undecided rather than misread.
    """
    rows = _developing_rows(amounts)
    steps = [pair for row in rows for pair in pairwise(row) if any(pair)]
    if len(rows) < 3 or len(steps) < 6:
        return None
    longest = max(map(len, rows))
    mature = [row for row in rows if len(row) >= max(longest - 2, 3)]
    left = median(abs(row[-1]) / max(map(abs, row)) for row in mature) if mature else 0.5
    falls = sum(later < 0.9 * earlier for earlier, later in steps) / len(steps)
    steady = sum(abs(later - earlier) <= 0.05 * earlier for earlier, later in steps) / len(steps)
    flat = all(abs(row[-1] - row[-2]) <= 0.05 * row[-2] for row in mature if len(row) == longest)
    ages = [age for _, age in amounts]
    lengthy = len(steps) >= 28 or (len(steps) >= 15 and max(ages) - min(ages) >= 60)
    rising = all(later >= earlier for earlier, later in steps)
    if (rising and flat) or (lengthy and left > 0.8 and (falls <= 0.1 or steady >= 0.4)):
        return "cumulative"
    enough = len(rows) >= 4 and len(steps) >= 10
    return "incremental" if enough and falls >= 0.4 and steady <= 0.15 and left < 0.25 else None


def _developing_rows(amounts: Amounts) -> list[list[float]]:
    """Each origin's amounts from its first that is not zero, where there are at least two."""
    rows: dict[int, list[float]] = {}
    for (position, _), amount in sorted(amounts.items()):
        if amount or position in rows:
            rows.setdefault(position, []).append(amount)
    return [row for row in rows.values() if len(row) > 1]


def find_basis(
    stated: Basis | None,
    titles: Mapping[Source, list[str]],
    triangles: Mapping[Source, Iterable[Amounts]],
    notes: Notes,
) -> tuple[Basis, BasisSource]:
    said: dict[Source, Basis | None] = {
        source: next(filter(None, map(basis_in, texts)), None) for source, texts in titles.items()
    }
    shown: dict[Source, Basis | None] = {
        source: _agreed(map(evident_basis, segments)) for source, segments in triangles.items()
    }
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
            raise ambiguous(f"{detail} {_SET_BASIS}", "basis", _BASES)
    found: dict[Source, Basis] = {source: basis for source in triangles if (basis := said[source] or shown[source])}
    if len(set(found.values())) > 1:
        detail = f"Paid looks {found['paid']} and incurred {found['incurred']}, but they must share a basis."
        raise ambiguous(
            f"{detail} Convert one, or set incurred=none. If both are alike, set basis.",
            "basis",
            [*one_of("incurred", ["none"]), *_BASES],
        )
    holds = next(filter(None, map(subject, titles["paid"])), None)
    # Incurred amounts fall as case reserves are released, which can pass for increments.
    falling = not any(said.values()) and shown["paid"] == "incremental" and holds != "paid"
    if "paid" not in found or (falling and holds == "incurred"):
        raise ambiguous(f"{UNDECIDED} {_SET_BASIS}", "basis", _BASES)
    if falling:
        detail = "The rows fall away, so they are read as incremental. Cumulative incurred amounts can do the same."
        notes.warn("basis_inferred", f"{detail} {_SET_BASIS}")
    return found["paid"], "heading" if said["paid"] else "amounts"


def _agreed(verdicts: Iterable[Basis | None]) -> Basis | None:
    found = {verdict for verdict in verdicts if verdict}
    return found.pop() if len(found) == 1 else None
