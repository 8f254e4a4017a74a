"""The figures that each release gave, which a request and seed must give again.

python -m tests.releases.figures writes this version's, leaving out the requests that an earlier record already holds to
the same figures. Run it at a release, and never edit an earlier one.
"""

import json
import lzma
import math
import zlib
from collections import defaultdict
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from engine.refusal import Refusal
from tests.releases.spread import requests
from tests.support import run

RECORDS = Path(__file__).with_name("records")
TOLERANCE = 1e-9
# Processors round exp and matrix products differently, and an iterative fit such as Hayne's magnifies that: the
# two records of 0.1.0, made by the same code on two processors, are up to 6e-7 apart.
TOLERANCE_ACROSS_PROCESSORS = 1e-6


def arithmetic():
    """Differs between machines that round differently."""
    values = np.linspace(0.1, 9, 2500).reshape(50, 50)
    return zlib.crc32(np.array([np.exp(values), np.log(values), values**0.7, values @ values]).tobytes())


def figures(request):
    """For each numeric field of the outcome, such as unpaid/by_origin/mean: a count, a checksum and a size.

    The checksum weighs each value by its position, so values that swap places or offset each other still change it.
    """
    outcome, fields = run(request, tries_fixes=False), defaultdict(list)
    _gather(outcome.result.model_dump(mode="json", exclude={"warnings"}), "", fields)
    _gather(outcome.headline.model_dump(mode="json"), "/summary", fields)
    if outcome.draws:
        fields["/draws"] = np.concatenate(outcome.draws.series)
    return {name: _digest(np.array(values, dtype=float)) for name, values in fields.items()}


def _gather(value, path, fields):
    if isinstance(value, dict):
        for name, inner in value.items():
            _gather(inner, f"{path}/{name}", fields)
    elif isinstance(value, list):
        for inner in value:
            _gather(inner, path, fields)
    elif isinstance(value, int | float):
        fields[path].append(value)


def _digest(values):
    weights = 1 + np.arange(len(values)) * (math.sqrt(5) - 1) / 2 % 1
    return [len(values), float(f"{weights @ values:.12g}"), float(f"{np.abs(values).sum():.2g}")]


def moved(then, now, tolerance=TOLERANCE):
    """The fields of the record `then` that `now` lacks or does not repeat. New fields are no change."""

    def repeats(name):
        (count, checksum, size), (new_count, new_checksum, _) = then[name], now.get(name, (0, 0, 0))
        return count == new_count and abs(new_checksum - checksum) <= tolerance * max(size, 1)

    return [name for name in then if not repeats(name)]


def recorded():
    """Each request of each release, as (name, release, request, figures, tolerance).

    A release may have records from several processors. One that rounds as this machine does is preferred.
    """
    releases = defaultdict(list)
    for path in sorted(RECORDS.glob("*.figures*.json.xz")):
        releases[path.name.partition(".figures")[0]].append(json.loads(lzma.decompress(path.read_bytes())))
    for release, records in releases.items():
        record = max(records, key=lambda it: it["arithmetic"] == arithmetic())
        tolerance = TOLERANCE if record["arithmetic"] == arithmetic() else TOLERANCE_ACROSS_PROCESSORS
        numbers = tuple(map(int, release.split(".")))
        for name, case in record["cases"].items():
            yield f"{release} {name}", numbers, case["request"], case["figures"], tolerance


if __name__ == "__main__":
    threadpool_limits(1)
    record = {}
    earlier = {json.dumps(request): (then, tolerance) for _, _, request, then, tolerance in recorded()}
    for name, request in requests().items():
        with suppress(Refusal):
            now, (then, tolerance) = figures(request), earlier.get(json.dumps(request), (None, None))
            if then is None or moved(then, now, tolerance):
                record[name] = {"request": request, "figures": now}
    with (RECORDS / f"{version('runoff')}.figures.json.xz").open("xb") as archive:
        archive.write(lzma.compress(json.dumps({"arithmetic": arithmetic(), "cases": record}).encode()))
    print(f"Wrote {archive.name}, with {len(record)} requests.")
