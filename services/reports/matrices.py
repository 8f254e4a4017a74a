"""The labels of a matrix's rows and columns, which JSON keeps beside or above it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from services.reports.columns import Key, Row
from services.reports.record import Json


class Axes(NamedTuple):
    heading: str = "Row"
    rows: Sequence[Any] = ()
    columns: Sequence[Any] = ()


def axes_within(record: Json, outer: Axes) -> Axes:
    match record:
        case {"origins": [*origins], "ages": [*ages]} | {"cells": {"origins": [*origins], "ages": [*ages]}}:
            return Axes("Origin", origins, ages)
        case {"data": {"origins": [*origins]}}:
            return Axes("Origin", origins)
        case {"point": {"by_origin": [*rows]}}:  # a portfolio's segment, which keeps no ages
            return Axes("Origin", [row["origin"] for row in rows])
        case {"segments": [str(), *_] as names}:
            return Axes("Segment", names, names)
        case {"segments": [{"name": _}, *_] as segments}:
            names = [segment["name"] for segment in segments]
            return Axes("Segment", names, names)
    return outer


def parameter_axes(record: Json) -> Axes:
    names = [item["name"] if isinstance(item, dict) else item for item in record.get("parameters", ())]
    return Axes("Parameter", names, names)


def matrix_rows(name: str, matrix: Sequence[Sequence[Any]], axes: Axes) -> Iterator[Row]:
    """Rows and columns are numbered where the labels do not fit. A triangle's rows end blank, not in dashes."""
    width = max(map(len, matrix))
    is_triangle = not any(isinstance(label, str) for label in axes.columns)
    if len(axes.rows) != len(matrix):
        axes = Axes(rows=[str(k + 1) for k in range(len(matrix))])
    headings = axes.columns if len(axes.columns) >= width else [f"Column {k + 1}" for k in range(width)]
    label_key = Key(("row",), heading=axes.heading, is_label=True)
    keys = [Key((name,), heading=str(heading)) for heading in headings[:width]]
    for label, values in zip(axes.rows, matrix, strict=True):
        end = max((k + 1 for k, value in enumerate(values) if value is not None), default=0) if is_triangle else width
        yield {label_key: label} | dict.fromkeys(keys, "") | dict(zip(keys, values[:end], strict=False))
