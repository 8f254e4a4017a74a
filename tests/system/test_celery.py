"""The API, a Celery worker, Postgres and Redis, as real processes."""

import signal
import time

import pytest

from tests.servers import Postgres, Redis, is_alive, until
from tests.service_fixtures import ENDLESS, QUICK, SLOW, ended, problem, required, submit, under_way
from tests.support import TAYLOR_ASHE, reserve_request
from tests.system.cluster import Cluster
from workers.broker import MOST_WAKE_UPS, QUEUE


@pytest.fixture(scope="module")
def cluster():
    with (
        required(Postgres) as postgres,
        required(Redis) as redis,
        Cluster(postgres, redis, workers=1, threads=1, lease_seconds=2) as cluster,
    ):
        yield cluster


def test_taylor_ashe_has_the_published_totals_and_the_same_bits_as_on_sqlite(cluster, client):
    request = reserve_request(TAYLOR_ASHE, iterations=100_000)
    runs = {cluster.client: ended(cluster.client, submit(cluster.client, request)), client: client.finish(request)}
    fetched = []
    for caller, run in runs.items():
        result = caller.get(run["links"]["result"])
        fetched.append((result.content, caller.get(run["links"]["draws"]).content))
        assert result.json()["point"]["total"]["unpaid"] == pytest.approx(18_680_856, abs=1)
        assert result.json()["fit"]["scale"] == pytest.approx(52_601.3615, abs=0.001)
        total = result.json()["unpaid"]["total"]
        figures = [total["mean"], total["sd"], *(point["value"] for point in total["percentiles"])]
        references = (18_875, 2_967, 18_686, 20_728, 24_048, 26_732, 27_794)
        for figure, reference, tolerance in zip(figures, references, (40, 32, 48, 56, 105, 220, 300), strict=True):
            assert figure / 1000 == pytest.approx(reference, abs=tolerance)
    assert fetched[0] == fetched[1]


def test_a_run_that_always_kills_its_worker_fails_after_three_attempts(cluster):
    run = submit(cluster.client, ENDLESS)
    for attempt in (1, 2, 3):
        until(lambda attempt=attempt: cluster.client.get(run["links"]["self"]).json()["attempts"] == attempt)
        cluster.catch_at_work(cluster.workers[0])[0].kill()
    run = ended(cluster.client, run)
    assert (run["status"], run["attempts"], run["error"]["code"]) == ("failed", 3, "worker_lost")
    assert "runoff_run_retries_total 2.0" in cluster.client.get("/metrics").text
    assert ended(cluster.client, submit(cluster.client, QUICK))["status"] == "succeeded"


def test_a_long_queue_does_not_multiply_messages_and_a_single_run_goes_first(cluster):
    client = cluster.client
    blocker = under_way(client, submit(client, ENDLESS))
    batch = client.post("/v1/batches", json={"runs": [QUICK] * 300}).json()
    time.sleep(3)  # several sweeps
    assert 0 < cluster.redis.client.llen(QUEUE) <= MOST_WAKE_UPS + 2
    cluster.redis.client.delete(QUEUE)
    time.sleep(3)
    assert cluster.redis.client.llen(QUEUE) == 1

    single = submit(client, QUICK)
    client.post(blocker["links"]["cancel"])
    first = ended(client, client.get(f"/v1/runs/{batch['run_ids'][0]}").json())
    assert ended(client, single)["finished_at"] <= first["started_at"]
    client.delete(batch["links"]["self"])


@pytest.mark.parametrize("whole_group", [False, True])
def test_sigterm_hands_work_back_at_no_cost(cluster, whole_group):
    [worker] = cluster.workers
    run = under_way(cluster.client, submit(cluster.client, ENDLESS if whole_group else SLOW))
    children = worker.children()
    (worker.signal_group if whole_group else worker.process.send_signal)(signal.SIGTERM)
    assert worker.process.wait(30) == 0
    assert not any(map(is_alive, children))
    run = cluster.client.get(run["links"]["self"]).json()
    assert (run["status"], run["attempts"]) == ("queued", 0)
    if whole_group:
        cluster.client.delete(run["links"]["self"])
    worker.start()
    if not whole_group:
        assert [ended(cluster.client, run)[name] for name in ("status", "attempts")] == ["succeeded", 1]


def test_submitting_does_not_wait_for_redis(cluster):
    runs = []
    for fault in (lambda: cluster.redis.signal_group(signal.SIGSTOP), cluster.redis.kill):
        fault()
        runs += [submit(cluster.client, QUICK, timeout=2) for _ in range(3)]
    assert cluster.client.get("/readyz").status_code == 200
    cluster.redis.start()
    assert {ended(cluster.client, run)["status"] for run in runs} == {"succeeded"}


def test_a_worker_whose_task_ends_while_redis_is_down_takes_messages_again(cluster):
    run = under_way(cluster.client, submit(cluster.client, ENDLESS))
    cluster.redis.kill()
    cluster.client.post(run["links"]["cancel"])
    until(lambda: run["id"] in [line["run_id"] for line in cluster.workers[0].events("run interrupted")])
    cluster.redis.start()
    for _ in range(2):
        assert ended(cluster.client, submit(cluster.client, QUICK))["status"] == "succeeded"


def test_with_the_database_down_the_answer_is_503_and_healthy_work_survives(cluster):
    client = cluster.client
    run = under_way(client, submit(client, SLOW))
    cluster.postgres.stop()
    large = QUICK | {"percentiles": [0.5] * 30_000}
    for response in (
        client.post("/v1/runs", json=QUICK),
        client.post("/v1/batches", json={"runs": [QUICK] * 400}),
        client.post("/v1/runs", json=large, headers={"Idempotency-Key": "large"}),
        *map(client.get, (run["links"]["self"], "/v1/runs", "/readyz", "/metrics")),
    ):
        problem(response, 503, "database_unavailable")
        assert response.headers["retry-after"] == "5"
        assert cluster.postgres.password not in response.text
    assert client.get("/healthz").status_code == 200
    time.sleep(cluster.settings["lease_seconds"])
    cluster.postgres.start()
    assert [ended(client, run)[name] for name in ("status", "attempts")] == ["succeeded", 1]
    assert cluster.postgres.password not in cluster.api.log() + cluster.workers[0].log()


def test_logs_are_json_and_tie_the_request_to_the_run(cluster):
    run = ended(cluster.client, submit(cluster.client, QUICK, headers={"X-Request-ID": "close-2025"}))

    def lines(server):
        return [line["message"] for line in server.events() if line.get("request_id") == "close-2025"]

    until(lambda: lines(cluster.workers[0]) == ["run started", "run succeeded"])
    assert lines(cluster.api) == ["request"]
    for server in (cluster.api, *cluster.workers):
        assert {line["run_id"] for line in server.events() if line.get("request_id") == "close-2025"} == {run["id"]}
    plain = {line for line in cluster.workers[0].log().splitlines() if not line.startswith("{")}
    assert plain <= {"", "worker: Warm shutdown (MainProcess)"}  # Celery prints that from a signal handler
