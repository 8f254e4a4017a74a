"""Validating a document, with pydantic's errors retold as pointers into the document as it was sent."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, reduce
from operator import getitem
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails, SchemaValidator

from engine.analysis import Analysis
from engine.reserving.methods.misnamed import model_meant
from engine.reserving.request import ReserveRequest
from engine.schema import Cell
from services.problems import MOST_ERRORS, Fault, ProblemError
from services.runs.pointers import Path, pointer

Body = TypeVar("Body", bound=BaseModel)

_LONGEST_MESSAGE = 400
_MESSAGES = {
    "missing": "This field is required",
    "union_tag_not_found": "This field is required",
    "extra_forbidden": "There is no such field. Check its spelling, or remove it",
    "model_type": "Input should be an object",
    "model_attributes_type": "Input should be an object",
}


def validate_request(document: Any, large: bool = False) -> Analysis:
    """In a large document only each list's first error is found: a million errors would exhaust the memory."""
    is_reserve = isinstance(document, dict) and document.get("kind") == "reserve"
    try:
        request: Analysis = (_impatient_validator() if large else _requests(is_reserve)).validate_python(document)
    except ValidationError as error:
        raise _invalid(error, document) from None
    return request


def validate_as(shape: type[Body], document: Any) -> Body:
    """For a body that is not a request, such as a revision's."""
    try:
        return shape.model_validate(document)
    except ValidationError as error:
        raise _invalid(error, document) from None


def _invalid(error: ValidationError, document: Any) -> ProblemError:
    found: dict[Path, list[ErrorDetails]] = {}
    for details in error.errors(include_url=False)[: 10 * MOST_ERRORS]:
        found.setdefault(_path(details, document), []).append(details)
    # A value that fits no branch of a union fails each of them. The branch that got furthest was the one meant.
    passed = {path[:length] for path in found for length in range(len(path))}
    return ProblemError.at([_fault(path, errors, document) for path, errors in found.items() if path not in passed])


def _path(details: ErrorDetails, document: Any) -> Path:
    """A location mixes real steps with the names of union branches, which may be the names of fields too."""
    steps, last = details["loc"], details["loc"][-1:]
    if details["type"] == "missing":
        steps = steps[:-1]
    elif details["type"].startswith("union_tag") and isinstance(details["input"], dict):
        tag = details["ctx"]["discriminator"]
        last = (tag.strip("'"),) if tag.startswith("'") else ()
    else:
        last = ()
    readings = _readings(document, steps)
    path, _ = max(readings, key=lambda it: (it[1] is details["input"], len(it[0]), it[0][-1:] == steps[-1:]))
    return (*path, *last)


def _readings(node: Any, steps: Sequence[str | int]) -> Iterator[tuple[Path, Any]]:
    """Every way to follow some of the steps in order, with the value at which it ends."""
    yield (), node
    for position, step in enumerate(steps):
        in_list = isinstance(node, list) and isinstance(step, int) and step < len(node)
        if in_list or (isinstance(node, dict) and step in node):
            yield from (((step, *path), end) for path, end in _readings(node[step], steps[position + 1 :]))
            # A step that fits may still be a branch's name, unless it is an index or two were passed over already.
            if in_list or position > 1:
                return


def _fault(path: Path, errors: list[ErrorDetails], document: Any) -> Fault:
    first, *others = dict.fromkeys(map(_message, errors))
    detail = ", or ".join([first, *(other.removeprefix("Input should be ") for other in others)])
    cell = _cell(path, document)
    place = f"Origin {cell.origin}, age {cell.age}: " if cell else ""
    detail = place + detail[:_LONGEST_MESSAGE].rstrip(".") + "."
    return Fault(pointer=pointer(path), detail=detail, cells=[cell] if cell else [])


def _message(details: ErrorDetails) -> str:
    if details["type"] == "union_tag_invalid":
        is_reserving = "'odp_bootstrap'" in details["ctx"]["expected_tags"]
        if is_reserving and (model := model_meant(details["ctx"]["tag"])):
            return f"That is an option of a method here. Write the model as {json.dumps(model)}"
        return f"Input should be one of {details['ctx']['expected_tags']}"
    if details["type"] == "string_pattern_mismatch" and "\\x00" in details["ctx"]["pattern"]:
        return "Text may not hold control characters"
    return _MESSAGES.get(details["type"], details["msg"].removeprefix("Value error, "))


def _cell(path: Path, document: Any) -> Cell | None:
    """The cell meant, if the path ends in a matrix that stands beside `origins` and `ages`."""
    with suppress(LookupError, TypeError, ValueError):
        *steps, _, row, column = path
        data = reduce(getitem, steps, document)
        return Cell(origin=data["origins"][row], age=data["ages"][column])
    return None


@cache
def _requests(reserves_only: bool) -> TypeAdapter[Any]:
    """The other kinds take longer to import than a small reserve takes to run, so they wait until one is asked for."""
    if reserves_only:
        return TypeAdapter(Annotated[ReserveRequest, Field(discriminator="kind")])
    from engine.kinds import REQUESTS

    return REQUESTS


@cache
def _impatient_validator() -> SchemaValidator:
    def impatient(schema: Any) -> Any:
        if type(schema) is list:
            return [impatient(item) for item in schema]
        if type(schema) is not dict:
            return schema
        stop = {"fail_fast": True} if schema.get("type") in ("list", "dict") else {}
        return {name: value if name == "default" else impatient(value) for name, value in schema.items()} | stop

    return SchemaValidator(impatient(_requests(False).core_schema), _use_prebuilt=False)
