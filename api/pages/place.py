"""Where a page stands: at a run, or at one line of a total. A change to a line makes a new total as well."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from api.pages.desk import CurrentDesk, Desk, Json, Stored, setting
from api.pages.rendering import address, page, see
from api.pages.segments import naming
from api.pages.versions import latest_version, newer_branch, revised_apart
from api.waiting import wait_seconds
from engine.refusal import Refusal
from services.problems import ProblemError, not_found
from services.runs.records import Run


@dataclass(frozen=True)
class Place:
    desk: Desk
    whole: Stored
    """The run of the address."""
    line: int | None
    """The position of a segment in it."""
    own: Stored
    """The run whose figures are shown: the segment's, if it has one."""

    @classmethod
    def of(cls, desk: Desk, run_id: str, line: int | None) -> "Place":
        whole = desk.open(run_id)
        if line is None:
            return cls(desk, whole, None, whole)
        if line >= len(whole.line_names):
            raise not_found("line")
        own_id = whole.request["segments"][line]["run"]
        if not (own := desk.find(own_id) if own_id else whole):
            raise ProblemError(404, "not_found", "This line's run was deleted. The total's report has its figures.")
        return cls(desk, whole, line, own)

    @property
    def name(self) -> str:
        run = self.own.run
        return (run.name or run.id) if self.line is None else self.whole.line_names[self.line]

    @property
    def may_write(self) -> bool:
        return self.desk.workspace.caller.may("write")

    def address(self, view: str = "review", **query: object) -> str:
        return address(self.whole.run.id, view, line=self.line, **query)

    def require(self, *kinds: str) -> None:
        if self.own.run.kind not in kinds:
            raise Refusal("invalid_request", f"This page is not for a run of the kind {self.own.run.kind}.")

    def later(self) -> Run | None:
        """Shown on every page, so that an old figure is not taken for the latest."""
        return latest_version(self.desk, self.whole.run.id)

    def lines_revised_apart(self) -> dict[int, Run]:
        """By position, the revisions that the total does not hold. On a line's page, only that line's."""
        held = {k: it for k, it in enumerate(_runs_of(self.whole)) if it and self.line in (None, k)}
        return {k: later for k, run_id in held.items() if (later := revised_apart(self.desk, run_id))}

    def branch(self) -> Run | None:
        """Not sought for a line of a total, whose page must follow each click at once."""
        return newer_branch(self.desk, self.whole.run) if self.line is None else None

    def earlier(self) -> Run | None:
        """The version before the change that this page shows. For a line, the last total with its earlier run."""
        parent = self.desk.find(self.whole.run.parent)
        if parent and self.own is not self.whole:
            return parent.run if self.own.run.parent and self.own.run.parent in _runs_of(parent) else None
        return parent.run if parent else None

    def address_in(self, other: Run) -> str:
        """Of the same line in another version of the total; or of that total, if it lacks the line."""
        names = Stored(self.desk.workspace, other).line_names if self.line is not None else []
        return address(other.id, line=names.index(self.name) if self.name in names else None)

    def revise(self, patch: Sequence[Json], reason: str, view: str = "review") -> Response:
        """Leads to the same place in the new version."""
        with self.desk.all_or_nothing():
            new_id = self.desk.revise(self.own.run.id, patch, reason)
            if self.line is not None and self.own is not self.whole:
                swap = [naming(self.line, new_id)]
                new_id = self.desk.revise(self.whole.run.id, swap, f"{self.name}. {reason}")
        return see(address(new_id, view, line=self.line))

    def revise_all(self, patch: Sequence[Json], reason: str) -> Response:
        """For an option that the total and all its lines must share."""
        desk, steps = self.desk, list(patch)
        with desk.all_or_nothing():
            for position, run_id in enumerate(_runs_of(self.whole)):
                steps += [naming(position, desk.revise(run_id, patch, reason))] if run_id else []
            return see(address(desk.revise(self.whole.run.id, steps, reason), line=self.line))

    def remodel(self, model: Json, reason: str) -> Response:
        return self.revise([setting("/model", model)], reason)

    def unfinished(self) -> Response:
        """The page of a run that is under way, or that did not succeed."""
        return page("run.html", place=self, run=self.own.run)


def _runs_of(total: Stored) -> list[str | None]:
    return [segment["run"] for segment in total.request.get("segments", ())]


async def _place(
    request: Request, desk: CurrentDesk, run_id: str, line: Annotated[int | None, Query(ge=0)] = None
) -> Place:
    """The pages' script prefers to wait, so that a quick run needs no page of progress."""
    place = await run_in_threadpool(Place.of, desk, run_id, line)
    seconds = wait_seconds(request.headers.getlist("prefer"))
    if request.method != "GET" or place.own.run.finished_at or not seconds:
        return place
    await desk.service.run_watcher.wait(place.own.run.id, seconds)
    return await run_in_threadpool(Place.of, desk, run_id, line)


CurrentPlace = Annotated[Place, Depends(_place)]
