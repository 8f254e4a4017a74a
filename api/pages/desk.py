"""What a page may ask of the service: the requests that any caller can make, and no others."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Annotated, Any

from anyio import from_thread
from fastapi import Depends, Request

from api.service import CurrentService, CurrentWorkspace, Service
from engine.notices.merging import graded
from engine.schema import Notice
from services.problems import ProblemError
from services.reports.about import about_lines
from services.reports.outline import Outline, outline
from services.reports.record import Record
from services.runs.editions import as_meant
from services.runs.events import Action
from services.runs.records import Run
from services.runs.revisions import LONGEST_REASON
from services.runs.workspace import Workspace

Json = dict[str, Any]
Sent = Mapping[str, str]
"""A form's text, which is empty for a field that was not sent."""

MOST_FIELDS = 20_000


@dataclass(frozen=True)
class Stored:
    """A run, whose request and result are read when they are first wanted."""

    workspace: Workspace
    run: Run

    @cached_property
    def request(self) -> Json:
        return dict(as_meant(self.workspace.request(self.run.id)))

    @cached_property
    def result(self) -> Json:
        return dict(json.loads(self.workspace.result(self.run.id)))

    @cached_property
    def warnings(self) -> list[Notice]:
        return graded(self.result["warnings"])

    @cached_property
    def outline(self) -> Outline:
        return outline(Record.of(self.run, self.request, self.result))

    @property
    def about(self) -> dict[str, str]:
        return about_lines({"about": self.request.get("about")})

    @property
    def line_names(self) -> list[str]:
        """Empty unless it is a total."""
        return [segment["name"] for segment in self.request["segments"]] if self.run.kind == "portfolio" else []

    @property
    def has_succeeded(self) -> bool:
        return self.run.status == "succeeded"

    @property
    def is_reliable(self) -> bool:
        return bool(self.run.summary and self.run.summary.reliable)


@dataclass
class Desk:
    """For routes that run in a thread."""

    request: Request
    service: Service
    workspace: Workspace
    made: list[str] = field(default_factory=list)

    def open(self, run_id: str) -> Stored:
        return Stored(self.workspace, self.workspace.run(run_id))

    def find(self, run_id: str | None) -> Stored | None:
        """For a run that may have been deleted."""
        with suppress(ProblemError):
            return self.open(run_id) if run_id else None
        return None

    def newest(self, **filters: Any) -> Stored | None:
        return next((Stored(self.workspace, run) for run in self.workspace.page(1, **filters).items), None)

    def submit(self, body: Json, parent: str | None = None, action: Action = "revised") -> str:
        """As `POST /v1/runs`; or with a parent, as its `revisions` or `roll-forward`."""
        send = partial(self.service.submit, self.request, json.dumps(body).encode(), revises=parent, action=action)
        self.made.append(from_thread.run(send))
        return self.made[-1]

    def revise(self, run_id: str, patch: Sequence[Json], reason: str) -> str:
        return self.submit({"patch": patch, "reason": one_line(reason)}, run_id)

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """If one request is refused, the runs that were made before it are taken back."""
        start = len(self.made)
        try:
            yield
        except Exception:
            for run_id in reversed(self.made[start:]):
                with suppress(ProblemError):
                    self.workspace.delete(run_id)
            raise


def setting(path: str, value: Any) -> Json:
    """One step of a patch, which sets a member of an object whether or not it is there."""
    return {"op": "add", "path": path, "value": value}


def one_line(text: str) -> str:
    return " ".join(text.split())[:LONGEST_REASON]


def explained(what: str, why: str) -> str:
    """A revision's reason: what the page did, then the user's words."""
    return f"{what}: {why}" if why.strip() else what


async def _desk(request: Request, service: CurrentService, workspace: CurrentWorkspace) -> Desk:
    return Desk(request, service, workspace)


async def _sent(request: Request) -> Sent:
    async with request.form(max_files=0, max_fields=MOST_FIELDS) as form:
        return defaultdict(str, {name: value.strip() for name, value in form.items() if isinstance(value, str)})


CurrentDesk = Annotated[Desk, Depends(_desk)]
CurrentForm = Annotated[Sent, Depends(_sent)]
