"""Triangles of awkward shapes, for the tests of Mack's, Hayne's and Kreps's models."""

import numpy as np

from tests.support import triangle

DOWNWARD = triangle(
    "1000 950 905 890 884 880 / 1100 1010 985 962 958 / 1200 1150 1090 1075 / 1300 1190 1160 / 1400 1345 / 1500"
)


def generated(origins, ages, step=12, origin_months=12):
    """Rows that end on one diagonal, the newest after one age."""
    rng = np.random.default_rng(0)
    means = 1000 * np.exp(-3 * np.arange(ages) / ages)
    amounts = (means + 2 * means**0.5 * rng.standard_normal((origins, ages))).cumsum(axis=1).tolist()
    return {
        "origins": [f"o{i}" for i in range(origins)],
        "ages": [step * (j + 1) for j in range(ages)],
        "origin_months": origin_months,
        "basis": "cumulative",
        "paid": [row[: 1 + (origins - 1 - i) * origin_months // step] for i, row in enumerate(amounts)],
        "exposure": [10.0] * origins,
    }


QUARTERLY = generated(6, 21, step=3)
