"""A form made from a request's JSON schema, and the way back from its text to values.

What a box cannot hold, such as a list of objects, is not offered and stays as it is. The service checks the rest.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

from api.pages.desk import Json, Sent
from api.pages.typed import read_amount, read_number, text_of
from engine.kinds import REQUESTS
from engine.refusal import listed
from services.reports.styles import DASH
from services.reports.words import phrase

Offered = Callable[[str], bool]
"""Takes a field's dotted name, or `name=choice`."""

NONE, SET = "none", "set"
_NUMBERS, _NESTED = {"number", "integer"}, {"array", "object"}
_AMOUNTS = {"amounts", "booked", "future_floor", "past_floor", "unit"}
"""The options that may run into thousands, and whose 7.500 may therefore be meant as 7500."""
_WORDS = {
    "about": "About the figures",
    "bornhuetter_ferguson": "Bornhuetter-Ferguson",
    "calendar": "Calendar periods",
    "cape_cod": "Cape Cod",
    "capital=none": "The default",
    "co_tvar": "Co-TVaR",
    "correlation=none": "Independent",
    "exclude": "Leave out of every step",
    "hetero": "Heteroscedasticity",
    "iman_conover": "Iman-Conover",
    "ldf": "LDF",
    "one_year": "One-year risk",
    "outliers": "Excluded cells",
    "t_copula": "t copula",
    "var": "VaR",
    "weights": "Excluded or weighted ratios",
}


@dataclass(frozen=True)
class Box:
    """One value: a choice, a tick, or text."""

    name: str
    help: str
    value: Any
    words: list[Any]
    """The values that are named."""
    types: set[str]
    """Of the other values."""
    item_types: set[str]
    """Of a list's items, if it takes a list."""
    default: Any = None

    @property
    def label(self) -> str:
        return words_for(self.name.rpartition(".")[2])

    @property
    def control(self) -> str:
        if "boolean" in self.types:
            return "tick"
        return "text" if self.types - {"null"} or self.item_types else "choice"

    @property
    def choices(self) -> dict[str, str]:
        shown = {text_of(word): words_for(text_of(word)) for word in self.words}
        return shown if self.text in shown else {self.text: self.text or "Not set"} | shown

    @property
    def text(self) -> str:
        """On one line, as a browser would send it back."""
        return " ".join(text_of(self.value).split())

    @property
    def placeholder(self) -> str:
        return text_of(self.default)

    def read(self, sent: Sent) -> Any:
        """An empty box means the default."""
        text = sent.get(self.name, self.text)
        if text == self.text:
            return self.value
        if not text:
            return self.default
        if self.control == "tick":
            return text == "yes"
        if named := [word for word in self.words if text_of(word) == text]:
            return named[0]
        if not self.item_types:
            return text if "string" in self.types else self._number(text)
        if "string" in self.item_types:
            return [item.strip() for item in re.split("[;,]", text) if item.strip()]
        # A space alone does not separate amounts, since it may mark thousands.
        texts = re.split(r"\s*;\s*|,\s+" if self._is_amount else r"\s*;\s*|,?\s+", text)
        items = [None if item in ("-", DASH) else self._number(item) for item in texts]
        return items[0] if len(items) == 1 and self.types & _NUMBERS else items

    @property
    def _is_amount(self) -> bool:
        return self.name.rpartition(".")[2] in _AMOUNTS

    def _number(self, text: str) -> int | float | str:
        return read_amount(text, self.label) if self._is_amount else read_number(text)


@dataclass(frozen=True)
class Group:
    """An object, which may be absent or take one of several forms."""

    name: str
    help: str
    value: Json | None
    chosen: str
    forms: dict[str, list["Field"]] = field(default_factory=dict)
    """By their `type`; or `none` and `set`."""

    control = "group"

    @property
    def label(self) -> str:
        return words_for(self.name.rpartition(".")[2])

    @property
    def choices(self) -> dict[str, str]:
        return {form: _WORDS.get(f"{self.name}={form}") or words_for(form) for form in self.forms}

    def read(self, sent: Sent) -> Json | None:
        form = sent.get(self.name, self.chosen)
        if form == NONE:
            return None
        fresh = {} if form == SET else {"type": form}
        start = (self.value or {}) if form == self.chosen else fresh
        return start | changes(self.forms.get(form, []), sent)


Field = Box | Group


def fields_of(schema: Json, values: Mapping[str, Any], offered: Offered, prefix: str = "") -> list[Field]:
    """A field for each property that is offered, holding its present value."""
    found = (
        _field(prefix + name, own, values.get(name, own.get("default")), offered)
        for name, own in schema["properties"].items()
        if "const" not in own and offered(prefix + name)
    )
    # An object that must be there, and has no field to offer, would be an empty frame.
    return [own for own in found if own and not (isinstance(own, Group) and list(own.forms.values()) == [[]])]


def changes(fields: list[Field], sent: Sent) -> Json:
    """The values that the form changed, by property."""
    return {own.name.rpartition(".")[2]: value for own in fields if (value := own.read(sent)) != own.value}


@lru_cache
def schema_of(tag: str, value: str) -> Json:
    """Of the object whose `kind`, `method` or `type` this is. Empty if there is none."""
    tagged = (own for own in _definitions().values() if own.get("properties", {}).get(tag, {}).get("const") == value)
    return next(tagged, {})


def words_for(name: str) -> str:
    return _WORDS.get(name) or phrase([name])


def options_in_words(names: Iterable[str]) -> str:
    """As a list within a sentence."""
    return listed(words_for(name).lower() for name in names)


def _field(name: str, schema: Json, value: Any, offered: Offered) -> Field | None:
    branches = list(_branches(schema))
    help_text = " ".join(schema.get("description", "").replace("`", "").replace("with null", "with a dash").split())
    if any("properties" in branch for branch in branches):
        return _group(name, help_text, branches, value, offered)
    return _box(name, help_text, schema, value, offered)


def _box(name: str, help_text: str, schema: Json, value: Any, offered: Offered) -> Box | None:
    """There is none for a value that is made of lists or objects."""
    branches = list(_branches(schema))
    words = [word for own in branches for word in own.get("enum", [own["const"]] if "const" in own else [])]
    types = {own["type"] for own in branches if "enum" not in own and "const" not in own} - _NESTED
    item_types = {item["type"] for own in branches if "items" in own for item in _branches(own["items"])}
    item_types = set() if item_types & _NESTED else item_types
    is_nested = isinstance(value, list) and any(isinstance(item, list | dict) for item in value)
    if is_nested or not (words or types - {"null"} or item_types):
        return None
    words = [word for word in words if word == value or offered(f"{name}={word}")]
    default = schema.get("default", [] if item_types and not types else None)
    return Box(name, help_text, default if value is None else value, words, types, item_types, default)


def _group(name: str, help_text: str, branches: list[Json], value: Json | None, offered: Offered) -> Group:
    group = Group(name, help_text, value, NONE if value is None else value.get("type", SET))
    for branch in sorted(branches, key=lambda own: "properties" in own):
        form = branch["properties"].get("type", {}).get("const", SET) if "properties" in branch else NONE
        if form == NONE:
            group.forms[form] = []
        elif form == group.chosen or offered(f"{name}={form}"):
            prefix = f"{name}." if form == SET else f"{name}.{form}."
            group.forms[form] = fields_of(branch, (value or {}) if form == group.chosen else {}, offered, prefix)
    return group


def _branches(schema: Json) -> Iterator[Json]:
    if "$ref" in schema:
        yield from _branches(_definitions()[schema["$ref"].rpartition("/")[2]])
    elif alternatives := schema.get("anyOf") or schema.get("oneOf"):
        for alternative in alternatives:
            yield from _branches(alternative)
    else:
        yield schema


@cache
def _definitions() -> dict[str, Json]:
    return dict(REQUESTS.json_schema()["$defs"])
