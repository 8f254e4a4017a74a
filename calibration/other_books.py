"""Score the calibrated model on books that it was never fitted to: python -m calibration.other_books FILE

FILE is a gzipped CSV of cumulative amounts: source, segment, origin, age_months, paid, incurred and premium.
"""

import argparse
import csv
import gzip
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from calibration.tables import HEADING, Models, row, tried
from engine.backtest.cases import Cut
from engine.reserving.methods.calibrated.method import CALIBRATED
from engine.reserving.methods.odp.method import OdpBootstrap

SQUARE_YEARS = (5, 7, 8)
LONG_YEARS, LONG_CUTS = 16, (2, 3, 4, 5)
MODELS: Models = {
    "2": CALIBRATED,
    "1": CALIBRATED.model_copy(update={"edition": 1}),
    "bootstrap": OdpBootstrap(method="odp_bootstrap"),
}

Data = dict[str, Any]


def read(path: Path) -> Iterator[tuple[str, str, Data]]:
    books: dict[tuple[str, str], list[dict[str, str]]] = defaultdict(list)
    with gzip.open(path, "rt") as lines:
        for line in csv.DictReader(lines):
            books[line["source"], line["segment"]].append(line)
    return ((*name, _data(lines)) for name, lines in books.items())


def _data(lines: Sequence[dict[str, str]]) -> Data:
    cells = {(line["origin"], int(line["age_months"])): line for line in lines}
    origins, ages = list(dict.fromkeys(origin for origin, _ in cells)), sorted({age for _, age in cells})

    def rows(column: str) -> list[list[float | None]] | None:
        texts = [[cells.get((origin, age), {}).get(column) for age in ages] for origin in origins]
        return [[float(text) if text else None for text in own] for own in texts] if any(map(any, texts)) else None

    premium = [next(filter(None, own), 0) for own in rows("premium") or ()]
    months = 3 if "Q" in origins[0] else 12
    amounts = {"paid": rows("paid"), "incurred": rows("incurred"), "premium": premium or None}
    return {"origins": origins, "origin_months": months, "ages": ages, "basis": "cumulative", **amounts}


def squares(data: Data) -> Iterator[tuple[str, Data]]:
    """Every window of origins, a year apart, whose newest has reached the window's last age."""
    per_year = 12 // data["origin_months"]
    for years in SQUARE_YEARS:
        ages = [age for age in data["ages"] if age <= 12 * years]
        for first in range(0, len(data["origins"]) - years * per_year + 1, per_year):
            kept = slice(first, first + years * per_year)
            rows = {it: data[it] and [own[: len(ages)] for own in data[it][kept]] for it in ("paid", "incurred")}
            if ages[-1] == 12 * years and rows["paid"][-1][-1] is not None:
                volumes = {it: data[it] and data[it][kept] for it in ("origins", "premium")}
                yield f"{years} years from {data['origins'][first]}", data | rows | volumes | {"ages": ages}


def cases(source: str, data: Data) -> Iterator[tuple[str, str, Data, Cut]]:
    """Each has the group that it is reported in, and a name."""
    steps = 12 // (data["ages"][1] - data["ages"][0])
    for name, square in squares(data):
        yield source, name, square, Cut()
        if steps > 1 and data["origin_months"] == 12:
            yield "valued at mid-year", name, square, Cut(diagonals=len(square["ages"]) - steps // 2)
    if data["ages"][-1] >= 12 * LONG_YEARS:
        yield from (("long triangles", f"less {years}", data, Cut(diagonals=years * steps)) for years in LONG_CUTS)


def report(path: Path) -> Iterator[str]:
    groups = defaultdict(list)
    for source, segment, data in read(path):
        for group, name, own, cut in cases(source, data):
            groups[group].append(tried(f"{segment}, {name}", own, cut, MODELS, (), {}))
    yield HEADING
    yield from (
        row(f"{group}: {name}", name, results, "bootstrap") for group, results in groups.items() for name in MODELS
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    with threadpool_limits(1):
        for line in report(parser.parse_args().file):
            print(line, flush=True)
