"""Dated payments, placed in the periods of a stated grain."""

from engine.refusal import Refusal
from engine.reserving.data import Basis
from services.imports.labels import names
from services.imports.labels.periods import Period, last_day, read_periods
from services.imports.layouts.extract import Extract
from services.imports.layouts.origins import Origins, period_name
from services.imports.layouts.timeline import Timeline, cut_off
from services.imports.options import DateOrder, TriangleOptions
from services.imports.problems import ambiguous, unreadable
from services.imports.result import BasisSource, Notes
from services.imports.sheet import Box, first_boxes


def has_irregular_dates(boxes: dict[str, Box], order: DateOrder | None, heading: str = "") -> bool:
    """The origins and valuations of a triangle fall on one day of the month, or on its last."""
    dates = [period for period in read_periods(boxes, order).values() if period and period.day]
    within_month = any(date.day != 1 and not date.ends_month for date in dates)
    return within_month and (len({date.day for date in dates}) > 1 or names.dates_movements(heading))


def transaction_basis(extract: Extract, options: TriangleOptions, order: DateOrder | None) -> tuple[Basis, BasisSource]:
    """Transactions are movements. A listing of each claim's position at month ends looks much the same."""
    if options.basis:
        return options.basis, "option"
    heading = extract.development_heading
    dates = _periods(first_boxes([entry.development for entry in extract.losses]), order).values()
    said = {names.basis_in(titles[0]) for titles in extract.titles.values()}
    at_month_ends = all(date.day is None or date.ends_month for date in dates) and not names.dates_movements(heading)
    if said != {"incremental"} and ("cumulative" in said or names.dates_snapshots(heading) or at_month_ends):
        detail = f'The rows could be movements, or each claim\'s amount to date at its "{heading}".'
        raise ambiguous(f"{detail} Set basis=incremental or basis=cumulative, in that order.", "basis")
    return "incremental", "layout"


def transaction_timeline(
    extract: Extract, basis: Basis, options: TriangleOptions, order: DateOrder | None, notes: Notes
) -> Timeline:
    months = options.origin_months
    if months is None:
        detail = "The rows look like transactions, which are summed at a grain that you state."
        raise ambiguous(
            f"{detail} Set origin_months to 12, 6, 3 or 1; if each row is one cell, set layout=long.", "origin_months"
        )
    step, offset = options.development_months or months, (options.year_start or 1) - 1
    if months % step:
        raise Refusal("conflicting_options", "development_months must divide origin_months.", "/development_months")
    entries = extract.losses
    origin_boxes, date_boxes = first_boxes([e.origin for e in entries]), first_boxes([e.development for e in entries])
    losses, dates = _periods(origin_boxes, order), _periods(date_boxes, order)
    starts = {text: _containing(period, months, offset, origin_boxes[text]) for text, period in losses.items()}
    ends = {text: _containing(period, step, offset, date_boxes[text]) + step for text, period in dates.items()}
    valuation = _valuation(dates, ends, date_boxes, basis, options, notes)
    first = min(starts.values())
    places = {}
    for entry in {(entry.origin.value, entry.development.value): entry for entry in entries}.values():
        origin, date = entry.origin.text, entry.development.text
        if _precedes(dates[date], losses[origin]):
            raise unreadable(f"{entry.development} is before its origin, {origin}. Correct one of them.")
        end = dates[date].start + dates[date].months
        if end <= valuation and (basis == "incremental" or end in (ends[date], valuation)):
            places[origin, date] = (starts[origin] - first) // months, ends[date] - starts[origin]
    if not places:
        raise unreadable(f"No row is dated by {last_day(valuation)}. Check valuation.", "valuation")
    newest = max(position for position, _ in places.values())
    labels = [period_name(first + months * position, months) for position in range(newest + 1)]
    if first + months * len(labels) < valuation:
        notes.warn("no_recent_origins", f"No row has an origin after {labels[-1]}, so later origins have no reserve.")
    origins = Origins({text: (start - first) // months for text, start in starts.items()}, labels, months, first)
    rest = (first - valuation) % step
    return Timeline(
        "transaction_dates", origins, months, step, valuation - first + rest, step - rest if rest else None, places
    )


def _periods(boxes: dict[str, Box], order: DateOrder | None) -> dict[str, Period]:
    periods = {}
    for text, period in read_periods(boxes, order).items():
        if period is None or period.fiscal:
            raise unreadable(f"Transactions need dates or calendar periods, but there is {boxes[text]}. Correct it.")
        periods[text] = period
    return periods


def _containing(period: Period, months: int, offset: int, box: Box) -> int:
    """The first month of the period of the stated grain that holds this one."""
    start = period.start - (period.start - offset) % months
    if period.start + period.months > start + months:
        detail = f"{box} does not fit in one period of {months} months. Check the grain and year_start."
        raise Refusal("conflicting_options", detail, "/origin_months")
    return start


def _precedes(date: Period, loss: Period) -> bool:
    return (date.start + date.months - 1, date.day or 31) < (loss.start, loss.day or 1)


def _valuation(
    dates: dict[str, Period],
    ends: dict[str, int],
    boxes: dict[str, Box],
    basis: Basis,
    options: TriangleOptions,
    notes: Notes,
) -> int:
    """The month that follows the valuation."""
    if basis == "cumulative":
        for text, date in dates.items():
            if date.day and not date.ends_month:
                detail = f"Amounts to date can be summed only at month ends, and {boxes[text]} is not one."
                raise Refusal(
                    "conflicting_options", f"{detail} If the rows are movements, set basis=incremental.", "/basis"
                )
    latest = max(dates, key=lambda text: (dates[text].start + dates[text].months, dates[text].day or 31))
    end = dates[latest].start + dates[latest].months
    if options.valuation:
        if cut_off(options.valuation) < end:
            notes.assumptions.append(f"Rows dated after {options.valuation} are left out.")
        return cut_off(options.valuation)
    if end < ends[latest] and basis == "incremental":
        detail = f"The latest date is {boxes[latest]}, so the file may or may not cover the rest of that period."
        raise ambiguous(f"{detail} Set valuation, such as {last_day(end)} or {last_day(ends[latest])}.", "valuation")
    notes.assumptions.append(f"The file is complete up to {last_day(end)}. Otherwise set valuation.")
    return end
