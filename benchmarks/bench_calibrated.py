"""The calibrated model on a 10 x 10 book with paid, incurred and premium, and what a back-test adds to its runs."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row, analysis, medians

EXAMPLES = Path(__file__).parent.parent / "examples"


def rows() -> Iterator[Row]:
    request = json.loads((EXAMPLES / "calibrated.json").read_text()) | {"iterations": 10_000}
    bootstrap = request | {"model": {"method": "odp_bootstrap"}}
    taken = medians({"calibrated": analysis(request), "bootstrap": analysis(bootstrap)}, rounds=15)
    yield Row("Calibrated, 10,000 iterations, request to result: seconds", taken["calibrated"], at_most=0.1)
    yield Row("The same, over the ODP bootstrap", taken["calibrated"] / taken["bootstrap"])

    squares = json.loads((EXAMPLES / "backtest_simulated.json").read_text())
    fits = squares["simulated"]["squares"] * len(squares["models"])
    single = bootstrap | {"data": squares["simulated"]["data"], "iterations": squares["iterations"]}
    taken = medians({"backtest": analysis(squares), "reserve": analysis(single)})
    yield Row(
        "One model on one case of a back-test, over a reserve run",
        taken["backtest"] / fits / taken["reserve"],
        f"{1000 * taken['backtest'] / fits:.1f} ms at {squares['iterations']:,} iterations",
    )
