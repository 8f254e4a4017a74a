"""Having a service work on a request."""

import json
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click
import httpx
from pydantic import ValidationError

from services.problems import Problem, ProblemError
from services.reports.record import Record
from services.runs.records import Run

_PAUSES = (0.2, 1.0, 2.0, 4.0, 8.0)
"""Between tries, in seconds: long enough in all for a service to restart."""
_BUSY = (429, 502, 503, 504)


def run_there(
    document: Any, url: str, key: str | None, report: Callable[[float], None], revises: str | None = None
) -> Record:
    """The document is a request; or, given the id of the run that it `revises`, a revision."""
    route = f"/v1/runs/{revises}/revisions" if revises else "/v1/runs"
    if key and not (key.isascii() and key.isprintable()):
        raise click.BadParameter("An API key is printable ASCII.", param_hint="--key")
    headers = {"Prefer": "wait=1"} | ({"Authorization": f"Bearer {key.strip()}"} if key else {})
    with httpx.Client(base_url=_address(url), headers=headers, timeout=httpx.Timeout(120, connect=10)) as client:
        # The key makes a repeat harmless; the answer comes at once, so that an interrupt knows what to cancel.
        submitting = {"Content-Type": "application/json", "Idempotency-Key": str(uuid.uuid4()), "Prefer": "wait=0"}
        run = _run(_ask(client, "POST", route, content=json.dumps(document), headers=submitting))
        path = f"/v1/runs/{run.id}"
        try:
            while run.finished_at is None:
                report(run.progress)
                run = _run(_ask(client, "GET", path))
        except KeyboardInterrupt:
            with suppress(httpx.HTTPError):
                client.post(f"{path}/cancel", timeout=5)
            raise
        if run.error:
            raise _raised(run.error)
        if run.summary is None:
            raise ProblemError(409, "cancelled", f"Run {run.id} was cancelled.")
        request, result = (_ask(client, "GET", f"{path}/{part}").json() for part in ("request", "result"))
    return Record.of(run, request, result)


def _address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, ValueError):
        address = httpx.URL(url)
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address
    raise click.BadParameter("Write it as http://HOST:PORT.", param_hint="--url")


def _ask(client: httpx.Client, method: str, path: str, **details: Any) -> httpx.Response:
    """Tries again while the service is busy or restarting. One that was never reached fails at once."""
    for pause in (*_PAUSES, None):
        try:
            response = client.request(method, path, **details)
            if response.status_code not in _BUSY or pause is None:
                break
        except httpx.HTTPError as error:
            if pause is None or (method == "POST" and isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)):
                raise ProblemError(
                    503, "unreachable", f"{client.base_url.netloc.decode()} does not answer {method} {path}: {error}"
                ) from None
        time.sleep(pause or 0)
    if response.is_success:
        return response
    if method == "POST" and response.status_code in (404, 405):
        raise ProblemError(502, "unreachable", f"There is no {response.url.path}. Give --url without a route.")
    try:
        problem = Problem.model_validate_json(response.content)
    except ValidationError:
        raise _foreign(response) from None
    raise _raised(problem)


def _run(response: httpx.Response) -> Run:
    try:
        return Run.model_validate_json(response.content)
    except ValidationError:
        raise _foreign(response) from None


def _foreign(response: httpx.Response) -> ProblemError:
    return ProblemError(502, "unreachable", f"The answer (HTTP {response.status_code}) is not Runoff's. Check --url.")


def _raised(problem: Problem) -> ProblemError:
    hint = " Give --key, or set RUNOFF_API_KEY." if problem.status == 401 else ""
    return ProblemError(problem.status, problem.code, problem.detail + hint, problem.errors)
