"""What titles and covers say of a file's figures: the valuation date, currency, unit and reinsurance."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from engine.about import About
from services.imports.labels.numbers import CURRENCY_CODES
from services.imports.labels.periods import last_day, read_periods

Fact = TypeVar("Fact")

_VALUED = re.compile(
    r"\b(?:as at|as of|valued(?: at| on)?|e?valuation(?: date)?|evaluated(?: at)?)\b[: ]*(?=(.{4,30}))", re.I
)
_SIGNS = {"€": "EUR", "£": "GBP", "US$": "USD", "$": "$"}
_MONEY = rf"(?<![A-Za-z])(?:{CURRENCY_CODES})|US\$|(?<![A-Z])\$|[€£]"
_CURRENCY = re.compile(rf"({_MONEY})(?=(?:k|m|mn|bn|Thousands|Millions)?(?![A-Za-z]))")
# The zeros of "over 100 000" belong to an amount, but "1 000 EUR" is a unit.
_ZEROS = r"(?<![\d.,])(?:000'?s|(?<![02-9][ '])(?<!\d1[ '])000|(?<=\d{4} )000)(?![\d.,]\d|\w|[ ']000)"
_UNITS = {
    1e3: re.compile(rf"(?i:(?<!hundreds of )(?<!tens of )\bthousands?\b)|{_ZEROS}|(?:{_MONEY}) ?k\b"),
    1e6: re.compile(rf"(?i:\bmillions\b|\bin million\b)|(?:{_MONEY}) ?(?i:m|mn|mio|million)\b"),
    1e9: re.compile(rf"(?i:\bbillions\b)|(?:{_MONEY}) ?(?i:bn|billion)\b"),
}
_REINSURANCE = re.compile(r"\b(gross|net|ceded)\b(?! (?:of (?!reins)|earned|written|prem))", re.I)


def about_in(tiers: Sequence[Sequence[str]]) -> About:
    """Each fact from the nearest tier of texts that gives it, unless that tier gives it in two ways."""

    def nearest(read: Callable[[str], Iterable[Fact]]) -> Fact | None:
        found = next(filter(None, ({fact for text in tier for fact in read(text[:500])} for tier in tiers)), set())
        return found.pop() if len(found) == 1 else None

    return About(
        valuation_date=nearest(_valuations),
        currency=nearest(lambda text: (_SIGNS.get(money, money) for money in _CURRENCY.findall(text))),
        unit=nearest(lambda text: (unit for unit, pattern in _UNITS.items() if pattern.search(text))),
        reinsurance=nearest(lambda text: map(str.lower, _REINSURANCE.findall(text))),
    )


def currency_named(sign: str) -> str:
    return _SIGNS.get(sign, sign)


def _valuations(text: str) -> Iterator[str]:
    for following in _VALUED.findall(text):
        words = following.removeprefix("date ").split()
        for length in (3, 2, 1):
            label = " ".join(words[:length]).rstrip(".,;)")
            periods = {read_periods([label], order)[label] for order in ("day_first", "month_first")} - {None}
            if len(periods) == 1 and (period := periods.pop()) and not period.fiscal:
                end = last_day(period.start + period.months)
                yield f"{end[:8]}{period.day:02}" if period.day else end
                break
