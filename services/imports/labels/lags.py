"""Labels that count development: 12, 24m, Dev 3, X4, N+1, Two years later."""

import re
from functools import lru_cache
from typing import NamedTuple

_COUNTED = re.compile(
    r"([a-z][a-z _.#-]{0,24})?(\d{1,4})(?:[.,]0+)?(?:st|nd|rd|th)? ?([a-z][a-z .]{0,15})?\+?", re.ASCII
)
_NUMBERS = "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen"
_SPELLED = {word: number for number, word in enumerate(_NUMBERS.split(), start=1)}
_YEARS_LATER = re.compile(rf"[- ]*(?:({'|'.join(_SPELLED)}|\d\d?) years? later|(?:at )?(?:the )?end of .*year)")


class Lag(NamedTuple):
    number: int
    wording: str
    """The text around the number, which the labels of one triangle share."""


def read_lag(text: str) -> Lag | None:
    return _parse(text.lower()) if len(text) <= 48 else None


@lru_cache(maxsize=2**12)
def _parse(text: str) -> Lag | None:
    if re.fullmatch(r"\d\.?\d*e\+?0?\d", text):
        text = f"{float(text):g}"
    if later := _YEARS_LATER.fullmatch(text):
        return Lag(_SPELLED.get(later[1]) or int(later[1] or 0), "year")
    if after := re.fullmatch(r"n(?: ?\+ ?(\d\d?))?", text):
        return Lag(int(after[1] or 0), "n")
    match = _COUNTED.fullmatch(text)
    if not match:
        return None
    return Lag(int(match[2]), " ".join(re.findall(r"[a-z]+", f"{match[1] or ''} {match[3] or ''}")).removesuffix("s"))
