"""The Python names that each release offered, with their arguments.

python -m tests.releases.names writes this version's: what earlier releases offered, the Python front, and every request
and result class.
"""

import inspect
import json
from functools import cached_property
from importlib.metadata import version
from pkgutil import resolve_name
from typing import get_args

from pydantic import BaseModel

import runoff
from engine.kinds import AnyRequest, AnyResult
from tests.releases.figures import RECORDS

PACKAGES = ("engine", "runoff", "services")


def recorded():
    """Each name of each release, with its surface then."""
    return [pair for path in sorted(RECORDS.glob("*.names.json")) for pair in json.loads(path.read_text()).items()]


def offered_now():
    classes, waiting = set(), [AnyRequest, AnyResult]
    while waiting:
        annotation = waiting.pop()
        waiting += get_args(annotation)
        if inspect.isclass(annotation) and issubclass(annotation, BaseModel) and annotation not in classes:
            classes.add(annotation)
            waiting += [field.annotation for field in annotation.model_fields.values()]
    front = (f"runoff:{name}" for name in runoff.__all__)
    return sorted({*dict(recorded()), *front, *(f"{it.__module__}:{it.__name__}" for it in classes)})


def surface(offered):
    """The arguments of a function; or of a class and of each of its public members. None where there are none."""
    if not inspect.isclass(offered):
        return {"": _arguments(offered)}
    own = [base for base in reversed(offered.__mro__) if base.__module__.startswith(PACKAGES)]
    members = {name: it for base in own for name, it in vars(base).items() if not name.startswith(("_", "model_"))}
    found = {name: _arguments(getattr(offered, name, None)) for name in members}
    if issubclass(offered, BaseModel):
        fields = offered.model_fields.items()
        return found | {"": [[name, "KEYWORD_ONLY", field.is_required()] for name, field in fields]}
    return found | {"": _arguments(offered.__init__)}


def _arguments(function):
    if isinstance(function, cached_property) or not inspect.isroutine(function):
        return None
    parameters = [it for it in inspect.signature(function).parameters.values() if not it.name.startswith("_")]
    return [[it.name, it.kind.name, it.default is it.empty and not it.kind.name.startswith("VAR")] for it in parameters]


def breaks(then, now):
    """How a call that suited the surface `then` could fail on `now`."""
    for member, arguments in then.items():
        if member not in now:
            yield f"{member} is gone"
        elif arguments is not None:
            yield from (f"{member}({change})" for change in _changes(arguments, now[member] or []))


def _changes(then, now):
    def positional(arguments):
        return [name for name, kind, _ in arguments if kind.startswith("POSITIONAL")]

    required, names = {name for name, _, needed in then if needed}, {name for name, _, _ in now}
    yield from (f"{name} is gone" for name, _, _ in then if name not in names)
    yield from (f"{name} is now required" for name, _, needed in now if needed and name not in required)
    if positional(now)[: len(positional(then))] != positional(then):
        yield "the order has changed"


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(surface(resolve_name(name)))}" for name in offered_now())
    with (RECORDS / f"{version('runoff')}.names.json").open("x") as record:
        record.write("{\n" + ",\n".join(lines) + "\n}\n")
