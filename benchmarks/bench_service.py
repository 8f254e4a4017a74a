"""The service over HTTP, through Celery, Redis and a Postgres that syncs to disk, all on this machine."""

import json
import socket
import statistics
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks.load import poll
from benchmarks.peer import chainladder_bootstrap
from benchmarks.timing import Row, medians
from benchmarks.triangles import TAYLOR_ASHE, reserve
from tests.servers import Api, Postgres, Redis, until
from tests.system.cluster import Cluster

REQUEST = reserve(TAYLOR_ASHE, 10_000)
WAIT = {"Prefer": "wait=60"}
BATCH = 1000


def rows() -> Iterator[Row]:
    peer = medians({"peer": chainladder_bootstrap(TAYLOR_ASHE, 10_000)})["peer"]
    with Postgres(durable=True) as postgres, Redis() as redis:
        with Cluster(postgres, redis) as cluster:
            yield from _one_run(cluster, peer)
            yield from _polling(cluster)
            yield from _batch(cluster, peer)
            yield from _crowded(cluster)
        yield from _growth(postgres, redis)


def _finish(cluster: Cluster) -> dict[str, object]:
    run: dict[str, object] = cluster.client.post("/v1/runs", json=REQUEST, headers=WAIT).json()
    assert run["status"] == "succeeded", run
    return run


def _one_run(cluster: Cluster, peer: float) -> Iterator[Row]:
    seconds = medians({"run": lambda: _finish(cluster)}, rounds=51)["run"]
    yield Row("Submit to stored result, 10 by 10, 10,000 iterations (ms)", 1000 * seconds, at_most=150)
    yield Row("  as a share of chainladder's calculation alone", seconds / peer, f"its {peer:.2f} s", at_most=0.2)


def _polling(cluster: Cluster) -> Iterator[Row]:
    paths = [f"/v1/runs/{run_id}" for (run_id,) in cluster.sql("SELECT id FROM runs")]
    bare = Api(**cluster.settings)
    bare.command = [sys.executable, "-m", "uvicorn", "--factory", "benchmarks.load:bare_app", "--no-access-log"]
    bare.command += ["--app-dir", Path(__file__).parent.parent, "--port", str(bare.port)]
    bare.greeting = "Uvicorn running"
    with bare:
        turns = [[poll(server.url, paths, 200, 2) for server in (cluster.api, bare)] for _ in range(5)]
    ours, theirs = (statistics.median(turn[side][0] for turn in turns) for side in (0, 1))
    detail = f"{ours:.0f} and {theirs:.0f} a second"
    yield Row("Polling at 200 connections, over a bare route with one lookup", ours / theirs, detail, at_least=0.8)
    yield Row("  errors", sum(turn[0][1] for turn in turns), at_most=0)


def _batch(cluster: Cluster, peer: float) -> Iterator[Row]:
    triangles = [TAYLOR_ASHE | {"paid": [[x + n for x in row] for row in TAYLOR_ASHE["paid"]]} for n in range(BATCH)]
    body = {"runs": [reserve(data, 10_000) | {"seed": seed} for seed, data in enumerate(triangles)]}
    groups = {"workers": cluster.workers[0], "Postgres": cluster.postgres, "API": cluster.api}
    before = {name: _processor_seconds(server.process.pid) for name, server in groups.items()}
    [(stored, written)] = cluster.sql("SELECT pg_database_size(current_database()), pg_current_wal_lsn()")

    start = time.perf_counter()
    batch = cluster.client.post("/v1/batches", json=body).json()
    single = medians({"run": lambda: _finish(cluster)}, warm=False)["run"]
    while batch["status"] != "finished":
        batch = cluster.client.get(batch["links"]["self"], headers=WAIT).json()
    seconds = time.perf_counter() - start
    assert batch["counts"]["succeeded"] == BATCH, batch

    name = "Batch of 1,000 triangles, 10,000 iterations, times chainladder's pace"
    yield Row(name, BATCH * peer / seconds, f"{seconds:.1f} s", at_least=20)
    yield Row("  a single run submitted behind it (ms)", 1000 * single)
    for name, server in groups.items():
        yield Row(
            f"  processor time a run, {name} (ms)",
            1000 * (_processor_seconds(server.process.pid) - before[name]) / BATCH,
        )
    [sizes] = cluster.sql(
        "SELECT pg_database_size(current_database()) - %s, pg_current_wal_lsn() - %s", stored, written
    )
    for name, size in zip(("stored", "write-ahead log"), sizes, strict=True):
        yield Row(f"  {name} a run, with draws (MB)", float(size) / BATCH / 1e6)


def _processor_seconds(pid: int) -> float:
    parent = psutil.Process(pid)
    return sum(sum(process.cpu_times()[:4]) for process in (parent, *parent.children(recursive=True)))


def _crowded(cluster: Cluster) -> Iterator[Row]:
    """The workers are stopped, so that the run stays queued and only the API is measured."""
    client, address = cluster.client, ("127.0.0.1", cluster.api.port)
    cluster.workers[0].stop()
    path = client.post("/v1/runs", json=REQUEST).json()["links"]["self"]
    alone = medians({"poll": lambda: client.get(path)}, rounds=500)["poll"]
    with ExitStack() as callers:
        for _ in range(200):
            caller = callers.enter_context(socket.create_connection(address))
            caller.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\nPrefer: wait=60\r\n\r\n".encode())
        crowded = medians({"poll": lambda: client.get(path)}, rounds=500)["poll"]
    yield Row(
        "A poll beside 200 waiting callers, over one alone", crowded / alone, f"{1000 * crowded:.1f} ms", at_most=2
    )

    claims = {"kind": "severity", "claims": {"amount": [100 + n * 0.37 for n in range(10**6)]}}
    body, waits = json.dumps(claims), []
    with ThreadPoolExecutor(1) as caller:
        large = caller.submit(client.post, "/v1/runs", content=body, headers={"Content-Type": "application/json"})
        while not large.done():
            waits.append(client.get(path).elapsed.total_seconds())
    assert large.result().status_code == 202, large.result().text
    detail = f"of {len(waits)}, in {large.result().elapsed.total_seconds():.1f} s"
    yield Row("Slowest poll while a million claims are accepted (ms)", 1000 * max(waits), detail, at_most=250)


def _growth(postgres: Postgres, redis: Redis) -> Iterator[Row]:
    with Cluster(postgres, redis) as small, Cluster(postgres, redis) as large:
        routes = [_fill(cluster, count) for cluster, count in ((small, 10_000), (large, 100_000))]
        for name in routes[0]:
            contenders = {
                size: lambda client=cluster.client, path=paths[name]: client.get(path).raise_for_status()
                for size, cluster, paths in zip(("small", "large"), (small, large), routes, strict=True)
            }
            taken = medians(contenders, rounds=200)
            detail = f"{1000 * taken['large']:.1f} ms"
            yield Row(f"{name}, 100,000 stored runs over 10,000", taken["large"] / taken["small"], detail, at_most=1.2)


def _fill(cluster: Cluster, count: int) -> dict[str, str]:
    """Copies of one real run, of which a hundred, evenly spread, have failed and carry a label of their own."""
    run_id = cluster.client.post("/v1/runs", json=REQUEST).json()["id"]
    until(lambda: cluster.sql("SELECT 1 FROM results"))
    copy = "SELECT jsonb_populate_record(runs, jsonb_build_object('id', gen_random_uuid(), 'status', %s::text))"
    for status, copies in (("succeeded", count - 101), ("failed", 100)):
        made = f"{copy} AS run FROM runs, generate_series(1, {copies}) WHERE id = %s OFFSET 0"
        cluster.sql(f"INSERT INTO runs SELECT (run).* FROM ({made}) AS made", status, run_id)
    cluster.sql("INSERT INTO labels SELECT id, 'line', status FROM runs")
    cluster.sql("VACUUM ANALYZE")
    [(middle,)] = cluster.sql("SELECT id FROM runs ORDER BY id OFFSET %s LIMIT 1", count // 2)
    return {
        "Polling": f"/v1/runs/{middle}",
        "Listing": "/v1/runs",
        "Listing from the middle": f"/v1/runs?cursor={middle}",
        "Listing by a rare status": "/v1/runs?status=failed",
        "Listing by a rare label": "/v1/runs?label=line:failed",
        "Listing by a common label": "/v1/runs?label=line:succeeded",
    }
