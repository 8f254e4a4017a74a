"""From the text that a person types in a box to a number, and from a value back to text."""

import math
from contextlib import suppress
from typing import Any

from engine.refusal import Refusal
from services.imports.labels.numbers import readings
from services.reports.styles import DASH


def read_number(text: str) -> int | float | str:
    """A factor, rate or count. What is not one stays text, to be refused by name: 1,050 may be meant as a factor."""
    with suppress(ValueError):
        value = float(f"{text[:-1].strip()}e-2") if text.endswith("%") else float(text)
        if math.isfinite(value) and "_" not in text:
            return _whole_if_exact(value)
    return text


def read_amount(text: str, subject: str) -> int | float:
    """Commas mark thousands, as the pages show them. A point that could mark thousands too is refused."""
    point, comma, currency = readings(text)
    if point is None or currency or " " in text:
        raise Refusal("invalid_request", f"{subject}: “{text}” cannot be read. Type a number such as 7500 or 7,500.")
    if comma is not None and _has_doubtful_point(text):
        ways = f"Type {comma:.0f} if its point marks thousands, or else {amount_text(point)}"
        raise Refusal("invalid_request", f"{subject}: “{text}” can be read in two ways. {ways}.")
    return _whole_if_exact(point)


def amount_text(amount: float) -> str:
    """As `read_amount` takes it back, which for 7.125 needs a fourth decimal."""
    text = f"{amount:,}".removesuffix(".0")
    return f"{text}0" if _has_doubtful_point(text) else text


def text_of(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(DASH if item is None else text_of(item) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "" if value is None else str(value)


def _has_doubtful_point(text: str) -> bool:
    point, comma, _ = readings(text)
    return "." in text and comma not in (None, point)


def _whole_if_exact(value: float) -> int | float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
