"""Putting origin labels in order, and finding the length of their periods."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from math import gcd

from engine.refusal import Refusal
from services.imports.labels.lags import read_lag
from services.imports.labels.names import origin_months_in
from services.imports.labels.periods import Period, month_name, read_periods
from services.imports.layouts.extract import Extract
from services.imports.options import DateOrder, TriangleOptions
from services.imports.problems import unreadable
from services.imports.result import Notes
from services.imports.sheet import UNCALCULATED, Box

GRAINS = (12, 6, 3, 1)
_LONGEST_LABEL = 64
_BARE_QUARTER = re.compile(r"((?:19|20)\d\d)[-/., ]?0?([1-4])", re.ASCII)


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
    read = (headed == 3 and _bare_quarters(boxes)) or read_periods(boxes, order)
    periods = {text: period for text, period in read.items() if period}
    if len(periods) == len(boxes):
        return _dated(boxes, periods, options.origin_months, notes)
    for text, box in boxes.items():
        is_error = text == UNCALCULATED or (text.startswith("#") and text.endswith(("!", "?")))
        # Only a wide file's own order can place a label that is unlike the rest.
        if is_error or (extract.layout == "long" and text not in periods and 2 * len(periods) >= len(boxes)):
            raise unreadable(f"Expected an origin period, but found {box}. Correct it.")
        if len(text) > _LONGEST_LABEL:
            raise unreadable(f"{box} is too long for an origin. Keep to {_LONGEST_LABEL} characters.")
    origins = _numbered(list(boxes)) or _as_listed(list(boxes), sizes, notes)
    return origins if options.origin_months else replace(origins, months=headed)


def _bare_quarters(boxes: dict[str, Box]) -> dict[str, Period | None]:
    """20231, 2023.1 or 202301. Without a second quarter they could be the months that name quarters."""
    found = {text: match for text in boxes if (match := _BARE_QUARTER.fullmatch(text))}
    if len(found) < len(boxes) or all(match[2] != "2" for match in found.values()):
        return {}
    return {text: Period(12 * int(match[1]) + 3 * (int(match[2]) - 1), 3) for text, match in found.items()}


def _dated(boxes: dict[str, Box], periods: dict[str, Period], stated: int | None, notes: Notes) -> Origins:
    (first_text, first), *_ = periods.items()
    for text, period in periods.items():
        if (period.months, period.fiscal) != (first.months, first.fiscal):
            raise unreadable(f"{boxes[first_text]} and {boxes[text]} are different kinds of period. Use one.")
    apart = gcd(*(period.start - first.start for period in periods.values()))
    implied = first.months if first.months > 1 else next(grain for grain in GRAINS if apart % grain == 0)
    months = stated or implied
    if months != implied and (first.months > 1 or apart % months):
        detail = f"The origins, such as {boxes[first_text]}, are not {months} months apart. Remove origin_months"
        raise Refusal("conflicting_options", f"{detail}, or set layout=transactions to regroup them.", "/origin_months")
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
        {text: number - span.start for number, text in numbers.items()}, [numbers.get(n, str(n)) for n in span]
    )


def _as_listed(texts: list[str], sizes: Counter[str], notes: Notes) -> Origins:
    labels = texts[::-1] if sizes[texts[0]] < sizes[texts[-1]] else texts
    notes.assumptions.append(f"The origins are consecutive periods, from {labels[0]} to {labels[-1]}.")
    return Origins({label: position for position, label in enumerate(labels)}, labels)
