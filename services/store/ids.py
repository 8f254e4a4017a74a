"""Ids that sort by age (UUID version 7), so that one index serves look-up, paging and the queue's order."""

import secrets
import threading
import time
from uuid import UUID

ID_PATTERN = "^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$"
_TICKS_PER_MILLISECOND = 4096

_lock = threading.Lock()
_last_tick = 0


def new_id() -> str:
    global _last_tick
    with _lock:
        tick = _last_tick = max(time.time_ns() * _TICKS_PER_MILLISECOND // 10**6, _last_tick + 1)
    milliseconds, fraction = divmod(tick, _TICKS_PER_MILLISECOND)
    return str(UUID(int=milliseconds << 80 | 7 << 76 | fraction << 64 | 2 << 62 | secrets.randbits(62)))
