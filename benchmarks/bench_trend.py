"""The trend of 27,017 and 24,411 liability claims by convolution, against resampling them."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Row, analysis, medians

REQUEST = json.loads((Path(__file__).parent.parent / "examples" / "trend.json").read_text()) | {"compare": []}
RESAMPLES, BLOCK = 100_000, 10


def listing(period):
    return np.repeat(np.array(REQUEST[period]["amount"], dtype=float), REQUEST[period]["count"])


def bootstrap():
    """Blocks that stay in cache are the quickest way to do it in numpy."""
    generator = np.random.Generator(np.random.SFC64(1))

    def averages(claims):
        picks = (generator.integers(len(claims), size=(BLOCK, len(claims))) for _ in range(RESAMPLES // BLOCK))
        return np.concatenate([claims.take(block).mean(axis=1) for block in picks])

    return np.quantile(averages(listing("later")) / averages(listing("earlier")), [0.025, 0.975])


def rows() -> Iterator[Row]:
    # With a cent or two added, every claim is a different amount, as in a raw listing.
    raw = {period: listing(period) for period in ("earlier", "later")}
    raw = {period: {"amount": (claims + 1e-6 * np.arange(len(claims))).tolist()} for period, claims in raw.items()}
    times = medians({"grouped": analysis(REQUEST), "individual": analysis(REQUEST | raw)})
    resampling = medians({"bootstrap": bootstrap}, rounds=1, warm=False)["bootstrap"]
    for name, taken in times.items():
        detail = f"{taken:.2f} s against {resampling:.1f} s"
        yield Row(f"{name} claims: times as fast as 100,000 resamples", resampling / taken, detail, at_least=20)

    sizes = (10**3, 10**6, 10**9)
    times = medians({str(size): analysis(REQUEST | {"resample_sizes": [size, size]}) for size in sizes}, rounds=3)
    for size in sizes[1:]:
        growth = times[str(size)] / times[str(sizes[0])] / math.log(size, sizes[0])
        yield Row(f"time over log n at n = {size:,}, against n = 1,000", growth, f"{times[str(size)]:.2f} s", at_most=2)
