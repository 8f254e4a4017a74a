"""Frames and chainladder's triangles as CSV, so that they go through the same importer as any file.

No library of frames is imported here unless one of its objects was given.
"""

import io
import re
from typing import Any

from runoff.errors import Json, refusal_of

CSV_OPTIONS = {"encoding": "utf-8", "delimiter": "comma", "decimal": "point"}
"""How the CSV is written. Left to be guessed, 1.234 could be read as above a thousand."""

_YEARS = range(1900, 2200)


def library_of(source: object) -> str:
    """Of the class or of one that it extends, so that a subclass of DataFrame counts as one."""
    packages = (kind.__module__.partition(".")[0] for kind in type(source).__mro__)
    return next((name for name in packages if name in ("pandas", "polars", "chainladder", "numpy")), "")


def as_csv(source: Any) -> tuple[bytes, Json]:
    """The file, and the import options that the object itself settles."""
    if library_of(source) == "chainladder":
        return _of_triangle(source)
    if library_of(source) == "polars":
        source = source.collect() if hasattr(source, "collect") else source
        source = source.to_frame() if hasattr(source, "to_frame") else source
        return _written(source.columns, source.to_arrow().columns), {}
    return _of_pandas(source.to_frame(source.name or "amount") if source.ndim == 1 else source), {}


def _of_pandas(frame: Any) -> bytes:
    if frame.columns.nlevels > 1:
        if any(len(set(level)) > 1 for level in list(zip(*frame.columns, strict=True))[:-1]):
            detail = "The frame's columns have several levels. Stack them into a long frame, with frame.stack()."
            raise refusal_of("unreadable_file", detail)
        # A pivot keeps the name of its values above the ages, where it says whether they are paid or incurred.
        title = " ".join(map(str, frame.columns[0][:-1]))
        return _written([title], [[]]) + _of_pandas(frame.set_axis(frame.columns.get_level_values(-1), axis=1))
    headings = [_heading(label) for label in frame.columns]
    columns = [frame.iloc[:, position] for position in range(len(headings))]
    is_numbered = frame.columns.name is None and list(frame.columns) == list(range(len(headings)))
    if is_numbered and not _labels_rows(frame.index, starts_with_ages=False):
        # pandas numbered the rows and columns itself, so any headings are among the cells.
        return _written(None, [*map(_arrow, columns)])
    if _labels_rows(frame.index, starts_with_ages=bool(headings) and bool(re.match(r"-?\d", headings[0]))):
        headings = [*(str(name or "") for name in frame.index.names), *headings]
        columns = [*map(frame.index.get_level_values, range(frame.index.nlevels)), *columns]
    return _written(headings, [*map(_arrow, columns)])


def _labels_rows(index: Any, starts_with_ages: bool) -> bool:
    """An index of unnamed integers mostly just counts the rows."""
    if any(index.names) or index.dtype.kind not in "iu" or starts_with_ages:
        return True
    return bool(len(index)) and index.min() in _YEARS and index.max() in _YEARS


def _heading(label: Any) -> str:
    if hasattr(label, "strftime") and hasattr(label, "hour"):
        return str(label.strftime("%Y-%m-%d"))
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def _arrow(values: Any) -> Any:
    """A column of pandas. What Arrow has no plain type for is written as it prints."""
    import pandas as pd
    import pyarrow as pa

    series = pd.Series(values).reset_index(drop=True)
    series = series.astype(object) if isinstance(series.dtype, pd.CategoricalDtype) else series
    if isinstance(series.dtype, pd.PeriodDtype):
        return pa.array(_period_labels(series), from_pandas=True)
    if series.dtype == object or series.dtype.kind in "mc" or isinstance(series.dtype, pd.IntervalDtype):
        series = series.astype(object).map(_heading, na_action="ignore").astype("string")
    return pa.array(series, from_pandas=True)


def _period_labels(periods: Any) -> Any:
    """pandas names a fiscal year or quarter by the year in which it ends, which would be read as a calendar one."""
    is_fiscal = "-" in periods.dt.freq.freqstr and not periods.dt.freq.freqstr.endswith("-DEC")
    labels = periods.dt.end_time.dt.strftime("%Y-%m-%d") if is_fiscal else periods.astype(str)
    return labels.where(periods.notna())


def _written(headings: list[str] | None, columns: list[Any]) -> bytes:
    import pyarrow as pa
    from pyarrow import csv

    out = io.BytesIO()
    try:
        columns = [_plain(pa.array(column, pa.string()) if isinstance(column, list) else column) for column in columns]
        table = pa.Table.from_arrays(columns, headings or [""] * len(columns))
        csv.write_csv(table, out, csv.WriteOptions(include_header=headings is not None))
    except pa.ArrowException as error:
        detail = f"The frame has a column that is not of numbers, dates or text. Drop it. ({error})"
        raise refusal_of("unreadable_file", detail) from None
    return out.getvalue()


def _plain(column: Any) -> Any:
    """A timestamp counts as its date in its own time zone, as it does in a Parquet file."""
    import pyarrow as pa
    from pyarrow import compute

    if pa.types.is_timestamp(column.type):
        return (compute.local_timestamp(column) if column.type.tz else column).cast(pa.date32(), safe=False)
    return column


def _of_triangle(triangle: Any) -> tuple[bytes, Json]:
    """A row for each past cell. chainladder keeps no zeros: NaN is zero among increments, and otherwise missing."""
    import numpy as np
    import pandas as pd

    if not hasattr(triangle, "is_cumulative") or triangle.is_pattern or triangle.is_ultimate:
        raise refusal_of("unreadable_file", "Give a Triangle of amounts to date, not a model, pattern or projection.")
    triangle = (triangle.val_to_dev() if triangle.is_val_tri else triangle).set_backend("numpy")
    valuations = np.asarray(triangle.valuation).reshape(triangle.shape[2:], order="F")
    origin, age = np.nonzero(valuations <= np.datetime64(triangle.valuation_date))
    values = np.asarray(triangle.values, dtype=float)[:, :, origin, age]
    values = np.where(np.isnan(values), 0, values) if triangle.is_cumulative is False else values
    keys = triangle.index if len(triangle.index) > 1 else triangle.index.iloc[:, :0]
    labels = {"origin": np.asarray(triangle.odims)[origin], "valuation": valuations[origin, age]}
    names = [str(name) for name in triangle.columns]
    parts = [
        pd.DataFrame({**keys.iloc[position], **labels, **dict(zip(names, own, strict=True))})
        for position, own in enumerate(values)
    ]
    options: Json = {"layout": "long", "origin": "origin", "development": "valuation"}
    options |= {"segment_by": [*keys.columns]} if len(keys) > 1 else {}
    options["origin_months"] = {"Y": 12, "S": 6, "Q": 3, "M": 1}[triangle.origin_grain]
    if triangle.is_cumulative is not None:
        options["basis"] = "cumulative" if triangle.is_cumulative else "incremental"
    return _of_pandas(pd.concat(parts, ignore_index=True)), options
