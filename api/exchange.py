"""The headers and answers that runs and batches share."""

import time
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Depends, Header, Request, Response
from starlette.concurrency import run_in_threadpool

from api.access import LONGEST_AUTHOR
from api.problems import problems
from api.waiting import LONGEST_WAIT_SECONDS, Watcher, wait_seconds
from services.problems import Fault, ProblemError
from services.runs.batches import Batch
from services.runs.records import Run
from services.store.database import OUTAGES

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern="^[ -~]{1,255}$",
        description="Sending the same key and body again returns what the first request made.",
    ),
]

_AUTHOR = f"Who is asking, in up to {LONGEST_AUTHOR} characters. It is recorded unless the key has a name of its own."


async def _author(name: Annotated[str | None, Header(alias="Runoff-Author", description=_AUTHOR)] = None) -> None:
    """Only describes the header, which the gate reads."""


AUTHORED = [Depends(_author)]
"""The `dependencies` of a route that leaves an event."""

# Read from the request instead of declared, to keep polling quick.
PREFER: dict[str, Any] = {
    "parameters": [
        {
            "name": "Prefer",
            "in": "header",
            "schema": {"type": "string"},
            "example": "wait=10",
            "description": f"`wait=N` holds the answer until the work ends, for up to {LONGEST_WAIT_SECONDS} seconds.",
        }
    ]
}


def submitting(accepted: type[Run | Batch], *further_problems: int) -> dict[str, Any]:
    """The options of a route that takes a JSON body, and queues work."""
    return {
        "status_code": 202,
        "response_model": accepted,
        "responses": problems(*further_problems, 415, 422, 429),
        "openapi_extra": PREFER,
        "dependencies": AUTHORED,
    }


def each_filter_once(*but: str) -> Any:
    """A dependency that refuses a filter with two values, of which FastAPI would quietly keep only the last."""

    async def check(request: Request) -> None:
        given = request.query_params
        for name, value in given.multi_items():
            if name not in but and value != given[name]:
                fault = Fault(pointer="", parameter=name, detail="It takes one value. Ask once for each.")
                raise ProblemError.at([fault])

    return Depends(check)


class CsvResponse(Response):
    media_type = "text/csv"


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


async def json_body(request: Request) -> bytes:
    """A form on another site cannot send this media type."""
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise ProblemError(415, "unsupported_media_type", "Send the body with `Content-Type: application/json`.")
    return await request.body()


async def answer(request: Request, read: Callable[[], Run | Batch], watcher: Watcher, status: int = 200) -> Response:
    """The run or batch, after as long a wait for its end as the caller prefers."""
    found = await run_in_threadpool(read)
    headers = {"Location": found.links.self} if status == 202 else {}
    if seconds := wait_seconds(request.headers.getlist("prefer")):
        headers["Preference-Applied"] = f"wait={seconds}"
        # The caller's clock has run since it sent the request, through any time that validating took.
        if found.finished_at is None and (left := request.state.received + seconds - time.monotonic()) > 0:
            await watcher.wait(found.id, left)
            try:
                found = await run_in_threadpool(read)
            except OUTAGES:
                if status != 202:  # A caller whose work was accepted must still learn its id.
                    raise
    if found.finished_at is None:
        headers["Retry-After"] = "1"
    return Response(found.model_dump_json(), status, headers, "application/json")
