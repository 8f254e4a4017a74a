"""The databases that released versions wrote, which every later version must open whole.

python -m tests.services.store.released writes this version's. Run it at a release, and never edit an earlier one.
"""

import json
import lzma
import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import JSON, MetaData, create_engine, text

from services.runs.queue import claim_next, worker_name
from services.runs.records import VERSIONS
from services.runs.sweep import MOST_ATTEMPTS, recover_from
from services.runs.validation import validate_request
from services.settings import Settings
from services.store.database import Store
from services.store.migrate import migrate
from tests.service_fixtures import QUICK, Client, submit
from tests.support import EXAMPLES, SMOOTH, reserve_request

DATABASES = Path(__file__).with_name("databases")
KEPT = reserve_request(SMOOTH, iterations=200, labels={"left": "queued"})
"""Each database holds this request, queued under an idempotency key."""


def restore(archive, settings):
    """A store that holds the archive's rows at the archive's revision: the very file, or a copy in Postgres."""
    settings.data_dir.mkdir(parents=True, exist_ok=True)
    file = settings.data_dir / "runoff.db"
    file.write_bytes(lzma.decompress(archive.read_bytes()))
    store = Store(settings)
    if store.is_postgres:
        source = create_engine(f"sqlite:///{file}")
        with source.connect() as connection:
            _copy(connection, store)
        source.dispose()
    return store


def _copy(source, store):
    migrate(store, source.scalar(text("SELECT version_num FROM alembic_version")))
    old, new = MetaData(), MetaData()
    old.reflect(source)
    new.reflect(store.engine)
    with store.transaction() as target:
        for table in new.sorted_tables:
            for column in table.c:
                if isinstance(column.type, JSON):
                    column.type = JSON(none_as_null=True)
            rows = source.execute(old.tables[table.name].select()).mappings().all()
            if rows and table.name != "alembic_version":
                target.execute(table.insert(), [{name: _zoned(it) for name, it in row.items()} for row in rows])


def _zoned(value):
    return value.replace(tzinfo=UTC) if isinstance(value, datetime) else value


def small_examples():
    """The shortest example of each kind and method, with few iterations."""
    chosen = {}
    for path in sorted(EXAMPLES.glob("*.json"), key=lambda path: path.stat().st_size):
        request = json.loads(path.read_text()) | {"percentiles": [0.5, 0.95]}
        if getattr(validate_request(request), "iterations", None) or request["kind"] == "portfolio":
            request["iterations"] = 100
        chosen.setdefault((request["kind"], request.get("model", {}).get("method")), request)
    return list(chosen.values())


def sign_off(client):
    """A draft is revised, the revision is locked, and another draft is deleted."""
    author, about = {"Runoff-Author": "Reserving"}, {"valuation_date": "2025-12-31", "currency": "EUR", "unit": 1000}
    draft, spare = (client.finish(QUICK | {"name": it, "about": about}, headers=author) for it in ("Motor", "Spare"))
    revision = {"patch": [{"op": "add", "path": "/model/latest_periods", "value": 3}], "reason": "Faster payments"}
    revised = client.post(draft["links"]["revisions"], json=revision, headers=author).json()
    client.work()
    client.post(revised["links"]["lock"], json={"reason": "Signed off"}, headers=author).raise_for_status()
    client.delete(spare["links"]["self"], headers=author).raise_for_status()


def fill(client):
    """One run of each kind, a batch, a signed-off revision, and a run in each state that outlasts a restart."""
    response = client.post("/v1/batches", json={"name": "Examples", "runs": small_examples()})
    assert response.status_code == 202, response.text
    client.work()
    sign_off(client)
    client.post(submit(client, QUICK)["links"]["cancel"])
    submit(client, QUICK)
    for _ in range(MOST_ATTEMPTS):
        claim_next(client.store)
        recover_from(client.store, worker_name())
    submit(client, KEPT, headers={"Idempotency-Key": "kept"})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        store = Store(Settings(data_dir=directory, database_url=None, broker_url=None, api_keys=""))
        migrate(store)
        with Client(store) as client:
            fill(client)
        store.close()
        with closing(sqlite3.connect(Path(directory, "runoff.db"))) as connection:
            connection.execute("VACUUM")
        archive = DATABASES / f"{VERSIONS.runoff}.db.xz"
        archive.write_bytes(lzma.compress(Path(directory, "runoff.db").read_bytes()))
    print(f"Wrote {archive}, {archive.stat().st_size:,} bytes.")
