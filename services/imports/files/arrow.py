"""From pyarrow's arrays to columns of labels and of amounts."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.schema import LARGEST_AMOUNT, Array, Mask
from services.imports.columns import Codes, Column
from services.imports.labels.numbers import readings
from services.imports.options import FileLimits
from services.imports.problems import VALUES, too_large
from services.imports.sheet import Box, Value, tidy

_MANY_LABELS = 20_000
_TIME_OF_DAY = (
    r"^\s*(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[T ]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([AaPp][Mm]|Z|UTC|[-+]\d\d(:?\d\d)?)?\s*$"
)
_WITNESSES_TRIED = 1_000


class _Form(NamedTuple):
    """A way of writing amounts that is common enough to be read in bulk."""

    pattern: str
    mark: str
    separator: str = ""


_FORMS = (
    _Form(r"^-?\d{1,15}(\.\d{1,20})?$", "."),
    _Form(r"^-?\d{1,15},\d{1,20}$", ","),
    _Form(r"^-?[1-9]\d{0,2}(,\d{3}){1,4}\.\d{1,20}$", ".", ","),
    _Form(r"^-?[1-9]\d{0,2}(\.\d{3}){1,4},\d{1,20}$", ",", "."),
)


def label_column(array: Any, limits: FileLimits) -> Column:
    codes, distinct = _encoded(_exact(_without_times(array)))
    if len(distinct) > _MANY_LABELS and pa.types.is_string(distinct.type):
        # The time of day places no payment, and would make nearly every row a label of its own.
        days, distinct = _encoded(pa.chunked_array([pc.replace_substring_regex(distinct, _TIME_OF_DAY, r"\1")]))
        codes = np.append(days, len(distinct)).astype(np.int32)[codes]
    if len(distinct) > limits.cells:
        raise too_large("A column has", limits.cells, "different values", VALUES)
    return Column(codes, [*map(_value, distinct.to_pylist()), ""])


def amount_column(array: Any, column: int, numbers: Codes, limits: FileLimits) -> Column:
    """What is not plainly a number is left as a label, to be read or refused like the cell of a small file."""
    witnesses: list[Box] = []
    if pa.types.is_string(array.type):
        plain, examples = _plain_texts(array)
        witnesses = [Box(text, int(numbers[row]), column, None) for row, text in examples]
    elif pa.types.is_integer(array.type) or pa.types.is_floating(array.type) or pa.types.is_decimal(array.type):
        plain = _exact(array).cast(pa.float64(), safe=False).to_numpy() + 0.0
        plain[np.abs(plain) > LARGEST_AMOUNT] = np.nan
    else:
        return label_column(array, limits)
    left = np.isnan(plain)
    rest = label_column(array.filter(left), limits)
    codes = np.full(len(plain), len(rest.values), dtype=np.int32)
    codes[left] = rest.codes
    return Column(codes, [*rest.values, 0.0], plain, witnesses)


def _plain_texts(array: Any) -> tuple[Array, list[tuple[int, str]]]:
    """A form is read only if one of its amounts, which is returned with its row, allows no other decimal mark."""
    plain, examples = np.full(len(array), np.nan), []
    rows, texts = np.arange(len(array)), pc.ascii_trim_whitespace(array.fill_null(""))
    for form in _FORMS:
        fits = pc.match_substring_regex(texts, form.pattern).to_numpy()
        example = _example(texts, fits)
        if example is None:
            marked = fits & pc.match_substring(texts, form.mark).to_numpy()
            example = _example(texts, marked)
            fits = fits & ~marked if example is None else fits
        if example is not None:
            examples.append((int(rows[example]), texts[example].as_py()))
        figures = texts if fits.all() else texts.filter(fits)
        figures = pc.replace_substring(figures, form.separator, "") if form.separator else figures
        figures = pc.replace_substring(figures, ",", ".") if form.mark == "," else figures
        plain[rows[fits]] = figures.cast(pa.float64()).to_numpy() + 0.0
        rows, texts = rows[~fits], texts.filter(~fits)
    return plain, examples


def _example(texts: Any, among: Mask) -> int | None:
    tried: list[int] = np.flatnonzero(among)[:_WITNESSES_TRIED].tolist()
    return next((row for row in tried if None in readings(texts[row].as_py())[:2]), None)


def _encoded(array: Any) -> tuple[Codes, Any]:
    """Each row's position among the distinct values. A null's is one past the last."""
    if not len(array) or pa.types.is_null(array.type):
        return np.zeros(len(array), dtype=np.int32), pa.array([], pa.string())
    whole = (array if pa.types.is_dictionary(array.type) else array.dictionary_encode()).combine_chunks()
    return whole.indices.cast(pa.int32()).fill_null(len(whole.dictionary)).to_numpy(), whole.dictionary


def _without_times(array: Any) -> Any:
    if not pa.types.is_timestamp(array.type):
        return array
    return (pc.local_timestamp(array) if array.type.tz else array).cast(pa.date32())


def _exact(array: Any) -> Any:
    """By way of its digits, a decimal or a short float becomes the number that a CSV file would give."""
    inexact = pa.types.is_decimal(array.type) or pa.types.is_float32(array.type)
    return array.cast(pa.string()).cast(pa.float64()) if inexact else array


def _value(value: object) -> Value:
    if value is None or value != value:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else tidy(str(value))
