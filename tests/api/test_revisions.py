import pytest
from sqlalchemy import update

from api.helpers import Lane
from engine.schema import Fix
from services.runs.sweep import expire
from services.store.tables import runs
from tests.service_fixtures import QUICK, WAIT, problem, submit
from tests.support import SMOOTH, run

LATEST = [{"op": "add", "path": "/model/latest_periods", "value": 2}]


def revise(client, parent, patch, headers=None, **fields):
    return client.post(parent["links"]["revisions"], json={"patch": patch} | fields, headers=headers)


def request_of(client, response):
    assert response.status_code == 202, response.text
    return client.get(response.json()["links"]["request"]).json()


def test_a_revision_is_the_patched_request_as_a_new_run(either):
    parent = either.finish(QUICK | {"labels": {"line": "motor"}})
    response = revise(either, parent, LATEST, reason="é" * 2000)
    assert (response.status_code, response.headers["location"]) == (202, response.json()["links"]["self"])
    either.work()
    revised, unchanged = either.get("/v1/runs?label=line:motor").json()["items"]
    assert (revised["parent"], revised["reason"]) == (parent["id"], "é" * 2000)
    assert (unchanged, parent["parent"], parent["reason"]) == (parent, None, None)
    expected = run(QUICK | {"model": QUICK["model"] | {"latest_periods": 2}})
    assert either.get(revised["links"]["result"]).text == expected.result.model_dump_json()
    assert revised["summary"]["mean"] != parent["summary"]["mean"]


def test_all_six_operations(client):
    patch = [
        {"op": "test", "path": "/data/paid/0/0", "value": 100, "comment": "ignored"},
        {"op": "copy", "from": "/data/paid", "path": "/data/incurred"},
        {"op": "replace", "path": "/data/incurred/4/0", "value": 150},
        {"op": "add", "path": "/percentiles/-", "value": 0.9},
        {"op": "remove", "path": "/percentiles/0"},
        {"op": "move", "from": "/name", "path": "/labels/was~1is"},
    ]
    made = request_of(client, revise(client, submit(client, QUICK | {"name": "Motor"}), patch))
    assert (made["data"]["paid"], made["data"]["incurred"][3:]) == (SMOOTH["paid"], [[130, 200], [150]])
    assert (made["percentiles"], made["name"]) == ([0.75, 0.95, 0.9], None)
    assert made["labels"] == {"was/is": "Motor"}


def test_a_fix_is_posted_as_it_stands(client):
    fix = Fix.setting("Mark it missing", {"/data/paid/1/1": None, "/model/negative_values/extreme_limit": 10})
    made = request_of(client, revise(client, submit(client, QUICK), fix.model_dump(mode="json")["patch"]))
    assert (made["data"]["paid"][1], made["model"]["negative_values"]["extreme_limit"]) == ([110, None, 200, 208], 10)


@pytest.mark.parametrize(
    ("operation", "code", "pointer"),
    [
        ({"op": "append", "path": "/kind", "value": "s"}, "invalid_request", "/patch/1/op"),
        ({"op": "add", "path": "/name"}, "invalid_request", "/patch/1/value"),
        ({"op": "copy", "path": "/name"}, "invalid_request", "/patch/1/from"),
        ("remove", "invalid_request", "/patch/1"),
        ({"op": "remove", "path": "name"}, "invalid_patch", "/patch/1/path"),
        ({"op": "remove", "path": ""}, "invalid_patch", "/patch/1/path"),
        ({"op": "replace", "path": "/data/paid/9/0", "value": 1}, "invalid_patch", "/patch/1/path"),
        ({"op": "replace", "path": "/data/paid/-", "value": 1}, "invalid_patch", "/patch/1/path"),
        ({"op": "add", "path": "/model/tail/factor", "value": 1.1}, "invalid_patch", "/patch/1/path"),
        ({"op": "add", "path": "/data/paid/-/0", "value": 1}, "invalid_patch", "/patch/1/path"),
        ({"op": "move", "from": "/data", "path": "/data/paid"}, "invalid_patch", "/patch/1/path"),
        ({"op": "copy", "from": "/data/paid/-", "path": "/name"}, "invalid_patch", "/patch/1/from"),
        ({"op": "copy", "from": "/kind/0", "path": "/name"}, "invalid_patch", "/patch/1/from"),
        ({"op": "test", "path": "/data", "value": 1}, "invalid_patch", "/patch/1/value"),
        ({"op": "replace", "path": "/iterations", "value": "many"}, "invalid_request", "/iterations"),
        ({"op": "replace", "path": "/iterations", "value": 10**9}, "limit_exceeded", ""),
        ({"op": "replace", "path": "", "value": []}, "invalid_request", ""),
    ],
)
def test_a_refusal_points_at_the_operation_or_into_the_patched_request(client, operation, code, pointer):
    [fault] = problem(revise(client, submit(client, QUICK), [*LATEST, operation]), 422, code)["errors"]
    assert (fault["pointer"], len(fault["detail"]) < 200) == (pointer, True), fault
    assert len(client.get("/v1/runs").json()["items"]) == 1


@pytest.mark.parametrize(
    ("patch", "words"),
    [
        ([{"op": "copy", "from": "/data", "path": f"/data/copy{k}"} for k in range(60)], "copies and moves"),
        ([{"op": "add", "path": "/x" * k, "value": {}} for k in range(1, 60)], "33 deep"),
        (
            [
                {"op": "add", "path": "/wrapper", "value": {}},
                {"op": "move", "from": "/labels", "path": "/wrapper/inner"},
                {"op": "move", "from": "/wrapper", "path": "/labels"},
            ]
            * 2000,
            "33 deep",
        ),
    ],
    ids=["doubling", "adding deeper", "moving deeper"],
)
def test_a_patch_cannot_grow_without_limit(client, patch, words):
    [fault] = problem(revise(client, submit(client, QUICK), patch), 422, "limit_exceeded")["errors"]
    assert (fault["pointer"].startswith("/patch/"), words in fault["detail"]) == (True, True)


@pytest.mark.parametrize(("setting", "limit", "status"), [("max_body_bytes", 2000, 413), ("max_json_values", 200, 422)])
def test_the_patched_request_is_held_to_the_limits_of_a_body(open_client, setting, limit, status):
    client = open_client(**{setting: limit})
    patch = [{"op": "copy", "from": "/data", "path": f"/copy{k}"} for k in range(12)]
    assert setting.upper() in problem(revise(client, submit(client, QUICK), patch), status, "limit_exceeded")["detail"]


def test_a_key_stands_for_one_patch_of_one_run(either):
    parent, other, key = submit(either, QUICK), submit(either, QUICK), {"Idempotency-Key": "k"}
    first = revise(either, parent, LATEST, key).json()
    problem(revise(either, other, LATEST, key), 422, "idempotency_key_reused")
    problem(revise(either, parent, [], key), 422, "idempotency_key_reused")
    problem(either.post("/v1/runs", json={"patch": LATEST}, headers=key), 422, "idempotency_key_reused")
    either.delete(parent["links"]["self"])
    assert revise(either, parent, LATEST, key).json() == first
    problem(revise(either, parent, LATEST), 404, "not_found")


def test_a_revision_outlives_its_expired_parent(open_client, database):
    client = open_client(expire_days=1, **database)
    parent = client.finish(QUICK)
    revised = revise(client, parent, LATEST).json()
    client.store.change(update(runs).where(runs.c.id == parent["id"]).values(finished_at=client.store.now(-(10**6))))
    expire(client.store)
    assert client.get("/v1/runs").json()["items"] == [revised]


def test_another_workspaces_run_cannot_be_revised(open_client):
    ours, theirs = ({"Authorization": f"Bearer {letter * 32}"} for letter in "ab")
    client = open_client(api_keys=f"ours:{'a' * 32},theirs:{'b' * 32}")
    parent = submit(client, QUICK, headers=ours)
    problem(revise(client, parent, LATEST, theirs), 404, "not_found")
    assert revise(client, parent, LATEST, ours).json()["parent"] == parent["id"]


def test_a_small_patch_of_a_large_request_is_worked_on_in_another_process(client, monkeypatch):
    parent, apart, used = submit(client, {"kind": "predictive", "sample": [*range(1, 12_000)]}), Lane.run, []
    monkeypatch.setattr(Lane, "run", lambda *given: used.append(given[1].func.__name__) or apart(*given))
    made = request_of(client, revise(client, parent, [{"op": "remove", "path": "/sample/0"}]))
    assert (set(used), made["sample"][:2]) == ({"submit_in_own_process"}, [2, 3])
    problem(revise(client, parent, [{"op": "remove", "path": "/absent"}]), 422, "invalid_patch")


def test_a_revision_can_be_awaited_and_its_report_says_why_it_was_made(server):
    parent = submit(server.client, QUICK)
    revised = revise(server.client, parent, LATEST, WAIT, reason="<script>why").json()
    assert revised["status"] == "succeeded"
    report = server.client.get(revised["links"]["report"]).text
    assert (parent["id"] in report, "&lt;script&gt;why" in report, "<script>" in report) == (True, True, False)
