"""Keeping a claim alive while its run is worked on, and stopping the work when it should not go on."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from typing import Self

from engine.refusal import Refusal
from services.logs import event
from services.problems import ProblemError
from services.runs.dependencies import show_progress_of_parts
from services.runs.limits import over_limit
from services.runs.queue import Claim, end, hand_back, renew
from services.store.database import OUTAGES, Store

BEAT_SECONDS = 0.3
GRACE_SECONDS = 10


class Interrupted(BaseException):
    """Not an Exception, so that no handler inside the engine can take it for a failed fit."""


class Lease:
    """A thread renews the lease and stores the progress. If the row no longer answers to the claim, work stops."""

    def __init__(self, store: Store, claim: Claim, stopping: Callable[[], bool]) -> None:
        self._store, self._claim, self._stopping = store, claim, stopping
        self._deadline = time.monotonic() + store.settings.max_run_seconds
        self._progress, self._lost = 0.0, False
        self._over = threading.Event()
        self._thread = threading.Thread(target=copy_context().run, args=(self._keep,), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._over.set()
        self._thread.join()

    def report(self, fraction: float) -> None:
        if self._lost or self._stopping():
            raise Interrupted
        if fraction > self._progress:
            self._progress = min(float(fraction), 1.0)

    def _keep(self) -> None:
        while not self._lost:
            if self._over.wait(min(BEAT_SECONDS, self._store.settings.lease_seconds / 4)):
                return
            with suppress(*OUTAGES):
                self._beat()
        if not self._over.wait(GRACE_SECONDS):
            # Only ending the process frees work that never reports. The pool starts another.
            event("work did not stop, so its process ends", logging.ERROR)
            os._exit(1)

    def _beat(self) -> None:
        store, claim = self._store, self._claim
        if self._stopping():
            hand_back(store, claim)
        elif time.monotonic() > self._deadline:
            detail = over_limit("The run took too many seconds", "max_run_seconds", store.settings)
            end(store, claim.held, ProblemError.of(Refusal("limit_exceeded", f"{detail} Ask for less.")).problem)
        self._lost = not renew(store, claim, self._progress)
        if claim.parent_id:
            show_progress_of_parts(store, claim.parent_id)
