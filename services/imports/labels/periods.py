"""Years, quarters, months and dates, as people write them."""

import calendar
import datetime
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache

from services.imports.options import DateOrder
from services.imports.problems import ambiguous, one_of, unreadable, without
from services.imports.sheet import Box

# Not calendar.month_name, which follows the locale of the process.
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {spelling: month for month, name in enumerate(_NAMES.split(), 1) for spelling in (name, name[:3])} | {
    "sept": 9
}

_YEAR = r"(?P<year>(?:19|2[01])\d\d)"
_ANY_YEAR = r"'?(?P<year>(?:19|2[01])?\d\d)"
_GAP = r"[-/._ ]?"
_PART = r"(?P<unit>q|qtr|quarter|h|s|m) ?(?P<part>\d\d?)"
_TIME = r"(?:[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[-+]\d\d(?::?\d\d)?)?)?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"{_YEAR}(?:[.,]0+| ?\*+)?",
        rf"(?:ay|uy|uwy|py|cy|ry|(?:accident|underwriting|policy|calendar) year){_GAP}{_ANY_YEAR}",
        rf"(?P<fiscal>fy){_GAP}{_ANY_YEAR}",
        rf"{_ANY_YEAR}{_GAP}{_PART}",
        rf"{_PART}[-/._ ]{_ANY_YEAR}",
        rf"(?P<part>[1-4])(?P<unit>[qh]){_GAP}{_ANY_YEAR}",
        rf"{_YEAR}(?:[-/ ]|(?=\d\d$))(?P<month>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"(?P<name>[a-z]{{3,9}}),?{_GAP} ?{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}(?P<name>[a-z]{{3,9}})",
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_TIME}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_ANY_YEAR}{_TIME}",
        rf"{_DAY}{_GAP}(?P<name>[a-z]{{3,9}}),?{_GAP}{_ANY_YEAR}{_TIME}",
        rf"(?P<name>[a-z]{{3,9}})\.? {_DAY},? {_YEAR}{_TIME}",
    )
]
_SPLIT_YEAR = re.compile(rf"(?:[a-z]{{2,3}} ?)?{_YEAR} ?[-/\u2013] ?(?P<next>\d\d|\d{{4}})", re.ASCII)
_SERIAL = re.compile(r"[2-6]\d{4}(?:\.\d+)?", re.ASCII)
_GROUPED_YEAR = re.compile(r"1[,. ']9\d\d|2[,. ']0\d\d", re.ASCII)
_NUMBERED = re.compile(r"((?:19|20)\d\d)[-/., ]?0?([1-4])", re.ASCII)
_UNIT_MONTHS = {"q": 3, "h": 6, "s": 6, "m": 1}


@dataclass(frozen=True, slots=True)
class Period:
    start: int
    """Months from January of year 0, as in the engine's calendar."""
    months: int
    """How long it lasts. A date counts as its month."""
    day: int | None = None
    fiscal: bool = False
    """A year whose first month the label does not give; `start` takes it for January."""

    @property
    def ends_month(self) -> bool:
        year, month = divmod(self.start, 12)
        return self.day == calendar.monthrange(year, month + 1)[1]

    @property
    def kind(self) -> tuple[int, bool, bool]:
        return self.months, self.day is None, self.fiscal


def month_name(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02}"


def last_day(end: int) -> str:
    """The date on which a period ends, given the month that follows it."""
    year, month = divmod(end - 1, 12)
    return f"{month_name(end - 1)}-{calendar.monthrange(year, month + 1)[1]}"


def is_period(text: str) -> bool:
    return any(_readings(text)) or _split_year(text) is not None


def _readings(text: str) -> tuple[Period | None, Period | None]:
    """With the day first, and with the month first."""
    return _parse(text.lower()) if 4 <= len(text) <= 40 else (None, None)


@lru_cache(maxsize=2**15)
def _parse(text: str) -> tuple[Period | None, Period | None]:
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if not match:
        return None, None
    parts = match.groupdict()
    year = int(parts["year"])
    year += 0 if year > 99 else 2000 if year < 50 else 1900
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        return _date(year, second, first), _date(year, first, second)
    period = _period(year, parts)
    return period, period


def _period(year: int, parts: dict[str, str]) -> Period | None:
    if "unit" in parts:
        months = _UNIT_MONTHS[parts["unit"][0]]
        offset = months * (int(parts["part"]) - 1)
        return Period(12 * year + offset, months) if 0 <= offset < 12 else None
    if "month" not in parts and "name" not in parts:
        return Period(12 * year, 12, fiscal="fiscal" in parts)
    month = int(parts["month"]) if "month" in parts else _MONTHS.get(parts["name"], 0)
    if "day" in parts:
        return _date(year, month, int(parts["day"]))
    return Period(12 * year + month - 1, 1) if 1 <= month <= 12 else None


def _date(year: int, month: int, day: int) -> Period | None:
    exists = 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    return Period(12 * year + month - 1, 1, day) if exists else None


def _split_year(text: str) -> Period | None:
    match = _SPLIT_YEAR.fullmatch(text.lower())
    if match and str(int(match["year"]) + 1).endswith(match["next"]):
        return Period(12 * int(match["year"]), 12, fiscal=True)
    return None


def _serial_date(text: str) -> Period | None:
    """A spreadsheet's count of days, which shows when a date loses its format."""
    if not _SERIAL.fullmatch(text):
        return None
    date = datetime.date(1899, 12, 30) + datetime.timedelta(days=int(float(text)))
    return _date(date.year, date.month, date.day)


def _grouped_year(text: str) -> Period | None:
    """A year that was formatted like the amounts beside it, as 2,021."""
    return Period(12 * int(text[0] + text[2:]), 12) if _GROUPED_YEAR.fullmatch(text) else None


def find_date_order(boxes: Iterable[Box], stated: DateOrder | None) -> DateOrder | None:
    """One date that can be read only one way settles all. None where no date depends on it."""
    differing = {box: pair for box in boxes if (pair := _readings(box.text))[0] != pair[1]}
    if not differing:
        return None
    day_first = next((box for box, pair in differing.items() if not pair[1]), None)
    month_first = next((box for box, pair in differing.items() if not pair[0]), None)
    if day_first and month_first:
        raise unreadable(f"{day_first} has the day first, but {month_first} has the month first. Use one order.")
    if contrary := {"day_first": month_first, "month_first": day_first, None: None}[stated]:
        raise unreadable(
            f"With date_order={stated}, {contrary} is not a date. Correct one of them.",
            "date_order",
            [without("date_order")],
        )
    if stated or day_first or month_first:
        return stated or ("day_first" if day_first else "month_first")
    detail = f"{next(iter(differing))} may have the day or the month first. Set date_order=day_first or month_first."
    raise ambiguous(detail, "date_order", one_of("date_order", ("day_first", "month_first")))


def numbered_periods(texts: Collection[str], months: int | None) -> dict[str, Period | None]:
    """20231, 2023.1 or 2023-01 as quarters or half-years, or nothing if the labels cannot all be so read.

    Without a second period among them, they could be the months that name quarters.
    """
    found = {text: (int(match[1]), int(match[2])) for text in texts if (match := _NUMBERED.fullmatch(text))}
    parts = {part for _, part in found.values()}
    if months not in (3, 6) or len(found) < len(texts) or 2 not in parts or months * max(parts) > 12:
        return {}
    return {text: Period(12 * year + months * (part - 1), months) for text, (year, part) in found.items()}


def read_periods(texts: Iterable[str], order: DateOrder | None) -> dict[str, Period | None]:
    """A column is read as a whole: 2010-11 is November, unless it stands among 2009-10 and 2011-12."""
    periods = {text: _readings(text)[order == "month_first"] for text in texts}
    for read in (_split_year, _serial_date, _grouped_year):
        if all(map(read, periods)) and (len(periods) > 1 or not any(periods.values())):
            return {text: read(text) for text in periods}
    return periods
