"""The same functions and objects, with the work done and stored by a service."""

import datetime
import os
from collections.abc import Iterator, Mapping
from typing import Any, Self

from runoff.batches import Batch
from runoff.errors import Json
from runoff.progress import Progress
from runoff.runs import Run
from runoff.session import Session

DEFAULT_URL = "http://127.0.0.1:8000"


class Client(Session):
    """A Runoff service. `close` closes a quarter; a `with` block or `disconnect` lets go of the connections."""

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        author: str | None = None,
        progress: Progress = None,
        retry_seconds: float = 15,
        **http: Any,
    ) -> None:
        """`url` and `key` are by default RUNOFF_URL and RUNOFF_API_KEY. `author` signs runs where the key has no name.

        A service that is busy or restarting is tried for `retry_seconds`. Other keywords go to `httpx.Client`.
        """
        from runoff.connection import Connection  # httpx is slow to import
        from runoff.remote import Remote

        super().__init__(progress=progress)
        url = (os.environ.get("RUNOFF_URL") or DEFAULT_URL) if url is None else url
        key = os.environ.get("RUNOFF_API_KEY") if key is None else key
        self._backend = self._service = Remote(Connection(url, key, author, retry_seconds, http))

    def get_run(self, run_id: str) -> Run:
        """A stored run, whatever its status. An interrupt while waiting for it does not cancel it."""
        return self._stored(self._service.state_of("runs", run_id))

    def get_batch(self, batch_id: str) -> Batch:
        """A stored batch."""
        from runoff.remote import RemoteBatch

        work = RemoteBatch(self._service, self._service.state_of("batches", batch_id))
        return Batch(work, self._service, self._progress)

    def runs(self, *, labels: Mapping[str, str] | None = None, **filters: Any) -> Iterator[Run]:
        """The stored runs, newest first, fetched a page at a time. The filters are those of `GET /v1/runs`."""
        labelled = {"label": [f"{name}:{value}" for name, value in labels.items()]} if labels else {}
        return map(self._stored, self._service.pages("/v1/runs", _query(filters) | labelled))

    def events(self, **filters: Any) -> Iterator[Json]:
        """Who did what and when, newest first. The filters are those of `GET /v1/events`."""
        return self._service.pages("/v1/events", _query(filters))

    def disconnect(self) -> None:
        """Let go of the connections. The client and its runs can ask the service for nothing more."""
        self._service.connection.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.disconnect()

    def _stored(self, state: Json) -> Run:
        from runoff.remote import RemoteRun

        return Run(RemoteRun(self._service, state), self._service, self._progress)


def _query(filters: Json) -> Json:
    def plain(value: Any) -> Any:
        if isinstance(value, Run | Batch):
            return value.id
        return value.isoformat() if isinstance(value, datetime.date) else value

    return {name: plain(value) for name, value in filters.items() if value is not None}
