import hashlib
import json
from dataclasses import replace
from functools import partial

import httpx
import pytest

from cli.run.failing import FIRST_RELEASE_CODES
from engine.reserving.request import ReserveRequest
from engine.schema import Fix, Notice
from tests.cli.test_run import runoff
from tests.import_support import as_bytes, titled
from tests.report_support import in_order
from tests.service_fixtures import QUICK
from tests.support import run

OLD_NOTE = Notice(code="cov_rises", detail="An old note.")
NEW_NOTE = Notice(code="tail_partly_elapsed", detail="A new note.")
NEW_CAUTION = Notice(code="suspect_cell", detail="A doubt.")
FIX = Fix.setting("Use \x1b[2JMack", {"/model": {"method": "mack"}})
CRITICAL = Notice(code="unstable_simulation", detail="A grave matter.", merged=[OLD_NOTE], fix=FIX)
FIXABLE = CRITICAL.but(fix=FIX.model_copy(update={"label": "Use Mack"}))


@pytest.fixture
def warn(monkeypatch):
    """Gives every bootstrap these warnings in place of its own."""

    def give(*warnings, real=ReserveRequest.run):
        def run(request, context):
            outcome = real(request, context)
            if request.model.method != "odp_bootstrap":
                return outcome
            return replace(outcome, result=outcome.result.model_copy(update={"warnings": list(warnings)}))

        monkeypatch.setattr(ReserveRequest, "run", run)

    return give


@pytest.mark.parametrize(
    ("warnings", "statuses"),
    [
        ([], [0, 0, 0, 0]),
        ([NEW_NOTE], [0, 5, 0, 0]),
        ([OLD_NOTE], [5, 5, 0, 0]),
        ([NEW_NOTE.but(merged=[NEW_NOTE.but(merged=[OLD_NOTE])])], [5, 5, 0, 0]),
        ([NEW_CAUTION], [5, 5, 5, 0]),
        ([NEW_NOTE.but(level="critical")], [5, 5, 5, 5]),
    ],
)
def test_which_warnings_fail(warn, warnings, statuses):
    warn(*warnings)
    flags = ["--fail-on-warning", "--fail-on=note", "--fail-on=caution", "--fail-on=critical"]
    assert [runoff(QUICK, "--json", flag).exit_code for flag in flags] == statuses
    assert runoff(QUICK, "--json").exit_code == 0


def test_the_first_releases_codes_are_frozen():
    digest = hashlib.sha256(" ".join(sorted(FIRST_RELEASE_CODES)).encode()).hexdigest()
    assert (len(FIRST_RELEASE_CODES), digest[:12]) == (134, "20911f969e25")


def test_the_terminal_leads_with_what_is_critical(warn):
    warn(CRITICAL, NEW_CAUTION, NEW_NOTE)
    shown = runoff(QUICK).stdout
    assert in_order(
        shown,
        *("Critical: A grave matter.", "Same cause: An old note.", r"Fix: Use \x1b[2JMack [--fix unstable_simulation]"),
        *("This run is unreliable", "Caution: A doubt.", "Unpaid by origin", "Note: A new note.", "Seed 1"),
    )
    assert "has a mean of" not in shown


def test_a_files_warnings_reach_the_result_and_are_not_repeated():
    rows = titled("Incurred")
    rows[3][2] = ""
    result = json.loads(runoff(as_bytes(rows), "--iterations", 200, "--json").stdout)
    told = [it for it in result["warnings"] if it["code"] in ("incurred_as_paid", "missing_cells")]
    assert [it["code"] for it in told] == ["incurred_as_paid", "missing_cells"]
    assert told[1]["detail"].count("(2002, 24)") == 1


@pytest.mark.parametrize("code", ["unstable_simulation", "cov_rises"])
def test_a_fix_is_applied_and_only_its_run_is_judged(warn, code):
    warn(FIXABLE)
    done = runoff(QUICK, "--fix", code, "--json", "--fail-on", "critical")
    assert (done.exit_code, "Fixing: Use Mack" in done.stderr) == (0, True)
    assert json.loads(done.stdout) == run(QUICK | {"model": {"method": "mack"}}).result.model_dump(mode="json")
    assert "Those with one: unstable_simulation." in runoff(QUICK, "--fix", "other").stderr


def test_a_service_stores_a_fix_as_a_revision(warn, client, monkeypatch):
    def serve(request):
        client.work()
        answer = client.request(
            request.method, request.url.path, content=request.content, headers=dict(request.headers)
        )
        return httpx.Response(answer.status_code, content=answer.content)

    warn(FIXABLE)
    monkeypatch.setattr(httpx, "Client", partial(httpx.Client, transport=httpx.MockTransport(serve)))
    done = runoff(QUICK, "--fix", "unstable_simulation", "--url", "http://localhost")
    revised, first = client.get("/v1/runs").json()["items"]
    assert (revised["parent"], revised["reason"]) == (first["id"], "Use Mack")
    assert (done.exit_code, done.stdout.splitlines()[-1]) == (0, f"Seed 1, run {revised['id']}")
