"""The constants of edition 2, by the formula that uses them. `python -m calibration.fit FOLDER` reproduces them."""

from collections.abc import Mapping

import numpy as np

from engine.schema import Array, Mask

Terms = Mapping[str, float]
Adjustments = Mapping[str, Terms]


def weighed_sum(terms: Terms, **values: Array | Mask) -> Array:
    """`base`, plus each other constant times the value of its name."""
    return np.asarray(terms["base"] + sum(weight * values[name] for name, weight in terms.items() if name != "base"))


ADJUSTMENTS: Adjustments = {
    "from_case": {"base": 0.345},
    "from_payments": {"base": -0.307, "since": 0.184},
    "from_level": {"base": -1.2, "since": -1.654, "paid_only": 0.518},
    "from_premium": {"base": -3.857, "since": -0.001},
    "doubt": {"base": 0.263, "noise": 1.289, "zeros": 1.949, "paid_only": 0.722},
    "mean": {"drift": 0.377, "skew": 1.358, "noise": -0.157},
    "spread": {"base": 0.394, "noise": 1.264, "zeros": 2.856, "gap": 0.423, "drift": 0.296, "paid_only": 0.385},
    "nothing": {
        "base": -4.577,
        "zeros": 1.931,
        "no_case": 2.204,
        "idle": 2.783,
        "size": -0.68,
        "spread": 2.296,
        "paid_only": 1.145,
    },
    "recoveries": {
        "base": -3.718,
        "has_recovered": 0.451,
        "no_case": 0.936,
        "idle": 1.416,
        "size": -0.455,
        "spread": 2.698,
    },
    "recovered": {"base": 0.2},
    "origin_doubt": {"base": 0.339, "since": -0.09},
    "pieces": {"base": 2.304, "spread": -1.801},
    "refunds": {"rate": -2.391, "amount": -2.994},
    "speeds": {"base": -1.492},
    "timing": {"tilt": 0.409, "one_year": 0.65},
}
