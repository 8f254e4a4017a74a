import json
import shutil

import pytest

import runoff
from runoff.closing.folders import read_valuation
from tests.python import support
from tests.python.support import FEW, QUIET, refused, served
from tests.python.test_totalling import edited, names
from tests.support import EXAMPLES

pytestmark = QUIET


def two_lines(book):
    del book["Property"], book["Liability"]


YEAR_END, NEXT_QUARTER = (edited(two_lines, path=path) for path in (support.YEAR_END, support.NEXT_QUARTER))
FILES = {"summary.html", "audit.html", "workbook.xlsx", "request.json", "result.json", "manifest.json"}
EXCLUDING = {"method": "odp_bootstrap", "outliers": [{"origin": "2021", "age": 24}]}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """The folder of a close that no run in this process remembers."""
    folder = tmp_path_factory.mktemp("closes") / "first"
    lines = {"Motor": {"model": EXCLUDING, "booked": 105_000}}
    runoff.close(YEAR_END, out=folder, model="mack", lines=lines, iterations=200, seed=1)
    return folder


@pytest.fixture(scope="module")
def later_book():
    return runoff.read(NEXT_QUARTER, segment_by="sheet")


def held(folder, name):
    return json.loads((folder / name).read_text())


def models(close):
    return {segment["name"]: segment["model"] for segment in close.valuation.request["segments"]}


def test_with_no_options_the_models_and_the_correlation_are_calibrated():
    done = runoff.close(YEAR_END, **FEW)
    assert [model["method"] for model in models(done).values()] == ["calibrated"] * 2
    assert (done.valuation.request["correlation"]["type"], done.movement) == ("calibrated", None)
    assert done.valuation.name == "Close at 2025-12-31"


def test_the_prior_closes_choices_are_carried_here_and_on_a_service_alike(first, client):
    here, there = (place.close(NEXT_QUARTER, prior=first) for place in (runoff, served(client)))
    assert here.valuation.result == there.valuation.result
    assert here.movement.result["walk"] == there.movement.result["walk"]
    walk = here.movement.result["walk"]["total"]
    assert walk["opening"] == pytest.approx(held(first, "result.json")["point"]["total"]["unpaid"], rel=1e-12)
    assert (walk["closing"], walk["assumptions"]) == pytest.approx((here.valuation.summary["figures"]["point"], 0))
    assert [(it["origin"], it["age"]) for it in models(here)["Motor"]["outliers"]] == [("2021", 24)]
    assert (models(here)["Marine"]["method"], here.valuation.request["seed"], here._doubts) == ("mack", 1, [])
    assert "booked" not in here.valuation.request["segments"][0]


def test_a_services_own_prior_close_is_built_on_and_serves_without_the_service_too(client, tmp_path):
    service = served(client)
    book = service.read(YEAR_END, segment_by="sheet")
    opening = service.portfolio([service.reserve(line, model="mack", **FEW) for line in book.values()], seed=1)
    pack = opening.save("pack", tmp_path / "pack.zip")
    there = service.close(NEXT_QUARTER, prior=pack).lock("Booked")
    assert (there.valuation.state["parent"], there.movement.request["opening"]) == (opening.id, opening.id)
    assert refused(opening.delete).code == "run_locked"
    here = runoff.close(NEXT_QUARTER, prior=pack)
    assert here.movement.result["walk"] == there.movement.result["walk"]


def test_a_prior_of_stored_lines_goes_to_another_service_whole(client, tmp_path):
    book = runoff.read(YEAR_END, segment_by="sheet")
    opening = runoff.portfolio([runoff.reserve(line, model="mack", **FEW) for line in book.values()], seed=1)
    there = served(client).close(NEXT_QUARTER, prior=opening.save("pack", tmp_path / "pack.zip"))
    assert (there.movement.result["opening"]["sd"], there._doubts) == (opening.summary["sd"], [])


def test_a_prior_close_that_no_longer_repeats_is_kept_here_and_doubted_on_a_service(first, client, monkeypatch):
    saved = read_valuation(first)
    saved.result["unpaid"]["total"]["sd"] = 7.0
    saved = type(saved)(**vars(saved) | {"id": None, "state": saved.state | {"id": "older"}})
    monkeypatch.setattr("runoff.closing.closes.read_valuation", lambda _: saved)
    assert runoff.close(NEXT_QUARTER, prior=first).movement.result["opening"]["sd"] == 7
    with pytest.warns(runoff.CautionWarning, match="SD of 7.00"):
        there = served(client).close(NEXT_QUARTER, prior=first)
    assert "SD of 7.00" in there.valuation.request["about"]["notes"]


def test_choices_apply_on_top_of_those_carried(first):
    lines = {"Motor": {"model": {"latest_periods": 6}, "booked": 105_000}}
    done = runoff.close(
        NEXT_QUARTER, prior=first, lines=lines | {"Marine": {"model": "odp_bootstrap", "discount": 0.04}}
    )
    motor, request = models(done)["Motor"], done.valuation.request
    assert (motor["latest_periods"], len(motor["outliers"])) == (6, 1)
    assert {step["segment"] for step in done.movement.result["assumptions"]} == {"Motor", "Marine"}
    assert (request["discount"]["rate"], request["segments"][1]["discount"]["rate"]) == (0, 0.04)
    assert [doubt["code"] for doubt in done._doubts] == ["booked_as_before"]


def test_a_line_that_has_gone_must_be_named_and_choices_still_reach_the_right_lines(first):
    def rename(book):
        book["Motor"].title = "Cars"

    book = edited(two_lines, rename, path=support.NEXT_QUARTER)
    assert "Motor" in refused(runoff.close, book, prior=first).detail
    booked = {"Cars": {"booked": 1}, "Marine": {"booked": 2}}
    request = runoff.close(book, prior=first, without="Motor", lines=booked).valuation.request
    assert [(it["name"], it.get("booked")) for it in request["segments"]][-2:] == [("Marine", 2), ("Cars", 1)]


def test_a_line_that_its_model_refuses_is_named_and_stops_the_close(tmp_path):
    munich = {"Marine": {"model": "munich"}}
    detail = refused(runoff.close, NEXT_QUARTER, out=tmp_path / "out", lines=munich).detail
    assert (detail.startswith("Segment Marine"), "`without`" in detail, (tmp_path / "out").exists()) == (
        True,
        True,
        False,
    )
    assert names(runoff.close(NEXT_QUARTER, lines=munich, without="Marine", **FEW).valuation.request) == ["Motor"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_example_of_choices_as_any_editor_saves_it(tmp_path, encoding):
    from runoff.closing.config import Config

    (path := tmp_path / "close.toml").write_text((EXAMPLES / "close.toml").read_text(), encoding, newline="\r\n")
    config = Config.of(path, {"lines": {"Marine": {"booked": 1}}, "discount": 0.05, "basis": "cumulative"})
    assert config.lines["Marine"] == {"model": {"method": "odp_bootstrap", "latest_periods": 5}, "booked": 1}
    assert (config.fields["discount"], config.read) == ({"rate": 0.05}, {"basis": "cumulative"})
    assert config.about["valuation_date"] == "2026-03-31"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[lines.Motr]\nbooked = 1", "line 'Motr', but the book's lines are: Motor"),
        ("[lines.Motor]\nbook = 1", "no choice 'book'"),
        ("[lines.Motor]\nbooked = 1\niterations = 500", "above the first table"),
        ("[lines.Motor]\nbooked = 105,000", "line 2"),
        ("[lines.Marine]\nbooked = '105'", '"Marine", booked: Input should be a valid number'),
        ("[lines.Marine]\nmodel = 'mac'", '"Marine", model.method'),
        ("[lines.Marine]\ndiscount = 3", '"Marine", discount.rate'),
        ("discont = 0.03", "discont: There is no such field"),
        ("lines = 3", "must be a table"),
        ("without = 3", "list of names"),
        ("segments = []", "Remove segments"),
        ("[read]\ncolour = 'red'", "colour"),
        ("[about]\nunit = 'thousands'", "about.unit"),
    ],
)
def test_a_mistake_in_the_choices_is_told_in_their_own_terms(first, later_book, tmp_path, text, words):
    (path := tmp_path / "close.toml").write_text(text)
    for prior in (None, first):
        assert words in refused(runoff.close, later_book, config=path, prior=prior).detail


def test_last_quarters_choices_and_a_prior_that_is_later_are_refused(first):
    stale = {"about": {"valuation_date": "2025-12-31"}}
    assert "prior close's" in refused(runoff.close, NEXT_QUARTER, prior=first, config=stale).detail
    later = runoff.close(NEXT_QUARTER, model="mack", **FEW)
    assert refused(runoff.close, YEAR_END, prior=later).code == "segment_mismatch"


def test_a_prior_that_was_changed_or_is_no_close_is_refused(first, tmp_path):
    copy = shutil.copytree(first, tmp_path / "copy")
    assert read_valuation(shutil.make_archive(tmp_path / "again", "zip", tmp_path, "copy")) == read_valuation(first)
    (copy / "request.json").write_text((first / "request.json").read_text().replace("105000", "95000"))
    assert "request.json has changed" in refused(runoff.close, NEXT_QUARTER, prior=copy).detail
    (copy / "manifest.json").write_text("[]")
    for other in (copy, tmp_path, support.YEAR_END, EXAMPLES / "claims.csv", tmp_path / "absent"):
        assert "not a whole close" in refused(runoff.close, NEXT_QUARTER, prior=other).detail


def test_a_folder_takes_only_a_close_of_its_own_date_and_keeps_the_users_files(first, tmp_path):
    assert {path.name for path in first.iterdir()} >= FILES
    out = shutil.copytree(first, tmp_path / "out")
    assert "holds the close at 2025-12-31" in refused(runoff.close, NEXT_QUARTER, out=out).detail
    assert "its own prior" in refused(runoff.close, NEXT_QUARTER, out=out, prior=out / ".").detail
    assert "in its way" in refused(runoff.close, YEAR_END, out=out / "summary.html" / "below").detail

    manifest, outside = held(out, "manifest.json"), tmp_path / "outside.txt"
    (out / "manifest.json").write_text(json.dumps(manifest | {"lock": {"reason": "Booked"}}))
    assert "locked close" in refused(runoff.close, YEAR_END, out=out).detail

    listed = dict.fromkeys(["movement.json", "runs/01-opening/request.json", "../outside.txt", str(outside)], "")
    (out / "runs" / "01-opening").mkdir(parents=True)
    for name in (*listed, "memo.txt"):
        (out / name).write_text("Kept?")
    (out / "manifest.json").write_text(json.dumps(manifest | {"files": manifest["files"] | listed}))
    done = runoff.close(YEAR_END, out=out, model="mack", **FEW)
    assert {path.name for path in out.iterdir()} == {path.name for path in first.iterdir()} | {"memo.txt"}
    assert (held(out, "result.json"), outside.exists()) == (done.valuation.result, True)

    (out / "manifest.json").unlink()
    assert "not part of a whole close" in refused(runoff.close, YEAR_END, out=out).detail


def test_a_close_has_a_range_with_two_ends_even_after_one_that_had_not(first):
    assert "90% chance that the cost lies within it" in (first / "summary.html").read_text()
    one_sided = runoff.close(YEAR_END, model="mack", **FEW | {"percentiles": [0.5, 0.9]})
    assert runoff.close(NEXT_QUARTER, prior=one_sided).valuation.request["percentiles"] == [0.05, 0.5, 0.9]


def test_a_book_in_another_unit_than_its_prior_is_refused_with_the_remedy(first):
    detail = refused(runoff.close, NEXT_QUARTER, prior=first, about={"unit": 1}).detail
    assert detail.startswith("The book's unit is 1, and the prior close's 1,000, so there can be no movement. Convert")
