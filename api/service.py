"""What the routes work with: the store, the caller's workspace, and the way to submit."""

import asyncio
import pickle
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Annotated, TypeVar, TypeVarTuple, cast

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, FastAPI, Request

from api.helpers import Lane
from api.turns import Turns
from api.waiting import Watcher
from services.runs.admission import Allowance
from services.runs.batches import unfinished_batches
from services.runs.events import Action
from services.runs.submission import Receipt, Submission, submit, submit_in_own_process
from services.runs.workspace import Workspace, unfinished_runs
from services.store.database import Store
from services.time_limit import TooCostly, within

Arguments = TypeVarTuple("Arguments")
Value = TypeVar("Value")

THREADS = 8
LIGHT_BYTES, LIGHT_SECONDS = 256 * 1024, 2
IN_A_THREAD = Allowance(seconds=0.05, stored_bytes=2**20)
IN_A_LIGHT_HELPER = Allowance(seconds=0.5, stored_bytes=8 * 2**20)


class Service:
    """A submission is tried where small work is done, and moves on to a heavier lane if it proves costly.

    Every lane takes turns between workspaces, and lets none have all of it.
    """

    starts_helpers_early = True
    in_a_thread = IN_A_THREAD

    def __init__(self, store: Store, wake: Callable[[int], None]) -> None:
        """`wake` tells the workers that so many runs were queued. It must neither block nor fail."""
        self.store, self.settings, self.wake = store, store.settings, wake
        self.run_watcher = Watcher(partial(unfinished_runs, store))
        self.batch_watcher = Watcher(partial(unfinished_batches, store))
        # Apart from the threads that serve reads, so that submissions cannot take them all.
        self._threads, self._thread_turns = CapacityLimiter(THREADS), Turns(THREADS, share=2)
        self.light, self.heavy = Lane(self.settings, size=2, share=1), Lane(self.settings, size=3, share=2)
        self._under_way: dict[tuple[str, bool, str], tuple[Submission, asyncio.Task[Receipt]]] = {}

    async def submit(
        self,
        request: Request,
        body: bytes,
        is_batch: bool = False,
        idempotency_key: str | None = None,
        revises: str | None = None,
        action: Action = "revised",
    ) -> str:
        """Validate, store and queue a JSON body; return the id of the run or batch.

        With `revises`, the request is made from that run's and the body, in the way that `action` names.
        """
        workspace = workspace_of(request)
        length = await self._in_a_thread(workspace.request_length, revises) if revises else 0
        submission = Submission(
            workspace.caller, body, is_batch, idempotency_key, revises, length, action if revises else "submitted"
        )
        receipt = await (self._once(submission, idempotency_key) if idempotency_key else self._accept(submission))
        setattr(request.state, "batch_id" if is_batch else "run_id", receipt.id)
        return receipt.id

    async def apart(self, work: Callable[[*Arguments], Value], *arguments: *Arguments, reads: int = 0) -> Value:
        """In a helper process. Its lane goes by the arguments' size, and the bytes that the work `reads` besides.

        The work must change nothing, since it starts again in the heavy lane if it keeps the engine busy.
        """
        if reads + _size((work, arguments)) <= LIGHT_BYTES:
            with suppress(TooCostly):
                return cast(Value, await self.light.run(within, LIGHT_SECONDS, work, *arguments))
        return cast(Value, await self.heavy.run(work, *arguments))

    def release_waiting_callers(self) -> None:
        self.run_watcher.closed = self.batch_watcher.closed = True

    async def _once(self, submission: Submission, idempotency_key: str) -> Receipt:
        """A retry shares the answer to the call that it repeats. Another body with that key waits to be compared."""
        key = submission.workspace, submission.is_batch, idempotency_key
        while key in self._under_way:
            first, task = self._under_way[key]
            if replace(first, caller=submission.caller) == submission:
                return await asyncio.shield(task)
            await asyncio.wait([task])
        task = asyncio.create_task(self._accept(submission))
        self._under_way[key] = submission, task
        task.add_done_callback(lambda _: self._under_way.pop(key))
        return await asyncio.shield(task)

    async def _accept(self, submission: Submission) -> Receipt:
        receipt = await self._in_the_lightest_lane(submission)
        self.wake(receipt.queued)
        return receipt

    async def _in_the_lightest_lane(self, submission: Submission) -> Receipt:
        if not submission.is_large:
            with suppress(TooCostly):
                return await self._in_a_thread(submit, self.store, submission, self.in_a_thread)
        work = partial(submit_in_own_process, self.settings, submission)
        if submission.length <= LIGHT_BYTES:
            with suppress(TooCostly):
                return cast(Receipt, await self.light.run(work, IN_A_LIGHT_HELPER))
        return cast(Receipt, await self.heavy.run(work))

    async def _in_a_thread(self, work: Callable[[*Arguments], Value], *arguments: *Arguments) -> Value:
        async with self._thread_turns.take():
            return await to_thread.run_sync(work, *arguments, limiter=self._threads)


def _size(value: object) -> int:
    """As it would be sent to a helper, without making a copy of it."""
    sizes: list[int] = []
    pickle.dump(value, SimpleNamespace(write=lambda part: sizes.append(len(part))), pickle.HIGHEST_PROTOCOL)
    return sum(sizes)


@asynccontextmanager
async def with_helpers(app: FastAPI) -> AsyncIterator[None]:
    """A lifespan. Helpers start with the API, so that the first caller who needs one does not wait for it."""
    service = cast(Service, app.state.service)
    lanes = service.light, service.heavy

    async def get_ready() -> None:
        # One after the other, since the workers are starting too.
        for lane in lanes if service.starts_helpers_early else ():
            await lane.get_ready()

    starting = asyncio.create_task(get_ready())
    try:
        yield
    finally:
        starting.cancel()
        for lane in lanes:
            lane.stop()


def service_of(request: Request) -> Service:
    return cast(Service, request.app.state.service)


def workspace_of(request: Request) -> Workspace:
    return Workspace(service_of(request).store, request.state.caller)


async def _service(request: Request) -> Service:
    return service_of(request)


async def _workspace(request: Request) -> Workspace:
    return workspace_of(request)


CurrentService = Annotated[Service, Depends(_service)]
CurrentWorkspace = Annotated[Workspace, Depends(_workspace)]
