import csv
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from api.waiting import wait_seconds
from tests.service_fixtures import QUICK, problem, submit
from tests.support import SMOOTH, run

UNSEEDED = {name: value for name, value in QUICK.items() if name != "seed"}


def test_a_run_from_submission_to_result(either):
    response = either.post("/v1/runs", json=QUICK | {"name": "Motor", "labels": {"line": "motor"}})
    queued, links = response.json(), response.json()["links"]
    assert (response.status_code, response.headers["location"], either.woken) == (202, links["self"], [1])
    assert (queued["status"], queued["progress"], queued["attempts"], queued["summary"]) == ("queued", 0, 0, None)
    assert either.get(links["self"]).headers["retry-after"] == "1"
    for link in ("result", "draws"):
        problem(either.get(links[link]), 409, "result_unavailable")

    either.work()
    response = either.get(links["self"])
    done = response.json()
    assert "retry-after" not in response.headers
    assert (done["status"], done["progress"], done["attempts"], done["error"]) == ("succeeded", 1, 1, None)
    assert (done["name"], done["labels"], done["versions"]["numpy"]) == ("Motor", {"line": "motor"}, np.__version__)
    times = [datetime.fromisoformat(done[f"{moment}_at"]) for moment in ("created", "started", "finished")]
    assert times == sorted(times)
    assert done["created_at"].endswith("Z")
    assert abs(datetime.now(UTC) - times[0]) < timedelta(minutes=5)
    result = either.get(links["result"])
    assert result.text == run(QUICK).result.model_dump_json()
    assert done["summary"]["percentiles"] == result.json()["unpaid"]["total"]["percentiles"]


def test_the_stored_request_reproduces_the_result(client):
    first = client.finish(UNSEEDED)
    stored = client.get(first["links"]["request"]).json()
    assert (0 <= stored["seed"] < 2**53, stored["model"]["residuals"]) == (True, "standardized")
    again, other = client.finish(stored), client.finish(UNSEEDED)
    assert client.get(first["links"]["result"]).content == client.get(again["links"]["result"]).content
    assert first["summary"] != other["summary"]


def test_draws_are_exact_across_blocks_and_labels_stay_text(either):
    request = QUICK | {"iterations": 30_000, "data": SMOOTH | {"origins": ["=1+1", 'a,"b"', "@c", "-d", "é"]}}
    response = either.get(either.finish(request)["links"]["draws"])
    header, *rows = csv.reader(response.text.splitlines())
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    assert header == ["total", "'=1+1", 'a,"b"', "'@c", "'-d", "é"]
    assert np.array_equal(np.array(rows, dtype=float).T, run(request).draws.series)


@pytest.mark.parametrize(
    ("iterations", "keep", "status"),
    [(100_000, None, 200), (100_001, None, 404), (100_001, True, 200), (9, False, 404)],
)
def test_many_draws_are_kept_only_on_request(client, iterations, keep, status):
    done = client.finish(QUICK | {"iterations": iterations, "keep_draws": keep})
    assert client.get(done["links"]["draws"]).status_code == status


def test_cancel_keeps_the_record_and_delete_removes_it(either):
    links = submit(either, QUICK)["links"]
    for _ in range(2):
        assert either.post(links["cancel"]).json()["status"] == "cancelled"
    either.work()
    assert either.get(links["self"]).json()["attempts"] == 0
    problem(either.get(links["result"]), 409, "result_unavailable")

    links = either.finish(QUICK)["links"]
    problem(either.post(links["cancel"]), 409, "run_finished")
    assert either.delete(links["self"]).status_code == 204
    for response in (either.delete(links["self"]), *(either.get(links[it]) for it in ("self", "result", "request"))):
        problem(response, 404, "not_found")


def test_listing_pages_newest_first_and_filters(either):
    labels = [{"line": "motor", "year": "2024"}, {"line": "motor"}, {"line": "a:b=c"}, {"x:y": "%"}, {}]
    ids = [submit(either, QUICK | {"labels": each})["id"] for each in labels]
    either.post(f"/v1/runs/{ids[1]}/cancel")

    def listed(**query):
        return [ids.index(item["id"]) for item in either.get("/v1/runs", params=query).json()["items"]]

    first = either.get("/v1/runs", params={"limit": 2}).json()
    assert (listed(), listed(limit=2), listed(cursor=first["next"])) == ([4, 3, 2, 1, 0], [4, 3], [2, 1, 0])
    assert either.get("/v1/runs", params={"limit": 5}).json()["next"] is None
    assert (listed(status="cancelled"), listed(kind="trend"), len(listed(kind="reserve"))) == ([1], [], 5)
    assert listed(label="line:motor") == listed(label="line=motor") == [1, 0]
    assert (listed(label=["line:motor", "year:2024"]), listed(label="line")) == ([0], [2, 1, 0])
    assert (listed(label="line:a:b=c"), listed(label="x:y:%"), listed(label="line:%")) == ([2], [3], [])


@pytest.mark.parametrize("query", ["limit=0", "cursor=x", "status=done", "label=%00", "kind=%00", "batch=1", "state=x"])
def test_a_bad_filter_is_named(client, query):
    [fault] = problem(client.get(f"/v1/runs?{query}"), 422, "invalid_request")["errors"]
    assert fault["parameter"] == query.partition("=")[0]


def test_unknown_paths_ids_and_methods_are_problems(either):
    for path in ("/v2", "/v1/runs/%00", "/v1/runs/x/result", "/v1/batches/%ff"):
        problem(either.get(path), 404, "not_found")
    response = either.put("/v1/runs")
    problem(response, 405, "method_not_allowed")
    assert response.headers["allow"] == "GET, POST"


def test_an_idempotency_key_stands_for_the_body_as_sent(either):
    headers = {"Idempotency-Key": "q4", "Content-Type": "application/json"}
    first = submit(either, UNSEEDED, headers=headers)
    respaced = json.dumps(dict(reversed(UNSEEDED.items())), indent=3)
    assert either.post("/v1/runs", content=respaced, headers=headers).json()["id"] == first["id"]
    problem(either.post("/v1/runs", json=QUICK, headers=headers), 422, "idempotency_key_reused")
    assert either.woken == [1, 0]


@pytest.mark.parametrize(("path", "body"), [("/v1/runs", UNSEEDED), ("/v1/batches", {"runs": [UNSEEDED]})])
def test_racing_requests_with_one_key_make_one_run(open_client, database, path, body):
    client = open_client(max_queued_runs=1, **database)
    with ThreadPoolExecutor(16) as callers:
        answers = list(callers.map(lambda _: client.post(path, json=body, headers={"Idempotency-Key": "k"}), range(16)))
    assert {answer.status_code for answer in answers} == {202}
    assert len({answer.json()["id"] for answer in answers}) == len(client.get("/v1/runs").json()["items"]) == 1


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("wait=5", 5), ('respond-async, WAIT = "7"', 7), ("wait=" + "9" * 5000, 60), ("wait=-1", 0), ("await=3", 0)],
    ids=lambda value: str(value)[:12],
)
def test_the_wait_preference(header, seconds):
    assert wait_seconds([header]) == seconds
