"""Who waits for whom is shown by holding work up, and not by timing it."""

import asyncio
import json
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from dataclasses import replace

import pytest
from fastapi.testclient import TestClient

from api import bodies, service
from api.app import create_app
from api.bodies import Bodies
from api.helpers import Lane
from api.turns import ASKING, Turns
from api.waiting import Watcher
from engine.context import Context
from engine.reserving.request import ReserveRequest
from services.problems import ProblemError
from services.runs import admission
from services.runs.validation import validate_request
from services.settings import Settings
from services.time_limit import TooCostly, time_limit
from tests.servers import until
from tests.service_fixtures import QUICK, Client, portfolio, problem, submit
from tests.support import SMOOTH, triangle

A, B = ({"Authorization": f"Bearer {key}"} for key in "ab")


async def settle():
    for _ in range(20):
        await asyncio.sleep(0)


async def as_workspace(name, work):
    ASKING.set(name)
    return await work


def test_turns_keep_room_for_others_and_go_round():
    async def scene():
        turns, order, releases = Turns(capacity=3, share=2), [], []

        async def hold():
            async with turns.take():
                order.append(ASKING.get())
                releases.append(asyncio.Event())
                await releases[-1].wait()

        tasks = [asyncio.create_task(as_workspace(name, hold())) for name in "aaaaabbbccd"]
        await settle()
        assert order == list("aab")
        tasks.pop().cancel()
        for release in releases:
            release.set()
            await settle()
        await asyncio.gather(*tasks)
        return "".join(order)

    assert asyncio.run(scene()) == "aabcabcaba"


def test_large_bodies_stay_unread_until_there_is_room(monkeypatch):
    monkeypatch.setattr(bodies, "SILENCE_SECONDS", 0.01)

    async def scene():
        room, read = Bodies(Settings(max_body_bytes=10**6)), []

        async def send(workspace, declared, chunks):
            async def receive():
                read.append(workspace)
                return {"body": bytes(await chunks.get()), "more_body": True}

            request = AsyncExitStack()
            limited = room.limited(receive, declared, request)
            for _ in range(1 if declared else 2):
                await limited()
            return request

        def start(workspace, declared="600000", sizes=(300_000, 300_000)):
            chunks = asyncio.Queue()
            for size in sizes:
                chunks.put_nowait(size)
            return asyncio.create_task(as_workspace(workspace, send(workspace, declared, chunks)))

        first, second, streamed, _, _ = start("a"), start("a"), start("a", ""), start("b"), start("a", "1000", [1000])
        await settle()
        assert (sorted(read), second.done(), streamed.done()) == (["a", "a", "a", "b"], False, False)
        for ending, following in ((first, second), (second, streamed)):
            await ending.result().aclose()
            await settle()
            assert following.done()
        with pytest.raises(ProblemError, match="No more of the body came"):
            await start("c", sizes=())

    asyncio.run(scene())


@pytest.mark.parametrize("thread", ["main", "another"])
def test_the_time_limit_stops_the_engine_and_leaves_it_sound(thread):
    request, checks = validate_request(QUICK), []

    def check_for_ever():
        with time_limit(0.05):
            while True:
                checks.append(request.check(Context()))

    with ThreadPoolExecutor(1) as pool, pytest.raises(TooCostly):
        check_for_ever() if thread == "main" else pool.submit(check_for_ever).result()
    assert len(checks) < 500
    request.check(Context())


@pytest.fixture
def lanes(monkeypatch):
    """Each lane that is given a job, in order. The job is done in a thread, so that no process need start."""
    used = []

    async def run(lane, work, *arguments):
        used.append(lane)
        return await asyncio.to_thread(work, *arguments)

    monkeypatch.setattr(Lane, "run", run)
    return used


def test_costly_work_moves_to_heavier_lanes_with_the_same_answer(client, lanes, monkeypatch):
    light, heavy, wrong = client.service.light, client.service.heavy, QUICK | {"data": triangle("100 150 / 110")}
    refusal = problem(client.post("/v1/runs", json=wrong), 422, "too_few_cells")
    assert lanes == []
    client.service.in_a_thread = replace(service.IN_A_THREAD, seconds=1e-9)
    monkeypatch.setattr(service, "IN_A_LIGHT_HELPER", replace(service.IN_A_LIGHT_HELPER, seconds=60))
    submit(client, QUICK)
    assert lanes == [light]
    monkeypatch.setattr(service, "IN_A_LIGHT_HELPER", client.service.in_a_thread)
    assert client.post("/v1/runs", json=wrong).json() == refusal
    assert lanes == [light, light, heavy]
    assert len(client.get("/v1/runs").json()["items"]) == 1


def test_a_portfolio_of_large_stored_runs_is_not_loaded_by_the_api(client, lanes, monkeypatch):
    ids, loads, load = [client.finish(QUICK | {"seed": seed})["id"] for seed in (1, 2)], [], admission.stored_runs
    monkeypatch.setattr(admission, "stored_runs", lambda *given: loads.append(len(lanes)) or load(*given))
    submit(client, portfolio(*ids))
    client.service.in_a_thread = replace(client.service.in_a_thread, stored_bytes=10_000)
    submit(client, portfolio(*ids))
    assert loads[:2] == [0, 1]


def test_nor_is_one_that_is_rolled_forward(client, lanes):
    whole = client.finish(portfolio(*(client.finish(QUICK | {"seed": seed})["id"] for seed in (1, 2))))
    own = sum(len(client.get(whole["links"][name]).text) for name in ("request", "result"))
    client.service.in_a_thread = replace(client.service.in_a_thread, stored_bytes=own + 1000)
    problem(client.post(whole["links"]["self"] + "/roll-forward", json={}), 422, "invalid_request")
    assert lanes == [client.service.light]


def test_a_body_that_takes_too_long_to_check_is_refused(open_client, lanes):
    refused = problem(open_client(max_check_seconds=1e-9).post("/v1/runs", json=QUICK), 422, "limit_exceeded")
    assert "RUNOFF_MAX_CHECK_SECONDS" in refused["detail"]


@pytest.fixture
def checks(monkeypatch):
    """The name of each request that is checked. One named `slow` waits for `checks.go`."""

    class Checks(list):
        go = threading.Event()

    made, check = Checks(), ReserveRequest.check

    def held_up(request, context):
        made.append(request.name)
        assert request.name != "slow" or made.go.wait(60)
        check(request, context)

    monkeypatch.setattr(ReserveRequest, "check", held_up)
    yield made
    made.go.set()


def test_one_workspace_cannot_take_all_the_threads(open_client, checks):
    client = open_client(api_keys="a:a,b:b")
    with ThreadPoolExecutor(12) as pool:
        slow = [pool.submit(submit, client, QUICK | {"name": "slow"}, headers=A) for _ in range(12)]
        until(lambda: len(checks) >= 2)
        submit(client, QUICK, headers=B)
        assert checks == ["slow", "slow", None]
        checks.go.set()
        assert len({it.result()["id"] for it in slow}) == 12


def test_a_helper_of_each_weight_starts_with_the_api(open_store, monkeypatch):
    started, client = [], Client(open_store())
    client.service.starts_helpers_early = True

    async def get_ready(lane):
        started.append(lane)

    monkeypatch.setattr(service.Lane, "get_ready", get_ready)
    with client:
        until(lambda: started == [client.service.light, client.service.heavy])


def test_others_are_served_while_the_openapi_document_is_built_once(client, monkeypatch):
    builds, served = [], threading.Event()
    monkeypatch.setattr("api.openapi.openapi_document", lambda _: builds.append(1) or {"served": served.wait(20)})
    with TestClient(create_app(client.service), base_url="http://localhost") as new, ThreadPoolExecutor(2) as pool:
        documents = [pool.submit(new.get, "/openapi.json") for _ in range(2)]
        until(lambda: builds)
        assert new.get("/healthz").status_code == 200
        served.set()
        assert [it.result().json() for it in documents] == [{"served": True}] * 2
    assert builds == [1]


@pytest.mark.parametrize(("data", "status"), [(SMOOTH, 202), (triangle("100 150 / 110"), 422)])
def test_a_retry_shares_the_answer_of_the_call_that_is_under_way(client, checks, monkeypatch, data, status):
    arrived, once = [], service.Service._once
    monkeypatch.setattr(service.Service, "_once", lambda *given: arrived.append(1) or once(*given))

    def post(name):
        return client.post("/v1/runs", json=QUICK | {"name": name, "data": data}, headers={"Idempotency-Key": "k"})

    with ThreadPoolExecutor(4) as pool:
        same = [pool.submit(post, "slow") for _ in range(3)]
        until(lambda: len(arrived) == 3 and checks)
        other = pool.submit(post, "other")
        until(lambda: len(arrived) == 4)
        checks.go.set()
    assert {(it.result().status_code, it.result().text) for it in same} == {(status, same[0].result().text)}
    assert checks.count("slow") == 1
    problem(other.result(), 422, "idempotency_key_reused" if status == 202 else "too_few_cells")


@pytest.mark.parametrize("preferred", [1, 30])
def test_the_wait_counts_from_when_the_request_came(client, checks, monkeypatch, preferred):
    waits = []

    async def note(_watcher, _id, seconds):
        waits.append(seconds)

    monkeypatch.setattr(Watcher, "wait", note)
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(submit, client, QUICK | {"name": "slow"}, headers={"Prefer": f"wait={preferred}"})
        until(lambda: checks)
        time.sleep(1)
        checks.go.set()
    assert slow.result()["status"] == "queued"
    assert [seconds <= 29 for seconds in waits] == [True] * (preferred > 1)


def test_a_batch_fits_alike_triangles_once_and_still_refuses_each_wrong_one(client, checks):
    def scaled(factor):
        return QUICK | {"data": SMOOTH | {"paid": [[factor * it for it in row] for row in SMOOTH["paid"]]}}

    runs = [scaled(factor) for factor in range(1, 30)]
    assert (client.post("/v1/batches", json={"runs": runs}).status_code, len(checks)) == (202, 1)
    wrong = [scaled(1), scaled(0), scaled(2), scaled(0), scaled(1e-40), scaled(3) | {"discount": {}}]
    faults = client.post("/v1/batches", json={"runs": wrong}).json()["errors"]
    alone = [(at, client.post("/v1/runs", json=run).json().get("errors")) for at, run in enumerate(wrong)]
    assert faults == [it[0] | {"pointer": f"/runs/{at}{it[0]['pointer']}"} for at, it in alone if it]
    assert len(faults) == 4


def test_a_helper_gives_answers_and_errors_and_is_replaced_when_it_dies(tmp_path):
    async def scene():
        lane = Lane(Settings(data_dir=tmp_path), size=1, share=1)
        try:
            first = await lane.run(os.getpid)
            assert await lane.run(print, "This is no answer") is None
            with pytest.raises(json.JSONDecodeError):
                await lane.run(json.loads, "{")
            assert await lane.run(os.getpid) == first != os.getpid()
            lost, following = await asyncio.gather(lane.run(os._exit, 1), lane.run(os.getpid), return_exceptions=True)
            assert (lost.problem.status, lost.problem.code) == (503, "helper_lost")
            assert isinstance(following, int)
            assert following != first
        finally:
            lane.stop()

    asyncio.run(scene())
