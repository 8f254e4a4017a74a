"""Data and shortcuts that tests share."""

import csv
import gzip
import os
from pathlib import Path

import jsonpatch
import pytest

from engine.context import Context
from engine.kinds import REQUESTS
from engine.refusal import Refusal

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
EXAMPLES = ROOT / "examples"
OUTSIDE = Path(os.environ.get("RUNOFF_OUTSIDE_DATA", ROOT.parent / "shared" / "outside"))


def outside(name):
    """Other people's data is not ours to ship."""
    if not (OUTSIDE / name).exists():
        pytest.skip(f"{name} is not under RUNOFF_OUTSIDE_DATA")
    return OUTSIDE / name


def triangle(text, **fields):
    """From rows such as "100 160 / 110", where _ is missing."""
    rows = [[None if value == "_" else float(value) for value in row.split()] for row in text.split("/")]
    ages = [12 * (age + 1) for age in range(max(map(len, rows)))]
    origins = [str(2001 + origin) for origin in range(len(rows))]
    return {"origins": origins, "ages": ages, "basis": "cumulative", "paid": rows} | fields


def paper_triangle(name, **fields):
    header, *rows = csv.reader((DATA / name).read_text().splitlines())
    return {
        "origins": [row[0] for row in rows],
        "ages": [int(age) for age in header[1:]],
        "basis": "cumulative",
        "paid": [[float(value) for value in row[1:] if value] for row in rows],
    } | fields


TAYLOR_ASHE = paper_triangle("shapland/taylor_ashe.csv")
RAA = paper_triangle("shapland/raa.csv")
MW2008 = paper_triangle("shapland/mw2008.csv")
SMOOTH = triangle("100 160 185 195 198 / 110 170 200 208 / 120 195 222 / 130 200 / 140")
THIN = triangle("2 60 90 100 101 / 40 55 110 112 / 1 80 85 / 30 45 / 3")

# A percentile further out would be warned of, and the warning's fix tried in a second run ten times as long.
FEW_ITERATIONS = {"iterations": 200, "percentiles": [0.5, 0.75, 0.95]}


def reserve_request(data, model=None, **fields):
    model = {"method": "odp_bootstrap"} | (model or {})
    return {"kind": "reserve", "seed": 1, "iterations": 2000, "data": data, "model": model} | fields


def run(request, **context):
    return REQUESTS.validate_python(request).run(Context(**context))


def reserve(data, model=None, **fields):
    return run(reserve_request(data, model, **fields)).result


def fit(data, model=None):
    request = REQUESTS.validate_python(reserve_request(data, model))
    return request.model.fit(request.data.losses())


def refusal(request):
    """The refusal that comes before a run exists."""
    with pytest.raises(Refusal) as raised:
        REQUESTS.validate_python(request).check(Context())
    return raised.value


def warnings(result):
    """By code, merged ones too."""

    def each(notices):
        return [found for notice in notices for found in (*each(notice.merged), notice)]

    return {warning.code: warning for warning in each(result.warnings)}


def fixed(request, warning):
    return jsonpatch.apply_patch(request, warning.fix.model_dump()["patch"])


def places(cells):
    return [(cell.origin, cell.age) for cell in cells]


def schedule_p():
    """Every company's upper triangles, as (name, data)."""
    for era in ("1988_1997", "1998_2007"):
        companies = {}
        with gzip.open(outside(f"schedule_p/{era}.csv.gz"), "rt") as lines:
            for row in csv.DictReader(lines):
                companies.setdefault(f"{era} {row['line']} {row['company']}", {})[
                    int(row["origin"]), int(row["lag"])
                ] = row
        years = range(int(era[:4]), int(era[5:]) + 1)
        for name, rows in companies.items():
            data = {"origins": list(map(str, years)), "ages": list(range(12, 121, 12)), "basis": "cumulative"}
            for column in ("paid", "incurred"):
                data[column] = [
                    [_amount(rows, year, lag, column) for lag in range(1, years.stop - year + 1)] for year in years
                ]
            yield name, data | {"premium": [_amount(rows, year, 1, "premium") or 0.0 for year in years]}


def _amount(rows, year, lag, column):
    text = rows.get((year, lag), {}).get(column)
    return float(text) if text else None
