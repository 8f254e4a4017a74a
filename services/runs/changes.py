"""What differs between two requests, in few enough words for a person to read."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from jsonpointer import resolve_pointer
from pydantic import ValidationError

from engine.kinds import REQUESTS
from engine.refusal import listed
from engine.schema import Output
from services.runs.data_changes import AMOUNTS, data_changes, is_triangle
from services.runs.editions import as_meant
from services.runs.pointers import Path, pointer

MOST_CHANGES, MOST_CARRIED = 100, 3
LONGEST_VALUE, LONGEST_IN_WORDS = 1000, 80
_TAGS = ("kind", "method", "type", "family")


class Change(Output):
    path: str
    """A JSON pointer into the later request, or into the earlier for what was removed."""
    before: Any
    after: Any
    """Null, as `before` is, where there was nothing."""
    summarised: bool
    """If true, `before` and `after` are words for values too long to show."""
    description: str


@dataclass(frozen=True)
class Settled:
    """A request as this version reads it, so that an option which an earlier version lacked is no change."""

    whole: Mapping[str, Any]
    chosen: Mapping[str, Any]
    """Without the options that have their defaults."""

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> Self:
        try:
            request = REQUESTS.validate_python(as_meant(json.dumps(stored)))
        except ValidationError:
            return cls(stored, stored)
        drawn = set() if "seed" in stored else {"seed"}
        whole = request.model_dump(mode="json", exclude=drawn)
        return cls(whole, request.model_dump(mode="json", exclude_defaults=True))


@dataclass(frozen=True)
class Place:
    """Where a value is in each request, and what a reader calls it."""

    old: Path = ()
    new: Path = ()
    words: tuple[str, ...] = ()

    def field(self, name: str) -> "Place":
        is_users = self.new[-1:] == ("labels",)
        return Place((*self.old, name), (*self.new, name), (*self.words, name if is_users else name.replace("_", " ")))

    def item(self, old: int, new: int, name: str) -> "Place":
        return Place((*self.old, old), (*self.new, new), (*self.words, name))

    def change(self, before: Any, after: Any, what: str, summarised: bool = False) -> Change:
        if max(len(json.dumps(it)) for it in (before, after)) > LONGEST_VALUE:
            before, after, summarised = *(it if it is None else _in_words(it) for it in (before, after)), True
        subject = ", ".join(self.words)
        description = f"{subject[:1].upper()}{subject[1:]}: {what}."
        return Change(
            path=pointer(self.new), before=before, after=after, summarised=summarised, description=description
        )


def changes_between(earlier: Settled, later: Settled) -> list[Change]:
    found = list(_Comparison(earlier, later).values(earlier.whole, later.whole, Place()))
    if len(found) > MOST_CHANGES:
        more = f"And {len(found) - MOST_CHANGES + 1:,} more changes."
        found[MOST_CHANGES - 1 :] = [Change(path="", before=None, after=None, summarised=True, description=more)]
    return found


@dataclass(frozen=True)
class _Comparison:
    earlier: Settled
    later: Settled

    def values(self, old: Any, new: Any, place: Place) -> Iterator[Change]:
        if old == new:
            return
        if is_triangle(old) and is_triangle(new):
            for name, before, after, what in data_changes(old, new):
                yield place.field(name).change(before, after, what, summarised=True)
            yield from self._objects(old, new, place, skipped=AMOUNTS)
        elif place.new == ("rolled_forward",) and isinstance(new, dict):
            details = [warning["detail"] for warning in new["warnings"]]
            told = " ".join(["the earlier choices were carried to later data.", *details[:MOST_CARRIED]])
            more = f" And {len(details) - MOST_CARRIED} more." * (len(details) > MOST_CARRIED)
            yield place.change(old, new, (told + more).removesuffix("."))
        elif isinstance(old, dict) and isinstance(new, dict):
            yield from self._objects(old, new, place)
        elif isinstance(old, list) and isinstance(new, list):
            yield from self._lists(old, new, place)
        else:
            yield _replacement(old, new, place)

    def _objects(
        self, old: dict[str, Any], new: dict[str, Any], place: Place, skipped: Sequence[str] = ()
    ) -> Iterator[Change]:
        # One method has other options than the next. Those that nobody chose are not worth a line.
        is_other_sort = any(old.get(tag) != new.get(tag) for tag in _TAGS) and place.new[-1:] != ("labels",)
        for name in sorted(new | old, key=lambda name: name not in _TAGS):
            inner = place.field(name)
            is_unchosen = is_other_sort and (name in old) != (name in new) and not self._was_chosen(inner)
            if name not in skipped and not is_unchosen:
                yield from self.values(old.get(name), new.get(name), inner)

    def _was_chosen(self, place: Place) -> bool:
        sides = ((self.earlier, place.old), (self.later, place.new))
        return any(resolve_pointer(request.chosen, pointer(path), None) is not None for request, path in sides)

    def _lists(self, old: list[Any], new: list[Any], place: Place) -> Iterator[Change]:
        was, now = _by_name(old), _by_name(new)
        if was and now:
            for name, at in now.items():
                before = old[was[name]] if name in was else None
                yield from self.values(before, new[at], place.item(was.get(name, at), at, name))
            yield from (_replacement(old[at], None, place.item(at, at, it)) for it, at in was.items() if it not in now)
            if (before := [it for it in was if it in now]) != (after := [it for it in now if it in was]):
                yield place.change(before, after, f"reordered as {listed(after)}", summarised=True)
        elif all(isinstance(it, dict) for it in (*old, *new)) and len(old) == len(new) <= 20 and not _has_cells(new):
            for at, (before, after) in enumerate(zip(old, new, strict=True)):
                yield from self.values(before, after, place.item(at, at, f"number {at + 1}"))
        else:
            yield place.change(old, new, _list_change(old, new))


def _by_name(items: list[Any]) -> dict[str, int]:
    """The position of each item, if they all have names of their own, as segments do."""
    named = {it["name"]: at for at, it in enumerate(items) if isinstance(it, dict) and isinstance(it.get("name"), str)}
    return named if len(named) == len(items) else {}


def _has_cells(items: list[Any]) -> bool:
    return any(isinstance(it, dict) and {"origin", "age"} <= it.keys() for it in items)


def _replacement(old: Any, new: Any, place: Place) -> Change:
    if old is None:
        return place.change(old, new, f"set to {_in_words(new)}")
    if new is None:
        return place.change(old, new, f"removed; it was {_in_words(old)}")
    return place.change(old, new, f"from {_in_words(old)} to {_in_words(new)}")


def _list_change(old: list[Any], new: list[Any]) -> str:
    if _has_cells([*old[:1], *new[:1]]):
        was, now = (dict.fromkeys(map(_in_words, items)) for items in (old, new))
        moves = {"added": [it for it in now if it not in was], "removed": [it for it in was if it not in now]}
        if told := [f"{verb} {listed(items)}" for verb, items in moves.items() if items]:
            return "; ".join(told)
    if max(len(json.dumps(it)) for it in (old, new)) <= LONGEST_IN_WORDS:
        return f"from {_in_words(old)} to {_in_words(new)}"
    if len(old) != len(new):
        return f"from {len(old):,} values to {len(new):,}"
    differing = [(at, *pair) for at, pair in enumerate(zip(old, new, strict=True), start=1) if pair[0] != pair[1]]
    told = [f"number {at} from {_in_words(before)} to {_in_words(after)}" for at, before, after in differing[:3]]
    return f"{len(differing):,} of {len(new):,} values changed ({'; '.join(told)}{'; ...' * (len(differing) > 3)})"


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return _object_in_words(value)
    if isinstance(value, list):
        is_short = len(value) <= LONGEST_IN_WORDS and len(json.dumps(value)) <= 2 * LONGEST_IN_WORDS
        return (f"[{', '.join(map(_in_words, value))}]" if is_short else f"{len(value):,} values") if value else "none"
    if isinstance(value, str):
        return value if len(value) <= LONGEST_IN_WORDS else f"{value[:LONGEST_IN_WORDS]}..."
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    return f"{value:,.12g}" if isinstance(value, float) else str(value)


def _object_in_words(value: dict[str, Any]) -> str:
    if is_triangle(value):
        return f"a triangle of {len(value['origins']):,} origins"
    given = {name: it for name, it in value.items() if it not in (None, [], {})}
    title = [str(given.pop(tag)) for tag in _TAGS if tag in given]
    if {"origin", "age"} <= given.keys():
        title.append(f"({given.pop('origin')}, {given.pop('age')})")
        if given.get("exclude") == "both":  # It is the default, which goes without saying.
            del given["exclude"]
    options = [f"{name.replace('_', ' ')} {_in_words(it)}" for name, it in given.items()]
    words = " with ".join(filter(None, (" ".join(title), listed(options, most=4) if options else "")))
    return words if len(words) <= 3 * LONGEST_IN_WORDS else f"{words[: 3 * LONGEST_IN_WORDS]}..."
