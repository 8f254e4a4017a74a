"""Puts runs through two Celery workers while each part of the service is killed, frozen or wiped in turn.

python -m tests.system.faults [RUNS]
"""

import hashlib
import math
import signal
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import httpx
import numpy as np
from threadpoolctl import threadpool_limits

from services.runs.outcomes import percentile_rows
from tests.servers import Postgres, Redis, until
from tests.support import TAYLOR_ASHE, reserve_request, run
from tests.system.cluster import Cluster

LEASE_SECONDS = 3
SEEDS = 25

# The database itself counts how often each run ends.
AUDIT = """
CREATE TABLE endings (run_id text);
CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN INSERT INTO endings VALUES (NEW.id); RETURN NEW; END $$;
CREATE TRIGGER audit AFTER UPDATE ON runs FOR EACH ROW WHEN (NEW.finished_at IS NOT NULL) EXECUTE FUNCTION audit();
"""
STORED = """
SELECT id, status, attempts, md5(body),
    (SELECT md5(string_agg(data, '' ORDER BY block)) FROM draws WHERE run_id = id),
    (SELECT count(*) FROM percentiles WHERE run_id = id),
    (SELECT count(*) FROM endings WHERE run_id = id)
FROM runs LEFT JOIN results ON run_id = id
"""


def kill_a_child(cluster):
    child, _ = cluster.catch_at_work(cluster.workers[0])
    child.kill()


def kill_a_worker(cluster):
    cluster.catch_at_work(cluster.workers[0])
    cluster.workers[0].kill()
    cluster.workers[0].start()


def kill_the_api(cluster):
    cluster.api.kill()
    cluster.api.start()


def freeze_a_worker_past_its_lease(cluster):
    worker = cluster.workers[1]
    _, run_id = cluster.catch_at_work(worker)
    worker.signal_group(signal.SIGSTOP)
    until(lambda: cluster.sql("SELECT 1 FROM runs WHERE id = %s AND claims > 1", run_id))
    worker.signal_group(signal.SIGCONT)


def flush_redis(cluster):
    for _ in range(20):
        cluster.redis.client.flushall()
        time.sleep(0.05)


def stop_redis(cluster):
    cluster.redis.kill()
    time.sleep(2)
    cluster.redis.start()


def freeze_redis(cluster):
    cluster.redis.signal_group(signal.SIGSTOP)
    time.sleep(LEASE_SECONDS)
    cluster.redis.signal_group(signal.SIGCONT)


def restart_postgres(cluster):
    child, _ = cluster.catch_at_work(cluster.workers[1])
    cluster.postgres.stop()
    child.send_signal(signal.SIGCONT)
    time.sleep(LEASE_SECONDS + 0.5)
    cluster.postgres.start()


FAULTS = (
    kill_a_child,
    kill_a_worker,
    kill_the_api,
    freeze_a_worker_past_its_lease,
    flush_redis,
    stop_redis,
    freeze_redis,
    restart_postgres,
)
NEED_A_VICTIM = (kill_a_child, kill_a_worker, freeze_a_worker_past_its_lease, restart_postgres)


def request(number):
    return reserve_request(TAYLOR_ASHE, seed=number % SEEDS, iterations=30_000)


def undisturbed(seed):
    """What must be stored, from the engine alone."""
    outcome = run(request(seed))
    draws = np.column_stack(outcome.draws.series).astype("<f8").tobytes()
    digests = [hashlib.md5(data).hexdigest() for data in (outcome.result.model_dump_json().encode(), draws)]
    return (*digests, len(list(percentile_rows(outcome.result))))


def accepted(client, number):
    """As a careful caller submits: again and again, under one key."""

    def attempt():
        with suppress(httpx.TransportError):
            response = client.post("/v1/runs", json=request(number), headers={"Idempotency-Key": f"run-{number}"})
            assert response.status_code in (202, 503), response.text
            return response.json().get("id")

    return until(attempt)


def endure(cluster, fault, numbers, share):
    """Submit a share of the runs around one fault, and wait for all to end. Returns the run ids by number."""
    ids, caught = {}, cluster.caught

    def submit():
        # A fault that needs a run to strike is kept supplied until it has struck one.
        while len(ids) < share or (fault in NEED_A_VICTIM and cluster.caught == caught and len(ids) < 500):
            number = next(numbers)
            ids[number] = accepted(cluster.client, number)

    with ThreadPoolExecutor(1) as caller:
        submitting = caller.submit(submit)
        until(lambda: len(ids) >= share // 3 or submitting.done())
        fault(cluster)
        submitting.result()
    until(lambda: not cluster.sql("SELECT 1 FROM runs WHERE finished_at IS NULL LIMIT 1"))
    return ids


def survive_faults(postgres, redis, runs):
    """Raises unless every accepted run ended once, with the undisturbed bits. Returns the runs by attempts."""
    numbers, ids = count(), {}
    with Cluster(postgres, redis, machines=2, workers=2, threads=1, lease_seconds=LEASE_SECONDS) as cluster:
        cluster.sql(AUDIT)
        for fault in FAULTS:
            start = time.monotonic()
            ids |= endure(cluster, fault, numbers, math.ceil(runs / len(FAULTS)))
            print(f"{fault.__name__}: {len(ids)} runs ended, {time.monotonic() - start:.1f} s", flush=True)
        stored = {run_id: row for run_id, *row in cluster.sql(STORED)}
        logs = "".join(server.log() for server in (cluster.api, *cluster.workers))
    assert postgres.password not in logs
    assert sorted(stored) == sorted(ids.values()), "a run was lost or made twice"
    expected = [undisturbed(seed) for seed in range(SEEDS)]
    for number, run_id in ids.items():
        status, _, *contents, endings = stored[run_id]
        assert (status, endings, tuple(contents)) == ("succeeded", 1, expected[number % SEEDS]), run_id
    return Counter(attempts for _, attempts, *_ in stored.values())


if __name__ == "__main__":
    with threadpool_limits(1), Postgres(durable=True) as postgres, Redis() as redis:
        by_attempts = survive_faults(postgres, redis, int(sys.argv[1]) if sys.argv[1:] else 500)
    print(f"{by_attempts.total()} runs each ended once, with the undisturbed bits. By attempts: {dict(by_attempts)}")
