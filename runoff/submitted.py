"""What a run and a batch have in common."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from runoff.backend import Backend, Work
from runoff.errors import Json
from runoff.progress import Progress, reporting

OwnWork = TypeVar("OwnWork", bound=Work)


@dataclass(eq=False, repr=False)
class Submitted(Generic[OwnWork]):
    """Only Runoff's own functions make one, so its arguments are private."""

    _work: OwnWork
    _backend: Backend
    _progress: Progress
    _warns: bool = True
    """Whether its warnings have yet to be raised."""

    @property
    def state(self) -> Json:
        """What `GET /v1/runs/{id}` or `GET /v1/batches/{id}` gives, when last heard of."""
        return self._work.state

    @property
    def id(self) -> str:
        """For `Client.get_run` or `Client.get_batch`. That of work in this process means nothing to a service."""
        return str(self.state["id"])

    def _await_end(self) -> None:
        if self.state["finished_at"] is None:
            with reporting(self._progress) as report:
                self._work.wait(report)
