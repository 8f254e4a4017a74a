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
    "from_payments": {"base": -0.187, "since": 0.18},
    "from_level": {"base": -0.873, "since": -2.378, "paid_only": 0.352},
    "from_premium": {"base": -3.197, "since": -0.295},
    "doubt": {"base": 0.392, "noise": 1.381, "zeros": 1.824, "paid_only": 0.617},
    "mean": {"drift": 0.378, "skew": 1.302, "noise": -0.137},
    "spread": {"base": 0.396, "noise": 1.264, "zeros": 2.782, "gap": 0.41, "drift": 0.317, "paid_only": 0.385},
    "nothing": {
        "base": -4.787,
        "zeros": 2.187,
        "no_case": 2.142,
        "idle": 2.676,
        "size": -0.631,
        "spread": 2.127,
        "paid_only": 1.153,
    },
    "recoveries": {"base": -4.0, "has_recovered": 0.7, "no_case": 0.814, "idle": 1.56, "size": -0.374, "spread": 2.611},
    "recovered": {"base": 0.5},
    "origin_doubt": {"base": 0.088, "since": -0.063},
    "pieces": {"base": 2.134, "spread": -1.777},
    "refunds": {"rate": -2.832, "amount": -2.5},
    "speeds": {"base": -0.342},
    "timing": {"tilt": 0.65, "one_year": 0.64},
}
