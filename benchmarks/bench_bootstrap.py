"""the full ODP result beside chainladder-python and the bare random draws"""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.peer import chainladder_bootstrap
from benchmarks.timing import Row, analysis, medians
from benchmarks.triangles import TAYLOR_ASHE, reserve, synthetic

# The kernel's high-water mark starts afresh in a new program, which the figure in getrusage does not.
PEAK_MEMORY = """
import json, sys
from benchmarks.timing import analysis
from services.process import prepare_for_engine
prepare_for_engine()
analysis(json.load(sys.stdin), threads=2)()
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def bare_draws(size: int, iterations: int) -> Callable[[], None]:
    """One small integer per past cell and one gamma per future cell, in blocks that stay in cache."""
    past, block = size * (size + 1) // 2, max(100_000 // size**2, 1)
    rng = np.random.Generator(np.random.SFC64(1))
    shapes = rng.uniform(2, 20, (past - size, block))

    def draw() -> None:
        for _ in range(iterations // block):
            rng.integers(past - 2, size=(past, block))
            rng.standard_gamma(shapes)

    return draw


def peak_megabytes(request: object) -> float:
    child = subprocess.run(
        [sys.executable, "-c", PEAK_MEMORY], input=json.dumps(request), capture_output=True, text=True, check=True
    )
    return int(child.stdout) * 1024 / 1e6


def rows() -> Iterator[Row]:
    for data, iterations in ((TAYLOR_ASHE, 100_000), (synthetic(40), 10_000)):
        size, request = len(data["ages"]), reserve(data, iterations)
        ours = {"draws": bare_draws(size, iterations), "one": analysis(request), "two": analysis(request, threads=2)}
        took = medians(ours | {"peer": chainladder_bootstrap(data, iterations)})
        case = f"{size} by {size}, {iterations:,} iterations"
        seconds = ", ".join(f"{name} {value:.3f} s" for name, value in took.items())
        yield Row(f"{case}: times the peer, one thread", took["peer"] / took["one"], seconds, at_least=40)
        yield Row(f"{case}: times the peer, two threads", took["peer"] / took["two"], at_least=60)
        yield Row(f"{case}: over the bare draws, one thread", took["one"] / took["draws"], at_most=2.5)

    usual, longer = reserve(TAYLOR_ASHE, 100_000), reserve(TAYLOR_ASHE, 1_000_000)
    yield Row("10 by 10, a million iterations: peak MB of the process", peak_megabytes(longer), at_most=600)
    narrow, wide = reserve(synthetic(40), 10_000), reserve(synthetic(126), 10_000)
    for name, small, large in (("iterations", usual, longer), ("cells", narrow, wide)):
        took = medians({"small": analysis(small), "large": analysis(large)}, rounds=3)
        yield Row(f"ten times the {name}: times the time", took["large"] / took["small"], at_most=12.5)
        yield Row(f"ten times the {name}: times the memory", peak_megabytes(large) / peak_megabytes(small), at_most=10)
