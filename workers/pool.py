"""The embedded pool: one process per slot, so that a killed one spares its neighbours."""

import logging
import pickle
import subprocess
import threading
from contextlib import suppress
from typing import IO, cast

from services.logs import event
from services.process import module_command
from services.runs.queue import worker_name
from services.runs.sweep import recover_from
from services.store.database import Store
from workers.sweeper import Sweeper
from workers.warming import Warming

STOP_SECONDS = 5


class Slot:
    """A `workers.slot` process. Its standard input carries the settings, then a byte for each wake-up."""

    def __init__(self, store: Store) -> None:
        self.process = subprocess.Popen(module_command("workers.slot"), stdin=subprocess.PIPE, bufsize=0)
        self.pipe = cast(IO[bytes], self.process.stdin)
        self.send(pickle.dumps(store.settings))

    def send(self, message: bytes) -> None:
        with suppress(OSError, ValueError):  # The sweeper replaces a slot that has died.
            self.pipe.write(message)


class Pool:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._slots: list[Slot] = []
        self._sweeper = Sweeper(store, self._tend)
        self._warming = Warming()
        self._lock = threading.Lock()

    def start(self) -> None:
        self._slots = [Slot(self._store) for _ in range(self._store.settings.workers)]
        self._sweeper.start()
        if self._slots:
            self._warming.start()

    def wake(self, runs: int) -> None:
        """The pool does not know which slots are idle, so all look."""
        for slot in self._slots if runs else ():
            slot.send(b".")

    def stop(self) -> None:
        """Each slot hands its run back when its pipe closes."""
        self._sweeper.stop()
        self._warming.stop()
        with self._lock:
            slots, self._slots = self._slots, []
        for slot in slots:
            slot.pipe.close()
        for slot in slots:
            try:
                slot.process.wait(STOP_SECONDS)
            except subprocess.TimeoutExpired:
                slot.process.kill()

    def _tend(self, ready: int) -> None:
        with self._lock:
            for position, slot in enumerate(self._slots):
                if slot.process.poll() is not None:
                    event("worker process ended", logging.WARNING, exit_code=slot.process.returncode)
                    recover_from(self._store, worker_name(slot.process.pid))
                    slot.pipe.close()
                    self._slots[position] = Slot(self._store)
        self.wake(ready)
