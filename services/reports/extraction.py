"""Any JSON object as tables, losing no value. Only shapes matter here, so a new method needs no code.

Each path in the JSON gives at most one table. Lists within lists are stacked, under columns that name their owners,
so the number of tables depends on the result's shape and not on its size.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from services.reports.columns import Gathered, Key, Row, list_facts, tabulate
from services.reports.matrices import Axes, axes_within, matrix_rows, parameter_axes
from services.reports.record import Json
from services.reports.table import Table
from services.reports.words import USERS_KEYS, Path, phrase

MOST_ROWS = 1_000_000  # a spreadsheet holds little more
MOST_JOINED = 50
FEWEST_FACTS = 5
NAMING = (
    *("name", "segment", "model", "family", "label", "value", "valuation", "earlier", "later", "method"),
    *("uncertainty", "code", "origin"),
)
ROW_LABELS = {
    *("age", "calendar", "case", "code", "family", "from_age", "group", "label", "model", "name", "origin", "period"),
    *("segment", "to_age"),
}
BY_ORIGIN = {"by_origin", "weight"}
"""Lists that have a number for each origin, but not its label."""
GROUPINGS = {"groups", "origin_groups", "development_trends", "calendar_trends"}


def extract(record: Json, path: Path = (), most_rows: int = MOST_ROWS) -> list[Table]:
    gatherer = _Gatherer(most_rows)
    gatherer.facts(record, _Place(path))
    return gatherer.tables()


def table_of(title: str, rows: Sequence[Json], total: Json | None = None, name: str = "") -> Table:
    """A table put together for a report, from rows like those of a result's list `name`."""
    gatherer = _Gatherer(MOST_ROWS)
    gatherer.records(rows, _Place(()), total)
    return replace(tabulate(title, (name,), gatherer.found[()]), path=())


def matrix_of(title: str, name: str, matrix: Sequence[Sequence[Any]], axes: Axes, has_total: bool = False) -> Table:
    """Another, whose cells all hold the field `name`."""
    totals = {len(matrix) - 1} if has_total else set()
    return tabulate(title, (), Gathered(list(matrix_rows(name, matrix, axes)), totals))


@dataclass(frozen=True)
class _Place:
    path: Path
    owners: Row = field(default_factory=dict)
    """The labels of the list items that this place lies within."""
    axes: Axes = field(default_factory=Axes)
    is_listed: bool = False

    def below(self, name: str) -> "_Place":
        return _Place((*self.path, name), self.owners, self.axes, self.is_listed)


class _Gatherer:
    def __init__(self, most_rows: int) -> None:
        self.most_rows = most_rows
        self.found: defaultdict[Path, Gathered] = defaultdict(Gathered)
        self.single: set[Path] = set()

    def tables(self) -> list[Table]:
        tables = (
            list_facts(phrase(path) or "Result", path, gathered.rows[0])
            if path in self.single
            else tabulate(phrase(path), path, gathered)
            for path, gathered in self.found.items()
        )
        return [table for table in tables if table.rows]

    def facts(self, record: Json, place: _Place) -> None:
        self.single.add(place.path)
        self.found[place.path].rows.append(self._fields(record, place))

    def records(self, records: Sequence[Json], place: _Place, total: Json | None = None) -> None:
        rows = (self._record(record, position, place) for position, record in enumerate(records, start=1))
        gathered = self._add(place, rows, len(records))
        if total is not None:
            label = next(key for key in gathered.rows[-1] if key not in place.owners)
            gathered.totals.add(len(gathered.rows))
            gathered.rows.append(place.owners | {label: "Total"} | self._record(total, 0, place))

    def _add(self, place: _Place, rows: Iterable[Row], count: int) -> Gathered:
        gathered = self.found[place.path]
        room = max(self.most_rows - len(gathered.rows), 0)
        gathered.rows.extend(place.owners | row for row in islice(rows, room))
        gathered.omitted += max(count - room, 0)
        return gathered

    def _record(self, record: Json, position: int, place: _Place) -> Row:
        if any(isinstance(value, list | dict) for value in record.values()):
            owners = place.owners | _labels(record, position, place.path)
            row = self._fields(record, replace(place, owners=owners, is_listed=True))
        else:
            row = {Key((name,)): value for name, value in record.items()}
        return _with_labels(row) if position else row

    def _fields(self, record: Json, place: _Place, prefix: Path = ()) -> Row:
        """The record's own values, with those of its objects. Its lists go to tables of their own."""
        place = replace(place, axes=axes_within(record, place.axes))
        totalled, series = _totalled(record), _series(record)
        row: Row = {}
        for name, value in record.items():
            if name in series or (name == "total" and totalled) or _is_axis(name, record):
                continue
            if isinstance(value, dict):
                row |= self._object(value, place.below(name), (*prefix, name))
            elif not isinstance(value, list):
                row[Key((*prefix, name))] = value
            elif name == totalled:
                self.records(value, place.below(name), record["total"])
            elif value:
                row |= self._list(record, place.below(name), prefix)
        self._columns(series, place)
        return row

    def _object(self, record: Json, place: _Place, prefix: Path) -> Row:
        if place.is_listed or place.path[-1] in USERS_KEYS or (len(place.path) > 1 and len(record) < FEWEST_FACTS):
            return self._fields(record, place, prefix)
        self.facts(record, place)
        return {}

    def _list(self, record: Json, place: _Place, prefix: Path) -> Row:
        name = place.path[-1]
        match items := record[name]:
            case [{"p": _, "value": _}, *_] if name == "percentiles" and place.is_listed:
                return {Key((*prefix, part), item["p"]): item[part] for item in items for part in item if part != "p"}
            case _ if any(isinstance(item, dict) for item in items):
                self.records([item if isinstance(item, dict) else {"value": item} for item in items], place)
            case _ if name not in GROUPINGS and all(isinstance(row, list) and _is_flat(row) for row in items):
                axes = parameter_axes(record) if name == "covariance" else place.axes
                self._add(place, matrix_rows(name, items, axes), len(items))
            case _:
                return {Key((*prefix, name)): _joined(items)}
        return {}

    def _columns(self, series: Mapping[str, Sequence[Any]], place: _Place) -> None:
        """Lists of one length lie side by side, in one table."""
        if BY_ORIGIN.intersection(series) and place.axes.heading == "Origin":
            series = {"origins": place.axes.rows, **series}
        for length in dict.fromkeys(map(len, series.values())):
            names = [name for name, values in series.items() if len(values) == length]
            keys = [Key((name,), is_label=name in ("origins", "ages")) for name in names]
            rows = (dict(zip(keys, row, strict=True)) for row in zip(*map(series.__getitem__, names), strict=True))
            self._add(place.below("_and_".join(names) if len(names) < 3 else f"{names[0]}_and_others"), rows, length)


def _totalled(record: Json) -> str | None:
    """The name of the list that the record's `total` is the last row of."""
    if isinstance(total := record.get("total"), dict):
        for name, rows in record.items():
            if name.startswith("by_") and isinstance(rows, list) and rows and total.keys() <= rows[0].keys():
                return name
    return None


def _series(record: Json) -> dict[str, Sequence[Any]]:
    """The lists that are columns of figures. A few labels on their own read better in one cell."""
    lists = {
        name: values
        for name, values in record.items()
        if isinstance(values, list) and values and _is_flat(values) and not (name == "ages" and "origins" in record)
    }
    lengths = {
        len(values)
        for name, values in lists.items()
        if not _is_axis(name, record) and (len(values) > MOST_JOINED or float in map(type, values))
    }
    return {name: values for name, values in lists.items() if len(values) in lengths}


def _is_axis(name: str, record: Json) -> bool:
    return name in ("origins", "ages") and all(isinstance(record.get(axis), list) for axis in ("origins", "ages"))


def _is_flat(values: Sequence[Any]) -> bool:
    return {list, dict}.isdisjoint(map(type, values))


def _joined(items: Any) -> str:
    if not isinstance(items, list):
        return "null" if items is None else str(items)
    return (", " if _is_flat(items) else " | ").join(map(_joined, items))


def _labels(record: Json, position: int, path: Path) -> Row:
    """What names a list's item in the tables of its own lists."""
    item = phrase(path[-1:]).removesuffix("s")
    labels = {name: record[name] for name in NAMING if isinstance(record.get(name), str)} or {"name": str(position)}
    return {
        Key((*path, name), heading=item if name == "name" else phrase([name]), is_label=True): label
        for name, label in labels.items()
    }


def _with_labels(row: Row) -> Row:
    """Marks the fields that name the row; failing those, its first, if that is text."""
    labels = [key for key in row if len(key.path) == 1 and key.path[0] in ROW_LABELS]
    labels = labels or [key for key in islice(row, 1) if isinstance(row[key], str)]
    return {Key(key.path, is_label=True): row.pop(key) for key in labels} | row
