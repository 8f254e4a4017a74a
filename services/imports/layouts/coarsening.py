"""A finished triangle at a coarser grain."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from engine.refusal import listed
from engine.reserving.data import TriangleData
from services.imports.layouts.extract import SOURCES, VOLUMES
from services.imports.layouts.origins import period_name
from services.imports.layouts.timeline import Timeline
from services.imports.options import TriangleOptions
from services.imports.problems import conflicting, one_of, without
from services.imports.result import Notes

Amounts = list[float | None]

_GRAIN_OPTIONS = ("to_origin_months", "to_development_months", "origin_months", "development_months")


def coarser_grain(timeline: Timeline, options: TriangleOptions) -> tuple[int, int]:
    """The months in an origin period and between ages that the options ask for. They may be the file's own."""
    months = options.to_origin_months or max(options.origin_months or 0, timeline.origin_months)
    stated = (
        options.development_months
        if options.development_months != timeline.step and timeline.opening < timeline.valuation
        else None
    )
    regrouped = months > timeline.origin_months and (options.to_origin_months or not options.development_months)
    step = options.to_development_months or stated or (months if regrouped else timeline.step)
    if months < timeline.origin_months:
        detail = f"Origins of {timeline.origin_months} months cannot be split. Remove to_origin_months."
        raise conflicting(detail, "to_origin_months", [without("to_origin_months")])
    if not timeline.step <= step <= months:
        option = "to_development_months" if options.to_development_months else "development_months"
        detail = (
            f"The file's ages are {timeline.step} months apart and its origins {months}, so {step} is not possible."
        )
        raise conflicting(f"{detail} Remove {option}.", option, [without(option)])
    return months, step


def coarsened(
    data: TriangleData, timeline: Timeline, grain: tuple[int, int], options: TriangleOptions, notes: Notes
) -> TriangleData:
    """Each new cell adds up what its origins had at one date, and is missing if any of that is."""
    (months, step), own, fine = grain, data.origin_months, timeline.step
    if (months, step) == (own, fine):
        return data
    if data.ages[0] % fine or data.ages[0] > (fine if months > own else step):
        given = [name for name in _GRAIN_OPTIONS if getattr(options, name)]
        detail = (
            f"Ages that start at {data.ages[0]} months do not fall at the ends of longer periods. Remove {given[0]}."
        )
        raise conflicting(detail, given[0], [without(given[0])])
    origins = timeline.origins
    is_dated = origins.start is not None
    start = (origins.start or 0) + own * origins.labels.index(data.origins[0])
    lead = (start - (options.year_start or 1) + 1) % months if months > own else 0
    lead = _checked_lead(lead, start, data) if is_dated else start % months
    regrouping = _Regrouping(data, months, step, lead)
    members, valuation = regrouping.members, regrouping.end - fine + (data.last_diagonal_months or fine)
    labels = [
        period_name(start - lead + months * new, months) if is_dated else data.origins[group[0]]
        for new, group in enumerate(members)
    ]
    regrouping.note_partial(labels, valuation, notes)
    fields: dict[str, object] = {
        "origins": labels if months > own else data.origins,
        "ages": regrouping.ages,
        "origin_months": months,
        "last_diagonal_months": valuation % step or None,
    }
    for source in SOURCES:
        if rows := getattr(data, source):
            fields[source] = [regrouping.row(rows, new) for new in range(len(members))]
    for volume in VOLUMES:
        if values := getattr(data, volume):
            fields[volume] = [math.fsum(values[k] for k in group) for group in members]
    return data.model_copy(update=fields)


def _checked_lead(lead: int, start: int, data: TriangleData) -> int:
    if lead % data.origin_months:
        detail = (
            f"Origins such as {data.origins[0]} straddle the longer periods. Set year_start to a month that begins one."
        )
        raise conflicting(
            detail, "year_start", one_of("year_start", range(start % data.origin_months + 1, 13, data.origin_months))
        )
    return lead


@dataclass(frozen=True)
class _Regrouping:
    """Dates are counted in months from the start of the first new origin."""

    data: TriangleData
    months: int
    step: int
    lead: int
    """The date at which the first old origin starts."""

    def start_of(self, position: int) -> int:
        return self.lead + self.data.origin_months * position

    @cached_property
    def members(self) -> list[list[int]]:
        """The positions of the old origins within each new one."""
        by_new = groupby(range(len(self.data.origins)), lambda position: self.start_of(position) // self.months)
        return [list(group) for _, group in by_new]

    @cached_property
    def end(self) -> int:
        """The date of the latest diagonal, were it a whole one."""
        return max(self.start_of(k) + self.data.ages[len(row) - 1] for k, row in enumerate(self.data.paid) if row)

    @cached_property
    def ages(self) -> list[int]:
        """Up to the valuation; or, where old origins stop at a last age, as far as all the parts of one go."""
        last, step = self.data.ages[-1], self.step
        steps = math.ceil(self.end / step) if self.end - self.lead <= last else last // step
        return [step * k for k in range(1, max(steps, 1) + 1)]

    def row(self, rows: list[Amounts], new: int) -> Amounts:
        """The amounts of one new origin, from the rows of all the old ones."""
        dates = (self.months * new + age for age in self.ages)
        return [self._cell(rows, new, date) for date in dates if date - self.step < self.end]

    def _cell(self, rows: list[Amounts], new: int, date: int) -> float | None:
        since, until = date - self.step, min(date, self.end)
        begun = ((rows[k], start) for k in self.members[new] if (start := self.start_of(k)) < until)
        return _total(self._part(row, since - start, until - start) for row, start in begun)

    def _part(self, row: Amounts, since: int, until: int) -> float | None:
        """What one old origin adds to the period between two of its ages."""
        by_age = dict(zip(self.data.ages, row, strict=False))
        if self.data.basis == "cumulative" or until not in by_age:
            return by_age.get(until)
        return _total(amount for age, amount in by_age.items() if since < age <= until)

    def note_partial(self, labels: list[str], valuation: int, notes: Notes) -> None:
        stops_early = self.start_of(len(self.data.origins)) < min(self.months * len(self.members), valuation)
        if partial := [label for label, is_cut in ((labels[0], self.lead), (labels[-1], stops_early)) if is_cut]:
            detail = f"The file holds only part of origin {listed(dict.fromkeys(partial))}, so it is unlike the rest."
            notes.warn("partial_origin", f"{detail} Remove those rows, or set year_start.")


def _total(amounts: Iterable[float | None]) -> float | None:
    given = list(amounts)
    return None if None in given else math.fsum(filter(None, given))
