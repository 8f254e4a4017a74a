"""Schemathesis against the app: no 5xx, no answer outside the schema, and no accepted run that meets a fault."""

import os

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from services.settings import Settings
from services.store.database import Store
from services.store.migrate import migrate
from tests.api.compatibility import current_document
from tests.service_fixtures import QUICK, Client, submit
from tests.services.store.released import small_examples

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 8))
DOCUMENT = current_document()
OPERATIONS = [(method.upper(), path) for path, methods in DOCUMENT["paths"].items() for method in methods]


@pytest.fixture(scope="module")
def app(postgres):
    """On Postgres, which rejects more text than SQLite; with limits that keep every accepted run short."""
    store = Store(Settings(database_url=postgres.new_database(), max_simulated_values=10**7, max_run_seconds=5))
    migrate(store)
    with Client(store) as client:
        yield client
    store.close()


@pytest.fixture(scope="module")
def schema(app):
    return schemathesis.openapi.from_asgi("/openapi.json", app.app)


def takes_input(method, path):
    """Only then can a request be invalid."""
    return "{" not in path and "parameters" in DOCUMENT["paths"][path][method.lower()]


def call(case):
    case.call_and_validate(base_url="http://localhost", headers={"Prefer": "wait=0"}, checks=CHECKS)


@pytest.mark.parametrize(
    ("method", "path", "mode"),
    [(*it, "positive") for it in OPERATIONS] + [(*it, "negative") for it in OPERATIONS if takes_input(*it)],
)
def test_generated_requests(app, schema, method, path, mode):
    @settings(max_examples=EXAMPLES, phases=[Phase.generate])
    @given(schema[path][method].as_strategy(schemathesis.GenerationMode(mode)))
    def check(case):
        call(case)

    check()
    app.work()
    failed = app.get("/v1/runs?status=failed&limit=1000").json()["items"]
    assert [app.get(run["links"]["request"]).text for run in failed if run["error"]["status"] >= 500] == []


def test_every_kind_answers_within_the_schema(client):
    schema = schemathesis.openapi.from_asgi("/openapi.json", client.app)
    for request in small_examples():
        run = client.finish(request)
        assert run["status"] == "succeeded", run
        for path in ("/v1/runs/{run_id}", "/v1/runs/{run_id}/request", "/v1/runs/{run_id}/result"):
            call(schema[path]["GET"].Case(path_parameters={"run_id": run["id"]}))


def test_stored_runs_and_batches_in_every_state(app, schema):
    batch = app.post("/v1/batches", json={"runs": [QUICK]}).json()
    ids = [app.finish(QUICK)["id"], submit(app, QUICK)["id"]]
    for method, path in sorted(OPERATIONS, key=lambda operation: ["GET", "POST", "DELETE"].index(operation[0])):
        for name, value in [("batch_id", batch["id"]), *(("run_id", run_id) for run_id in ids)]:
            if name in path:
                call(schema[path][method].Case(path_parameters={name: value}))
    assert not {run["id"] for run in app.get("/v1/runs?limit=1000").json()["items"]} & {*ids, *batch["run_ids"]}
