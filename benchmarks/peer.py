"""chainladder-python's bootstrap on the same data."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import chainladder
import pandas


def chainladder_bootstrap(data: Mapping[str, Any], iterations: int) -> Callable[[], object]:
    """Only the resampling and the refit of a yearly cumulative triangle: it builds none of our tables."""
    cells = [
        (str(1980 + origin), str(1980 + origin + age), amount)
        for origin, row in enumerate(data["paid"])
        for age, amount in enumerate(row)
    ]
    frame = pandas.DataFrame(cells, columns=["origin", "valuation", "paid"])
    triangle = chainladder.Triangle(frame, origin="origin", development="valuation", columns="paid", cumulative=True)

    def bootstrap() -> object:
        with warnings.catch_warnings(action="ignore"):
            resampled = chainladder.BootstrapODPSample(n_sims=iterations, random_state=1).fit_transform(triangle)
            return chainladder.Chainladder().fit(resampled).ibnr_

    return bootstrap
