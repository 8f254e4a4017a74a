"""One segment's amounts, laid out as the `data` of a reserve request."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median
from typing import Any

import numpy as np
from pydantic import ValidationError

from engine.refusal import Refusal, listed
from engine.reserving.data import Basis, Source, TriangleData
from engine.schema import Cell
from services.imports.labels.names import Volume
from services.imports.labels.numbers import NumberFormat, is_dash
from services.imports.layouts.extract import SOURCES, VOLUMES, Entry, Extract
from services.imports.layouts.late_start import DOUBTFUL_BELOW, UNKNOWN_BELOW, chance_of_no_payment
from services.imports.layouts.ratios import AS_AMOUNTS
from services.imports.layouts.timeline import Place, Timeline
from services.imports.options import TriangleOptions
from services.imports.problems import ambiguous, choice, one_of, unreadable, without
from services.imports.result import MOST_NAMED_CELLS, Notes
from services.imports.sheet import Key


@dataclass
class Sorted:
    """The entries of one segment."""

    losses: dict[Source, dict[Place, list[Entry]]] = field(default_factory=dict)
    volumes: dict[Volume, dict[int, list[Entry]]] = field(default_factory=dict)


def sort_entries(extract: Extract, timeline: Timeline) -> dict[Key, Sorted]:
    segments: dict[Key, Sorted] = {entry.segment: Sorted() for entry in extract.losses}
    if records := extract.records:
        # Summed entries do not come in the order of the file, and a segment may have none by the valuation.
        present = np.flatnonzero(np.bincount(records.only(*SOURCES).segments))
        segments = {records.keys[position]: Sorted() for position in present}
    for source in SOURCES:
        for entry in extract.entries.get(source, ()):
            if place := timeline.place(entry):
                segments[entry.segment].losses.setdefault(source, {}).setdefault(place, []).append(entry)
    for volume in VOLUMES:
        for entry in extract.entries.get(volume, ()):
            position = timeline.origins.positions.get(entry.origin.text)
            if entry.segment in segments and position is not None:
                segments[entry.segment].volumes.setdefault(volume, {}).setdefault(position, []).append(entry)
    return segments


def refuse_repeats(segments: dict[Key, Sorted], extract: Extract, others: list[str], options: TriangleOptions) -> None:
    """Two amounts for one cell are never added up unasked."""
    for segment in segments.values():
        for first, second, *_ in (own for cells in segment.losses.values() for own in cells.values() if len(own) > 1):
            raise given_twice(first, second, extract, others, options)


def given_twice(first: Entry, second: Entry, extract: Extract, others: list[str], options: TriangleOptions) -> Refusal:
    """`others` are the headings of the columns that were not read."""
    split = f"if a column ({listed(others)}) tells them apart, set segment_by; " if others else ""
    detail = (
        f"Origin {first.origin.text} at {first.development.text} is given twice: {first.amount} and "
        f"{second.amount}. Remove one; {split}to add up dated rows, set layout=transactions."
    )
    # The basis is asked here, since the grain and the valuation may be still to come.
    sums = [
        choice(f"Add up the rows, which are {basis}", layout="transactions", basis=basis)
        for basis in ([options.basis] if options.basis else ["incremental", "cumulative"])
    ]
    return ambiguous(detail, "segment_by" if others else "layout", [*extract.splits(), *sums * bool(extract.records)])


def known_amounts(cells: dict[Place, list[Entry]], numbers: NumberFormat) -> dict[Place, float]:
    amounts = {place: [numbers.read(entry.amount) for entry in own] for place, own in cells.items()}
    known = {place: [amount for amount in own if amount is not None] for place, own in amounts.items()}
    return {place: math.fsum(own) for place, own in known.items() if own}


@dataclass(frozen=True)
class Assembler:
    timeline: Timeline
    numbers: NumberFormat
    basis: Basis
    options: TriangleOptions
    absent_is_zero: bool
    ratio_scales: dict[Source, float]
    premium_columns: list[str]
    """The headings that could hold the premium, if none was read."""

    @cached_property
    def _chance_of_no_payment(self) -> float:
        return 1.0 if self.options.absent else chance_of_no_payment(self.timeline)

    def frame(self, segment: Sorted) -> tuple[range, range, int]:
        """The positions of the segment's origins, its ages, and its latest diagonal."""
        timeline, months = self.timeline, self.timeline.origin_months
        known = [place for cells in segment.losses.values() for place in known_amounts(cells, self.numbers)]
        if not known or "paid" not in segment.losses:
            raise unreadable("There are no paid amounts.")
        own = max(position * months + age for position, age in known)
        valuation = timeline.valuation if self.absent_is_zero else own
        named = [(p, age) for cells in segment.losses.values() for p, age in cells if p * months + age <= valuation]
        positions = range(min(position for position, _ in known), max(position for position, _ in named) + 1)
        youngest, oldest = min(age for _, age in named), max(age for _, age in known)
        if timeline.development == "transaction_dates":
            youngest, oldest = timeline.step, valuation - positions.start * months
        elif self.absent_is_zero:
            youngest = min(age for _, age in timeline.places.values())
        return positions, range(youngest, oldest + 1, timeline.step), valuation

    def assemble(self, segment: Sorted, notes: Notes) -> TriangleData:
        timeline = self.timeline
        positions, ages, valuation = self.frame(segment)
        past = [[(p, age) for age in ages if p * timeline.origin_months + age <= valuation] for p in positions]
        fields: dict[str, Any] = {
            source: self._rows(source, cells, past, notes) for source, cells in segment.losses.items()
        }
        for volume, by_origin in segment.volumes.items():
            fields[volume] = self._volume(volume, by_origin, positions, notes)
        self._multiply_ratios(fields)
        self._check_averages(fields, notes)
        _check_incurred(fields, notes)
        if valuation < timeline.valuation:
            notes.warn(
                "earlier_valuation", f"It ends {timeline.valuation - valuation} months before the rest of the file."
            )
        if len(positions) > 1 and len(past[-1]) == len(ages) > 1:
            notes.warn(
                "no_future_cells",
                "Every origin has reached the last age. If some amounts are projections, set valuation.",
            )
        return validated(
            origins=timeline.origins.labels[positions.start : positions.stop],
            ages=list(ages),
            basis=self.basis,
            origin_months=timeline.origin_months,
            last_diagonal_months=timeline.last_diagonal_months if valuation == timeline.valuation else None,
            **fields,
        )

    def _rows(
        self, source: Source, cells: dict[Place, list[Entry]], past: list[list[Place]], notes: Notes
    ) -> list[list[float | None]]:
        amounts = known_amounts(cells, self.numbers)
        places = [place for row in past for place in row]
        blank = (place for place in places if place in cells and place not in amounts)
        dashes = [place for place in blank if any(is_dash(entry.amount.value) for entry in cells[place])]
        absent = [place for place in places if place not in cells]
        unknown = self._before_ledger(source, absent, notes) if self.absent_is_zero else set()
        absent = [place for place in absent if place not in unknown]
        if self.timeline.development == "transaction_dates" and self.absent_is_zero:
            return [[None if place in unknown else amounts.get(place, 0.0) for place in row] for row in past]
        if self.options.dash == "zero":
            amounts |= dict.fromkeys(dashes, 0.0)
        elif dashes and not self.options.dash:
            detail = f"Dashes in {source} are read as missing; if they mean zero, set dash=zero"
            self._warn(notes, "dashes_as_missing", detail, dashes)
        if self.absent_is_zero and absent:
            amounts |= dict.fromkeys(absent, 0.0)
            detail = f"Cells of {source} that have no row are read as zero; if they are unknown, set absent=missing"
            self._warn(notes, "absent_as_zero", detail, absent)
        if missing := [place for place in places if place not in amounts and place not in unknown]:
            self._warn(notes, "missing_cells", f"These {source} cells are missing, and are not read as zero", missing)
        return [[amounts.get(place) for place in row] for row in past]

    def _before_ledger(self, source: Source, absent: list[Place], notes: Notes) -> set[Place]:
        """The cells that are unknown, and not zero, because they precede the first period that has a row."""
        timeline, chance = self.timeline, self._chance_of_no_payment
        early = [(p, age) for p, age in absent if p * timeline.origin_months + age < timeline.opening]
        if early and chance < UNKNOWN_BELOW:
            detail = (
                f"The rows start after the oldest origin did, so earlier {source} cells are unknown. If the first "
                "period is incomplete too, remove its rows; if nothing was paid before, set absent=zero"
            )
            self._warn(notes, "before_ledger", detail, early)
            return set(early)
        if early and chance < DOUBTFUL_BELOW:
            detail = f"These {source} cells precede every row, and are read as zero; if unknown, set absent=missing"
            self._warn(notes, "before_ledger", detail, early)
        return set()

    def _warn(self, notes: Notes, code: str, detail: str, places: list[Place]) -> None:
        cells = [
            Cell(origin=self.timeline.origins.labels[position], age=age) for position, age in places[:MOST_NAMED_CELLS]
        ]
        notes.warn(
            code, f"{detail}: {listed(cells[:6])}{f' and {len(places) - 6} more' if len(places) > 6 else ''}.", cells
        )

    def _volume(
        self, volume: Volume, by_origin: dict[int, list[Entry]], positions: range, notes: Notes
    ) -> list[float] | None:
        values, lacking, moving = list[float](), [], []
        for position in positions:
            entries = by_origin.get(position, [])
            self.numbers.refuse_text(entry.amount for entry in self._latest(entries))
            given = {amount: e for e in self._latest(entries) if (amount := self.numbers.read(e.amount)) is not None}
            if len({self.numbers.read(entry.amount) for entry in entries} - {None}) > len(given):
                moving.append(self.timeline.origins.labels[position])
            if len(given) > 1:
                first, second, *_ = given.values()
                detail = f"Origin {first.origin.text} has more than one {volume}: {first.amount} and {second.amount}."
                raise ambiguous(
                    f"{detail} Give one for each origin, or set {volume}=none.", volume, one_of(volume, ["none"])
                )
            values += given
            lacking += [] if given else [self.timeline.origins.labels[position]]
        if moving and not lacking:
            notes.warn(
                "volume_develops",
                f"The {volume} changes with age for {listed(moving)}, so each origin's latest is read.",
            )
        if lacking:
            notes.warn("volume_left_out", f"The {volume} was left out, as there is none for {listed(lacking)}.")
        return None if lacking else values

    def _latest(self, entries: list[Entry]) -> list[Entry]:
        """Those at an origin's latest age, if a long table of running totals gives the figure anew at each."""
        placed = [
            (place, e) for e in entries if (place := self.timeline.place(e)) and self.numbers.read(e.amount) is not None
        ]
        last = max((place for place, _ in placed), default=None)
        return [entry for place, entry in placed if place == last] if last and self.basis == "cumulative" else entries

    def _multiply_ratios(self, fields: dict[str, Any]) -> None:
        for source in self.ratio_scales.keys() & fields.keys():
            if fields.get("premium") is None:
                detail = (
                    "The triangle holds loss ratios, so it needs one premium for every origin. Set premium to its "
                    "column; or, to reserve the figures as they stand, loss_ratios=no."
                )
                raise unreadable(detail, "premium", [*one_of("premium", self.premium_columns), AS_AMOUNTS])
            rows, scale = zip(fields[source], fields["premium"], strict=True), self.ratio_scales[source]
            fields[source] = [[ratio and ratio * scale * premium for ratio in row] for row, premium in rows]

    def _check_averages(self, fields: dict[str, Any], notes: Notes) -> None:
        exposure = fields.get("exposure")
        if self.options.per_exposure:
            if exposure is None:
                raise unreadable(
                    "per_exposure needs an exposure for every origin. Set exposure to its column.",
                    "exposure",
                    [without("per_exposure")],
                )
            for source in fields.keys() & set(SOURCES):
                rows = zip(fields[source], exposure, strict=True)
                fields[source] = [[amount and amount * units for amount in row] for row, units in rows]
        elif exposure and max(amount or 0 for row in fields["paid"] for amount in row) < min(exposure):
            detail = "Every amount is below the exposure. If they are averages per unit of it, set per_exposure=true."
            notes.warn("maybe_averages", detail)


def _check_incurred(fields: dict[str, Any], notes: Notes) -> None:
    """Reported claims are amounts to some, and counts to others. A median keeps one slip from deciding."""
    largest = ([max(abs(x) for x in row if x) for row in fields.get(s, ()) if any(row)] for s in SOURCES)
    paid, incurred = (median(rows or [0]) for rows in largest)
    if 0 < incurred < paid / 4:
        detail = "Incurred is far below paid, so it may be counts, or in another unit. If so, set incurred=none."
        notes.warn("incurred_doubtful", detail)


def validated(**fields: Any) -> TriangleData:
    try:
        data = TriangleData(**fields)
        data.losses()
    except ValidationError as error:
        fault = error.errors()[0]
        raise unreadable(f"The file gives {fault['loc'][0]} that are out of range: {fault['msg']}.") from None
    except Refusal as refusal:
        detail = f"The file was read, but makes no triangle. {refusal} To cut off future cells, set valuation."
        raise Refusal(refusal.code, detail, cells=refusal.cells) from None
    return data
