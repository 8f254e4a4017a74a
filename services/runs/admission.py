"""Everything that can be known about a request before it is stored."""

import json
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field

from engine.analysis import Analysis, Size
from engine.context import Context
from engine.likeness import likeness
from engine.refusal import Refusal
from engine.schema import Options, Text
from services.problems import MOST_ERRORS, Fault, ProblemError
from services.runs.dependencies import stored_runs, stores_more_than
from services.runs.limits import check_size, over_limit
from services.runs.turns import turns_taken
from services.runs.validation import validate_as, validate_request
from services.store.database import Store
from services.time_limit import TooCostly


@dataclass(frozen=True)
class Admitted:
    """A request as it will be stored, with its defaults and seed filled in."""

    kind: str
    name: str | None
    labels: dict[str, str]
    about: dict[str, Any] | None
    model: str | None
    body: str
    cost: int
    """In turns of the queue."""
    needs: Sequence[str]
    parts: Sequence["Admitted"]


class BatchRequest(Options):
    name: Text | None = None
    runs: list[Any] = Field(min_length=1)


@dataclass(frozen=True)
class Allowance:
    """What admitting one body may cost. Beyond it `TooCostly` is raised, and nothing has been stored."""

    seconds: float
    """Of the processor."""
    stored_bytes: int | None = None
    """Of the stored runs that one request names."""


@dataclass(frozen=True)
class Admission:
    """Validates the requests of one body, holds them to the limits, and checks that their models can be fitted."""

    store: Store
    workspace: str
    is_large: bool
    allowance: Allowance
    _passed: set[Hashable] = field(default_factory=set)
    """The likenesses of the requests that have passed their check."""

    def run(self, document: Any, has_fellows: bool = False) -> Admitted:
        """With `has_fellows`, as in a batch, the check is skipped if a request that is alike has passed it."""
        request = validate_request(document, self.is_large)
        try:
            check_size(size := request.size(), self.store.settings)
            self.afford(request.depends_on())
            context = Context(stored=stored_runs(self.store, self.workspace, request))
            if context.stored:
                check_size(size := request.size_given(context), self.store.settings)
            alike = likeness(request) if has_fellows else None
            if alike is None or alike not in self._passed:
                request.check(context)
                self._passed.add(alike)
            return _admitted(request, size)
        except Refusal as refusal:
            raise ProblemError.of(refusal) from None

    def batch(self, document: Any) -> tuple[str | None, list[Admitted]]:
        """The batch's name and runs; or the faults of all its runs, up to the most that a problem holds."""
        batch = _batch_request(self.store, document)
        admitted, codes, faults = [], [], list[Fault]()
        for position, member in enumerate(batch.runs):
            try:
                admitted.append(self.run(member, has_fellows=True))
            except ProblemError as error:
                codes.append(error.problem.code)
                place = f"/runs/{position}"
                faults += [it.model_copy(update={"pointer": place + it.pointer}) for it in error.problem.errors]
                if len(faults) >= MOST_ERRORS:
                    break
        if faults:
            raise ProblemError.at(faults, codes[0])
        return batch.name, admitted

    def afford(self, ids: Sequence[str]) -> None:
        """Raise `TooCostly` if these stored runs are too large to load within the allowance."""
        most = self.allowance.stored_bytes
        if ids and most is not None and stores_more_than(most, self.store, self.workspace, ids):
            raise TooCostly


def _batch_request(store: Store, document: Any) -> BatchRequest:
    batch = validate_as(BatchRequest, document)
    for setting in ("max_batch_runs", "max_queued_runs", "max_workspace_queued_runs"):
        if (most := getattr(store.settings, setting)) and len(batch.runs) > most:
            detail = over_limit(f"The batch has {len(batch.runs):,} runs", setting, store.settings)
            # A batch that is too long for an empty queue must not be told to try again.
            raise Refusal("limit_exceeded", f"{detail} Split it.", "/runs")
    return batch


def _admitted(request: Analysis, size: Size) -> Admitted:
    stored, parts = request.model_dump(mode="json"), [_admitted(part, part.size()) for part in request.parts()]
    return Admitted(
        kind=request.kind,
        name=request.name,
        labels=request.labels,
        about=stored.get("about"),
        model=stored["model"]["method"] if request.kind == "reserve" else None,
        body=json.dumps(stored, separators=(",", ":"), allow_nan=False),
        cost=turns_taken(Size() if parts else size),
        needs=sorted(set(request.depends_on())),
        parts=parts,
    )
