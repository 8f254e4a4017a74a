"""Where work is done. `local` and `remote` each do these few things, in the API's JSON, and all else is shared."""

import datetime
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from runoff.errors import Json, refusal_of

Report = Callable[[float], None]
"""Told the fraction of the work that is done."""
Document = Literal["report", "workbook", "summary", "pack"]
Part = Literal["request", "result", "history"] | Document
Route = Literal["revisions", "roll-forward"]


class Work(Protocol):
    """A run or a batch."""

    state: Json
    """What the API says of it, as last heard."""

    def wait(self, report: Report) -> None:
        """Return once it has ended, in whatever way."""

    def act(self, method: Literal["GET", "POST", "DELETE"], route: str = "", body: Json | None = None) -> None:
        """Refresh, cancel, delete, lock or unlock it, by the method and route that the API has for that."""


class RunWork(Work, Protocol):
    def fetch(self, part: Part) -> bytes: ...

    def draws(self) -> tuple[Sequence[str], Sequence[Any]]:
        """The names of the columns, and an array for each."""

    def derive(self, route: Route, body: bytes) -> "RunWork": ...


class BatchWork(Work, Protocol):
    def members(self) -> Sequence[RunWork]:
        """In the order of the requests."""


@dataclass(frozen=True)
class Saved:
    """A run as a pack holds it."""

    id: str | None
    request: Json
    result: Json
    state: Json | None
    """What the API said of it, if the pack has its history."""
    needs: Mapping[str, "Saved"]
    """The stored segments that it names, by id."""


class Backend(Protocol):
    def read(self, what: Literal["triangle", "claims"], content: bytes, options: Mapping[str, Any]) -> Json: ...

    def submit(self, body: bytes) -> RunWork: ...

    def submit_batch(self, body: bytes) -> BatchWork: ...

    def recall(self, saved: Saved) -> RunWork | None:
        """That very run, if it can be had without working on it again."""


def encoded(document: Any) -> bytes:
    """A body. It may hold numpy and pandas values, in whose arrays NaN is null."""
    try:
        return json.dumps(document, default=_plain, separators=(",", ":")).encode()
    except (TypeError, ValueError) as error:
        raise refusal_of("invalid_request", f"The request cannot be written as JSON: {error}.") from None


def nulled(values: Any) -> Any:
    """An array, a series or nested lists as lists, with None for NaN."""
    values = values.to_numpy() if hasattr(values, "to_numpy") else values
    values = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(values, list | tuple | range):
        return [nulled(value) for value in values]
    is_missing = type(values).__name__ == "NAType" or (isinstance(values, float) and math.isnan(values))
    return None if is_missing else values


def _plain(value: Any) -> Any:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, Mapping):
        return dict(value)
    if getattr(value, "ndim", None) == 0:
        return value.item()
    if hasattr(value, "to_numpy") or hasattr(value, "tolist") or isinstance(value, range):
        if getattr(getattr(value, "dtype", None), "kind", "") == "M":  # tolist would give counts of nanoseconds
            return [day[:10] for day in value.astype(str)]
        return nulled(value)
    raise TypeError(f"it holds a {type(value).__name__}")
