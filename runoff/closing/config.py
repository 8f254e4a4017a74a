"""The choices of a close, from its TOML file and its keywords, as a portfolio or as a patch on one."""

import datetime
import os
import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from runoff.errors import Json, refusal_of
from runoff.options import split
from runoff.reading import Line
from runoff.runs import spelt_out
from runoff.totalling import names_in

_OF_A_SEGMENT = ("model", "booked", "discount", "shift")
_OF_ITS_DATA = ("interpolation", "unearned_exposure")
_NOT_FOR_THE_USER = ("kind", "segments", "rolled_forward")
_NO_DISCOUNT = {"rate": 0}
_PERCENTILES = [0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.995]
"""The usual ones start at the median, which would leave the director's range without a low end."""


@dataclass(frozen=True)
class Config:
    read: Json
    """The import options."""
    without: list[str]
    keep: list[str]
    about: Json
    name: str | None
    model: Json | None
    """For each line that names none."""
    lines: dict[str, Json]
    fields: Json
    """The rest, which are the portfolio's own. It refuses those that it does not know."""

    @classmethod
    def of(cls, config: str | os.PathLike[str] | Mapping[str, Any] | None, keywords: Mapping[str, Any]) -> Self:
        """A keyword replaces the file's key, except that names, import options, facts and lines are added to its."""
        written = dict(config or {}) if isinstance(config, Mapping | None) else _loaded(Path(config))
        read, stated = split("triangle", {name: value for name, value in keywords.items() if value is not None})
        sources = (written, stated)
        without, keep = ([name for own in sources for name in _names(own, key)] for key in ("without", "keep"))
        first, second = ({key: _table(own, key) for key in ("read", "about", "lines")} for own in sources)
        lines = {
            name: spelt_out(_table(first["lines"], name) | _table(second["lines"], name))
            for name in first["lines"] | second["lines"]
        }
        fields = spelt_out(written | stated)
        _refuse_unknown(lines, fields)
        about = first["about"] | second["about"]
        about |= {name: day.isoformat()[:10] for name, day in about.items() if isinstance(day, datetime.date)}
        title, model = fields.pop("name", None), fields.pop("model", None)
        return cls(first["read"] | second["read"] | read, without, keep, about, title, model, lines, fields)

    def check_lines(self, names: Collection[str]) -> None:
        """A misspelt name would quietly lose its line's choices."""
        if unknown := [name for name in self.lines if name not in names and name not in self.without]:
            detail = f"There are choices for the line {unknown[0]!r}, but the book's lines are: {', '.join(names)}."
            raise refusal_of("invalid_request", detail)

    def portfolio(self, lines: Mapping[str, Line]) -> Json:
        """The request of a first close."""
        segments = []
        for name, line in lines.items():
            own = self._of_line(name)
            data = line.data | {key: own.pop(key) for key in _OF_ITS_DATA if key in own}
            segments.append({"name": name, "data": data, **own})
        whole = {"kind": "portfolio", "segments": segments, "correlation": {"type": "calibrated"}}
        return whole | {"percentiles": _PERCENTILES} | self._of_whole(lines, earlier_discount=None)

    def patch(self, names: Sequence[str], earlier: Json, methods: Mapping[str, str]) -> list[Json]:
        """What to change once the `earlier` portfolio's choices are carried. `names` are in the new one's order.

        A model of the line's earlier method changes only the options that it states, so that exclusions are kept.
        """
        values = {f"/{key}": value for key, value in self._of_whole(names, earlier.get("discount")).items()}
        if min(earlier["percentiles"]) >= 0.5:
            values.setdefault("/percentiles", [_PERCENTILES[0], *earlier["percentiles"]])
        operations = []
        for position, name in enumerate(names):
            at, own = f"/segments/{position}", self._of_line(name)
            operations.append({"op": "test", "path": f"{at}/name", "value": name})
            model, method = own.get("model"), methods.get(name)
            if method and isinstance(model, Mapping) and model.get("method", method) == method:
                values |= {f"{at}/model/{key}": value for key, value in own.pop("model").items()}
            values |= {f"{at}{'/data' * (key in _OF_ITS_DATA)}/{key}": value for key, value in own.items()}
        return operations + [{"op": "add", "path": path, "value": value} for path, value in values.items()]

    def _of_line(self, name: str) -> Json:
        return ({} if self.model is None else {"model": self.model}) | self.lines.get(name, {})

    def _of_whole(self, names: Collection[str], earlier_discount: Json | None) -> Json:
        """A line's own discount needs the portfolio to have one, so the other lines are then discounted at nil."""
        needs_one = earlier_discount is None and any("discount" in self._of_line(name) for name in names)
        return ({"discount": _NO_DISCOUNT} if needs_one else {}) | self.fields


def _loaded(path: Path) -> Json:
    try:
        content = path.expanduser().read_bytes()
        # Notepad and PowerShell write a byte-order mark.
        return tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        detail = f"{path} cannot be opened: {error.strerror}."
    except UnicodeDecodeError:
        detail = f"{path.name} is not UTF-8. Save it as that."
    except tomllib.TOMLDecodeError as error:
        advice = 'Put text and names with spaces in quotes, as in [lines."Personal Auto"], and write 1,000 as 1_000.'
        detail = f"{path.name} is not TOML: {error}. {advice}"
    raise refusal_of("unreadable_file", detail)


def _table(source: Json, key: str) -> Json:
    """It is taken out of the source."""
    if not isinstance(table := source.pop(key, {}), Mapping):
        raise refusal_of("invalid_request", f"{key} must be a table of names and values, and not {table!r}.")
    return dict(table)


def _names(source: Json, key: str) -> list[str]:
    names = source.pop(key, ())
    if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
        raise refusal_of("invalid_request", f'{key} must be a list of names in quotes, such as ["Total"].')
    return names_in(names)


def _refuse_unknown(lines: Mapping[str, Json], fields: Json) -> None:
    for name, own in lines.items():
        if unknown := [key for key in own if key not in (*_OF_A_SEGMENT, *_OF_ITS_DATA)]:
            known = ", ".join((*_OF_A_SEGMENT, *_OF_ITS_DATA))
            detail = f"The line {name!r} has no choice {unknown[0]!r}. It takes {known}."
            raise refusal_of("invalid_request", f"{detail} In a file, choices for the whole go above the first table.")
    if taken := [key for key in _NOT_FOR_THE_USER if key in fields]:
        raise refusal_of("invalid_request", f"Remove {taken[0]}: the close makes it. A line's choices go in lines.")
