"""`Prefer: wait=N`: holding an answer until its run ends, without holding a thread or a connection."""

import asyncio
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from starlette.concurrency import run_in_threadpool

from services.store.database import OUTAGES

LONGEST_WAIT_SECONDS = 60
QUICKEST_POLL_SECONDS, SLOWEST_POLL_SECONDS = 0.01, 0.2
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?0*(\d{1,3})', re.IGNORECASE | re.ASCII)


def wait_seconds(preferences: Sequence[str]) -> int:
    """RFC 7240 has a preference that is not understood ignored."""
    match = _WAIT.search(",".join(preferences))
    return min(int(match[1]), LONGEST_WAIT_SECONDS) if match else 0


class Watcher:
    """One query at a time serves all who wait. It is frequent only while someone has just begun to wait."""

    def __init__(self, unfinished: Callable[[Sequence[str]], set[str]]) -> None:
        self._unfinished = unfinished
        self._waiters: dict[asyncio.Event, str] = {}
        self._last_arrival = 0.0
        self._task: asyncio.Task[None] | None = None
        self.closed = False
        """Set at shutdown, to let every waiting caller go."""

    async def wait(self, watched: str, seconds: float) -> None:
        ended = asyncio.Event()
        self._waiters[ended], self._last_arrival = watched, time.monotonic()
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._poll())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), seconds)
        finally:
            del self._waiters[ended]

    async def _poll(self) -> None:
        while self._waiters:
            polled = time.monotonic()
            await asyncio.sleep(QUICKEST_POLL_SECONDS)
            while time.monotonic() - polled < min((polled - self._last_arrival) / 10, SLOWEST_POLL_SECONDS):
                await asyncio.sleep(QUICKEST_POLL_SECONDS)
            waiters = dict(self._waiters)
            with suppress(*OUTAGES):
                going = set() if self.closed else await run_in_threadpool(self._unfinished, [*{*waiters.values()}])
                for ended, watched in waiters.items():
                    if watched not in going:
                        ended.set()
