"""The monograph's whole workflow, and what blending, correlating and the risk measures add to a plain run."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row, analysis, medians

EXAMPLES = Path(__file__).parent.parent / "examples"


def rows() -> Iterator[Row]:
    workflow = json.loads((EXAMPLES / "workflow.json").read_text())
    seconds = medians({"one thread": analysis(workflow), "two threads": analysis(workflow, threads=2)}, rounds=3)
    for threads, taken in seconds.items():
        yield Row(f"3 lines of 8 models, with capital, 10,000 iterations, {threads}: seconds", taken, at_most=5)
    yield from _costs()


def _costs() -> Iterator[Row]:
    plain = json.loads((EXAMPLES / "taylor_ashe.json").read_text()) | {"iterations": 100_000}
    models = [{"name": name, "weight": 0.5, "model": plain["model"]} for name in "ab"]
    segments = [{"name": name, "data": plain["data"], "model": plain["model"]} for name in "abc"]
    portfolio = {"kind": "portfolio", "seed": 1, "iterations": plain["iterations"], "segments": segments}
    requests = {
        "A mixture of 2 models": plain | {"model": {"method": "blend", "models": models}},
        "A weighted average of 2 models": plain
        | {"model": {"method": "blend", "models": models, "combination": "weighted_average"}},
        "A shift": plain | {"shift": {"type": "additive", "to": "point_estimate"}},
        "One-year risk": plain | {"one_year": True},
        "Discounting with both margins": plain | {"discount": {"rate": 0.03}, "risk_margin": {}, "risk_adjustment": {}},
        "3 segments, Iman-Conover": portfolio | {"correlation": {"type": "iman_conover", "matrix": 0.5}},
        "3 segments, t copula": portfolio | {"correlation": {"type": "t_copula", "matrix": 0.5}},
    }
    seconds = medians({name: analysis(request) for name, request in {"plain": plain, **requests}.items()}, rounds=3)
    for name in requests:
        yield Row(f"{name}, over a plain run", seconds[name] / seconds["plain"], f"{seconds[name]:.3f} s")
