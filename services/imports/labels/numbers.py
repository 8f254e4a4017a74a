"""Amounts as people write them. One decimal mark holds for a whole file."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from engine.refusal import Refusal
from engine.schema import LARGEST_AMOUNT
from services.imports.options import Decimal, Delimiter
from services.imports.problems import ambiguous, one_of, unreadable, without
from services.imports.sheet import Box, Value

CURRENCY_CODES = "USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|ZAR|INR|CNY|BRL|MXN|HKD|SGD"
_CODES = f"{CURRENCY_CODES}|kr\\.?|zł|Kč|Fr\\.|Rs\\.?"
_CURRENCY = re.compile(rf"(?:US|CA?|AU?|NZ|HK|R|S)?\$|[£¥\uffe1\uffe5\u20a0-\u20bf]|{_CODES}", re.I)
_MINUSES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-") | {"\u2019": "'"})
_SIGNED = re.compile(r"\((?P<a>[^-+].*)\)|-(?P<b>.+)|(?P<c>.+)-|\+?(?P<plus>.+)")
_PLAIN_DECIMAL = re.compile(r"-?\d+\.(?:\d\d?|\d{4,})", re.ASCII)  # most cells of a large file, read quickly
_PLAIN_WHOLE = re.compile(r"\d{4,12}", re.ASCII)
_PLAIN_FRACTION = re.compile(r"\d{1,12}[.,](?:\d\d?|\d{4,20})", re.ASCII)
_NOT_AVAILABLE = {"", ".", "?", "\\n", "#n/a", "#na", "#nv", "<na>", "n.a.", "n/a", "na", "nan", "none", "null", "xxx"}


def _figure(mark: str, separators: str) -> re.Pattern[str]:
    """Groups are of three digits, or in India of two before the last."""
    grouped = rf"[1-9]\d{{0,2}}(?P<sep>[{separators}])(?:(?:\d{{3}}(?P=sep))*|(?:\d\d(?P=sep))+)\d{{3}}"
    return re.compile(
        rf"(?=[{mark}]?\d)(?P<whole>{grouped}|\d*)(?:[{mark}](?P<part>\d*))?(?P<power>[eE][-+]?\d{{1,3}})?", re.A
    )


_FIGURES = _figure(".", ", '"), _figure(",", ". '")


class Readings(NamedTuple):
    """What a text means under each decimal mark; None where it is not a number."""

    point: float | None
    comma: float | None
    currency: str = ""


def readings(text: str) -> Readings:
    if len(text) > 60:
        return Readings(None, None)
    if text.isascii() and text.isdigit():
        return Readings(float(text), float(text))
    if _PLAIN_DECIMAL.fullmatch(text):
        return Readings(float(text) + 0.0, None)
    bare, currency = _without_currency(text)
    signed = _SIGNED.fullmatch(bare)
    if not signed:
        return Readings(None, None)
    sign, digits = "" if signed["plus"] else "-", signed[signed.lastindex or 0].strip()
    point, comma = (_value(sign, figure.fullmatch(digits)) for figure in _FIGURES)
    return Readings(point, comma, currency)


def _without_currency(text: str) -> tuple[str, str]:
    text = text.translate(_MINUSES)
    found = _CURRENCY.search(text)
    if not found or (re.search(r"\d", text[: found.start()]) and re.search(r"\d", text[found.end() :])):
        return text, ""
    return (text[: found.start()].strip() + text[found.end() :].strip()), found[0].upper()


def _value(sign: str, match: re.Match[str] | None) -> float | None:
    if not match or (match["sep"] and match["power"]):
        return None
    whole = match["whole"].replace(match["sep"] or " ", "")
    return float(f"{sign}{whole or 0}.{match['part'] or 0}{match['power'] or ''}") + 0.0


def is_number(value: Value) -> bool:
    if not isinstance(value, str) or _PLAIN_DECIMAL.fullmatch(value):
        return True
    return value != "" and readings(value)[:2] != (None, None)


def is_dash(value: Value) -> bool:
    return isinstance(value, str) and 0 < len(value) < 20 and set(_without_currency(value)[0]) == {"-"}


def is_blank(value: Value) -> bool:
    """Nothing, or one of the marks that stand for nothing."""
    return isinstance(value, str) and not value[-1:].isdigit() and (value.lower() in _NOT_AVAILABLE or is_dash(value))


@dataclass(frozen=True)
class NumberFormat:
    decimal: Decimal | None
    """None where no cell depends on it."""
    currency: str | None
    values: dict[Value, float | None]

    def read(self, box: Box) -> float | None:
        return self.amount(box.value)

    def amount(self, value: Value) -> float | None:
        """None for a blank, and NaN for text that `number_format` was told to leave."""
        return self.values.get(value) if isinstance(value, str) else value

    def refuse_text(self, boxes: Iterable[Box]) -> None:
        for box in boxes:
            if math.isnan(self.read(box) or 0):
                raise _not_a_number(box)


def read_plain(values: Iterable[Value]) -> tuple[dict[Value, float | None], list[Value]]:
    """The amounts that can be read only one way, which is quick, and the values left for `number_format`.

    The first with each decimal mark is in both, since it settles the mark of the file.
    """
    plain: dict[Value, float | None] = {}
    left: list[Value] = []
    by_mark: dict[bool, Value] = {}
    for value in values:
        if isinstance(value, str) and _PLAIN_FRACTION.fullmatch(value):
            plain[value] = float(value.replace(",", "."))
            by_mark.setdefault("," in value, value)
        elif _PLAIN_WHOLE.fullmatch(value) if isinstance(value, str) else abs(value) <= LARGEST_AMOUNT:
            plain[value] = float(value)
        else:
            left.append(value)
    return plain, [*left, *by_mark.values()]


def _not_a_number(box: Box) -> Refusal:
    return unreadable(f"Expected a number, but found {box}. Correct it, or set range to leave it out.")


def number_format(
    boxes: Iterable[Box], stated: Decimal | None, delimiter: Delimiter | None, leave_text: bool = False
) -> NumberFormat:
    """Read every box that should hold an amount, or refuse the first that does not.

    With `leave_text`, the caller refuses text once it knows which boxes it needs.
    """
    values: dict[Value, float | None] = {}
    written: dict[Box, Readings] = {}
    for box in boxes:
        if box.value not in values:
            values[box.value] = None
            if not is_blank(box.value):
                written[box] = readings(box.value) if isinstance(box.value, str) else Readings(box.value, box.value)
    for box in [box for box, reading in written.items() if reading.point is None and reading.comma is None]:
        if not leave_text:
            raise _not_a_number(box)
        values[box.value] = math.nan
        del written[box]
    currency = _one_currency(written)
    decimal = stated or _decimal_mark(written, delimiter, currency)
    for box, reading in written.items():
        values[box.value] = amount = reading.comma if decimal == "comma" else reading.point
        if amount is None:
            raise unreadable(
                f"With decimal={decimal}, {box} is not a number. Correct one of them.", "decimal", [without("decimal")]
            )
        if abs(amount) > LARGEST_AMOUNT:
            raise unreadable(f"{box} is too large to be an amount. Correct it, or use a larger unit.")
    return NumberFormat(decimal, currency, values)


def _one_currency(written: dict[Box, Readings]) -> str | None:
    examples = {reading.currency: box for box, reading in reversed(written.items()) if reading.currency}
    if len(examples) > 1:
        first, second = sorted(examples.values(), key=lambda box: box[1:3])[:2]
        raise unreadable(f"{first} and {second} are in different currencies. Convert them to one.")
    return next(iter(examples), None)


def _decimal_mark(written: dict[Box, Readings], delimiter: Delimiter | None, currency: str | None) -> Decimal | None:
    needs_point = next((box for box, reading in written.items() if reading.comma is None), None)
    needs_comma = next((box for box, reading in written.items() if reading.point is None), None)
    if needs_point and needs_comma:
        raise unreadable(
            f"{needs_point} has a decimal point, but {needs_comma} has a decimal comma. Use one.", "decimal"
        )
    if needs_point or needs_comma:
        return "point" if needs_point else "comma"
    unclear = {box: reading for box, reading in written.items() if reading.point != reading.comma}
    if not unclear:
        return None
    if all("," in box.text for box in unclear) and (
        delimiter == "comma" or currency in ("$", "£") or _padded_unevenly(unclear, written)
    ):
        return "point"
    box, reading = next(iter(unclear.items()))
    detail = (
        f"{box} could be {reading.point:g} or {reading.comma:g}. Set decimal=point or decimal=comma, in that order."
    )
    raise ambiguous(detail, "decimal", one_of("decimal", ("point", "comma")))


def _padded_unevenly(unclear: Iterable[Box], written: Iterable[Box]) -> bool:
    """No format with a decimal comma keeps the last zero of 5,010 and yet writes 106 without decimals."""
    whole = any(isinstance(box.value, str) and re.fullmatch(r"[1-9]\d{0,2}", box.value) for box in written)
    return whole and any(box.text.endswith("0") for box in unclear)
