import gc
import inspect
import json
import pickle
import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import runoff
from runoff.tables import Tables
from tests.python.support import FEW, QUIET, TRIANGLE, YEAR_END, refused, served
from tests.service_fixtures import QUICK
from tests.support import EXAMPLES, ROOT, SMOOTH, THIN, run

pytestmark = QUIET

SMALLEST = {
    request["kind"]: request | FEW if "iterations" in request else request | {"seed": 1}
    for request in map(json.loads, sorted((it.read_text() for it in EXAMPLES.glob("*.json")), key=len, reverse=True))
}


@pytest.fixture(params=["here", "service"])
def session(request):
    return runoff.Session() if request.param == "here" else served(request.getfixturevalue("client"))


def test_both_places_give_the_engines_figures_in_the_same_objects(client):
    here, there = (place.reserve(TRIANGLE, model="mack", **FEW) for place in (runoff, served(client)))
    outcome = run(here.request)
    assert type(here) is type(there) is runoff.Run
    assert here.result == there.result == outcome.result.model_dump(mode="json")
    assert (here.request, here.summary, here.state.keys()) == (there.request, there.summary, there.state.keys())
    pd.testing.assert_frame_equal(here.draws(), there.draws(), check_exact=True)
    assert list(here.draws()) == ["total", *map(str, TRIANGLE.index)]
    assert here.draws()["total"].mean() == pytest.approx(here.summary["mean"])


@pytest.mark.parametrize(
    "work",
    [
        lambda it: it.reserve(TRIANGLE.iloc[-2:, :2]),
        lambda it: it.reserve(TRIANGLE, basis="rising"),
        lambda it: it.reserve(TRIANGLE, model="nothing", iterations=1),
        lambda it: it.reserve(SMOOTH, model="munich"),
        lambda it: it.reserve(SMOOTH, iterations=10**9),
        lambda it: it.submit(QUICK).revise({"/nothing/here": 1}),
        lambda it: it.submit(QUICK).cancel(),
        lambda it: it.batch([QUICK, QUICK | {"model": {"method": "munich"}}]),
    ],
)
def test_both_places_refuse_alike(client, work):
    here, there = refused(work, runoff.Session()), refused(work, served(client))
    assert (here.status, here.code, here.errors, here.choices) == (
        there.status,
        there.code,
        there.errors,
        there.choices,
    )
    assert pickle.loads(pickle.dumps(here)).problem == here.problem


def test_there_is_a_function_for_each_kind():
    from engine.kinds import REQUESTS

    kinds = REQUESTS.json_schema()["discriminator"]["mapping"]
    assert {*kinds} <= {*runoff.__all__}
    for kind, request in SMALLEST.items():
        fields = {name: value for name, value in request.items() if name != "kind"}
        first = {"reserve": ["data"], "trend": ["earlier", "later"]}.get(kind, [])
        given = [fields.pop(name) for name in first]
        asked = getattr(runoff, kind)(*given, **fields, wait=False)
        assert asked.request == runoff.submit(request, wait=False).request, kind


def test_short_forms():
    book = runoff.read(EXAMPLES / "two_lines.csv", segment_by="line")
    asked = runoff.portfolio(book, model="mack", correlation=np.eye(2), discount=0.03, wait=False).request
    assert [(it["name"], it["model"]["method"]) for it in asked["segments"]] == [(name, "mack") for name in book]
    assert (asked["correlation"]["matrix"], asked["discount"]["rate"]) == ([[1, 0], [0, 1]], 0.03)
    scored = runoff.backtest(book, models=["mack", "odp_bootstrap"], cuts=2, wait=False).request
    assert [it["name"] for it in (*scored["triangles"], *scored["models"])] == [*book, "mack", "odp_bootstrap"]
    assert [cut["diagonals"] for cut in scored["cuts"]] == [1, 2]
    periods = runoff.trend(np.array([1, 2]), [2, 3], pd.Series([3, 4]), wait=False).request["periods"]
    assert [period["amount"] for period in periods] == [[1, 2], [2, 3], [3, 4]]


def numbers_in(value):
    if isinstance(value, dict):
        is_percentile = {"p", "value"} <= value.keys()  # Its level is in its column's name.
        return {it for name, part in value.items() if name != "p" or not is_percentile for it in numbers_in(part)}
    if isinstance(value, list):
        return {it for part in value for it in numbers_in(part)}
    return {value} if isinstance(value, float) else set()


@pytest.mark.parametrize("kind", SMALLEST)
def test_the_tables_lose_no_figure_and_hold_only_plain_values(kind):
    done = runoff.submit(SMALLEST[kind])
    cells = [value for name in done.tables for value in done.table(name).to_numpy(dtype=object).flat]
    assert not any(isinstance(value, list | dict) for value in cells)
    assert numbers_in(done.result) <= set(cells)
    assert done.kind in repr(done)


def test_tables_are_tidy():
    done = runoff.reserve(TRIANGLE, model="mack", **FEW)
    unpaid, total = done.table("unpaid"), done.result["unpaid"]["total"]
    assert unpaid["mean"].sum() == pytest.approx(total["mean"])
    assert unpaid.equals(done.table("unpaid.by_origin"))
    last = done.table("unpaid", total=True).iloc[-1]
    assert (last["origin"], last["p95"]) == ("total", total["percentiles"][-1]["value"])
    ratios = done.table("development.paid.link_ratios").set_index(["origin", "age"])["value"]
    assert (len(ratios), ratios["2007", 24]) == (45, pytest.approx(2170033 / 1236139))
    assert done.table("point")["ibnr"].dtype == float
    assert "cash_flow" in refused(done.table, "cashflow").detail
    assert "no total" in refused(done.table, "fit.factors", total=True).detail


def test_lists_within_lists_are_named_by_their_owners():
    def segment(name, mean):
        return {"name": name, "unpaid": {"total": {"mean": mean}, "by_origin": [{"mean": mean, "origin": "2020"}]}}

    rows = Tables({"segments": [segment("a", 1), segment("b", 2)]}).rows("segments.unpaid", total=True)
    assert [tuple(row.values()) for row in rows] == [
        ("a", "2020", 1),
        ("b", "2020", 2),
        ("a", "total", 1),
        ("b", "total", 2),
    ]
    assert list(rows[0]) == ["segment", "origin", "mean"]


def test_grave_warnings_are_raised_once_at_the_callers_line(session):
    with warnings.catch_warnings(record=True, action="always") as raised:
        done = session.reserve(THIN, model="odp_bootstrap", name="<b>Thin\u202e", **FEW)
        done.wait().table("unpaid")
    levels = {runoff.CriticalWarning: "critical", runoff.CautionWarning: "caution"}
    grave = [(it["level"], it["code"]) for it in done.warnings if it["level"] != "note"]
    assert [(levels[it.category], it.message.notice["code"]) for it in raised] == grave
    assert ({it.filename for it in raised}, grave[0][0], done.reliable) == ({__file__}, "critical", False)
    page = done._repr_html_()
    assert ("&lt;b&gt;Thin" in page, "<b>" in page, "unreliable" in page, "Mean" in page) == (True, False, True, False)
    assert r"Thin\u202e" in repr(done)


def test_a_run_that_was_not_waited_for_still_warns_when_it_is_read():
    with pytest.warns(runoff.CriticalWarning):
        assert runoff.reserve(THIN, model="odp_bootstrap", wait=False, **FEW).result


def test_revisions_fixes_and_their_history(session):
    first = session.reserve(session.read(YEAR_END, segment_by="sheet")["Property"], model="mack", **FEW)
    fixed = first.fix("suspect_cell")
    last = fixed.revise({"/model/latest_periods": 5}, reason="Faster settling", discount=0.02)
    assert (first.request["data"]["paid"][4][2], last.request["data"]["paid"][4][2]) == (69661, None)
    assert (last.request["model"]["latest_periods"], last.state["about"]["currency"]) == (5, "EUR")
    assert [it["run"]["id"] for it in last.history()] == [first.id, fixed.id, last.id]
    assert last.history()[-1]["reason"] == "Faster settling"
    assert "suspect_cell" in refused(first.fix, "absent").detail
    side_by_side = runoff.compare({"before": first, "after": last}, "unpaid")
    assert side_by_side.groupby("run")["mean"].sum()["after"] == pytest.approx(last.summary["mean"])


def test_a_portfolio_of_runs_keeps_them_and_their_draws(session):
    book = session.read(YEAR_END, segment_by="sheet")
    lines = [session.reserve(book[name], model="mack", wait=False, **FEW) for name in ("Motor", "Marine")]
    motor = np.sort(lines[0].draws()["total"])
    whole = session.portfolio(lines, correlation=0.5, wait=False)
    del lines
    gc.collect()
    assert np.sort(whole.revise(seed=2).draws()["Motor"]) == pytest.approx(motor)
    assert whole.request["about"]["unit"] == 1000


def test_runs_of_two_places_or_in_two_units_are_not_mixed(client):
    here = runoff.reserve(SMOOTH, name="a", about={"unit": 1000}, wait=False)
    assert "cannot be mixed" in refused(served(client).portfolio, [here]).detail
    other = runoff.reserve(SMOOTH, name="b", about={"unit": 1}, wait=False)
    assert "a has 1000.0; b has 1.0" in refused(runoff.portfolio, [here, other]).detail
    assert refused(runoff.portfolio, [{"name": "a", "run": "absent"}]).code == "segment_unavailable"
    assert refused(runoff.submit(QUICK).lock, "Booked").code == "service_needed"


def test_a_batch_keeps_its_order_and_its_failures(session, monkeypatch):
    from engine.refusal import Refusal
    from engine.reserving.request import ReserveRequest

    def fail_one(request, context, real=ReserveRequest.run):
        if request.name == "b":
            raise Refusal("no_convergence", "It did not converge.")
        return real(request, context)

    monkeypatch.setattr(ReserveRequest, "run", fail_one)
    with pytest.warns(runoff.CriticalWarning, match="1 of the batch's 3"):
        batch = session.batch(QUICK | {"name": name} for name in "cba")
    table = batch.table()
    assert (list(table["run"]), list(table["status"])) == (list("cba"), ["succeeded", "failed", "succeeded"])
    assert (table["mean"][2], table["error"][1]) == (batch[2].summary["mean"], "It did not converge.")
    assert (refused(batch[1].table, "unpaid").code, batch.state["counts"]["failed"]) == ("no_convergence", 1)


def test_progress_rises_and_an_interrupt_cancels_work_in_this_process():
    told = []
    runoff.Session(progress=told.append).submit(QUICK | {"iterations": 20_000})
    assert (told == sorted(told), told[-1] > 0.8) == (True, True)

    def interrupt(_fraction):
        raise KeyboardInterrupt

    stopped = runoff.Session(progress=interrupt).submit(QUICK, wait=False)
    with pytest.raises(KeyboardInterrupt):
        stopped.wait()
    assert refused(stopped.wait).code == stopped.status == "cancelled"


def test_documents(session, tmp_path):
    done = session.submit(QUICK | {"name": "Smooth"})
    assert done.save("workbook", tmp_path / "tables.xlsx").read_bytes().startswith(b"PK")
    assert b"<title>Smooth" in done.document("report")


def test_the_package_and_a_working_client_load_neither_the_engine_nor_the_server(server):
    script = f"""
import sys
sys.modules["pandas"] = None
import runoff
assert not {{"httpx", "numpy", "pydantic"}} & set(sys.modules)
done = runoff.Client({server.url!r}).reserve({str(EXAMPLES / "taylor_ashe.csv")!r}, model="mack")
print(round(done.result["point"]["total"]["unpaid"]), *{{"api", "engine", "services", "workers"}} & set(sys.modules))
done.table("unpaid")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, "install runoff[pandas]" in done.stderr) == ("18680856\n", True), done.stderr


def test_everything_public_has_a_docstring_and_is_in_the_manual():
    page = (ROOT / "docs" / "guides" / "python.md").read_text()
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", page.replace("```", "`")))))
    things = {name: getattr(runoff, name) for name in dir(runoff)}
    fields = {name for it in (runoff.Refusal({}), runoff.RunoffWarning(""), runoff.Session()) for name in vars(it)}
    for own in filter(inspect.isclass, list(things.values())):
        for base in (it for it in own.__mro__ if it.__module__.startswith("runoff")):
            things |= {name: it for name, it in vars(base).items() if callable(it) or hasattr(it, "__get__")}
            fields |= inspect.get_annotations(base).keys()
    assert [name for name, it in things.items() if name[0] != "_" and not it.__doc__] == []
    assert {name for name in (*things, *fields) if name[0] != "_"} - named == set()


def test_what_cannot_apply_is_refused_and_not_ignored(session, tmp_path):
    assert refused(session.submit(QUICK).save, "html", tmp_path / "report.html").code == "not_found"
    histories = [{"name": "Motor", "data": SMOOTH}]
    assert "Remove basis" in refused(session.backtest, histories, models=["mack"], basis="incremental").detail
