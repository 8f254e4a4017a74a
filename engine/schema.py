"""The base types of every request and result."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

from engine.notices.catalogue import Level, usual_level
from engine.starting import DESCRIBES_FIELDS

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]
Matrix = list[list[float | None]]

LARGEST_AMOUNT = 1e18
# Databases, XML and HTTP headers each reject some control characters.
_PRINTABLE = "^[^\\x00-\\x1f\\x7f\ufffe\uffff]*$"


def _whole_number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Text = Annotated[str, StringConstraints(max_length=200, pattern=_PRINTABLE)]
Name = Annotated[str, StringConstraints(min_length=1, max_length=64, pattern=_PRINTABLE)]
Origin = Annotated[Name, BeforeValidator(_whole_number_as_text, json_schema_input_type=Name | int)]
Age = Annotated[int, Field(gt=0, le=12_000, description="Months from the start of the origin period.")]
Amount = Annotated[float, Field(ge=-LARGEST_AMOUNT, le=LARGEST_AMOUNT)]
Probability = Annotated[float, Field(gt=0, lt=1)]


class Options(BaseModel):
    """Part of a request. Unknown fields, text for numbers, NaN and infinity are all refused."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=DESCRIBES_FIELDS
    )


class Output(BaseModel):
    """Part of a result. What does not exist is None; NaN and infinity cannot be stored."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=DESCRIBES_FIELDS)


class Cell(Options):
    """One cell of a triangle."""

    origin: Origin
    """The label of the origin period."""
    age: Age

    def __str__(self) -> str:
        return f"({self.origin}, {self.age})"


class Operation(Output):
    """One step of a JSON Patch (RFC 6902)."""

    op: Literal["add", "replace"]
    path: str
    value: Any


class Fix(Output):
    label: str
    patch: list[Operation]
    """Applies to the run's request."""

    @classmethod
    def setting(cls, label: str, values: Mapping[str, Any]) -> Self:
        """`values` are by JSON pointer. A list's item is replaced; an option is added, as it may be absent."""
        patch = [
            Operation(op="replace" if path.rpartition("/")[2].isdigit() else "add", path=path, value=value)
            for path, value in values.items()
        ]
        return cls(label=label, patch=patch)


class Notice(Output):
    """A warning: something the reader should know before relying on the figures."""

    code: str
    level: Level = Field(default_factory=lambda given: usual_level(given.get("code", "")))
    """Absent from results that version 0.1.0 stored."""
    detail: str
    cells: list[Cell] = Field(default_factory=list)
    segments: list[str] = Field(default_factory=list, exclude_if=lambda names: not names)
    """In a portfolio or a movement, the segments in which it arose. Absent where it is about the whole."""
    fix: Fix | None = None
    """A change to the request that was tried, and deals with the cause."""
    merged: list["Notice"] = Field(default_factory=list)
    """Other warnings with the same cause."""
    proposals: list[Fix] = Field(default_factory=list, exclude=True)
    """Fixes that have not been tried, the gentlest first. They are never shown."""

    @property
    def codes(self) -> list[str]:
        """Its own, and those merged into it."""
        return [self.code, *(code for other in self.merged for code in other.codes)]

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def as_note(self) -> Self:
        return self.but(level="note", proposals=[], merged=[other.as_note() for other in self.merged])


class Parameter(Output):
    name: str
    value: float
    se: float | None = None


def number(value: float | np.floating[Any]) -> float | None:
    """The value, or None where it does not exist."""
    return float(value) if math.isfinite(value) else None


def numbers(values: Array) -> list[Any]:
    """Nested lists of the values, with None where one does not exist."""
    boxed = values.astype(object)
    boxed[~np.isfinite(values)] = None
    return list(boxed.tolist())
