import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import runoff
from runoff import options as typed_options
from services.imports import options
from tests.python.support import FEW, QUIET, TRIANGLE, refused
from tests.support import EXAMPLES, RAA, TAYLOR_ASHE

pytestmark = QUIET

LONG = TRIANGLE.rename(columns=int).rename_axis(index="origin", columns="age").stack().dropna().rename("paid")
ROWS = LONG.reset_index()
FILE = EXAMPLES / "taylor_ashe.csv"
SAME = {
    "a path": lambda: FILE,
    "a path as text": lambda: str(FILE),
    "bytes": FILE.read_bytes,
    "an open file": lambda: io.StringIO(FILE.read_text()),
    "wide": lambda: TRIANGLE,
    "origins in a column": TRIANGLE.reset_index,
    "an unnamed index": lambda: TRIANGLE.rename_axis(None),
    "premium first": lambda: TRIANGLE.assign(premium=1e7)[["premium", *TRIANGLE]].rename_axis(None),
    "ages as floats": lambda: TRIANGLE.rename(columns=float),
    "lags from 0": lambda: TRIANGLE.set_axis(range(10), axis=1),
    "headings among the cells": lambda: pd.read_csv(FILE, header=None).replace({"origin": None}),
    "transposed": lambda: TRIANGLE.T,
    "nullable integers": lambda: TRIANGLE.astype("Int64"),
    "objects": lambda: TRIANGLE.astype(object),
    "periods": lambda: TRIANGLE.set_axis(pd.period_range("2006", periods=10, freq="Y")),
    "times in a zone": lambda: TRIANGLE.set_axis(pd.date_range("2006", periods=10, freq="YS", tz="Asia/Tokyo")),
    "a series": lambda: LONG,
    "long and shuffled": lambda: ROWS.sample(frac=1, random_state=0),
    "categories": lambda: ROWS.astype({"origin": "category"}),
    "a pivot": lambda: ROWS.pivot_table(index="origin", columns="age", values=["paid"]),
    "polars, wide": lambda: pl.read_csv(FILE),
    "polars, with NaN": lambda: pl.from_pandas(TRIANGLE.reset_index(), nan_to_null=False),
    "polars, long and lazy": lambda: pl.from_pandas(ROWS).lazy(),
}


def data_of(source, **given):
    [line] = runoff.read(source, **given).values()
    return {name: line.data[name] for name in TAYLOR_ASHE}


@pytest.mark.parametrize("form", SAME)
def test_every_form_of_a_triangle_is_the_same_data(form):
    assert data_of(SAME[form]()) == TAYLOR_ASHE


@pytest.mark.parametrize("scale", [1e-12, 1 / 1000, 1 / 3, 1e11])
def test_amounts_keep_every_bit(scale):
    """In a file, 357.848 would be asked about."""
    assert data_of(TRIANGLE * scale)["paid"] == [[amount * scale for amount in row] for row in TAYLOR_ASHE["paid"]]


def test_a_fiscal_period_keeps_its_months():
    fiscal = TRIANGLE.set_axis(pd.period_range("2006", periods=10, freq="Y-JUN"))
    assert data_of(fiscal)["origins"][0] == "2005-07"


def test_a_frame_goes_through_the_importers_rules():
    small = TRIANGLE.iloc[-2:, :2]
    refusal = refused(runoff.reserve, small)
    assert (refusal.code, "Choice: basis='cumulative'" in str(refusal)) == ("ambiguous_file", True)
    assert data_of(small, **refusal.choices[0]["options"])["basis"] == "cumulative"
    incurred = ROWS.rename(columns={"paid": "incurred"}).pivot_table(index="origin", columns="age")
    assert [warning["code"] for warning in runoff.read(incurred).warnings] == ["incurred_as_paid"]
    ledger = pd.read_csv(EXAMPLES / "transactions.csv", parse_dates=[1, 2])
    assert data_of(ledger, origin_months=12) == data_of(EXAMPLES / "transactions.csv", origin_months=12)


def test_arrays_have_nan_for_the_future_and_the_missing():
    paid, premium = TRIANGLE.to_numpy(), np.full(10, 1e7)
    run = runoff.reserve(paid, basis="cumulative", origins=TRIANGLE.index, premium=premium, model="mack", **FEW)
    assert run.summary["figures"]["point"] == pytest.approx(18_680_856, abs=1)
    assert (run.request["data"]["origins"], run.request["data"]["premium"]) == (TAYLOR_ASHE["origins"], [1e7] * 10)
    gap = paid.tolist()
    gap[0][3] = float("nan")
    quarterly = runoff.reserve({"paid": gap, "basis": "cumulative", "origin_months": 3}, wait=False).request["data"]
    assert (quarterly["paid"][0][3], quarterly["ages"][:2], quarterly["origins"][0]) == (None, [3, 6], "1")


def test_chainladders_triangles():
    import chainladder as cl

    raa = cl.load_sample("raa")
    assert data_of(raa) == data_of(raa.dev_to_val()) == RAA
    steps = raa.cum_to_incr()
    steps.values[0, 0, 0, 2] = np.nan  # as chainladder holds a zero
    increments = data_of(steps)
    assert (increments["basis"], increments["paid"][0][:4]) == ("incremental", [5012, 3257, 0, 898])
    [interim] = runoff.read(cl.load_sample("quarterly").grain("OYDY")).values()
    assert (interim.data["ages"][:2], interim.data["paid"][0][0], interim.data["incurred"][0][0]) == ([3, 15], 3, 44)
    for other in (raa.link_ratio, cl.Chainladder().fit(raa).full_triangle_, cl.Chainladder()):
        assert "amounts to date" in refused(runoff.read, other).detail

    rows = pd.read_csv(EXAMPLES / "two_lines.csv", dtype={"accident_year": str})
    two = cl.Triangle(rows, "accident_year", "valuation_date", "cumulative_paid", index="line", cumulative=True)
    from_file = runoff.read(EXAMPLES / "two_lines.csv", segment_by="line")
    totalled = runoff.portfolio(two, wait=False).request["segments"]
    assert {it["name"]: it["data"]["paid"] for it in totalled} == {n: it.data["paid"] for n, it in from_file.items()}


def test_claims_from_a_frame_a_series_and_an_array():
    claims = pd.read_csv(EXAMPLES / "claims.csv")
    asked = [runoff.severity(it, wait=False).request["claims"] for it in (EXAMPLES / "claims.csv", claims)]
    assert asked[0] | {"provenance": None} == asked[1] | {"provenance": None}
    amounts = claims.iloc[:, list(map(str.lower, claims)).index("amount")]
    for given in (amounts, amounts.rename(None), amounts.to_numpy(), amounts.tolist(), pl.from_pandas(amounts)):
        found = runoff.severity(given, truncation=1, wait=False).request["claims"]
        assert (found["amount"], set(np.atleast_1d(found["truncation"]))) == (asked[0]["amount"], {1})


@pytest.mark.parametrize(
    ("data", "given", "words"),
    [
        (TRIANGLE.to_numpy(), {}, "/data/basis"),
        (TRIANGLE.to_numpy()[0], {"basis": "cumulative"}, "/data/"),
        (TRIANGLE.to_numpy(), {"basis": "cumulative", "sheet": "Motor"}, "Remove sheet"),
        ({"paid": TRIANGLE, "basis": "cumulative"}, {}, "lose its labels"),
        (TRIANGLE, {"decimal": "comma"}, "Remove decimal"),
        (TRIANGLE, {"premium": [1] * 10}, "heading"),
        (TRIANGLE, {"origins": "year"}, "origins"),
        (TRIANGLE, {"origin_months": 5}, "origin_months"),
        (TRIANGLE, {"iteration": 5}, "/iteration"),
        (TRIANGLE, {"booked": float("nan")}, "/booked"),
        (TRIANGLE, {"booked": {1}}, "holds a set"),
        (TRIANGLE.replace(357848, np.inf), {}, "row 2, column B"),
        (pd.concat({"paid": TRIANGLE, "incurred": TRIANGLE}, axis=1), {}, "several levels"),
        (pd.DataFrame(TRIANGLE.to_numpy()), {}, "layout=wide"),
        (pd.DataFrame(), {}, "empty"),
        (pl.DataFrame({"a": [[1]]}), {}, "not of numbers"),
        ("absent.csv", {}, "cannot be opened"),
        (None, {}, "NoneType cannot be read"),
        (EXAMPLES / "two_lines.csv", {"segment_by": "line"}, "There are 2 lines"),
    ],
)
def test_bad_input_is_refused_with_what_to_change(data, given, words):
    assert words in str(refused(runoff.reserve, data, **given))


@pytest.mark.parametrize("name", ["TriangleOptions", "ClaimsOptions"])
def test_the_typed_options_are_the_importers_and_no_request_has_a_field_of_their_names(name):
    from engine.kinds import REQUESTS

    typed = getattr(typed_options, name).__annotations__.keys()
    assert typed == getattr(options, name).model_fields.keys()
    kinds = ("Reserve", "Portfolio", "Backtest") if name == "TriangleOptions" else ("Severity", "Trend")
    shapes = REQUESTS.json_schema()["$defs"]
    assert all(typed.isdisjoint(shapes[f"{kind}Request"]["properties"]) for kind in kinds)


def test_a_series_of_premium_goes_by_its_labels_and_an_array_must_start_with_its_oldest_origin():
    paid, premium = (
        np.array([[5, 8, 9], [6, 9, np.nan], [7, np.nan, np.nan]]),
        pd.Series({2025: 30, 2023: 10, 2024: 20}),
    )
    run = runoff.reserve(paid, basis="cumulative", origins=[2023, 2024, 2025], premium=premium, wait=False)
    assert run.request["data"]["premium"] == [10, 20, 30]
    assert "oldest origin first" in refused(runoff.reserve, paid[::-1], basis="cumulative").detail


def test_a_series_of_premium_whose_labels_are_out_of_step_with_the_origins_is_refused():
    def premium(series, origins):
        paid = [[5, 8, 9], [6, 9], [7]]
        run = runoff.reserve(paid, basis="cumulative", origins=origins, premium=series, wait=False)
        return run.request["data"]["premium"]

    years = [2023, 2024, 2025]
    assert "none for 2023" in refused(premium, pd.Series({2024: 20, 2025: 30, 2026: 40}), years).detail
    assert "a label twice" in refused(premium, pd.Series([10, 20, 30, 40], [*years, 2025]), years).detail
    assert premium(pd.Series([10, 20, 30]), [1, 2, 3]) == premium(pd.Series([10, 20, 30]), years) == [10, 20, 30]


@pytest.mark.parametrize(
    ("day", "doubts"),
    [("2025-12-28", []), ("2025-09-30", ["valuation_differs"]), (pd.Timestamp("2026-12-31"), ["valuation_differs"])],
)
def test_a_stated_date_is_checked_against_the_latest_diagonal(day, doubts):
    def frame(first_year):
        return TRIANGLE.set_axis(pd.RangeIndex(first_year, first_year + 10, name="origin"))

    stated = {"basis": "cumulative", "about": {"valuation_date": day}}
    earlier = runoff.reserve(frame(2015), basis="cumulative", model="mack", **FEW)
    line = runoff.read(frame(2016), basis="cumulative")
    for run in (
        runoff.reserve(frame(2016), model="mack", **stated, **FEW),
        runoff.reserve(line, model="mack", about=stated["about"], **FEW),
        runoff.portfolio({"Motor": frame(2016)}, model="mack", **stated, **FEW),
        earlier.roll_forward(frame(2016), **stated),
    ):
        assert [code for code in run.summary["warnings"] if code == "valuation_differs"] == doubts


def test_a_trend_keeps_the_warnings_of_its_files():
    claims = b"claim no,amount\n" + b"".join(b"C%d,%d\n" % (row // 2, 100 + row) for row in range(6))
    given = [warning["code"] for warning in runoff.read_claims(claims).warnings]
    assert "repeated_claims" in given
    assert "repeated_claims" in runoff.trend(claims, [100, 300], method="normal").summary["warnings"]


def test_a_fit_can_be_trended_and_limited_in_an_aggregate():
    fit = runoff.severity([float(amount) for amount in range(1, 8)], families=["exponential"], wait=False)
    sizes = {"run": fit, "limit": 10}
    asked = runoff.aggregate({"family": "poisson", "mean": 1}, sizes, wait=False).request["severity"]
    assert (asked["run"], asked["limit"]) == (fit.id, 10)
