import json

import pytest
from sqlalchemy import update

from services.store.tables import requests
from tests.service_fixtures import QUICK, submit
from tests.support import run

FIRST = QUICK | {"seed": 1, "model": {"method": "calibrated", "edition": 1}, "labels": {"method": "calibrated"}}


def test_a_run_stored_before_editions_stays_edition_one_and_is_not_rewritten(client):
    old = submit(client, FIRST)
    stored = client.get(old["links"]["request"]).json()
    del stored["model"]["edition"]
    client.store.change(update(requests).where(requests.c.run_id == old["id"]).values(body=json.dumps(stored)))
    revised = client.post(old["links"]["revisions"], json={"patch": []}).json()
    whole = submit(client, {"kind": "portfolio", "segments": [{"name": "only", "run": old["id"]}]})
    client.work()
    expected = run(FIRST).result.unpaid.total.mean
    for each in (old, revised, whole):
        assert client.get(each["links"]["result"]).json()["unpaid"]["total"]["mean"] == pytest.approx(expected)
    assert client.get(old["links"]["request"]).json() == stored
