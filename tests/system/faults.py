"""Puts runs through two Celery workers while each part of the service is killed, frozen or wiped in turn.

python -m tests.system.faults [RUNS [FAULTS]]
"""

import math
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice

from threadpoolctl import threadpool_limits

from tests.servers import Postgres, Redis, until
from tests.system.cluster import Cluster
from tests.system.workload import Workload

LEASE_SECONDS = 3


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


def endure(cluster, fault, workload, share):
    """Submit a share of the runs around one fault, and wait for all to end."""
    start, caught = len(workload.ids), cluster.caught

    def submit():
        # A fault that needs a run to strike is kept supplied until it has struck one.
        while (sent := len(workload.ids) - start) < share or (
            fault in NEED_A_VICTIM and cluster.caught == caught and sent < 500
        ):
            workload.step()

    with ThreadPoolExecutor(1) as caller:
        submitting = caller.submit(submit)
        until(lambda: len(workload.ids) - start >= share // 3 or submitting.done())
        fault(cluster)
        submitting.result()
    workload.settle()


def survive_faults(postgres, redis, runs, faults=None):
    """Raises unless the workload's checks hold after the faults, by default one of each. Returns the workload."""
    faults = list(islice(cycle(FAULTS), faults or len(FAULTS)))
    cluster = Cluster(postgres, redis, machines=2, workers=2, threads=1, lease_seconds=LEASE_SECONDS)
    for server in (cluster.api, *cluster.workers):
        server.unready()
    with cluster:
        workload = Workload(cluster)
        for number, fault in enumerate(faults, start=1):
            start = time.monotonic()
            endure(cluster, fault, workload, math.ceil(runs / len(faults)))
            print(f"{number}. {fault.__name__}: {len(workload.ids)} runs, {time.monotonic() - start:.1f} s", flush=True)
        workload.check()
        logs = "".join(server.log() for server in (cluster.api, *cluster.workers))
    assert postgres.password not in logs
    return workload


if __name__ == "__main__":
    with threadpool_limits(1), Postgres(durable=True) as postgres, Redis() as redis:
        done = survive_faults(postgres, redis, *(map(int, sys.argv[1:]) if sys.argv[1:] else [500]))
    print(f"{len(done.ids)} runs each ended once, with the undisturbed bits: {dict(done.sorts)}.")
    print(f"By attempts: {dict(done.attempts)}. {len(done.locked)} locks held, and {len(done.unlocked)} were lifted.")
