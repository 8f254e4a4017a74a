"""A result as tidy tables. Only shapes matter here, so a new method or kind needs no code.

A table is named by its path in the JSON, and its columns by their fields. Lists within lists are stacked, under columns
that name their owners. The tables of reports are made for reading; these are made for computing.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import TYPE_CHECKING, Any

from runoff.errors import Json, refusal_of

if TYPE_CHECKING:
    from pandas import DataFrame

_LABELS = ("segment", "name", "model", "family", "step", "code", "origin", "year", "period", "age", "calendar")
_BY_STEP = ("selected", "factors")
"""Beside `ages`, these have a value for the step from each age."""


def pandas() -> ModuleType:
    try:
        import pandas
    except ImportError:
        raise ImportError("Tables need pandas: install runoff[pandas]. A run's result is a plain dict.") from None
    return pandas


def frame(rows: Iterable[Json]) -> "DataFrame":
    """A figure that does not exist is NaN, even where no row has it."""
    table: DataFrame = pandas().DataFrame(list(rows))
    return table.astype({name: float for name in table.columns if table[name].isna().all()})


def percentile_columns(percentiles: Iterable[Json]) -> Json:
    """Named as in a batch's summaries: p99.5, tvar99.5 and so on, with the values first."""
    columns = {
        f"{'p' if name == 'value' else name}{100 * point['p']:.12g}": (name != "value", value)
        for point in percentiles
        for name, value in point.items()
        if name != "p"
    }
    return {name: value for name, (_, value) in sorted(columns.items(), key=lambda item: item[1][0])}


@dataclass(frozen=True)
class _Place:
    path: tuple[str, ...] = ()
    owners: Json = field(default_factory=dict)
    """The labels of the list items that this place lies within."""
    axes: tuple[tuple[str, Sequence[Any]], tuple[str, Sequence[Any]]] = (("row", ()), ("column", ()))
    """The name and the labels of each axis of the matrices here."""

    @property
    def name(self) -> str:
        return ".".join(self.path)

    def below(self, name: str) -> "_Place":
        return replace(self, path=(*self.path, name))

    def within(self, record: Json) -> "_Place":
        match record:
            case {"origins": [*origins], "ages": [*ages]}:
                return replace(self, axes=(("origin", origins), ("age", ages)))
            case {"segments": [str(), *_] as names}:
                return replace(self, axes=(("segment", names), ("other_segment", names)))
        return self


class Tables:
    def __init__(self, result: Json) -> None:
        self._rows: defaultdict[str, list[Json]] = defaultdict(list)
        self._first_parts: dict[str, str] = {}
        """For an object with a total, such as `unpaid`, the table that its name stands for."""
        self._object({name: value for name, value in result.items() if name != "kind"}, _Place())

    def names(self) -> list[str]:
        short = {full: name for name, full in self._first_parts.items()}
        return [short.get(name, name) for name, rows in self._rows.items() if rows]

    def rows(self, name: str, total: bool = False) -> list[Json]:
        full = self._first_parts.get(name, name)
        if full not in self._rows:
            raise refusal_of("not_found", f"There is no table {name!r}. There are: {', '.join(self.names())}.", 404)
        return self._with_totals(full) if total else self._rows[full]

    def _with_totals(self, name: str) -> list[Json]:
        rows, totals = self._rows[name], self._rows.get(f"{name.rpartition('.')[0]}.total")
        if not totals or totals is rows:
            raise refusal_of("not_found", f"The table {name!r} has no total.", 404)
        label = next(column for column in rows[0] if column not in totals[0])
        return [*rows, *({column: total.get(column) for column in rows[0]} | {label: "total"} for total in totals)]

    def _object(self, record: Json, place: _Place) -> None:
        """One row of the object's own values. Beside a total, they join its row."""
        own = self._fields(record, place)
        parts = [key for key, rows in record.items() if key.startswith("by_") and _is_records(rows)]
        if parts and isinstance(record.get("total"), dict) and place.path:
            self._first_parts[place.name] = place.below(parts[0]).name
            totals = self._rows[place.below("total").name]
            totals[-1] |= {key: value for key, value in own.items() if key not in totals[-1]}
        elif any(value is not None for value in own.values()):
            self._rows[place.name or "result"].append(place.owners | own)

    def _fields(self, record: Json, place: _Place) -> Json:
        """The record's own values. Its lists and objects go to tables of their own."""
        place, row = place.within(record), dict[str, Any]()
        for name, value in record.items():
            if isinstance(value, dict):
                self._object(value, place.below(name))
            elif not isinstance(value, list):
                # An absent table is null, and is no column.
                row |= {name: value} if place.path or value is not None else {}
            elif name == "percentiles" and _is_records(value) and {"p", "value"} <= value[0].keys():
                row |= percentile_columns(value)
            elif name not in ("origins", "ages") or not {"origins", "ages"} <= record.keys():
                self._list(value, place.below(name))
        return row

    def _list(self, items: list[Any], place: _Place) -> None:
        rows = self._rows[place.name]
        if _is_records(items):
            for position, item in enumerate(items):
                labels = _labels(item, position, place)
                own = self._fields(item, replace(place, owners=place.owners | labels))
                first = {name: own[name] for name in _LABELS if name in own}
                rows.append(_distinct(place.owners, first | own))
        elif items and all(isinstance(item, list) for item in items):
            rows += (place.owners | cell for cell in _cells(items, place))
        else:
            is_by_step = place.path[-1] in _BY_STEP and len(place.axes[1][1]) >= len(items)
            axis, steps = place.axes[1] if is_by_step else ("position", range(len(items)))
            rows += (place.owners | {axis: step, "value": item} for step, item in zip(steps, items, strict=False))


def _is_records(items: Any) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, dict) for item in items)


def _labels(item: Json, position: int, place: _Place) -> Json:
    """What names a list's item in the tables of its own lists: a segment's name is in the column `segment`."""
    noun = place.path[-1].removeprefix("by_").removesuffix("s")
    name = next((name for name in _LABELS if isinstance(item.get(name), str | int)), None)
    column = noun if name in (None, "name", "code") else str(name)
    return {f"{noun}_{column}" if column in place.owners else column: item[name] if name else position}


def _distinct(owners: Json, own: Json) -> Json:
    """A row's own column must not overwrite an owner's of the same name."""
    return {f"of_{name}" if name in own else name: label for name, label in owners.items()} | own


def _cells(matrix: list[list[Any]], place: _Place) -> Iterator[Json]:
    """A row for each cell that has a value. Rows and columns are numbered where the labels do not fit."""
    (down, rows), (across, columns) = place.axes
    width = max(map(len, matrix))
    if len(rows) != len(matrix) or len(columns) < width:
        (down, rows), (across, columns) = ("row", range(len(matrix))), ("column", range(width))
    for row, values in zip(rows, matrix, strict=True):
        cells = zip(columns, values, strict=False)
        yield from ({down: row, across: column, "value": value} for column, value in cells if value is not None)
