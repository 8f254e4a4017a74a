"""Working on a request in this process."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from engine.context import Context
from engine.refusal import Refusal, listed
from services.reports.record import Record
from services.runs.json_body import LARGE_BODY_BYTES
from services.runs.limits import check_size
from services.runs.records import VERSIONS
from services.runs.validation import validate_request
from services.settings import Settings


def run_here(document: Any, settings: Settings, report: Callable[[float], None]) -> Record:
    request = validate_request(document, large=len(str(document)) > LARGE_BODY_BYTES)
    if stored := request.depends_on():
        detail = f"The request builds on stored runs ({listed(stored)}). Add --url, or give each segment inline."
        raise Refusal("segment_unavailable", detail)
    check_size(request.size(), settings)
    outcome = request.run(Context(settings.threads, report))
    asked, result, headline = (part.model_dump(mode="json") for part in (request, outcome.result, outcome.headline))
    return Record(asked, result, headline, VERSIONS.model_dump(), finished_at=datetime.now(UTC))
