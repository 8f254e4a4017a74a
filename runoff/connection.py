"""Asking a service, and asking again while it is busy or restarting."""

import re
import time
from contextlib import suppress
from typing import Any

import httpx

from runoff.errors import Json, Refusal, refusal_of

_BUSY = (429, 502, 503, 504)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 8.0


def checked_address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, ValueError):
        address = httpx.URL(url)
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address
    raise refusal_of("invalid_request", "Write the address as http://HOST:PORT, with any path prefix after it.")


def checked_key(key: str) -> str:
    if not (key.isascii() and key.strip().isprintable()):
        raise refusal_of("invalid_request", "An API key is printable ASCII.")
    return key.strip()


def path_of(collection: str, identifier: str) -> str:
    """Anything but an id could lead to another route."""
    if not re.fullmatch(r"[\w-]+", identifier, re.ASCII):
        raise refusal_of("not_found", f"{identifier!r} is not an id.", 404)
    return f"/v1/{collection}/{identifier}"


class Connection:
    def __init__(self, url: str, key: str | None, author: str | None, retry_seconds: float, options: Json) -> None:
        headers = httpx.Headers(options.get("headers"), encoding="utf-8")
        if key and key.strip():
            headers["Authorization"] = f"Bearer {checked_key(key)}"
        if author:
            headers["Runoff-Author"] = " ".join(author.split())
        settings = {"timeout": httpx.Timeout(120, connect=10), **options, "headers": headers}
        self.http = httpx.Client(base_url=checked_address(url), **settings)
        self._retry_seconds, self._has_answered = retry_seconds, False

    def ask(self, method: str, path: str, **details: Any) -> httpx.Response:
        """Every call that Runoff makes can be repeated: a submission has an idempotency key."""
        pause, patience, may_have_arrived = _FIRST_PAUSE, self._retry_seconds, False
        while True:
            try:
                response = self.http.request(method, path, **details)
            except httpx.HTTPError as error:
                unsent = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
                # An address that has never answered is more likely wrong than restarting.
                if patience <= 0 or (unsent and not (self._has_answered or may_have_arrived)):
                    host = self.http.base_url.netloc.decode()
                    raise refusal_of("unreachable", f"{host} does not answer {method} {path}: {error}", 503) from None
                may_have_arrived |= not unsent
            else:
                self._has_answered = True
                if response.status_code not in _BUSY or patience <= 0:
                    break
                may_have_arrived = True
                pause = max(pause, _retry_after(response))
            time.sleep(min(pause, patience))
            patience, pause = patience - pause, min(2 * pause, _LONGEST_PAUSE)
        is_deleted_already = method == "DELETE" and response.status_code == 404 and may_have_arrived
        if response.is_success or is_deleted_already:
            return response
        raise _refusal(response)


def answer(response: httpx.Response, *fields: str) -> Json:
    """The object that was answered, if it has the fields that Runoff's would."""
    with suppress(ValueError):
        if isinstance(found := response.json(), dict) and found.keys() >= {*fields}:
            return found
    detail = f"The answer (HTTP {response.status_code}) is not Runoff's. Check the address."
    raise refusal_of("unreachable", detail, 502)


def _retry_after(response: httpx.Response) -> float:
    text = response.headers.get("retry-after", "")
    return float(text) if text.isascii() and text.isdigit() else 0


def _refusal(response: httpx.Response) -> Refusal:
    problem = answer(response, "status", "code", "detail", "errors")
    # Runoff says what it did not find, so the bare phrase means that it has no such route.
    if response.status_code in (404, 405) and problem["detail"] == problem.get("title"):
        detail = f"There is no {response.url.path}. Give the address without a route, or upgrade the service."
        return refusal_of("unreachable", detail, 502)
    return Refusal(problem)
