"""All that a report is made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

from services.runs.records import Run

Json = Mapping[str, Any]


@dataclass(frozen=True)
class Record:
    """A finished run as plain JSON, so that it opens without a store, and whichever version wrote it."""

    request: Json
    result: Json
    headline: Json
    versions: Mapping[str, str]
    run_id: str | None = None
    finished_at: datetime | None = None
    parent: str | None = None
    reason: str | None = None

    @classmethod
    def of(cls, run: Run, request: Json, result: Json) -> Self:
        """From a run that a service stored."""
        stored = run.model_dump(mode="json")
        return cls(
            request, result, stored["summary"], stored["versions"], run.id, run.finished_at, run.parent, run.reason
        )
