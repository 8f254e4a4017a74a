"""All that a report is made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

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
