"""Compile the fast sampler into numba's cache as workers start, so that their first fast run only has to load it.

That is done in a process of its own, at a low priority. A worker that compiled for itself would hold up its first runs
for seconds, and would carry numba's memory even if no request ever asked for the fast sampler.
"""

import logging
import subprocess
import threading

from engine.samplers import has_numba
from services.logs import event
from services.process import module_command


class Warming:
    """A `workers.warm` process, if numba is installed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        if has_numba():
            command = module_command("workers.warm")
            priority = getattr(subprocess, "IDLE_PRIORITY_CLASS", 0)  # Except on Windows, the process lowers its own.
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, creationflags=priority)
            threading.Thread(target=_report, args=(self._process,), daemon=True).start()

    def stop(self) -> None:
        """numba moves each file into its cache only once it is whole, so nothing is left half written."""
        if self._process:
            with self._process:
                self._process.kill()


def _report(process: subprocess.Popen[bytes]) -> None:
    if process.wait() == 0:
        event("fast sampler compiled")
    elif process.returncode > 0:
        event("fast sampler not compiled", logging.WARNING, exit_code=process.returncode)
