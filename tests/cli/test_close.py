import html
import json
import re
import subprocess
import sys

import openpyxl
import pytest
from click.testing import CliRunner

from cli.main import main
from runoff import close
from tests.python.support import NEXT_QUARTER, QUIET, YEAR_END
from tests.python.test_totalling import edited, setting
from tests.servers import free_port
from tests.support import EXAMPLES, outside


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    (tmp_path / "few.toml").write_text("iterations = 200\npercentiles = [0.5, 0.95]\nmodel = 'mack'")
    monkeypatch.chdir(tmp_path)


def runoff(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def text_of(path):
    page = re.sub(r"<(style|svg).*?</\1>", "", path.read_text(), flags=re.S)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def suspects(result):
    def each(warnings):
        return [it for warning in warnings for it in (warning, *each(warning["merged"]))]

    found = [it for it in each(result["warnings"]) if it["code"] == "suspect_cell"]
    return " ".join(it["detail"] for it in found)


def test_two_commands_close_two_real_year_ends(tmp_path):
    assert runoff("close", outside("closes/YE2006.xlsx"), "--out", "2006", "--seed", 1).exit_code == 0
    assert runoff("close", outside("closes/YE2007.xlsx"), "--out", "2007", "--prior", "2006").exit_code == 0
    for year in ("2006", "2007"):
        flagged = suspects(json.loads((tmp_path / year / "result.json").read_text()))
        assert all(words in flagged for words in ("Workers Comp", "(2002, 48)", "Other Liability", "(1998, 48)"))
    paid = {
        it["segment"]: -it["paid"]
        for it in json.loads((tmp_path / "2007/movement.json").read_text())["walk"]["by_segment"]
    }
    assert paid == pytest.approx(
        {"Personal Auto": 69_303, "Commercial Auto": 6_947, "Workers Comp": 8_983, "Other Liability": 2_524}
    )
    assert re.search(r"Workers Comp[^.]*(reported|incurred)", text_of(tmp_path / "2007" / "summary.html"))


def test_a_bad_line_stops_the_close_and_once_left_out_is_named_in_every_document(tmp_path):
    (tmp_path / "book.xlsx").write_bytes(edited(setting("Marine", "E6", "\u202esee note")))
    stopped = runoff("close", "book.xlsx", "--out", "out")
    assert (stopped.exit_code, (tmp_path / "out").exists()) == (3, False)
    assert all(words in stopped.stderr for words in ('"Marine"', "row 6, column E", "--without"))
    done = runoff("close", "book.xlsx", "--out", "out", "--without", "Marine", "--config", "few.toml")
    first_sheet = openpyxl.load_workbook("out/workbook.xlsx", read_only=True).worksheets[0]
    texts = [done.stdout, *(text_of(tmp_path / "out" / name) for name in ("summary.html", "audit.html"))]
    assert all("Close at 2025-12-31, without Marine" in text for text in (*texts, str(list(first_sheet.values))))


@QUIET
def test_the_file_of_choices_names_the_sampler_and_the_next_close_keeps_it(tmp_path):
    (tmp_path / "fast.toml").write_text("iterations = 200\npercentiles = [0.5]\nmodel = 'mack'\nsampler = 'fast'")
    first = close(YEAR_END, config="fast.toml")
    assert [it.valuation.request["sampler"] for it in (first, close(NEXT_QUARTER, prior=first))] == ["fast", "fast"]


def test_a_close_on_a_service_is_locked_unless_it_fails(server, tmp_path):
    common = ["close", YEAR_END, "--out", "out", "--config", "few.toml", "--url", server.url, "--lock", "Booked"]
    failed = runoff(*common, "--fail-on", "caution")
    assert (failed.exit_code, "Not locked" in failed.stdout) == (5, True)
    done = runoff(*common, "--author", "The reserving team", "--without", "Property")
    stored = server.client.get(f"/v1/runs/{done.stdout.split()[-1]}").json()
    assert (done.exit_code, stored["lock"]["by"]) == (0, "The reserving team")
    assert json.loads((tmp_path / "out" / "manifest.json").read_text())["lock"] == stored["lock"]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([YEAR_END], 2, "--out"),
        ([YEAR_END, "--out", "few.toml"], 2, "is a file"),
        ([YEAR_END, "--out", "out", "--lock", "Booked"], 2, "need --url"),
        ([YEAR_END, "--out", "out", "--url", "nowhere"], 2, "http://"),
        ([YEAR_END, "--out", "out", "--seed", -1], 3, "seed"),
        ([YEAR_END, "--out", "out", "--config", YEAR_END], 3, "not UTF-8"),
        ([NEXT_QUARTER, "--out", "out", "--prior", "examples"], 3, "not a whole close"),
        ([EXAMPLES / "two_lines.csv", "--out", "out"], 3, "--read segment_by="),
        ([EXAMPLES / "transactions.csv", "--out", "out"], 3, "--read origin_months="),
        ([EXAMPLES / "claims.csv", "--out", "out"], 3, "No triangle"),
    ],
)
def test_errors_have_a_message_and_an_exit_code(arguments, status, words):
    done = runoff("close", *arguments)
    assert (done.exit_code, done.stdout, words in done.stderr) == (status, "", True), done.stderr


def test_a_service_that_is_not_there():
    assert runoff("close", YEAR_END, "--out", "out", "--url", f"http://127.0.0.1:{free_port()}").exit_code == 4


def test_a_close_of_one_line_loads_neither_the_server_nor_pandas():
    script = (
        "import sys; from cli.main import main\n"
        "main('close examples/taylor_ashe.csv --out out --config few.toml'.split(), standalone_mode=False)\n"
        "print('Loaded:', *{'alembic', 'fastapi', 'celery', 'pandas', 'httpx'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (done.stdout.splitlines()[-1], "18,680,856" in done.stdout) == ("Loaded:", True)
