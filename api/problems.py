"""Every error leaves as application/problem+json."""

import logging
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from engine.refusal import Refusal
from services.logs import event, log
from services.problems import Fault, Problem, ProblemError
from services.runs.pointers import pointer
from services.store.database import OUTAGES

MEDIA_TYPE = "application/problem+json"
_HEADERS = {
    401: [("WWW-Authenticate", 'Basic realm="Runoff"'), ("WWW-Authenticate", 'Bearer realm="Runoff"')],
    429: [("Retry-After", "10")],
    503: [("Retry-After", "5")],
}


def problem_response(error: Exception) -> Response:
    problem = as_problem(error).problem
    response = Response(problem.model_dump_json(), problem.status, media_type=MEDIA_TYPE)
    for name, value in _HEADERS.get(problem.status, ()):
        response.headers.append(name, value)
    return response


def as_problem(error: BaseException) -> ProblemError:
    if isinstance(error, ProblemError):
        return error
    if isinstance(error, Refusal):
        return ProblemError.of(error)
    if isinstance(error, RequestValidationError):
        return ProblemError.at([_fault(details) for details in error.errors()])
    if isinstance(error, HTTPException):
        if isinstance(error.__cause__, ProblemError):  # raised while FastAPI was reading a form
            return error.__cause__
        return ProblemError(error.status_code, HTTPStatus(error.status_code).name.lower(), f"{error.detail}")
    if isinstance(error, ClientDisconnect):
        return ProblemError(400, "bad_request", "The connection closed before the body was complete.")
    return _fault_of_ours(error)


def handle_problems(app: FastAPI) -> None:
    """FastAPI would answer these two errors in a format of its own. All others rise to the gate."""

    async def handle(request: Request, error: Exception) -> Response:
        response = problem_response(error)
        if response.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
            response.headers["Allow"] = ", ".join(_allowed_methods(request))
        return response

    app.add_exception_handler(RequestValidationError, handle)
    app.add_exception_handler(HTTPException, handle)


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    return {status: {"model": Problem} for status in statuses}


def _allowed_methods(request: Request) -> list[str]:
    """Starlette lists only those of the first route that has the path."""
    scopes = [{**request.scope, "method": method} for method in ("DELETE", "GET", "HEAD", "POST")]
    return [it["method"] for it in scopes if any(route.matches(it)[0] is Match.FULL for route in request.app.routes)]


def _fault(details: dict[str, Any]) -> Fault:
    source, *path = details["loc"]
    detail = f"{details['msg'].removeprefix('Value error, ')}."
    if source == "body":
        return Fault(pointer=pointer(path), detail=detail)
    return Fault(pointer="", parameter=str(path[0]) if path else None, detail=detail)


def _fault_of_ours(error: BaseException) -> ProblemError:
    if isinstance(error, OUTAGES):
        event("database unavailable", logging.WARNING, error=str(error))
        return ProblemError(503, "database_unavailable", "The database is not answering. Try again shortly.")
    if isinstance(error, MemoryError):
        return ProblemError(413, "limit_exceeded", "The request needs more memory than the service has.")
    log.error("request met an internal error", exc_info=error)
    return ProblemError(500, "internal_error", "The request met a fault in Runoff. The log has it under X-Request-ID.")
