"""the peak memory of a worker, for every method at the largest size that the limits allow"""

import json
import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from benchmarks.timing import Row
from engine.context import Context
from engine.reserving.request import ReserveRequest
from services.keys import Caller
from services.problems import ProblemError
from services.process import prepare_for_engine
from services.runs.execution import work_through_queue
from services.runs.submission import Submission, submit
from services.settings import Settings
from services.store.database import Store
from services.store.migrate import migrate
from services.store.tables import runs
from tests.large import hungry_requests

SIDE = int(os.environ.get("BENCH_SIDE", 600))
ITERATIONS = int(os.environ.get("BENCH_ITERATIONS", 10_000))
THREADS = 2
CHOSEN = os.environ.get("BENCH_CASES", "")
"""Only the cases whose names match this regular expression."""
SAMPLERS = os.environ.get("BENCH_SAMPLERS", "standard fast").split()
BLOCKS = int(os.environ.get("BENCH_BLOCKS", 4))
"""How many of the last blocks are simulated. The first stands in for the others, so the run holds all its draws."""


def rows() -> Iterator[Row]:
    for name, case in hungry_requests(SIDE, ITERATIONS).items():
        for sampler in SAMPLERS if re.search(CHOSEN, name) else ():
            request, title = case | {"sampler": sampler}, f"{name}, {sampler}, MB"
            memory = ReserveRequest.model_validate(request).memory()
            counted, threads = memory.in_bytes(memory.peak) / 1e6, memory.within_a_gigabyte(Context(THREADS)).threads
            detail = f"threads: {threads}; estimated for one: {counted:,.0f}"
            try:
                yield Row(title, _peak_bytes(request) / 1e6, detail, at_most=1000)
            except ProblemError as error:
                yield Row(title, counted, f"refused: {error.problem.detail}")


def _peak_bytes(request: dict[str, Any]) -> int:
    with TemporaryDirectory() as folder:
        migrate(store := _store(folder))
        # The check would only fit the model once more, in this process.
        with patch.object(ReserveRequest, "check"):
            submit(store, Submission(Caller("benchmark"), json.dumps(request).encode()))
        peak = int(subprocess.check_output([sys.executable, "-m", __name__, folder]))
        [run] = store.rows(runs.select())
        assert run.status == "succeeded", run
        return peak


def _store(folder: str) -> Store:
    return Store(Settings(data_dir=Path(folder), threads=THREADS))


def _work(folder: str) -> int:
    """As a worker does it. The peak is read from /proc, since getrusage would inherit that of the parent."""
    whole_map = Context.map

    def short_map(context: Context, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        if work.__name__ == "run_block" and len(items) > BLOCKS:
            # The first block fills nearly all the places, so that the last ones are simulated beside all the draws.
            first, *_ = whole_map(context, work, items[:2])
            yield from repeat(first, len(items) - BLOCKS)
            items = items[-BLOCKS:]
        yield from whole_map(context, work, items)

    prepare_for_engine()
    with patch.object(Context, "map", short_map):
        work_through_queue(_store(folder))
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


if __name__ == "__main__":
    print(_work(sys.argv[1]))
