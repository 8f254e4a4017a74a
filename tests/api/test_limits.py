import json
import resource
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.triangles import synthetic
from engine.analysis import Size
from engine.refusal import Refusal
from services.runs.limits import check_size
from services.runs.validation import validate_request
from services.settings import Settings
from tests.servers import Api
from tests.service_fixtures import ENDLESS, QUICK, problem, submit
from tests.support import SMOOTH, TAYLOR_ASHE, reserve_request

JSON = {"Content-Type": "application/json"}


def monthly(size):
    return synthetic(size) | {
        "origins": [f"m{n}" for n in range(size)],
        "ages": list(range(1, size + 1)),
        "origin_months": 1,
    }


# `refit_values` is only a part of `simulated_values`.
@pytest.mark.parametrize("name", [name for name in vars(Size()) if name != "refit_values"])
def test_every_measure_of_size_has_a_limit_that_can_be_set(name):
    settings = Settings(**{f"max_{name}": 3})
    check_size(Size(**{name: 3}), settings)
    with pytest.raises(Refusal, match=f"RUNOFF_MAX_{name.upper()}"):
        check_size(Size(**{name: 4}), settings)


def test_the_defaults_are_above_real_use():
    for request in (reserve_request(monthly(240), iterations=100_000), reserve_request(TAYLOR_ASHE, iterations=10**6)):
        check_size(validate_request(request).size(), Settings())
    check_size(Size(claims=10**6), Settings())
    with pytest.raises(Refusal, match="RUNOFF_MAX_SIMULATED_VALUES"):
        check_size(validate_request(reserve_request(monthly(240), iterations=10**6)).size(), Settings())


@pytest.mark.parametrize(
    ("setting", "limit", "status"),
    [
        ("max_body_bytes", 300, 413),
        ("max_json_depth", 5, 422),
        ("max_json_values", 60, 422),
        ("max_origins", 4, 422),
        ("max_batch_runs", 1, 422),
        ("max_queued_runs", 1, 422),
    ],
)
def test_a_refusal_names_its_limit(open_client, setting, limit, status):
    response = open_client(**{setting: limit}).post("/v1/batches", json={"runs": [QUICK, QUICK]})
    assert f"the limit is {limit} (RUNOFF_{setting.upper()})" in problem(response, status, "limit_exceeded")["detail"]


def test_a_full_queue_says_to_come_back(open_client, database):
    client = open_client(max_queued_runs=2, **database)
    submit(client, QUICK)
    problem(client.post("/v1/batches", json={"runs": [QUICK, QUICK]}), 429, "queue_full")
    submit(client, QUICK)
    response = client.post("/v1/runs", json=QUICK)
    assert "RUNOFF_MAX_QUEUED_RUNS" in problem(response, 429, "queue_full")["detail"]
    assert response.headers["retry-after"] == "10"
    client.work()
    submit(client, QUICK)


def test_a_run_that_takes_too_long_fails(open_client):
    error = open_client(max_run_seconds=0.2).finish(ENDLESS)["error"]
    assert (error["code"], "RUNOFF_MAX_RUN_SECONDS" in error["detail"]) == ("limit_exceeded", True)


@pytest.fixture(scope="module")
def capped():
    """A server whose processes, helpers included, each have 1 GB."""
    if sys.platform != "linux":
        pytest.skip("only Linux can cap another process's memory")
    with Api(workers=1).unready() as api:
        resource.prlimit(api.process.pid, resource.RLIMIT_DATA, (2**30, 2**30))
        yield api.client


def test_huge_requests_are_refused_within_a_cap_on_memory(capped):
    endless = (b" " * 2**20 for _ in range(70))
    assert (
        "RUNOFF_MAX_BODY_BYTES"
        in problem(capped.post("/v1/runs", content=endless, headers=JSON), 413, "limit_exceeded")["detail"]
    )
    wide = SMOOTH | {"origins": list(map(str, range(100_000))), "ages": list(range(1, 12_000)), "paid": [[1]] * 100_000}
    for body, cause in [
        (b"[" * 5_000_000, "RUNOFF_MAX_JSON_DEPTH"),
        (b"[" + b"[]," * 20_000_000 + b"[]]", "RUNOFF_MAX_JSON_VALUES"),
        (b'""' * 30_000_000, "not JSON"),
        (json.dumps(QUICK | {"data": wide}), "RUNOFF_MAX_ORIGINS"),
        (json.dumps(QUICK | {"iterations": 10**9}), "RUNOFF_MAX_ITERATIONS"),
        (json.dumps(QUICK | {"data": SMOOTH | {"paid": [["x"] * 5_000_000]}}), "/data/paid/0/0"),
        (json.dumps(QUICK | dict.fromkeys(map(str, range(500_000)))), "members"),
    ]:
        response = capped.post("/v1/runs", content=body, headers=JSON)
        assert (response.status_code, cause in response.json()["detail"]) == (422, True), response.text


def test_other_callers_are_served_while_a_large_request_is_validated(capped):
    body = json.dumps({"runs": [reserve_request(TAYLOR_ASHE)] * 1000 + [{}]})
    with ThreadPoolExecutor(1) as caller:
        large, served = caller.submit(capped.post, "/v1/batches", content=body, headers=JSON), 0
        while not large.done():
            served += capped.get("/v1/runs").status_code == 200
    assert large.result().json()["errors"][0]["pointer"] == "/runs/1000/kind"
    assert served >= 20
