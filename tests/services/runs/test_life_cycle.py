from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import func, select, update

from engine.context import Context
from engine.refusal import Refusal
from engine.reserving.request import ReserveRequest
from engine.schema import Cell
from services.runs import lease
from services.runs.execution import execute
from services.runs.outcomes import store_outcome
from services.runs.queue import claim_next, hand_back, renew
from services.runs.sweep import expire, recover_lapsed
from services.runs.validation import validate_request
from services.store.tables import batches, draws, metadata, percentiles, requests, results, runs
from tests.servers import until
from tests.service_fixtures import QUICK, submit
from tests.support import run


def state(client, submitted):
    now = client.get(submitted["links"]["self"]).json()
    return now["status"], now["attempts"]


def lapse(store):
    store.change(update(runs).values(lease_expires_at=store.now(-1)))
    recover_lapsed(store)


def count(store, table):
    return store.first(select(func.count()).select_from(table))[0]


def test_racing_workers_claim_each_run_once(either):
    ids = either.post("/v1/batches", json={"runs": [QUICK] * 40}).json()["run_ids"]
    with ThreadPoolExecutor(8) as workers:
        claims = list(workers.map(lambda _: claim_next(either.store), range(48)))
    assert sorted(claim.id for claim in claims if claim) == ids


def test_a_worker_that_lost_its_lease_is_fenced_out(either):
    store, submitted, request = either.store, submit(either, QUICK), validate_request(QUICK)
    outcome, stale = request.run(Context()), claim_next(store)
    recover_lapsed(store)
    assert renew(store, stale, 0.5)
    lapse(store)
    assert not store_outcome(store, stale, request, outcome)
    fresh = claim_next(store)
    hand_back(store, stale)
    assert not renew(store, stale, 0.9)
    assert not store_outcome(store, stale, request, outcome)
    assert (state(either, submitted), count(store, results)) == (("running", 2), 0)
    assert [store_outcome(store, fresh, request, outcome) for _ in range(2)] == [True, False]


def test_handing_back_costs_no_attempt_and_still_fences(either):
    store, submitted = either.store, submit(either, QUICK)
    for _ in range(4):
        execute(store, stale := claim_next(store), stopping=lambda: True)
    assert state(either, submitted) == ("queued", 0)
    for attempt in (1, 2, 3):
        claim_next(store)
        hand_back(store, stale)
        assert state(either, submitted) == ("running", attempt)
        lapse(store)
    assert either.get(submitted["links"]["self"]).json()["error"]["code"] == "worker_lost"


def test_a_cancelled_or_deleted_run_stores_nothing(either):
    cancelled, deleted = submit(either, QUICK), submit(either, QUICK)
    claims = [claim_next(either.store) for _ in range(2)]
    either.post(cancelled["links"]["cancel"])
    either.delete(deleted["links"]["self"])
    for claim in claims:
        execute(either.store, claim)
    assert (state(either, cancelled), count(either.store, results)) == (("cancelled", 1), 0)


def test_work_that_never_reports_is_ended_with_its_process(client, monkeypatch):
    exits, submitted = [], submit(client, QUICK)
    monkeypatch.setattr(lease, "GRACE_SECONDS", 0.1)
    monkeypatch.setattr(lease.os, "_exit", exits.append)
    with lease.Lease(client.store, claim_next(client.store), lambda: False):
        client.post(submitted["links"]["cancel"])
        assert until(lambda: exits, seconds=20) == [1]


def test_a_result_is_stored_whole_or_not_at_all(either):
    submitted, request, outcome = submit(either, QUICK), validate_request(QUICK), run(QUICK)
    outcome.draws.series[1] = outcome.draws.series[1][:5]
    with pytest.raises(ValueError, match="same shape"):
        store_outcome(either.store, claim_next(either.store), request, outcome)
    assert state(either, submitted) == ("running", 1)


@pytest.mark.parametrize(
    ("error", "status", "code"),
    [
        (Refusal("no_convergence", "Simplify it.", "/model", [Cell(origin="2001", age=12)]), 422, "no_convergence"),
        (MemoryError(), 422, "limit_exceeded"),
        (KeyError("private"), 500, "internal_error"),
    ],
)
def test_a_failure_is_a_problem_and_is_not_retried(client, monkeypatch, error, status, code):
    def fail(*_):
        raise error

    monkeypatch.setattr(ReserveRequest, "run", fail)
    failed = client.finish(QUICK)
    assert (failed["status"], failed["attempts"]) == ("failed", 1)
    assert (failed["error"]["status"], failed["error"]["code"], "private" in str(failed)) == (status, code, False)


def test_percentiles_are_rows_and_draws_are_plain_floats(either):
    either.finish(QUICK)
    outcome, column = run(QUICK), percentiles.c
    rows = either.store.rows(select(column.measure, column.label, column.value).where(column.p == 0.95))
    values = {(measure, label): value for measure, label, value in rows}
    assert len(values) == len(rows)
    assert values["unpaid.total", None] == outcome.result.unpaid.total.percentiles[-1].value
    assert values["unpaid.by_origin", "2005"] == outcome.result.unpaid.by_origin[-1].percentiles[-1].value
    assert values["runoff.by_period", "0"] == values["unpaid.total", None]
    stored = np.frombuffer(either.store.first(select(draws.c.data)).data, "<f8").reshape(200, -1)
    assert np.array_equal(stored.T, outcome.draws.series)


def test_old_runs_expire_with_all_that_they_stored(open_client, database):
    client = open_client(expire_days=30, **database)
    client.post("/v1/batches", json={"runs": [QUICK | {"labels": {"a": "b"}}] * 2})
    client.work()
    waiting, store = submit(client, QUICK), client.store
    for days, left in ((29, 3), (31, 1)):
        store.change(update(runs).values(created_at=store.now(-86_400 * 99)))
        store.change(update(runs).where(runs.c.status == "succeeded").values(finished_at=store.now(-86_400 * days)))
        expire(store)
        assert (count(store, runs), count(store, batches)) == (left, left // 3)
    assert {table.name for table in metadata.sorted_tables if count(store, table)} == {
        "events",
        runs.name,
        requests.name,
        "tallies",
    }
    assert state(client, waiting) == ("queued", 0)
