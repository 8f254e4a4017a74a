"""Timing that compares things within one run, since a machine's speed drifts between runs."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from engine.context import Context
from engine.kinds import REQUESTS


@dataclass(frozen=True)
class Row:
    """A figure, and the bound it is meant to keep."""

    name: str
    value: float
    detail: str = ""
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        verdict = ""
        if self.at_least is not None:
            verdict = f"{'meets' if self.value >= self.at_least else 'MISSES'} >= {self.at_least:g}"
        if self.at_most is not None:
            verdict = f"{'meets' if self.value <= self.at_most else 'MISSES'} <= {self.at_most:g}"
        return f"{self.name:<72} {self.value:>10.3f}  {verdict:<15} {self.detail}"


def medians(contenders: Mapping[str, Callable[[], object]], rounds: int = 5, warm: bool = True) -> dict[str, float]:
    """Median seconds, taking turns so that noise falls on all alike."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + warm):
        for name, work in contenders.items():
            start = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(taken[warm:]) for name, taken in times.items()}


def analysis(request: Mapping[str, Any], threads: int = 1, tries_fixes: bool = True) -> Callable[[], object]:
    """From the request's JSON to its full result."""
    return lambda: REQUESTS.validate_python(request).run(Context(threads=threads, tries_fixes=tries_fixes))
