"""`runoff backup` and `runoff restore`, under load and after a crash."""

import re
import sqlite3
import threading
from contextlib import closing

import pytest

from tests.servers import Api, until
from tests.service_fixtures import ENDLESS, QUICK, ended, submit, under_way


def sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def test_a_backup_made_under_load_is_restored_over_a_database_that_crashed(runoff, tmp_path):
    data = ("--data-dir", "the data?")
    with Api(workers=2, data_dir=tmp_path / data[1], lease_seconds=2).unready() as api:
        client = api.client
        kept = ended(client, submit(client, QUICK | {"iterations": 100_000}))
        result, draws = (client.get(path).content for path in (kept["links"]["result"], parquet(kept)))
        endless = under_way(client, submit(client, ENDLESS))
        over, accepted = threading.Event(), []

        def keep_submitting():
            while not over.wait(0.05):
                accepted.append(submit(client, QUICK)["id"])

        (load := threading.Thread(target=keep_submitting)).start()
        try:
            until(lambda: len(accepted) > 3)
            before = {kept["id"], endless["id"], *accepted}
            assert "Backed up" in runoff("backup", "copy #1.db", *data).output
        finally:
            over.set()
            load.join()
        refused = runoff("restore", "copy #1.db", *data)
        assert (refused.exit_code, "is in use" in refused.output) == (1, True)
        later = submit(client, QUICK)
        client.delete(kept["links"]["self"])

        api.kill()
        assert (tmp_path / data[1] / "runoff.db-wal").stat().st_size > 0
        assert runoff("restore", "copy #1.db", *data).exit_code == 0
        assert sql(tmp_path / data[1] / "runoff.db", "PRAGMA integrity_check") == [("ok",)]
        [replaced] = (tmp_path / data[1]).glob("replaced-*/runoff.db")
        assert (later["id"],) in sql(replaced, "SELECT id FROM runs")

        api.start()
        until(lambda: client.get(endless["links"]["self"]).json()["attempts"] > endless["attempts"])
        assert client.post(endless["links"]["cancel"]).status_code == 200
        runs = {run["id"]: run for run in client.get("/v1/runs?limit=1000").json()["items"]}
        assert (before <= set(runs), later["id"] in runs) == (True, False)
        assert (client.get(kept["links"]["result"]).content, client.get(parquet(kept)).content) == (result, draws)
        assert {ended(client, run)["status"] for run in runs.values() if run["id"] != endless["id"]} == {"succeeded"}


def parquet(run):
    return f"{run['links']['draws']}?format=parquet"


@pytest.fixture
def backup(runoff, open_client, tmp_path):
    """Of the database in the default folder, which has one run."""
    client = open_client(data_dir=tmp_path / "runoff-data")
    client.finish(QUICK)
    assert runoff("backup", "backup.db").output == "Backed up 1 run to backup.db.\n"
    client.store.close()
    return tmp_path / "backup.db"


def test_a_backup_is_one_private_file_that_restores_to_a_new_folder(runoff, backup):
    assert runoff("restore", "backup.db", "--data-dir", "new/data").output == "Restored 1 run to new/data.\n"
    assert sorted(path.name for path in backup.parent.iterdir()) == ["backup.db", "new", "runoff-data"]
    assert backup.stat().st_mode & 0o077 == 0


def test_a_ruined_database_and_its_log_are_moved_aside(runoff, backup, tmp_path):
    for name in ("runoff.db", "runoff.db-wal"):
        (tmp_path / "runoff-data" / name).write_bytes(b"ruined" * 1000)
    assert runoff("restore", "backup.db").exit_code == 0
    assert [path.name for path in (tmp_path / "runoff-data").glob("runoff.*")] == ["runoff.db"]
    assert sql("runoff-data/runoff.db", "SELECT status FROM runs") == [("succeeded",)]


def zero_a_page(path):
    content = path.read_bytes()
    path.write_bytes(content[:8192] + bytes(4096) + content[12288:])


SPOILERS = {
    "not a database": lambda path: path.write_text("origin,age,paid\n" * 100),
    "no such table": lambda path: path.write_bytes(b""),
    "malformed|damaged": lambda path: path.write_bytes(path.read_bytes()[:-20_000]),
    "damaged|malformed": zero_a_page,
    "later version": lambda path: sql(path, "UPDATE alembic_version SET version_num = '9999'"),
}


@pytest.mark.parametrize("cause", SPOILERS)
def test_a_bad_backup_is_refused_and_nothing_is_lost(runoff, backup, cause, tmp_path):
    before = {path: path.read_bytes() for path in (tmp_path / "runoff-data").iterdir()}
    SPOILERS[cause](backup)
    result = runoff("restore", "backup.db")
    assert (result.exit_code, bool(re.search(cause, result.output))) == (1, True), result.output
    assert {path: path.read_bytes() for path in (tmp_path / "runoff-data").iterdir()} == before


def test_mistakes_get_advice(runoff, backup):
    postgres = {"RUNOFF_DATABASE_URL": "postgresql:///never-opened"}
    for advice, result in [
        ("exists already", runoff("backup", "backup.db")),
        ("exists already", runoff("backup", "runoff-data/runoff.db")),
        ("no folder", runoff("backup", "nowhere/backup.db")),
        ("no database", runoff("backup", "other.db", "--data-dir", "nowhere")),
        ("pg_dump", runoff("backup", "other.db", **postgres)),
        ("pg_restore", runoff("restore", "backup.db", **postgres)),
    ]:
        assert (result.exit_code, advice in result.output) == (1, True), result.output
