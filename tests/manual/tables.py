"""python -m tests.manual.tables writes the manual's tables of options, settings and warning codes from the code.

A table stands between one of these comments and `<!-- end of table -->`:

    <!-- table of warning codes -->
    <!-- table of settings -->
    <!-- table of limits -->
    <!-- table of options: Mack -->
    <!-- table of options: Hetero as hetero, Search as hetero.search -->

The names are those of the request's models. An inherited field is left out if its own class has a table on any page.
"""

import inspect
import json
import re
from typing import Literal, get_args, get_origin

import engine.kinds  # noqa: F401  (It defines every model of a request.)
from api.warning_codes import code_tables
from engine.schema import Options
from tests.manual.pages import PAGES
from tests.manual.settings import settings_table

OPENING = r"^<!-- table of (?:(?P<subject>warning codes|settings|limits)|options: (?P<models>.+)) -->\n"
REGION = re.compile(rf"(?P<opening>{OPENING})(?:(?!<!--).*\n)*(?P<closing><!-- end of table -->)", re.M)


def current(text, tabled):
    """The page with its tables written again. `tabled` is every model that has a table in the manual."""
    written, count = REGION.subn(lambda it: f"{it['opening']}\n{_table(it, tabled)}\n{it['closing']}", text)
    assert count == text.count("<!-- table of"), "A table's comment is mistyped, or it has no end."
    return written


def tabled_models():
    regions = (region for page in PAGES for region in REGION.finditer(page.read_text()))
    return {model for region in regions if region["models"] for model, _ in _listed(region["models"])}


def _table(region, tabled):
    if region["subject"]:
        return code_tables() if region["subject"] == "warning codes" else settings_table(region["subject"])
    rows = [row for model, prefix in _listed(region["models"]) for row in _rows(model, prefix, tabled)]
    return "\n".join(["| Option | Default | Meaning |", "|---|---|---|", *rows, ""])


def _listed(models):
    for entry in models.split(", "):
        name, _, path = entry.partition(" as ")
        found = {model for model in _descendants(Options) if model.__name__ == name}
        assert len(found) == 1, f"{len(found)} models of a request are named {name}."
        yield found.pop(), f"{path}." if path else ""


def _descendants(model):
    for child in model.__subclasses__():
        if child.__module__.startswith("engine."):
            yield from (child, *_descendants(child))


def _rows(model, prefix, tabled):
    for name, field in model.model_fields.items():
        owner = next(base for base in model.__mro__ if name in inspect.get_annotations(base))
        is_tag = name in ("kind", "method", "type") and len(_choices(field.annotation)) < 2
        if is_tag or (owner is not model and owner in tabled):
            continue
        assert field.description, f"Give {owner.__name__}.{name} a docstring."
        yield f"| `{prefix}{name}` | {_default(field)} | {' '.join(field.description.split())} |"


def _default(field):
    """With the field's other choices. It is blank where the option is simply off, or its docstring says."""
    others = ", ".join(_code(choice) for choice in _choices(field.annotation) if choice != field.default)
    if field.is_required():
        return f"required: {others}" if others else "required"
    if not isinstance(field.default, str | int | float | list):
        return ""
    return f"{_code(field.default)} (or {others})" if others else _code(field.default)


def _choices(annotation):
    """Empty for a field that also takes numbers or lists, whose docstring must name its words."""
    return get_args(annotation) if get_origin(annotation) is Literal else ()


def _code(value):
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


if __name__ == "__main__":
    tabled = tabled_models()
    for page in PAGES:
        page.write_text(current(page.read_text(), tabled))
