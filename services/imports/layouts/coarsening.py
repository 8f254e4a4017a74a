"""A finished triangle at a coarser grain."""

import math
from collections.abc import Iterable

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
    members = _members(len(data.origins), lead, own, months)
    end = lead + max(own * k + data.ages[len(row) - 1] for k, row in enumerate(data.paid) if row)
    valuation = end - fine + (data.last_diagonal_months or fine)
    ages = _ages(data, lead, end, step)
    fields: dict[str, object] = {
        "ages": ages,
        "origin_months": months,
        "last_diagonal_months": valuation % step or None,
    }
    for source in SOURCES:
        if rows := getattr(data, source):
            fields[source] = [
                [
                    _total(
                        _part(data, rows[k], months * new + age - step - begins, min(months * new + age, end) - begins)
                        for k in group
                        if (begins := lead + own * k) < min(months * new + age, end)
                    )
                    for age in ages
                    if months * new + age - step < end
                ]
                for new, group in enumerate(members)
            ]
    for volume in VOLUMES:
        if values := getattr(data, volume):
            fields[volume] = [math.fsum(values[k] for k in group) for group in members]
    labels = [
        period_name(start - lead + months * new, months) if is_dated else data.origins[group[0]]
        for new, group in enumerate(members)
    ]
    _note_partial(labels, members, lead, own, months, valuation, notes)
    return data.model_copy(update=fields | {"origins": labels if months > own else data.origins})


def _checked_lead(lead: int, start: int, data: TriangleData) -> int:
    if lead % data.origin_months:
        detail = (
            f"Origins such as {data.origins[0]} straddle the longer periods. Set year_start to a month that begins one."
        )
        raise conflicting(
            detail, "year_start", one_of("year_start", range(start % data.origin_months + 1, 13, data.origin_months))
        )
    return lead


def _members(count: int, lead: int, own: int, months: int) -> list[list[int]]:
    """The positions of the old origins within each new one."""
    members: dict[int, list[int]] = {}
    for position in range(count):
        members.setdefault((lead + own * position) // months, []).append(position)
    return list(members.values())


def _ages(data: TriangleData, lead: int, end: int, step: int) -> list[int]:
    """Up to the valuation; or, where old origins stop at a last age, as far as all the parts of one go."""
    oldest = -(-end // step) * step if end - lead <= data.ages[-1] else data.ages[-1] // step * step
    return list(range(step, max(oldest, step) + 1, step))


def _part(data: TriangleData, row: Amounts, since: int, until: int) -> float | None:
    """What one old origin adds to the period between two of its ages."""
    by_age = dict(zip(data.ages, row, strict=False))
    if data.basis == "cumulative" or until not in by_age:
        return by_age.get(until)
    return _total(amount for age, amount in by_age.items() if since < age <= until)


def _total(amounts: Iterable[float | None]) -> float | None:
    given = list(amounts)
    return None if None in given else math.fsum(filter(None, given))


def _note_partial(
    labels: list[str], members: list[list[int]], lead: int, own: int, months: int, valuation: int, notes: Notes
) -> None:
    covered = lead + own * (members[-1][-1] + 1)
    partial = [*labels[:1] * bool(lead), *labels[-1:] * (covered < min(months * len(members), valuation))]
    if partial:
        detail = f"The file holds only part of origin {listed(dict.fromkeys(partial))}, so it is unlike the rest."
        notes.warn("partial_origin", f"{detail} Remove those rows, or set year_start.")
