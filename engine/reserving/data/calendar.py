"""Dates behind origin labels, where the labels show them."""

import re
from collections.abc import Sequence

_LABEL = re.compile(r"([12]\d{3})(?:[- ]?(?:Q([1-4])|H([12]))|-(0[1-9]|1[0-2])(?:-01)?)?", re.I | re.ASCII)


def start_month(origin: str) -> int | None:
    """Months from year 0 to the start of 2021, 2021H2, 2021Q3, 2021-07 or 2021-07-01; else None."""
    match = _LABEL.fullmatch(origin)
    if not match:
        return None
    year, quarter, half, month = (int(part or 1) for part in match.groups())
    return 12 * year + 3 * (quarter - 1) + 6 * (half - 1) + month - 1


def start_months(origins: Sequence[str], origin_months: int) -> list[int] | None:
    """None unless every label is a date. Split years, such as 2009-10 and 2010-11, only look like months."""
    starts = [start for origin in origins if (start := start_month(origin)) is not None]
    if len(starts) < len(origins):
        return None
    are_split_years = origin_months == 12 and all(name[5:] == f"{(int(name[:4]) + 1) % 100:02}" for name in origins)
    return None if are_split_years else starts


def period_label(start: int | None, months: int, step: int) -> str | None:
    """Name the period of `step` months that ends `months` after the month `start` begins.

    A period that is no calendar year, half or quarter is named by its last month.
    """
    if start is None:
        return None
    year, last = divmod(start + months - 1, 12)
    names = {12: f"{year}", 6: f"{year}H{last // 6 + 1}", 3: f"{year}Q{last // 3 + 1}"}
    return names[step] if step in names and (last + 1) % step == 0 else f"{year}-{last + 1:02}"
