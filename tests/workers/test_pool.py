"""The embedded mode, as a real `runoff serve`."""

import asyncio
import shlex
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.servers import Api, is_alive, program, until
from tests.service_fixtures import ENDLESS, QUICK, SLOW, WAIT, ended, required, submit, under_way


@pytest.fixture(scope="module")
def api():
    with Api(workers=1, threads=1) as api:
        yield api


def test_the_printed_curl_line_returns_percentiles(api):
    required(lambda: program("curl"))
    line = next(line for line in api.log().splitlines() if line.strip().startswith("curl"))
    output = subprocess.run([*shlex.split(line), "--noproxy", "*"], capture_output=True, check=True).stdout
    summary = httpx.Response(200, content=output).json()["summary"]
    assert summary["figures"]["point"] == pytest.approx(18_680_856, abs=1)
    assert [point["p"] for point in summary["percentiles"]] == [0.5, 0.75, 0.95, 0.99, 0.995]


@pytest.mark.parametrize("how", ["cancel", "delete"])
def test_progress_moves_and_stopping_frees_the_worker(api, how):
    client = api.client
    run = under_way(client, submit(client, ENDLESS))
    until(lambda: run["progress"] < client.get(run["links"]["self"]).json()["progress"] < 1)
    client.post(run["links"]["cancel"]) if how == "cancel" else client.delete(run["links"]["self"])
    assert submit(client, QUICK, headers={"Prefer": "wait=8"})["status"] == "succeeded"


def test_waiting_callers_hold_no_thread_or_connection(api):
    run = under_way(api.client, submit(api.client, ENDLESS))

    async def crowd():
        limits = httpx.Limits(max_connections=None)
        async with httpx.AsyncClient(base_url=api.url, timeout=90, limits=limits, trust_env=False) as client:
            waiting = [asyncio.create_task(client.get(run["links"]["self"], headers=WAIT)) for _ in range(200)]
            brief = await client.get(run["links"]["self"], headers={"Prefer": "respond-async, wait=1"})
            assert (brief.json()["status"], brief.headers["retry-after"]) == ("running", "1")
            assert (await client.post("/v1/runs", json=QUICK)).status_code == 202
            assert not any(task.done() for task in waiting)
            await client.post(run["links"]["cancel"])
            return await asyncio.gather(*waiting)

    assert {response.json()["status"] for response in asyncio.run(crowd())} == {"cancelled"}


def test_a_run_whose_process_is_killed_finishes_once(api):
    run = under_way(api.client, submit(api.client, SLOW))
    next(child for child in api.children() if "workers.slot" in child.cmdline()).kill()
    assert [ended(api.client, run)[name] for name in ("status", "attempts")] == ["succeeded", 2]
    until(lambda: [line["run_id"] for line in api.events("run succeeded")].count(run["id"]) == 1)


def test_kill_9_leaves_no_orphan_and_a_restart_finishes_the_run(api):
    client = api.client
    earlier = ended(client, submit(client, QUICK))
    result = client.get(earlier["links"]["result"]).content
    assert client.post("/v1/batches", json={"runs": [QUICK | {"x": "x" * 70_000}]}).status_code == 422
    run = under_way(client, submit(client, SLOW))
    until(lambda: len(api.children()) == 3)  # the worker, and a helper in each lane
    children = api.children()
    api.process.kill()
    until(lambda: not any(map(is_alive, children)), seconds=20)
    api.process.wait()
    api.unready().start()
    assert [ended(client, run)[name] for name in ("status", "attempts")] == ["succeeded", 1]
    assert client.get(earlier["links"]["result"]).content == result


def test_sigterm_answers_waiting_callers_and_hands_work_back(api):
    run = under_way(api.client, submit(api.client, ENDLESS))
    children = api.children()
    with ThreadPoolExecutor(1) as caller:
        waiting = caller.submit(api.client.post, "/v1/runs", json=QUICK | {"name": "waits"}, headers=WAIT)
        until(lambda: api.client.get("/v1/runs").json()["items"][0]["name"] == "waits")
        api.stop(seconds=20)
    assert (waiting.result().status_code, waiting.result().json()["status"]) == (202, "queued")
    assert not any(map(is_alive, children))
    api.start()
    assert under_way(api.client, run)["attempts"] == 1
