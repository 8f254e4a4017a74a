"""Made-up books with their outcomes, and shortcuts for back-testing them."""

import numpy as np

from tests.support import run

ODP = {"method": "odp_bootstrap"}


def square(seed=0, origins=10, ages=10, step=12, origin_months=12, shock=1.0):
    """Every cell, past and future. `shock` multiplies what is paid after the last origin's first age."""
    rng = np.random.default_rng(seed)
    pattern = np.exp(-3.5 * np.arange(ages) / ages)
    premium = 15_000 * 1.04 ** (np.arange(origins) * origin_months / 12)
    means = np.outer(0.7 * premium, pattern / pattern.sum())
    increments = 20 * rng.standard_gamma(means / 20)
    diagonal = np.add.outer(np.arange(origins) * origin_months // step, np.arange(ages))
    paid = (increments * np.where(diagonal > diagonal[-1, 0], shock, 1)).cumsum(axis=1)
    case_reserves = (paid[:, -1:] - paid) * rng.uniform(0.65, 0.8, paid.shape)
    return {
        "origins": [str(2011 + i) if origin_months == 12 else f"q{i}" for i in range(origins)],
        "ages": [step * (j + 1) for j in range(ages)],
        "origin_months": origin_months,
        "basis": "cumulative",
        "paid": paid.round().tolist(),
        "incurred": (paid + case_reserves).round().tolist(),
        "premium": premium.round().tolist(),
    }


def upper(data):
    """As it stood at the last origin's first age."""
    stride, origins = data["origin_months"] // data["ages"][0], len(data["origins"])
    return data | {
        source: [row[: 1 + (origins - 1 - i) * stride] for i, row in enumerate(data[source])]
        for source in ("paid", "incurred")
    }


def without(data, *fields):
    return {name: values for name, values in data.items() if name not in fields}


def backtest_request(*books, models=None, **fields):
    request = {"kind": "backtest", "seed": 1, "iterations": 200}
    request["models"] = [{"name": name, "model": model} for name, model in (models or {"odp": ODP}).items()]
    if books:
        request["triangles"] = [{"name": f"book {k}", "data": data} for k, data in enumerate(books)]
    return request | fields


def backtest(*books, **fields):
    return run(backtest_request(*books, **fields)).result
