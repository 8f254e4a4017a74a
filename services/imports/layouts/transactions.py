"""Dated payments, placed in the periods of a stated grain."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from engine.reserving.data import Basis
from engine.schema import Mask
from services.imports.columns import Codes, Column
from services.imports.labels import names
from services.imports.labels.numbers import NumberFormat
from services.imports.labels.periods import Period, last_day, numbered_periods, read_periods
from services.imports.layouts.extract import Extract
from services.imports.layouts.origins import GRAINS, Origins, period_name
from services.imports.layouts.records import Records
from services.imports.layouts.snapshots import note_departures
from services.imports.layouts.sums import summed_entries
from services.imports.layouts.timeline import Timeline, cut_off
from services.imports.options import DateOrder, FileLimits, TriangleOptions
from services.imports.problems import ambiguous, choice, conflicting, one_of, unreadable, without
from services.imports.result import BasisSource, Notes
from services.imports.sheet import Box, as_text

_DAYS_IN_MONTH = 30.4
_SHORTEST_SILENCE = 5
"""In days: a long weekend at the end of a period is no sign that an extract was taken early."""


@dataclass(frozen=True)
class Dates:
    """The labels of one column of a ledger."""

    column: Column
    boxes: dict[str, Box]
    periods: dict[str, Period]

    @classmethod
    def of(cls, records: Records, column: int, heading: str, order: DateOrder | None) -> "Dates":
        boxes, periods = records.frame.first_boxes(column), {}
        for text, period in (numbered_periods(boxes, names.months_in(heading)) or read_periods(boxes, order)).items():
            if period is None or period.fiscal:
                raise unreadable(
                    f"Transactions need dates or calendar periods, but there is {boxes[text]}. Correct it."
                )
            periods[text] = period
        return cls(records.frame.columns[column], boxes, periods)

    def each(self, read: Callable[[Period], int]) -> Codes:
        """For each row, what `read` makes of its period."""
        found = {text: read(period) for text, period in self.periods.items()}
        return self.column.each(lambda value: found.get(as_text(value), 0), np.int32)

    def starts(self, months: int, offset: int, option: str) -> Codes:
        """For each row, the first month of the period of the stated grain that holds it."""
        for text, period in self.periods.items():
            if (period.start - offset) % months + period.months > months:
                detail = (
                    f"{self.boxes[text]} does not fit in one period of {months} months. Check the grain and year_start."
                )
                longer = one_of(option, (grain for grain in GRAINS if grain > months))
                raise conflicting(detail, "origin_months", [*longer, *[without("year_start")] * bool(offset)])
        return self.each(lambda period: period.start - (period.start - offset) % months)


def has_irregular_dates(boxes: dict[str, Box], order: DateOrder | None, heading: str = "") -> bool:
    """The origins and valuations of a triangle fall on one day of the month, or on its last."""
    dates = [period for period in read_periods(boxes, order).values() if period and period.day]
    within_month = any(date.day != 1 and not date.ends_month for date in dates)
    return within_month and (len({date.day for date in dates}) > 1 or names.dates_movements(heading))


def sum_ledger(
    extract: Extract,
    records: Records,
    numbers: NumberFormat,
    options: TriangleOptions,
    order: DateOrder | None,
    limits: FileLimits,
    notes: Notes,
) -> tuple[Timeline, Basis, BasisSource]:
    """Gives the extract one entry for each cell of each segment."""
    dates = Dates.of(records, records.development, extract.development_heading, order)
    basis, basis_from = _basis(extract, dates, options)
    months, step, offset = _grain(options)
    losses = Dates.of(records, records.origin, extract.origin_heading, order)
    starts = losses.starts(months, offset, "origin_months")
    ends = dates.starts(step, offset, "development_months" if options.development_months else "origin_months") + step
    valuation = _valuation(dates, step, offset, basis, options, notes)
    _refuse_early_payments(records, losses, dates)
    dated = dates.each(lambda period: period.start + period.months)
    kept = dated <= valuation if basis == "incremental" else (dated == np.minimum(ends, valuation))
    if not kept.any():
        raise unreadable(
            f"No row is dated by {last_day(valuation)}. Check valuation.", "valuation", [without("valuation")]
        )
    first = int(starts.min())
    cells = (starts - first) // months, ends - starts
    extract.entries = summed_entries(records, cells, kept, numbers, limits, notes)
    timeline = _timeline(extract, losses, dates, first, valuation, (months, step, offset))
    if first + months * len(timeline.origins.labels) < valuation:
        newest = timeline.origins.labels[-1]
        notes.warn("no_recent_origins", f"No row has an origin after {newest}, so later origins have no reserve.")
    if basis == "cumulative":
        note_departures(records, cells, kept, timeline, numbers, notes)
    return timeline, basis, basis_from


def _basis(extract: Extract, dates: Dates, options: TriangleOptions) -> tuple[Basis, BasisSource]:
    """Transactions are movements. A listing of each claim's position at month ends looks much the same."""
    if options.basis:
        return options.basis, "option"
    heading, periods = extract.development_heading, dates.periods.values()
    said = {names.basis_in(titles[0]) for titles in extract.titles.values()}
    at_month_ends = all(date.day is None or date.ends_month for date in periods) and not names.dates_movements(heading)
    if said != {"incremental"} and ("cumulative" in said or names.dates_snapshots(heading) or at_month_ends):
        detail = f'The rows could be movements, or each claim\'s amount to date at its "{heading}".'
        choices = one_of("basis", ("incremental", "cumulative"))
        raise ambiguous(f"{detail} Set basis=incremental or basis=cumulative, in that order.", "basis", choices)
    return "incremental", "layout"


def _grain(options: TriangleOptions) -> tuple[int, int, int]:
    """The months in an origin period, in a development period, and from January to the start of a year."""
    months = options.origin_months
    if months is None:
        detail = (
            "The rows look like transactions, which are summed at a grain that you state. "
            "Set origin_months to 12, 6, 3 or 1; if each row is one cell, set layout=long."
        )
        as_cells = [choice("Read each row as one cell", layout="long")] if not options.layout else []
        raise ambiguous(detail, "origin_months", [*one_of("origin_months", GRAINS), *as_cells])
    step = options.development_months or months
    if months % step:
        choices = one_of("development_months", (grain for grain in GRAINS if grain <= months))
        raise conflicting("development_months must divide origin_months.", "development_months", choices)
    return months, step, (options.year_start or 1) - 1


def _timeline(
    extract: Extract, losses: Dates, dates: Dates, first: int, valuation: int, grain: tuple[int, int, int]
) -> Timeline:
    months, step, offset = grain
    positions = {text: (period.start - first) // months for text, period in losses.periods.items()}
    ends = {
        text: period.start - (period.start - offset) % step + step - first for text, period in dates.periods.items()
    }
    labelled = {(entry.origin.text, entry.development.text) for entry in extract.losses}
    places = {(origin, date): (positions[origin], ends[date] - months * positions[origin]) for origin, date in labelled}
    newest = max(position for position, _ in places.values())
    labels = [period_name(first + months * position, months) for position in range(newest + 1)]
    rest = (first - valuation) % step
    origins = Origins(positions, labels, months, first)
    return Timeline(
        "transaction_dates", origins, months, step, valuation - first + rest, step - rest if rest else None, places
    )


def _refuse_early_payments(records: Records, losses: Dates, dates: Dates) -> None:
    latest = dates.each(lambda date: 32 * (date.start + date.months - 1) + (date.day or 31))
    early: Mask = latest < losses.each(lambda loss: 32 * loss.start + (loss.day or 1))
    if early.any():
        date, origin = (records.frame.box(int(early.argmax()), own) for own in (records.development, records.origin))
        raise unreadable(f"{date} is before its origin, {origin.text}. Correct one of them.")


def _valuation(dates: Dates, step: int, offset: int, basis: Basis, options: TriangleOptions, notes: Notes) -> int:
    """The month that follows the valuation."""
    periods = dates.periods
    for text, date in periods.items() if basis == "cumulative" else ():
        if date.day and not date.ends_month:
            detail = (
                f"Amounts to date can be summed only at month ends, and {dates.boxes[text]} is not one. "
                "If the rows are movements, set basis=incremental."
            )
            raise conflicting(detail, "basis", one_of("basis", ["incremental"]))
    latest = max(periods, key=lambda text: (periods[text].start + periods[text].months, periods[text].day or 31))
    end = periods[latest].start + periods[latest].months
    valuation = cut_off(options.valuation) if options.valuation else end
    silence, is_unusual = _silence(dates, valuation)
    period_days, period_end = _DAYS_IN_MONTH * step, end + (offset - end) % step
    cut_short = is_unusual and silence > period_days / 2
    if not options.valuation and basis == "incremental" and (end < period_end or cut_short):
        ends = [*[end - 1] * is_unusual, end, period_end]
        days = [*dict.fromkeys(map(last_day, ends))]
        detail = f"The latest date is {dates.boxes[latest]}, so the file may or may not cover the rest of that period."
        raise ambiguous(f"{detail} Set valuation, such as {' or '.join(days)}.", "valuation", one_of("valuation", days))
    if valuation < end:
        notes.assumptions.append(f"Rows dated after {options.valuation} are left out.")
    elif not options.valuation:
        notes.assumptions.append(f"The file is complete up to {last_day(end)}. Otherwise set valuation.")
    if silence > max(_SHORTEST_SILENCE, period_days / 20):
        detail = (
            f"The valuation, {last_day(valuation)}, is {silence} days after the latest date, {dates.boxes[latest]}. "
            "If the file was taken before then, the latest diagonal is too low, and so is the reserve. "
            "Set valuation to a month's end that the file covers."
        )
        notes.warn("valuation_after_data", detail, level="critical" if cut_short else None)
    return valuation


def _silence(dates: Dates, valuation: int) -> tuple[int, bool]:
    """The days from the latest date to the valuation, and whether no earlier gap between dates is as long."""
    periods = dates.periods.values()
    # A ledger that dates every row on one day of the month gives only the month.
    by_day = len({period.day for period in periods}) > 1
    days = sorted({_ordinal(period.start + period.months - 1, period.day if by_day else None) for period in periods})
    silence = max(_ordinal(valuation - 1, None) - days[-1], 0)
    return silence, silence > max(_SHORTEST_SILENCE, *(later - earlier for earlier, later in pairwise(days)), 0)


def _ordinal(month: int, day: int | None) -> int:
    """Of that day of the month, or of its last."""
    year, rest = divmod(month + (day is None), 12)
    return datetime.date(year, rest + 1, 1).toordinal() + (day or 0) - 1
