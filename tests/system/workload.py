"""What a careful caller asks of a service under faults, and what must then be stored.

It submits reserves, revisions and movements, locks and unlocks them, and tries to delete what a lock holds.
"""

import hashlib
from collections import Counter
from contextlib import suppress
from functools import cache

import httpx
import numpy as np

from services.runs.outcomes import percentile_rows
from tests.servers import until
from tests.support import TAYLOR_ASHE, reserve_request, run

SEEDS = 24
SORTS = ("reserve", "reserve", "revision", "reserve", "reserve", "revision", "movement", "reserve")
A_YEAR_BEFORE = TAYLOR_ASHE | {
    "origins": TAYLOR_ASHE["origins"][:-1],
    "ages": TAYLOR_ASHE["ages"][:-1],
    "paid": [row[:-1] for row in TAYLOR_ASHE["paid"][:-1]],
}
OPENING = reserve_request(A_YEAR_BEFORE, iterations=5000)

# The database itself counts how often each run ends. Only a lock may touch a run that has ended.
AUDIT = """
CREATE TABLE endings (run_id text);
CREATE INDEX ON endings (run_id);
CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN INSERT INTO endings VALUES (NEW.id); RETURN NEW; END $$;
CREATE TRIGGER audit AFTER UPDATE ON runs FOR EACH ROW
    WHEN (NEW.finished_at IS NOT NULL AND NEW.locked_at IS NOT DISTINCT FROM OLD.locked_at) EXECUTE FUNCTION audit();
"""
# A movement names its two runs, which is all that tells it from one of whole requests.
STORED = """
SELECT id, status, attempts, revises_id, md5(regexp_replace(body, '"run":"[0-9a-f-]{36}"', '"run":null', 'g')),
    (SELECT md5(string_agg(data, '' ORDER BY block)) FROM draws WHERE run_id = id),
    (SELECT count(*) FROM percentiles WHERE run_id = id),
    (SELECT count(*) FROM endings WHERE run_id = id)
FROM runs LEFT JOIN results ON run_id = id
"""


def reserve(number):
    """In a long trial only some runs keep their draws, which take 2.6 MB each."""
    keeps = number < 500 or number % 10 == 0
    return reserve_request(TAYLOR_ASHE, seed=number % SEEDS, iterations=30_000, keep_draws=keeps)


def movement(opening, closing):
    return {"kind": "movement", "seed": 1, "opening": opening, "closing": closing}


def contents(outcome):
    """What must be stored, from the engine alone."""
    draws = outcome.draws and hashlib.md5(np.column_stack(outcome.draws.series).astype("<f8").tobytes()).hexdigest()
    result = hashlib.md5(outcome.result.model_dump_json().encode()).hexdigest()
    return result, draws, len(list(percentile_rows(outcome.result)))


@cache
def undisturbed(is_movement, seed):
    return contents(run(movement(OPENING, reserve(seed)) if is_movement else reserve(seed)))


class Workload:
    """Run number n is of the sort `SORTS[n % 8]`. A revision or a movement builds on run n - 1, ended or not."""

    def __init__(self, cluster):
        cluster.sql(AUDIT)
        self.cluster, self.ids, self.sorts, self.attempts = cluster, [], Counter(), Counter()
        self.locked, self.unlocked, self._to_lock, self._settled = [], [], [], 0
        self.opening = self._call("POST", "/v1/runs", 202, OPENING, key="opening")["id"]
        self.settle()  # Its attempts are not counted, so no fault may strike it.

    def step(self):
        number, sort = len(self.ids), SORTS[len(self.ids) % len(SORTS)]
        path, body = "/v1/runs", reserve(number)
        if sort == "revision":
            patch = [{"op": "replace", "path": f"/{name}", "value": body[name]} for name in ("seed", "keep_draws")]
            path, body = f"/v1/runs/{self.ids[-1]}/revisions", {"patch": patch}
        elif sort == "movement":
            body = movement(self.opening, self.ids[-1])
        self.ids.append(self._call("POST", path, 202, body, key=f"run-{number}")["id"])
        self.sorts[sort] += 1
        if self._to_lock and number % 3 == 0:
            self._lock(self._to_lock.pop())

    def settle(self):
        """Wait for every run to end. Those that build on others are locked in the midst of the next fault."""
        until(lambda: not self.cluster.sql("SELECT 1 FROM runs WHERE finished_at IS NULL LIMIT 1"))
        self._to_lock += [it for it in range(self._settled, len(self.ids)) if SORTS[it % len(SORTS)] != "reserve"]
        self._settled = len(self.ids)

    def check(self):
        self._check_runs()
        self._check_locks()

    def _lock(self, number):
        path = f"/v1/runs/{self.ids[number]}/lock"
        self._call("POST", path, 200, {"reason": "Booked"})
        for held in self._foundations(number):
            assert self._call("DELETE", f"/v1/runs/{held}", 409)["code"] == "run_locked"
        self.locked.append(number)
        if (len(self.locked) + len(self.unlocked)) % 4 == 0:
            self._call("DELETE", path, 200)
            self.unlocked.append(self.locked.pop())

    def _foundations(self, number):
        sort = SORTS[number % len(SORTS)]
        beneath = set() if sort == "reserve" else self._foundations(number - 1)
        return {self.ids[number], *beneath, *[self.opening] * (sort == "movement")}

    def _call(self, method, path, status, body=None, key=None):
        """As a careful caller does: again and again until it is answered, under one key."""

        def attempt():
            with suppress(httpx.TransportError):
                headers = {"Idempotency-Key": key} if key else {}
                response = self.cluster.client.request(method, path, json=body, headers=headers)
                assert response.status_code in (status, 503), response.text
                return response.status_code == status and response.json()

        return until(attempt)

    def _check_runs(self):
        stored = {run_id: row for run_id, *row in self.cluster.sql(STORED)}
        assert sorted(stored) == sorted([self.opening, *self.ids]), "a run was lost or made twice"
        for number, run_id in enumerate(self.ids):
            sort, (status, attempts, *found) = SORTS[number % len(SORTS)], stored[run_id]
            result, draws, percentiles = undisturbed(sort == "movement", (number - (sort == "movement")) % SEEDS)
            parent = self.ids[number - 1] if sort == "revision" else None
            expected = [parent, result, draws if reserve(number)["keep_draws"] else None, percentiles, 1]
            assert (status, found) == ("succeeded", expected), (run_id, sort)
            self.attempts[attempts] += 1

    def _check_locks(self):
        """Each lock holds just what it rests on, and each deed left one event, however often it was asked for."""
        ids, sql = self.ids, self.cluster.sql
        held = {(run_id, ids[number]) for number in self.locked for run_id in self._foundations(number)}
        assert set(sql("SELECT run_id, locked_id FROM holds")) == held
        assert set(sql("SELECT id FROM runs WHERE locked_at IS NOT NULL")) == {(ids[it],) for it in self.locked}
        deeds = [
            (self.opening, "submitted"),
            *((it, "revised" if SORTS[at % len(SORTS)] == "revision" else "submitted") for at, it in enumerate(ids)),
            *((ids[number], "locked") for number in (*self.locked, *self.unlocked)),
            *((ids[number], "unlocked") for number in self.unlocked),
        ]
        assert sorted(sql("SELECT run_id, action FROM events")) == sorted(deeds)
