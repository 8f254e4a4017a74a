"""Doing the work in this process. Nothing else in the package imports the engine, and this is loaded on first use."""

import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal
from weakref import WeakValueDictionary

from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from engine import refusal
from engine.analysis import Draws
from engine.context import Context, StoredRun
from runoff.backend import Document, Part, Report, Route, Saved
from runoff.errors import Json, Refusal, refusal_of
from services.imports.options import ClaimsOptions, FileLimits, TriangleOptions
from services.problems import Fault, ProblemError
from services.reports.record import Record
from services.runs.editions import as_meant
from services.runs.json_body import LARGE_BODY_BYTES, read_json
from services.runs.limits import check_size
from services.runs.records import VERSIONS, Run, RunLinks
from services.runs.revisions import Revision
from services.runs.validation import validate_as, validate_request
from services.settings import Settings
from services.store.ids import new_id

# Histories and rolling forward load every kind of request, which is slow, so they are imported where they are used.
if TYPE_CHECKING:
    from services.runs.history import History

_LARGEST_OWN_FILE = 2**31
_STATUSES = ("queued", "running", "succeeded", "failed", "cancelled")

_ALIVE: WeakValueDictionary[str, "LocalRun"] = WeakValueDictionary()
"""A run can be named by its id while anything refers to it. Each run refers to those that it rests on."""


class Local:
    def read(self, what: Literal["triangle", "claims"], content: bytes, options: Mapping[str, Any]) -> Json:
        from services.imports.claims import import_claims
        from services.imports.triangle import import_triangle

        with _refusing(is_file=True):
            limits = own_file_limits(_settings())
            if what == "claims":
                return import_claims(content, ClaimsOptions.model_validate(options), limits).model_dump(mode="json")
            return import_triangle(content, TriangleOptions.model_validate(options), limits).model_dump(mode="json")

    def submit(self, body: bytes) -> "LocalRun":
        with _refusing():
            return LocalRun(read_json(body, _settings()), len(body))

    def submit_batch(self, body: bytes) -> "LocalBatch":
        with _refusing():
            return LocalBatch(read_json(body, _settings()), len(body))

    def recall(self, saved: Saved) -> "LocalRun | None":
        """A pack holds all of a run but its draws, so its figures stand whatever this version would give."""
        needs = [self.recall(needed) for needed in saved.needs.values()]
        if (run := _ALIVE.get(saved.id or "")) or saved.state is None or not all(needs):
            return run
        with _refusing():
            run = LocalRun(as_meant(json.dumps(saved.request)), 0, None, saved.state)
        run.answered = json.dumps(saved.result)
        return run


class LocalRun:
    """It is worked on when it is first waited for."""

    def __init__(self, document: Any, length: int, parent: "LocalRun | None" = None, facts: Json | None = None) -> None:
        """`facts` are fields of the run's state that the request does not give."""
        self.request, self.parent = validate_request(document, large=length > LARGE_BODY_BYTES), parent
        check_size(self.request.size(), _settings())
        self.needs = [_alive(run_id) for run_id in self.request.depends_on()]
        check_size(self.request.size_given(self.context()), _settings())
        self.asked: Json = self.request.model_dump(mode="json")
        self.answered, self._draws = "{}", Draws((), ())
        run_id = new_id()
        self.run: Run = Run.model_validate(
            dict.fromkeys(("batch", "started_at", "finished_at", "summary", "error"))
            | {name: self.asked.get(name) for name in ("kind", "name", "labels", "about")}
            | {"model": self.asked["model"]["method"] if self.request.kind == "reserve" else None}
            | {"id": run_id, "parent": parent and parent.run.id, "status": "queued", "progress": 0, "attempts": 0}
            | {"created_at": datetime.now(UTC), "versions": VERSIONS, "links": RunLinks.of(run_id)}
            | (facts or {})
        )
        self.state = self.run.model_dump(mode="json")
        _ALIVE[self.run.id] = self

    def foundations(self) -> dict[str, "LocalRun"]:
        """The runs that it names, and those that they name."""
        return {run_id: it for own in self.needs for run_id, it in (own.foundations() | {own.run.id: own}).items()}

    def context(self, report: Report = lambda fraction: None) -> Context:
        stored = {name: StoredRun(it.asked, json.loads(it.answered)) for name, it in self.foundations().items()}
        return Context(_settings().threads, report, stored)

    def wait(self, report: Report) -> None:
        for needed in self.needs:
            needed.wait(report)
        if self.run.finished_at:
            return
        self._change(started_at=datetime.now(UTC), attempts=1)
        try:
            # As in a worker: BLAS threads only fight the engine's own, and could change the last bits.
            with _refusing(), threadpool_limits(1):
                for needed in self.needs:
                    _alive(needed.run.id)
                outcome = self.request.run(self.context(report))
        except Refusal as refused:
            self._end("failed", error=refused.problem)
        except KeyboardInterrupt:
            self._end("cancelled")
            raise
        else:
            self.answered = outcome.result.model_dump_json()
            if outcome.draws and self.request.keep_draws is not False:
                self._draws = outcome.draws
            self._end("succeeded", progress=1, summary=outcome.headline)

    def act(self, method: Literal["GET", "POST", "DELETE"], route: str = "", body: Json | None = None) -> None:
        if route == "lock":
            detail = "A run in this process is not stored, so it cannot be locked. Make it through runoff.Client."
            raise refusal_of("service_needed", detail)
        if route == "cancel" and self.run.status in ("succeeded", "failed"):
            raise refusal_of("run_finished", f"The run has already {self.run.status}.", 409)
        if method != "GET" and not self.run.finished_at:
            self._end("cancelled")

    def fetch(self, part: Part) -> bytes:
        if part == "request":
            return json.dumps(self.asked).encode()
        if part == "result":
            return self.answered.encode()
        if part == "history":
            return self._history().model_dump_json().encode()
        with _refusing():
            return _made(part, self._record(with_history=part == "pack"))

    def draws(self) -> tuple[Sequence[str], Sequence[Any]]:
        if not self._draws.columns:
            raise refusal_of("draws_not_kept", "The run has no draws: it makes none, or keep_draws is false.", 404)
        return self._draws.columns, self._draws.series

    def derive(self, route: Route, body: bytes) -> "LocalRun":
        from services.runs.rolling import RollForward

        with _refusing():
            settings, change = _settings(), read_json(body, _settings())
            if route == "revisions":
                revision = validate_as(Revision, change)
                request = read_json(revision.applied_to(json.dumps(self.asked), settings), settings)
            else:
                revision = later = validate_as(RollForward, change)
                request = later.request_after(self.request, self.context(), settings)
            return LocalRun(request, len(json.dumps(request)), self, {"reason": revision.reason})

    def _record(self, with_history: bool) -> Record:
        """With the runs that it rests on, as a service reads them for a document."""
        earlier = self.lineage()[:-1] if with_history else []
        # The opening's history belongs to the pack of its own close.
        wanted = dict.fromkeys(earlier, False)
        wanted |= {it: with_history and it.run.id != self.asked.get("opening") for it in self.needs}
        return replace(
            Record.of(self.run, self.asked, json.loads(self.answered)),
            history=self._history().model_dump(mode="json") if with_history else None,
            rests_on={it.run.id: it._record(own) for it, own in wanted.items() if it.run.status == "succeeded"},
        )

    def _history(self) -> "History":
        from services.runs.history import history

        return history((it.run, it.asked) for it in self.lineage())

    def lineage(self) -> list["LocalRun"]:
        """Oldest first."""
        runs = [self]
        while parent := runs[-1].parent:
            runs.append(parent)
        return runs[::-1]

    def _end(self, status: str, **fields: Any) -> None:
        self._change(status=status, finished_at=datetime.now(UTC), **fields)

    def _change(self, **fields: Any) -> None:
        self.run = Run.model_validate(dict(self.run) | fields)
        self.state = self.run.model_dump(mode="json")


class LocalBatch:
    """Like a service's, it is accepted whole or not at all."""

    def __init__(self, document: Json, length: int) -> None:
        self._id, self._name, self._runs = new_id(), document.get("name"), list[LocalRun]()
        if not document["runs"]:
            raise ProblemError.at([Fault(pointer="/runs", detail="Give at least one request.")])
        for position, member in enumerate(document["runs"]):
            try:
                with _refusing():
                    self._runs.append(run := LocalRun(member, length, facts={"batch": self._id}))
                    run.request.check(run.context())
            except Refusal as refused:
                faults = [Fault(**it | {"pointer": f"/runs/{position}{it['pointer']}"}) for it in refused.errors]
                raise ProblemError.at(faults, refused.code) from None
        self.act("GET")

    def wait(self, report: Report) -> None:
        try:
            for done, run in enumerate(self._runs):
                run.wait(Context(report=report).stage(done / len(self._runs), (done + 1) / len(self._runs)).report)
        except KeyboardInterrupt:
            self.act("POST", "cancel")
            raise
        self.act("GET")

    def act(self, method: Literal["GET", "POST", "DELETE"], route: str = "", body: Json | None = None) -> None:
        for run in self._runs:
            if not run.run.finished_at:
                run.act(method, route)
        counts = dict.fromkeys(_STATUSES, 0) | Counter(str(run.run.status) for run in self._runs)
        ended = None if counts["queued"] else max(run.state["finished_at"] for run in self._runs)
        self.state: Json = {"id": self._id, "name": self._name, "status": "finished" if ended else "queued"}
        self.state |= {"total": len(self._runs), "counts": counts, "finished_at": ended}

    def members(self) -> Sequence[LocalRun]:
        return self._runs


def own_file_limits(settings: Settings) -> FileLimits:
    """The default limit on a body guards a service from its callers. One's own ledger may be far larger."""
    limits = FileLimits.of(settings)
    return limits if "max_body_bytes" in settings.model_fields_set else replace(limits, file_bytes=_LARGEST_OWN_FILE)


def _made(document: Document, record: Record) -> bytes:
    """Drawing and spreadsheets are slow to import, and most runs never need them."""
    from services.reports.html import report_html
    from services.reports.pack.files import pack_bytes
    from services.reports.summary.page import summary_html
    from services.reports.workbook import workbook_bytes

    if document in ("report", "summary"):
        return (report_html if document == "report" else summary_html)(record).encode()
    return (workbook_bytes if document == "workbook" else pack_bytes)(record)


def _alive(run_id: str) -> LocalRun:
    run = _ALIVE.get(run_id)
    if run is None:
        detail = f"Run {run_id} is not of this process. Work through the service that stores it, or give it inline."
        raise refusal.Refusal("segment_unavailable", detail)
    if run.run.status in ("failed", "cancelled"):
        raise refusal.Refusal("segment_unavailable", f"Run {run_id} has the status {run.run.status}. Make it again.")
    return run


def _settings() -> Settings:
    return _settings_given(*(pair for pair in os.environ.items() if pair[0].upper().startswith("RUNOFF_")))


@lru_cache(maxsize=1)
def _settings_given(*_variables: tuple[str, str]) -> Settings:
    """Reading them takes as long as a small run, so they are read again only when a variable changes."""
    try:
        return Settings()
    except ValidationError as error:
        fault = error.errors()[0]
        names = "".join(f"RUNOFF_{name}: ".upper() for name in fault["loc"])
        raise refusal_of("invalid_setting", names + fault["msg"].removeprefix("Value error, "), 500) from None


@contextmanager
def _refusing(is_file: bool = False) -> Iterator[None]:
    """Raise the problem that a service would answer with. A file's faults name an option, and not a pointer."""
    try:
        yield
    except ValidationError as error:
        if not is_file:
            raise
        faults = [Fault(pointer="", parameter=str(it["loc"][0]), detail=f"{it['msg']}.") for it in error.errors()]
        raise _as_ours(ProblemError.at(faults)) from None
    except MemoryError:
        detail = "The run needs more memory than this machine has. Use fewer iterations."
        raise _as_ours(ProblemError.of(refusal.Refusal("limit_exceeded", detail))) from None
    except refusal.Refusal as refused:
        [fault] = ProblemError.of(refused).problem.errors
        if is_file:
            fault = fault.model_copy(update={"pointer": "", "parameter": refused.pointer.removeprefix("/") or None})
        raise _as_ours(ProblemError(422, refused.code, refused.detail, [fault], refused.choices)) from None
    except ProblemError as error:
        raise _as_ours(error) from None


def _as_ours(error: ProblemError) -> Refusal:
    return Refusal(error.problem.model_dump(mode="json"))
