import json
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from sqlalchemy import delete, event, select, update
from sqlalchemy.exc import IntegrityError

from engine.backtest import request as backtest
from services.runs.sweep import expire
from services.store.tables import runs
from tests.service_fixtures import QUICK, portfolio, problem, submit
from tests.support import EXAMPLES


@pytest.fixture
def client(open_client, database):
    return open_client(expire_days=1, **database)


def lock(client, run, reason="Booked", **options):
    return client.post(run["links"]["lock"], json={"reason": reason}, **options)


def revised(client, run, patch=()):
    return client.post(run["links"]["revisions"], json={"patch": list(patch)}).json()


def age(client):
    client.store.change(update(runs).values(finished_at=client.store.now(-(10**6))))


def stored(client):
    return {row.id for row in client.store.rows(select(runs.c.id))}


def close(client):
    """A revised portfolio, one of whose segments revises a batch's run; then all that it rests on, and the batch."""
    batch = client.post("/v1/batches", json={"runs": [QUICK, QUICK]}).json()
    first = client.get(f"/v1/runs/{batch['run_ids'][0]}").json()
    motor, home, old_home = (
        revised(client, first),
        submit(client, QUICK | {"seed": 2}),
        submit(client, QUICK | {"seed": 3}),
    )
    draft = submit(client, portfolio(motor["id"], old_home["id"]))
    final = revised(client, draft, [{"op": "replace", "path": "/segments/1/run", "value": home["id"]}])
    client.work()
    return final, [draft, motor, home, old_home, first], batch


def test_a_lock_holds_all_that_the_run_rests_on_until_it_is_lifted(client):
    final, beneath, batch = close(client)
    later = revised(client, final)
    locked = lock(client, final, "Year-end é", headers={"Runoff-Author": "Ana"}).json()
    assert (locked["lock"]["reason"], locked["lock"]["by"]) == ("Year-end é", "Ana")
    assert locked["lock"]["at"] >= locked["finished_at"]
    assert client.get(final["links"]["self"]).json() == locked
    for held in (final, *beneath, batch):
        assert final["id"] in problem(client.delete(held["links"]["self"]), 409, "run_locked")["detail"]
    assert client.get(batch["links"]["self"]).json()["total"] == 2
    assert client.delete(later["links"]["self"]).status_code == 204
    age(client)
    expire(client.store)
    assert stored(client) == {run["id"] for run in (final, *beneath)}
    with pytest.raises(IntegrityError):
        client.store.change(delete(runs))

    assert client.delete(final["links"]["lock"]).json()["lock"] is None
    assert client.delete(batch["links"]["self"]).status_code == 204
    expire(client.store)
    assert stored(client) == set()


def test_a_run_stays_held_until_the_last_lock_on_it_is_lifted(client):
    parent = client.finish(QUICK)
    children = [revised(client, parent), revised(client, parent)]
    client.work()
    assert {lock(client, run).status_code for run in (parent, *children)} == {200}
    for run in (parent, *children):
        problem(client.delete(parent["links"]["self"]), 409, "run_locked")
        client.delete(run["links"]["lock"])
    assert client.delete(parent["links"]["self"]).status_code == 204


def test_locking_and_unlocking_can_be_repeated_and_each_leaves_one_event(client):
    run = client.finish(QUICK)
    first = lock(client, run, headers={"Runoff-Author": "Ana", "X-Request-ID": "r1"}).json()
    assert lock(client, run, "Again").json() == first
    problem(client.delete(run["links"]["self"]), 409, "run_locked")
    for _ in range(2):
        response = client.request("DELETE", run["links"]["lock"], json={"reason": "Reopened"})
        assert response.json() == run
    client.delete(run["links"]["self"])
    events = client.get("/v1/events", params={"run": run["id"]}).json()["items"][::-1]
    assert [(it["action"], it["author"], it["reason"]) for it in events] == [
        ("submitted", None, None),
        ("locked", "Ana", "Booked"),
        ("unlocked", None, "Reopened"),
        ("deleted", None, None),
    ]
    assert events[1]["request_id"] == "r1"


def test_only_a_whole_succeeded_run_can_be_locked(client):
    final, (draft, motor, _, old_home, _), _ = close(client)
    waiting = submit(client, QUICK)
    problem(lock(client, waiting), 409, "result_unavailable")
    client.post(waiting["links"]["cancel"])
    problem(lock(client, waiting), 409, "result_unavailable")
    client.delete(old_home["links"]["self"])
    assert old_home["id"] in problem(lock(client, draft), 409, "segment_unavailable")["detail"]
    assert client.get("/v1/events?action=locked").json()["items"] == []
    # What only a superseded draft was made from, and the draft itself, may be gone.
    assert lock(client, final).status_code == 200
    client.delete(final["links"]["lock"])
    client.delete(draft["links"]["self"])
    assert lock(client, final).status_code == 200
    problem(client.delete(motor["links"]["self"]), 409, "run_locked")


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_a_lock_needs_a_reason(client):
    run = client.finish(QUICK)
    for reason in ("", " ", "a\nb", "x" * 2001, None, 7):
        assert problem(lock(client, run, reason), 422, "invalid_request")["errors"][0]["pointer"] == "/reason"
    problem(client.post(run["links"]["lock"]), 422, "invalid_request")
    problem(client.post(run["links"]["lock"], content="reason=x"), 415, "unsupported_media_type")
    problem(lock(client, run, "x" * 70_000), 413, "limit_exceeded")


def test_a_run_that_had_parts_can_be_locked_and_a_held_one_can_still_end(client, monkeypatch):
    monkeypatch.setattr(backtest, "PART_VALUES", 1)
    whole = submit(client, json.loads((EXAMPLES / "backtest.json").read_text()) | {"iterations": 100})
    assert len(stored(client)) > 1
    child = revised(client, whole, [{"op": "replace", "path": "", "value": QUICK}])
    client.store.change(update(runs).where(runs.c.id == child["id"]).values(status="succeeded"))
    assert lock(client, child).status_code == 200
    client.work()
    assert lock(client, whole).json()["status"] == "succeeded"
    assert stored(client) == {whole["id"], child["id"]}


def together(*deeds):
    start = threading.Barrier(len(deeds))
    with ThreadPoolExecutor(len(deeds)) as pool:
        return [it.result() for it in [pool.submit(lambda deed=deed: (start.wait(), deed())[1]) for deed in deeds]]


@pytest.mark.parametrize("rival", ["the run", "a segment", "the batch", "expiry"])
def test_a_lock_that_races_a_deletion_holds_everything_or_is_refused(client, rival):
    for _ in range(3):
        batch = client.post("/v1/batches", json={"runs": [QUICK, QUICK | {"seed": 2}]}).json()
        whole = client.finish(portfolio(*batch["run_ids"]))
        needed = {whole["id"], *batch["run_ids"]}
        age(client)
        paths = {"the run": whole["links"]["self"], "the batch": batch["links"]["self"]}
        path = paths.get(rival, f"/v1/runs/{batch['run_ids'][1]}")
        removal = partial(expire, client.store) if rival == "expiry" else partial(client.delete, path)
        locking, removing = together(partial(lock, client, whole), removal)
        assert locking.status_code in (200, 404, 409), locking.text
        assert (needed <= stored(client)) == (locking.status_code == 200)
        if removing is not None:
            assert removing.status_code == (409 if locking.status_code == 200 else 204)


@pytest.mark.parametrize("rival", ["deletion", "expiry"])
def test_a_removal_that_comes_while_a_lock_is_being_written_removes_nothing(client, rival):
    final, beneath, batch = close(client)
    age(client)
    removal = partial(expire, client.store) if rival == "expiry" else partial(client.delete, batch["links"]["self"])
    removing = []
    with ThreadPoolExecutor(1) as pool:

        @event.listens_for(client.store.engine, "before_cursor_execute")
        def remove_meanwhile(_connection, _cursor, statement, *_):
            if statement.startswith("INSERT INTO holds"):
                removing.append(pool.submit(removal))
                threading.Event().wait(0.3)

        assert lock(client, final).status_code == 200
    [removed] = removing
    assert rival == "expiry" or removed.result().status_code == 409
    assert removed.exception() is None
    assert {run["id"] for run in (final, *beneath)} <= stored(client)
