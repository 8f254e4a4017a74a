"""What every layout comes down to: amounts, each with the labels that place it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from engine.refusal import Choice, listed
from engine.reserving.data import Basis, Source
from services.imports.labels.names import Measure, Volume, basis_in
from services.imports.layouts.records import Records
from services.imports.options import NO_COLUMN, Layout
from services.imports.problems import ambiguous, one_of
from services.imports.result import Notes
from services.imports.sheet import Box, Key

Candidate = TypeVar("Candidate")

SOURCES: tuple[Source, ...] = ("paid", "incurred")
VOLUMES: tuple[Volume, ...] = ("premium", "exposure")


class Entry(NamedTuple):
    segment: Key
    origin: Box
    development: Box
    """For a premium or an exposure, the heading of its column."""
    amount: Box


@dataclass
class Extract:
    layout: Layout
    sheet: str | None
    """The name of the one that holds paid."""
    entries: dict[Measure, list[Entry]] = field(default_factory=dict)
    titles: dict[Source, list[str]] = field(default_factory=dict)
    """What the file says of each triangle, the nearest words first."""
    premium_titles: list[str] = field(default_factory=list)
    """The same of a premium that has a table of its own."""
    rival_titles: frozenset[str] = frozenset()
    """The titles of other lines on the same sheet."""
    origin_heading: str = ""
    development_heading: str = ""
    segment_headings: list[str] = field(default_factory=list)
    records: Records | None = None
    """The rows of a long table, from which the entries are made."""
    splits: Callable[[], list[Choice]] = list
    """Finds the ways of splitting the file that would tell apart two amounts for one cell."""
    table_rows: set[int] = field(default_factory=set)
    """The numbers of a long table's heading and records, among the rows that its sheet holds."""

    @property
    def losses(self) -> list[Entry]:
        return [entry for source in SOURCES for entry in self.entries.get(source, ())]

    def rows_used(self) -> set[tuple[str | None, int]]:
        """By sheet and number."""
        if self.records:
            return {(self.sheet, number) for number in self.table_rows}
        return {(box.sheet, box.row) for own in self.entries.values() for entry in own for box in entry[1:]}


def only_one(
    candidates: Sequence[Candidate],
    option: str,
    describe: Callable[[Candidate], str],
    name: Callable[[Candidate], str],
    basis: Basis | None = None,
) -> Candidate | None:
    """A stated basis picks between candidates such as "cumulative paid" and "incremental paid".

    `name` gives the value of the option that would pick a candidate.
    """
    bases = [basis_in(describe(candidate)) for candidate in candidates] if len(candidates) > 1 else []
    if basis in bases and all(bases):
        candidates = [candidate for candidate, own in zip(candidates, bases, strict=True) if own == basis]
    if len(candidates) > 1:
        detail = f"More than one part of the file could be {option}: {listed(map(describe, candidates))}. "
        none = [NO_COLUMN] if option not in ("paid", "origin", "development", "amount", "segment_by") else []
        other = "basis" if not basis and len(bases) == 2 and set(bases) == {"cumulative", "incremental"} else "range"
        raise ambiguous(
            f"{detail}Set {option} to the one you mean, or set {other}.",
            option,
            one_of(option, [*map(name, candidates), *none]),
        )
    return candidates[0] if candidates else None


def with_paid(chosen: Mapping[Measure, Candidate], notes: Notes) -> dict[Measure, Candidate]:
    """A request must have `paid`, so a lone incurred triangle stands in its place."""
    if "paid" in chosen or "incurred" not in chosen:
        return dict(chosen)
    detail = (
        "The file has incurred amounts but no paid ones, so they are returned as paid. "
        "A reserve on them is the IBNR alone: add the case reserves for the whole unpaid amount."
    )
    notes.warn("incurred_as_paid", detail)
    return {"paid" if measure == "incurred" else measure: candidate for measure, candidate in chosen.items()}
