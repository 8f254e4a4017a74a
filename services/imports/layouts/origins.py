"""Putting origin labels in order, and finding the length of their periods."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from math import gcd

from services.imports.labels.lags import read_lag
from services.imports.labels.names import origin_months_in
from services.imports.labels.periods import Period, month_name, numbered_periods, read_periods
from services.imports.layouts.extract import Extract
from services.imports.options import DateOrder, TriangleOptions
from services.imports.problems import ambiguous, conflicting, one_of, unreadable, without
from services.imports.result import Notes
from services.imports.sheet import UNCALCULATED, Box

GRAINS = (12, 6, 3, 1)
_LONGEST_LABEL = 64


@dataclass(frozen=True)
class Origins:
    positions: dict[str, int]
    """Of each label in the file, counted in origin periods from the oldest."""
    labels: list[str]
    """Of every period, including those that the file lacks."""
    months: int | None = None
    """None where neither the labels nor their heading say."""
    start: int | None = None
    """The first month of the oldest, as in `Period`."""
    fiscal: bool = False
    numbered_months: int | None = None
    """The length of the periods, where labels such as 2021-02 number them within the year."""
    first_number: int | None = None
    """Of the oldest, where origins are only counted."""


def period_name(start: int, months: int) -> str:
    """The labels that the engine can date. A period off the calendar's own is named by its first month."""
    year, month = divmod(start, 12)
    if month % months or months == 1:
        return month_name(start)
    return {12: f"{year}", 6: f"{year}H{month // 6 + 1}", 3: f"{year}Q{month // 3 + 1}"}[months]


def read_origins(
    boxes: dict[str, Box],
    sizes: Counter[str],
    extract: Extract,
    options: TriangleOptions,
    order: DateOrder | None,
    notes: Notes,
) -> Origins:
    """`boxes` holds each label's first appearance, and `sizes` its number of amounts."""
    headed = origin_months_in(extract.origin_heading)
    numbered = _numbered_months(boxes, headed, options.origin_months)
    read = numbered_periods(boxes, numbered) or read_periods(boxes, order)
    periods = {text: period for text, period in read.items() if period}
    if len(periods) == len(boxes):
        return replace(_dated(boxes, periods, options.origin_months, notes), numbered_months=numbered)
    for text, box in boxes.items():
        is_error = text == UNCALCULATED or (text.startswith("#") and text.endswith(("!", "?")))
        # Only a wide file's own order can place a label that is unlike the rest.
        if is_error or (extract.layout == "long" and text not in periods and 2 * len(periods) >= len(boxes)):
            raise unreadable(f"Expected an origin period, but found {box}. Correct it.")
        if len(text) > _LONGEST_LABEL:
            raise unreadable(f"{box} is too long for an origin. Keep to {_LONGEST_LABEL} characters.")
    origins = _numbered(list(boxes)) or _as_listed(list(boxes), sizes, notes)
    return origins if options.origin_months else replace(origins, months=headed or _months_by_count(boxes))


def _months_by_count(boxes: dict[str, Box]) -> int | None:
    """Where 2022.4 is followed by 2023.1, there are four periods in a year."""
    spans_years = len({text[:4] for text in boxes}) > 1
    return next((months for months in (6, 3) if spans_years and numbered_periods(boxes, months)), None)


def _numbered_months(boxes: dict[str, Box], headed: int | None, stated: int | None) -> int | None:
    """The length of the periods, if labels such as 2021-02 number half-years or quarters and not months."""
    if headed in (3, 6):
        return headed if numbered_periods(boxes, headed) else None
    fitting = [months for months in (6, 3) if numbered_periods(boxes, months)][:1]
    periods = read_periods(boxes, None).values()
    # Fiscal years such as 2001-02, and years that each start in February, are written alike.
    starts = [period.start for period in periods if period and period.months == 1]
    spread = min(len({start // 12 for start in starts}), len({start % 12 for start in starts}))
    if not fitting or headed or stated == 1 or spread < 2 or len(starts) < len(boxes):
        return None
    if stated != fitting[0]:
        first, months = next(iter(boxes.values())), fitting[0]
        detail = (
            f"No origin is numbered above {12 // months} in its year, so {first} may count periods of {months} months. "
            f"Set origin_months={months}; or, if they are months, origin_months=1."
        )
        raise ambiguous(detail, "origin_months", one_of("origin_months", (months, 1)))
    return stated


def _dated(boxes: dict[str, Box], periods: dict[str, Period], stated: int | None, notes: Notes) -> Origins:
    (first_text, first), *_ = periods.items()
    for text, period in periods.items():
        if (period.months, period.fiscal) != (first.months, first.fiscal):
            raise unreadable(f"{boxes[first_text]} and {boxes[text]} are different kinds of period. Use one.")
    apart = gcd(*(period.start - first.start for period in periods.values()))
    implied = first.months if first.months > 1 else next(grain for grain in GRAINS if apart % grain == 0)
    # Origins that are shorter than those asked for are read as they are, and added up afterwards.
    months = stated if stated and (stated < implied or not apart) and first.months == 1 else implied
    if stated and stated < months:
        detail = f"The origins, such as {boxes[first_text]}, are longer than {stated} months, and cannot be split."
        raise conflicting(f"{detail} Remove origin_months.", "origin_months", [without("origin_months")])
    oldest = min(period.start for period in periods.values())
    positions = {text: (period.start - oldest) // months for text, period in periods.items()}
    _refuse_outlier(boxes, positions)
    start = oldest
    if first.months == 1 and months > 1 and _name_their_ends(list(periods.values()), months):
        start = oldest + 1 - months
        notes.assumptions.append(f"Origins are named by their ends: the first starts in {month_name(start)}.")
    starts = [start + months * position for position in range(max(positions.values()) + 1)]
    if first.fiscal:
        split = "/" in first_text or not first_text.lower().startswith("fy") or len(first_text) > 7
        labels = [f"{s // 12}/{(s // 12 + 1) % 100:02}" if split else f"FY{s // 12}" for s in starts]
        return Origins(positions, labels, months, start, fiscal=True)
    return Origins(positions, [period_name(start, months) for start in starts], months, start)


def _name_their_ends(periods: list[Period], months: int) -> bool:
    """30 June, and the months that close calendar periods, even when a spreadsheet adds a first day to them."""
    if all((period.day or 0) > 27 for period in periods):
        return True
    return (periods[0].start + 1) % months == 0 and all(period.day is None for period in periods)


def _refuse_outlier(boxes: dict[str, Box], positions: dict[str, int]) -> None:
    """A mistyped year would otherwise fill the triangle with empty origins."""
    ordered = sorted(positions, key=positions.__getitem__)
    for earlier, later in pairwise(ordered):
        if positions[later] - positions[earlier] > len(ordered) + 3:
            raise unreadable(f"There are no origins between {boxes[earlier]} and {boxes[later]}. Check both.")


def _numbered(texts: list[str]) -> Origins | None:
    lags = {text: lag for text in texts if (lag := read_lag(text))}
    numbers = {lag.number: text for text, lag in lags.items()}
    if len(numbers) < len(texts) or len({lag.wording for lag in lags.values()}) > 1:
        return None
    span = range(min(numbers), max(numbers) + 1)
    if len(span) > 2 * len(numbers):
        return None
    return Origins(
        {text: number - span.start for number, text in numbers.items()},
        [numbers.get(n, str(n)) for n in span],
        first_number=span.start,
    )


def _as_listed(texts: list[str], sizes: Counter[str], notes: Notes) -> Origins:
    labels = texts[::-1] if sizes[texts[0]] < sizes[texts[-1]] else texts
    notes.assumptions.append(f"The origins are consecutive periods, from {labels[0]} to {labels[-1]}.")
    return Origins({label: position for position, label in enumerate(labels)}, labels)
