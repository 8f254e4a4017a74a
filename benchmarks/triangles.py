"""Triangles to time."""

import json
from pathlib import Path
from typing import Any

import numpy as np

TAYLOR_ASHE: dict[str, Any] = json.loads((Path(__file__).parent.parent / "examples/taylor_ashe.json").read_text())[
    "data"
]


def synthetic(size: int) -> dict[str, Any]:
    """Over-dispersed amounts whose pattern and noise are those of Taylor-Ashe, at any size."""
    rng = np.random.default_rng(size)
    age = (np.arange(size) + 0.5) / size
    means = np.outer(rng.uniform(0.9, 1.1, size), 1e7 * age * np.exp(-4 * age))
    cumulative = (50_000 * rng.gamma(means / 50_000)).cumsum(axis=1).round()
    return {
        "origins": [str(1980 + origin) for origin in range(size)],
        "ages": [12 * (position + 1) for position in range(size)],
        "basis": "cumulative",
        "paid": [row[: size - origin].tolist() for origin, row in enumerate(cumulative)],
    }


def reserve(data: dict[str, Any], iterations: int, **model: Any) -> dict[str, Any]:
    model = {"method": "odp_bootstrap"} | model
    return {"kind": "reserve", "seed": 1, "iterations": iterations, "data": data, "model": model}
