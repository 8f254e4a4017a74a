"""Sharing something scarce, such as threads or memory, between workspaces."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from contextvars import ContextVar

ASKING: ContextVar[str] = ContextVar("asking", default="")
"""The workspace of the request in hand. The gate sets it."""


class Turns:
    """No workspace holds more than its `share`. The waiting one that holds least goes next, and equals take turns."""

    def __init__(self, capacity: int, share: int) -> None:
        self._capacity, self._share = capacity, share
        self._held = Counter[str]()
        self._waiting: dict[str, deque[tuple[asyncio.Event, int]]] = {}

    @asynccontextmanager
    async def take(self, amount: int = 1) -> AsyncIterator[None]:
        workspace, granted, amount = ASKING.get(), asyncio.Event(), min(amount, self._share)
        self._waiting.setdefault(workspace, deque()).append((granted, amount))
        try:
            self._grant()
            await granted.wait()
            yield
        finally:
            if granted.is_set():
                self._held[workspace] -= amount
            else:
                self._waiting[workspace].remove((granted, amount))
            self._grant()

    def _grant(self) -> None:
        while allowed := [
            it for it, line in self._waiting.items() if line and self._held[it] + line[0][1] <= self._share
        ]:
            workspace = min(allowed, key=self._held.__getitem__)
            granted, amount = self._waiting[workspace][0]
            if self._held.total() + amount > self._capacity:
                return
            # Putting the workspace last is what makes equals take turns.
            self._waiting[workspace] = self._waiting.pop(workspace)
            self._waiting[workspace].popleft()
            self._held[workspace] += amount
            granted.set()
