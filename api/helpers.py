"""Processes that do the work which would stall the API: parsing and fitting hold the interpreter's lock."""

import asyncio
import pickle
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, Any, cast

from anyio import CapacityLimiter, to_thread

from api.turns import Turns
from services.problems import ProblemError
from services.process import module_command
from services.settings import Settings


class Helper:
    """An `api.helper_process`. It reads the settings and then one job after another, and ends when its input does."""

    def __init__(self, settings: Settings) -> None:
        command = module_command("api.helper_process")
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._settings = settings

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def warm_up(self) -> None:
        self._exchange(self._settings)

    def run(self, work: Callable[..., Any], arguments: Sequence[object]) -> Any:
        error, value = self._exchange((work, arguments))
        if error:
            raise error
        return value

    def stop(self) -> None:
        with suppress(OSError), self._process:  # Leaving it closes the pipes, and waits for its end.
            self._process.kill()

    def _exchange(self, message: object) -> Any:
        jobs, answers = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        try:
            pickle.dump(message, jobs, pickle.HIGHEST_PROTOCOL)
            jobs.flush()
            return pickle.load(answers)
        except Exception as error:
            self.stop()  # Half a message may be left in either pipe.
            detail = "The process that was working on the request ended, perhaps for lack of memory. Try again."
            raise ProblemError(503, "helper_lost", detail) from error


class Lane:
    """Helpers for one weight of work. One is kept ready, and more are started when jobs have to wait."""

    def __init__(self, settings: Settings, size: int, share: int) -> None:
        self._settings, self._size, self._turns = settings, size, Turns(size, share)
        self._helpers: set[Helper] = set()
        self._idle: asyncio.LifoQueue[Helper] = asyncio.LifoQueue()
        self._starting: set[asyncio.Task[None]] = set()
        self._threads, self._jobs = CapacityLimiter(size), 0

    async def run(self, work: Callable[..., Any], *arguments: object) -> Any:
        async with self._turns.take():
            self._jobs += 1
            try:
                helper = await self._first_free()
                try:
                    return await to_thread.run_sync(helper.run, work, arguments, limiter=self._threads)
                finally:
                    self._idle.put_nowait(helper)
            finally:
                self._jobs -= 1

    async def get_ready(self) -> None:
        if not self._helpers:
            await asyncio.shield(self._start())

    def _start(self) -> asyncio.Task[None]:
        helper = Helper(self._settings)
        self._helpers.add(helper)
        task = asyncio.create_task(self._warm_up(helper))
        self._starting.add(task)
        task.add_done_callback(self._starting.discard)
        return task

    def stop(self) -> None:
        for helper in self._helpers:
            helper.stop()
        self._helpers, self._idle = set(), asyncio.LifoQueue()

    async def _warm_up(self, helper: Helper) -> None:
        with suppress(ProblemError):  # The job that is given this helper finds it dead.
            await to_thread.run_sync(helper.warm_up, limiter=self._threads)
        self._idle.put_nowait(helper)

    async def _first_free(self) -> Helper:
        """A new helper takes seconds to start, so a job takes a busy one that comes free sooner."""
        for _ in range(self._size + 1):
            if len(self._helpers) < self._jobs:
                self._start()
            helper = await self._idle.get()
            if helper.is_alive:
                return helper
            self._helpers.discard(helper)
        raise ProblemError(503, "helper_lost", "No process could be started to work on the request. See the log.")
