"""The base types of every request and result."""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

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
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Output(BaseModel):
    """Part of a result. What does not exist is None; NaN and infinity cannot be stored."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Cell(Options):
    """One cell of a triangle."""

    origin: Origin
    age: Age

    def __str__(self) -> str:
        return f"({self.origin}, {self.age})"


class Notice(Output):
    """A warning: something the reader should know before relying on the figures."""

    code: str
    detail: str
    cells: list[Cell] = Field(default_factory=list)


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
