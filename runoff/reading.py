"""From a file, a frame or arrays to the data of a request."""

import datetime
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, Literal, Protocol

from runoff.arrays import bare_claims, bare_triangle, is_bare, reach
from runoff.backend import Backend
from runoff.errors import Json, refusal_of
from runoff.frames import CSV_OPTIONS, as_csv, library_of
from runoff.options import forbid

_SAME_DATE = datetime.timedelta(days=7)
"""Books are often closed a few days from the month's end."""
_MOST_FILE_WARNINGS = 100


class Tabular(Protocol):
    """A pandas or polars frame, a numpy array, or a Triangle of chainladder-python."""

    @property
    def shape(self) -> Any: ...


Source = str | os.PathLike[str] | bytes | IO[bytes] | Tabular
"""A path, a file's bytes, an open file, a frame or a Triangle."""


@dataclass(frozen=True)
class Line:
    """One line of business, or any other segment, as it was read."""

    name: str | None
    data: Json = field(repr=False)
    """The `data` of a reserve request, or the `claims` of a severity request."""
    about: Json = field(default_factory=dict)
    """What the file's titles say of its date, currency, unit and reinsurance."""
    labels: dict[str, str] = field(default_factory=dict)
    made_of: Sequence[str] = ()
    """If it is a sum or a copy, the smallest lines of its book whose claims it holds."""
    _read_at: str | None = field(default=None, repr=False)
    """The date of its latest diagonal, where the importer gave it."""


@dataclass(frozen=True, eq=False, repr=False)
class Book(Mapping[str, Line]):
    """The lines of a file or frame, by name. A file that is not split has one."""

    _lines: Mapping[str, Line]
    warnings: list[Json] = field(default_factory=list)
    """They travel with the data, and each run repeats them."""
    read_as: Json = field(default_factory=dict)
    """The layout, the basis and the cells that were read."""
    left_out: Mapping[str, str] = field(default_factory=dict)
    """The lines and sheets that could not be read, each with the reason."""

    def __getitem__(self, name: str) -> Line:
        if name not in self._lines:
            raise KeyError(f"There is no line {name!r}. There are: {', '.join(self)}.")
        return self._lines[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._lines)

    def __len__(self) -> int:
        return len(self._lines)

    def __repr__(self) -> str:
        return f"<Book of {list(self)}{f', having left out {list(self.left_out)}' if self.left_out else ''}>"


Data = Source | Line | Book | Mapping[str, Any] | Sequence[Any]
"""Anything that can be read; what was read; the request's own field as a dict; or a bare array or list."""


def read(
    backend: Backend,
    what: Literal["triangle", "claims"],
    source: Any,
    options: Mapping[str, Any],
    defaults: Json | None = None,
) -> Book:
    content, settled = _content(source, options)
    stated = (defaults or {}) | settled | {name: value for name, value in options.items() if value is not None}
    query = {name: _as_text(name, value) for name, value in stated.items()}
    found = backend.read(what, content, query)
    lines = list(_lines(found, query.get("file_name")))
    if len({line.name for line in lines}) < len(lines):
        raise refusal_of("ambiguous_file", "Two of the file's segments have the same name. Rename one.")
    left_out = {it["name"]: it["reason"] for it in found.get("left_out", ())}
    return Book({line.name or "All": line for line in lines}, found["warnings"], found["read_as"], left_out)


def line_of(
    backend: Backend, what: Literal["triangle", "claims"], data: Data, options: Json, about: object = None
) -> Line:
    """The one line of the data, with a warning if it belies the date in `about`."""
    if isinstance(data, Line | Book):
        forbid(options, "the data has been read already")
    elif is_bare(data):
        return Line(None, (bare_triangle if what == "triangle" else bare_claims)(data, options))
    else:
        data = read(backend, what, data, options)
    if isinstance(data, Book) and len(data) > 1:
        detail = f"There are {len(data)} lines. Give one of them, as in runoff.read(...)[{next(iter(data))!r}]."
        raise refusal_of("conflicting_options", detail)
    line = data if isinstance(data, Line) else next(iter(data.values()))
    return dated(line, about, line._read_at)


def dated(line: Line, about: object, read_at: str | None) -> Line:
    """The importer doubts a title's date that the ages do not bear out, but it has not seen one that was stated."""
    stated = str(about.get("valuation_date"))[:10] if isinstance(about, Mapping) else ""
    try:
        gap = datetime.date.fromisoformat(stated) - datetime.date.fromisoformat(read_at or "")
    except ValueError:
        return line
    if abs(gap) <= _SAME_DATE or stated == line.about.get("valuation_date") or not line.data.get("provenance"):
        return line
    detail = (
        f"The valuation date is given as {stated}, but the latest amounts are read as those at {read_at}, and the "
        "figures are of that date. If the latest diagonal is short, head its ages with their dates."
    )
    differs = {"code": "valuation_differs", "level": "caution", "detail": detail, "cells": []}
    warnings = [differs, *line.data["provenance"]["warnings"]]
    return replace(line, data=_with_warnings(line.data, warnings[:_MOST_FILE_WARNINGS]))


def _lines(found: Json, file_name: Any) -> Iterator[Line]:
    """From the importer's answer."""
    whole = {"name": file_name, "data": found["data"], "about": found.get("about")}
    parts = found["data"] if isinstance(found["data"], list) else [whole]
    # A triangle holds its own provenance, but a table of claims comes without.
    provenance = {"provenance": found["provenance"]} if found.get("provenance") else {}
    # The importer dates only the first line, so the date is known for those that end as it does.
    read_at = found["read_as"].get("valuation_date")
    for part in parts:
        yield Line(
            part["name"],
            _not_doubted_as_a_sum(part["data"] | provenance),
            {name: value for name, value in (part.get("about") or {}).items() if value is not None},
            part.get("labels", {}),
            part.get("made_of", ()),
            read_at if read_at and _last_cell(part["data"]) == _last_cell(parts[0]["data"]) else None,
        )


def _last_cell(data: Json) -> tuple[object, ...]:
    """The newest origin and its age, which together fix the date of the latest diagonal."""
    return data["origins"][-1], data["ages"][reach(data["paid"][-1]) - 1], data.get("last_diagonal_months")


def _with_warnings(data: Json, warnings: list[Json]) -> Json:
    """The data, with these warnings in place of those that travel with it."""
    return data | {"provenance": data["provenance"] | {"warnings": warnings}}


def _not_doubted_as_a_sum(data: Json) -> Json:
    """A sum is sound alone, and every total that is made here looks for lines that it would count twice."""
    if not (given := (data.get("provenance") or {}).get("warnings")):
        return data
    return _with_warnings(data, [warning for warning in given if warning["code"] != "holds_other_segments"])


def _content(source: Any, options: Mapping[str, Any]) -> tuple[bytes, Json]:
    """The bytes for the importer, and the options that the source itself gives."""
    if isinstance(source, bytes):
        return source, {}
    if isinstance(source, str | os.PathLike):
        try:
            return Path(source).expanduser().read_bytes(), _named(source)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise refusal_of("unreadable_file", f"{str(source)[:200]!r} cannot be opened: {reason}.") from None
    if library_of(source) in ("pandas", "polars", "chainladder"):
        forbid([name for name in CSV_OPTIONS if name in options], "a frame holds numbers, not text")
        content, settled = as_csv(source)
        return content, CSV_OPTIONS | settled
    if hasattr(source, "read"):
        content = source.read()
        name = getattr(source, "name", None)
        return content.encode() if isinstance(content, str) else content, _named(name) if isinstance(name, str) else {}
    detail = f"A {type(source).__name__} cannot be read. Give a path, bytes, a frame or a chainladder Triangle."
    raise refusal_of("unreadable_file", detail)


def _named(path: str | os.PathLike[str]) -> Json:
    return {"file_name": "".join(filter(str.isprintable, Path(path).name))[-200:]}


def _as_text(name: str, value: Any) -> str | list[str]:
    """As in a query, so that a service and this process are given the same."""
    if name == "segment_by" and not isinstance(value, str):
        return [str(heading) for heading in value] or ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if not isinstance(value, str) and hasattr(value, "__len__"):
        detail = f"With a file or frame, {name} is one value, such as a column's heading."
        if name in ("incurred", "premium", "exposure"):
            detail += " Put the amounts in a column of one long frame, or give every triangle as an array."
        raise refusal_of("invalid_request", detail)
    return str(value).lower() if isinstance(value, bool) else str(value)
