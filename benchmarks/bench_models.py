"""The other models against the ODP bootstrap of the same triangle, and the time of a Hayne fit."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.timing import Row, analysis, medians
from benchmarks.triangles import synthetic
from engine.reserving.data import TriangleData
from engine.reserving.methods.hayne.method import Hayne
from engine.reserving.methods.hayne.structures import STRUCTURES

MILLION = 1_000_000


def example(name: str) -> dict[str, Any]:
    return dict(json.loads((Path(__file__).parent.parent / "examples" / f"{name}.json").read_text()))


def rows() -> Iterator[Row]:
    for name, bound in ("kreps", 1), ("hayne", 1), ("mack", None), ("munich", 2), ("clark", 2):
        request = example(name) | {"iterations": MILLION}
        # A curve that is followed past the data has more cells, so the bootstrap gets as long a tail.
        years = max(request["model"].get("last_age", 0) - request["data"]["ages"][-1], 0) // 12
        tail = {"tail": {"type": "factor", "factor": 1.1, "sd": 0.02, "years": years}} if years else {}
        bootstrap = request | {"model": {"method": "odp_bootstrap"} | tail}
        seconds = medians({name: analysis(request), "odp": analysis(bootstrap)}, rounds=3)
        detail = f"{seconds[name]:.2f} s against {seconds['odp']:.2f} s"
        yield Row(
            f"A million {name} iterations over the bootstrap's", seconds[name] / seconds["odp"], detail, at_most=bound
        )
    yield from _fits("the paper's triangle", example("hayne")["data"], at_most=100)
    yield from _fits("40 by 40", synthetic(40) | {"exposure": [1000] * 40}, at_most=None)


def _fits(name: str, data: dict[str, Any], at_most: float | None) -> Iterator[Row]:
    losses = TriangleData.model_validate(data).losses()
    for structure in STRUCTURES:
        method = Hayne(method="hayne", structure=structure)
        seconds = medians({"fit": partial(method.fit, losses)})["fit"]
        yield Row(f"Milliseconds for a Hayne fit of {name}, {structure}", 1000 * seconds, at_most=at_most)
