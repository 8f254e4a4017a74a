import json

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect, text

from services.runs.queue import BULK
from services.runs.validation import validate_request
from services.settings import Settings
from services.store.migrate import migrate
from services.store.tables import metadata
from tests.service_fixtures import Client, submit
from tests.services.store.released import DATABASES, KEPT, restore
from tests.support import ROOT

ARCHIVES = sorted(DATABASES.glob("*.db.xz"))


def test_the_migrations_match_the_models(either):
    migrate(either.store)  # a second time changes nothing
    with either.store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        # Alembic compares neither primary keys nor the conditions of partial indexes.
        found, where = inspect(connection), f"{connection.dialect.name}_where"
        for table in metadata.sorted_tables:
            assert found.get_pk_constraint(table.name)["constrained_columns"] == table.primary_key.columns.keys()
            stored = {it["name"]: it.get("dialect_options", {}).get(where) for it in found.get_indexes(table.name)}
            for index in table.indexes:
                assert str(stored[index.name]).replace("(", "").replace(")", "") == str(index.kwargs.get(where))


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_a_released_database_has_a_run_of_every_kind_of_its_release(archive, tmp_path):
    store = restore(archive, Settings(data_dir=tmp_path))
    kinds = {kind for (kind,) in store.rows(text("SELECT kind FROM runs WHERE status = 'succeeded'"))}
    store.close()
    version = archive.name.removesuffix(".db.xz")
    document = json.loads((ROOT / "docs" / f"openapi-{version}.json".replace("-0.1.0", "")).read_text())
    body = document["paths"]["/v1/runs"]["post"]["requestBody"]["content"]["application/json"]
    assert kinds == set(body["schema"]["discriminator"]["mapping"])


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def upgraded(request, database, tmp_path):
    store = restore(request.param, Settings(data_dir=tmp_path, **database))
    migrate(store)
    with Client(store) as client:
        yield client
    store.close()


def examples(client):
    """The runs of the batch that every release stored."""
    return [run for run in client.get("/v1/runs?status=succeeded").json()["items"] if run["batch"]]


def test_a_released_database_opens_whole(upgraded):
    runs = upgraded.get("/v1/runs?limit=1000").json()["items"]
    assert {run["status"] for run in runs} == {"succeeded", "failed", "cancelled", "queued"}
    succeeded = examples(upgraded)
    for run in succeeded:
        links = run["links"]
        assert validate_request(upgraded.get(links["request"]).json()).kind == run["kind"]
        assert upgraded.get(links["result"]).json()["kind"] == run["kind"]
        if run["kind"] in ("reserve", "portfolio"):
            totals = [float(line.partition(",")[0]) for line in upgraded.get(links["draws"]).text.splitlines()[1:]]
            assert sorted(totals)[50] >= run["summary"]["percentiles"][0]["value"] >= sorted(totals)[49]
    summaries = upgraded.get(f"/v1/batches/{succeeded[0]['batch']}/summaries").text
    assert summaries.count(",succeeded,") == len(succeeded)

    [queued] = upgraded.get("/v1/runs?label=left:queued").json()["items"]
    upgraded.work()
    again = submit(upgraded, KEPT, headers={"Idempotency-Key": "kept"})
    assert (again["id"], again["status"]) == (queued["id"], "succeeded")


def test_a_released_databases_runs_can_be_revised(upgraded):
    for run in examples(upgraded):
        assert (run["parent"], run["reason"], run["summary"]["reliable"] in (True, False)) == (None, None, True)
        revision = {"patch": [{"op": "replace", "path": "/name", "value": "Again"}], "reason": "Upgraded"}
        revised = upgraded.post(run["links"]["revisions"], json=revision).json()
        assert (revised["parent"], revised["kind"], revised["name"]) == (run["id"], run["kind"], "Again")


def test_a_released_databases_runs_can_be_found_locked_and_traced(upgraded):
    for run in examples(upgraded):
        request = upgraded.get(run["links"]["request"]).json()
        assert run["model"] == (request["model"]["method"] if run["kind"] == "reserve" else None)
        assert (run["author"], run["about"], run["lock"]) == (None, None, None)
        assert run in upgraded.get("/v1/runs", params={"q": (run["name"] or "").upper()}).json()["items"]
        assert upgraded.post(run["links"]["lock"], json={"reason": "Booked"}).json()["lock"]["reason"] == "Booked"
        assert upgraded.delete(run["links"]["self"]).status_code == 409
        revised = upgraded.post(run["links"]["revisions"], json={"patch": []}).json()
        # The options that have been added since are no change of the user's.
        assert [it["changes"] for it in upgraded.get(revised["links"]["history"]).json()["items"]] == [[], []]


@pytest.mark.parametrize("upgraded", ARCHIVES[1:], ids=lambda path: path.name, indirect=True)
def test_a_released_sign_off_keeps_its_lock_history_and_events(upgraded):
    [run] = upgraded.get("/v1/runs?locked=true").json()["items"]
    assert (run["author"], run["reason"], run["about"]["currency"]) == ("Reserving", "Faster payments", "EUR")
    assert (run["lock"]["reason"], run["lock"]["by"]) == ("Signed off", "Reserving")
    assert [upgraded.delete(f"/v1/runs/{it}").status_code for it in (run["id"], run["parent"])] == [409, 409]
    assert [len(it["changes"]) for it in upgraded.get(run["links"]["history"]).json()["items"]] == [0, 1]
    events = upgraded.get("/v1/events?author=Reserving").json()["items"]
    assert [(it["action"], it["name"]) for it in events[:2]] == [("deleted", "Spare"), ("locked", "Motor")]


def a_year_later(data):
    """With one more origin, and a new diagonal on which nothing else moves."""
    later = data | {"origins": [*data["origins"], str(int(data["origins"][-1]) + 1)]}
    for name in filter(data.get, ("paid", "incurred")):
        rows = [[it for it in row if it is not None] for row in data[name]]
        grown = [[*row, row[-1] * (data["basis"] == "cumulative")][: len(data["ages"])] for row in rows]
        later[name] = [*grown, rows[-1][:1]]
    return later | {name: [*data[name], data[name][-1]] for name in filter(data.get, ("premium", "exposure"))}


def test_a_released_databases_reserves_and_portfolios_roll_forward_and_open_a_movement(upgraded):
    def stored(run_id):
        return upgraded.get(f"/v1/runs/{run_id}/request").json()

    chosen = {(run["kind"], run["model"]): run for run in examples(upgraded) if run["kind"] in ("reserve", "portfolio")}
    for run in chosen.values():
        request = stored(run["id"])
        segments = [
            {"name": it["name"], "data": a_year_later(it["data"] or stored(it["run"])["data"])}
            for it in request.get("segments", ())
        ]
        later = upgraded.post(run["links"]["roll_forward"], json={"data": segments or a_year_later(request["data"])})
        assert later.status_code == 202, later.text
        moved = upgraded.finish({"kind": "movement", "opening": run["id"], "closing": later.json()["id"]})
        assert moved["summary"]["figures"]["opening"] == pytest.approx(run["summary"]["figures"]["point"])
        assert moved["summary"]["figures"]["paid"] == pytest.approx(0, abs=0.02 * run["summary"]["figures"]["point"])
    assert len(chosen) > 4


def test_a_batch_that_was_waiting_still_gives_way_after_the_migration(database, tmp_path):
    store = restore(ARCHIVES[0], Settings(data_dir=tmp_path, **database))
    store.change(text("UPDATE runs SET priority = 1, batch_id = (SELECT id FROM batches) WHERE status = 'queued'"))
    migrate(store)
    assert store.rows(text("SELECT priority, queued_by FROM runs WHERE status = 'queued'")) == [(BULK, "default")]
    store.close()


def test_the_migration_forgets_the_dropped_parts_of_a_back_test(database, tmp_path):
    store = restore(ARCHIVES[0], Settings(data_dir=tmp_path, **database))
    store.change(text("INSERT INTO dependencies SELECT id, 'a part' FROM runs WHERE kind = 'backtest'"))
    migrate(store)
    with Client(store) as client:
        run = client.get("/v1/runs?kind=backtest").json()["items"][0]
        assert client.post(run["links"]["lock"], json={"reason": "Booked"}).status_code == 200
    store.close()


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_a_released_database_still_gives_reports(upgraded):
    for run in {run["kind"]: run for run in upgraded.get("/v1/runs?status=succeeded").json()["items"]}.values():
        assert [upgraded.get(run["links"][link]).status_code for link in ("report", "workbook")] == [200, 200]
