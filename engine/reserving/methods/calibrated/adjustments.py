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
    "from_payments": {"base": -0.107, "since": 0.14},
    "from_level": {"base": -3.777, "since": -2.185, "paid_only": 2.888},
    "from_premium": {"base": -2.877, "since": -0.559},
    "doubt": {"base": 0.468, "noise": 1.397, "zeros": 1.513, "paid_only": 0.504},
    "mean": {"drift": 0.364, "skew": 1.428, "noise": -0.083},
    "spread": {"base": 0.313, "noise": 1.227, "zeros": 2.733, "gap": 0.465, "drift": 0.479, "paid_only": 0.387},
    "nothing": {
        "base": -4.747,
        "zeros": 1.953,
        "no_case": 1.854,
        "idle": 2.697,
        "size": -0.542,
        "spread": 2.29,
        "paid_only": 1.136,
    },
    "recoveries": {"base": -3.676, "no_case": 0.894, "idle": 1.605, "size": -0.33, "spread": 2.652},
    "recovered": {"base": 0.455, "size": -0.915},
    "origin_doubt": {"base": -0.083, "since": -0.021},
    "pieces": {"base": 2.98, "spread": -1.072},
    "refunds": {"rate": -3.1, "amount": -1.893},
    "speeds": {"base": -1.5},
    "timing": {"tilt": 0.34, "one_year": 0.641},
}
