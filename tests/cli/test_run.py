import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress
from typing import get_args

import openpyxl
import pytest
from click.testing import CliRunner

from cli.main import main
from engine.reserving.request import ReserveRequest
from engine.samplers import SamplerName
from tests.import_support import GRID, as_bytes, titled
from tests.servers import RUNOFF, free_port, until
from tests.service_fixtures import ENDLESS, QUICK
from tests.support import EXAMPLES, SMOOTH, reserve_request, run

CSV = as_bytes(GRID)


def runoff(file, *options):
    """The file is a path, a request, or bytes for standard input."""
    content = json.dumps(file).encode() if isinstance(file, dict | list) else file
    path, stdin = ("-", content) if isinstance(content, bytes) else (file, None)
    return CliRunner().invoke(main, ["run", *map(str, (path, *options))], input=stdin, catch_exceptions=False)


def test_a_triangle_file_gives_a_table_and_says_how_it_was_read():
    done = runoff(CSV, "--iterations", 200, "--model", "mack")
    assert done.exit_code == 0
    assert re.search(r"^Total +19\d", done.stdout, re.M)
    assert re.search(r"^Seed \d+$", done.stdout, re.M)
    assert "cumulative, from the amounts" in done.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_the_engines_result_and_nothing_else(encoding):
    done = runoff(json.dumps(QUICK | {"seed": 5}).encode(encoding), "--json", "--seed", 1)
    assert json.loads(done.stdout) == run(QUICK).result.model_dump(mode="json")


@pytest.mark.parametrize("sampler", get_args(SamplerName))
@pytest.mark.parametrize("file", [CSV, QUICK | {"sampler": "fast"}])
def test_the_sampler_reaches_the_request(file, sampler):
    assert json.loads(runoff(file, "--sampler", sampler, "--print-request").stdout)["sampler"] == sampler


def test_every_kind_prints_tables():
    requests = [
        json.loads(path.read_text()) for path in sorted(EXAMPLES.glob("*.json"), key=lambda p: -p.stat().st_size)
    ]
    for request in {request["kind"]: request for request in requests}.values():
        done = runoff(request, "--all", *["--iterations", 200] * ("iterations" in request))
        assert (done.exit_code, "───" in done.stdout) == (0, True), (request["kind"], done.stderr)


def test_warnings_about_the_file_reach_the_report_and_the_exit_code(tmp_path):
    report, workbook = tmp_path / "r.html", tmp_path / "w.xlsx"
    options = ["--iterations", 200, "--report", report, "--workbook", workbook, "--fail-on-warning"]
    done = runoff(as_bytes(titled("Incurred")), *options)
    assert done.exit_code == 5
    assert "IBNR alone" in done.stdout
    assert "IBNR alone" in report.read_text()
    assert len(openpyxl.load_workbook(workbook, read_only=True).sheetnames) > 3


def test_users_text_stays_text():
    origins = ["[red]a[/red]", ":smile:", "[/]", "\x9b2J", "\u202eabc"]
    shown = runoff(reserve_request(SMOOTH | {"origins": origins}, name="[bold]x", iterations=100)).stdout
    assert all(text in shown for text in ("[bold]x", "[red]a[/red]", ":smile:", "[/]", r"\x9b2J", r"\u202eabc"))
    assert r"/\x1b[2J" in runoff(QUICK | {"\x1b[2J": 1}).stderr


def test_a_file_of_segments_prints_as_a_batch(client):
    done = runoff(EXAMPLES / "two_lines.csv", "-r", "segment_by=line", "--print-request")
    assert client.post("/v1/batches", json=json.loads(done.stdout)).status_code == 202


@pytest.mark.parametrize(
    ("file", "options", "status", "words"),
    [
        (b"origin,12,24\n2021,1,2\n2022,1", [], 3, "--read basis=VALUE"),
        (b"", [], 3, "empty"),
        (EXAMPLES / "claims.csv", [], 3, "add --claims"),
        (b'{"kind": ', [], 3, "line 1"),
        ('{"name": "é"}'.encode("cp1252"), [], 3, "not UTF-8"),
        ([], [], 3, "object"),
        (QUICK, ["--model", "nothing"], 3, "/model/method"),
        (QUICK, ["--iterations", 10**9], 3, "limit"),
        (QUICK, ["--basis", "cumulative"], 2, "do not apply"),
        (CSV, ["-r", "colour=red"], 2, "no such option"),
        (CSV, ["-r", "sheet"], 2, "NAME=VALUE"),
        (CSV, ["--report", "/no/such/folder/r.html"], 2, "no directory"),
        (EXAMPLES / "claims.csv", ["--report", EXAMPLES / "claims.csv"], 2, "different files"),
        (EXAMPLES / "two_lines.csv", ["-r", "segment_by=line"], 2, "/v1/batches"),
        ("absent.csv", [], 2, "absent.csv"),
        (QUICK, ["--fail-on", "any"], 2, "critical"),
        (QUICK, ["--fix", "absent"], 2, "no warning 'absent' with a fix"),
        (QUICK, ["--fix", "absent", "--print-request"], 2, "runs nothing"),
        (QUICK, ["--url", "nowhere"], 2, "http://"),
    ],
)
def test_errors_have_a_message_and_an_exit_code(file, options, status, words):
    done = runoff(file, *options)
    assert (done.exit_code, done.stdout, words in done.stderr) == (status, "", True), done.stderr


def test_with_json_a_failure_is_a_problem():
    assert json.loads(runoff(b"a,b", "--json").stdout)["code"] == "unreadable_file"


def test_a_fault_of_ours_has_no_traceback(monkeypatch):
    monkeypatch.setattr(ReserveRequest, "run", lambda *_: 1 / 0)
    done = runoff(QUICK)
    assert (done.exit_code, done.stderr.count("\n"), "fault in Runoff" in done.stderr) == (1, 1, True)


def test_a_service_gives_the_same_result(server):
    done = runoff(QUICK, "--json", "--url", server.url)
    assert json.loads(done.stdout) == run(QUICK).result.model_dump(mode="json")
    assert all(line.startswith(("Caution", "Note", " ", "Seed")) for line in done.stderr.splitlines())
    assert runoff(QUICK, "--iterations", 1, "--url", server.url).exit_code == 3
    astray = runoff(QUICK, "--url", f"{server.url}/v1/runs")
    assert (astray.exit_code, "address without a route" in astray.stderr) == (4, True)
    assert runoff(QUICK, "--url", f"http://127.0.0.1:{free_port()}").exit_code == 4


def test_long_work_shows_progress_and_an_interrupt_cancels_it(server, tmp_path):
    (path := tmp_path / "long.json").write_text(json.dumps(ENDLESS | {"labels": {"test": "interrupted"}}))
    screen, terminal = pty.openpty()
    command, environment = [RUNOFF, "run", path, "--url", server.url], os.environ | {"TERM": "xterm"}
    # A shell has its background jobs ignore interrupts, and their children inherit that.
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stderr=terminal, env=environment, preexec_fn=listen) as process:
        os.close(terminal)
        try:
            until(lambda: b"%" in os.read(screen, 4096))
        finally:
            process.send_signal(signal.SIGINT)
        with suppress(OSError):
            while os.read(screen, 4096):
                pass
    os.close(screen)
    [stopped] = server.client.get("/v1/runs", params={"label": "test:interrupted"}).json()["items"]
    assert (process.returncode, stopped["status"]) == (130, "cancelled")


def test_help_imports_nothing_slow():
    code = "import sys; from cli.main import main; main(['run', '--help'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "--workbook" in loaded
    assert not {"numpy", "pydantic", "rich", "httpx"} & set(loaded)
