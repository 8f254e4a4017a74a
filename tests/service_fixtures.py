"""Fixtures and shortcuts for tests of the service."""

import os
import random
import shutil
import time
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from itertools import count
from types import SimpleNamespace
from typing import ClassVar

import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from api.helpers import Lane
from api.service import IN_A_THREAD, Service
from benchmarks.triangles import synthetic
from services.runs.execution import work_through_queue
from services.settings import Settings
from services.store.database import SQLITE_FILE, Store
from services.store.migrate import migrate
from tests.api.compatibility import current_document
from tests.servers import PATIENCE_SECONDS, Api, MissingProgram, Postgres, Redis, until
from tests.support import FEW_ITERATIONS, SMOOTH, reserve_request

WAIT = {"Prefer": "wait=60"}
QUICK = reserve_request(SMOOTH, **FEW_ITERATIONS)
SLOW = reserve_request(synthetic(40), iterations=60_000, keep_draws=False)  # a second or two
ENDLESS = reserve_request(synthetic(100), iterations=500_000)  # minutes: for runs that get stopped


class ReusingLane(Lane):
    """Its helper serves the next test too, since starting one takes seconds. Jobs bring their own settings."""

    spares: ClassVar = defaultdict(list)
    """By path prefix, which a helper keeps from its start."""

    async def _first_free(self):
        if (spares := self.spares[self._settings.path_prefix]) and not self._helpers:
            self._helpers.add(helper := spares.pop())
            self._idle.put_nowait(helper)
        return await super()._first_free()

    def stop(self):
        while not self._idle.empty():
            self._helpers.discard(helper := self._idle.get_nowait())
            self.spares[self._settings.path_prefix].append(helper)
        super().stop()


class Client(TestClient):
    """The app in this process. Nothing runs until `work` is called, so a test can look at each state."""

    routers: ClassVar = {}
    """By path prefix. Routes hold no state, and FastAPI takes longer to prepare them than most tests take."""

    def __init__(self, store):
        self.store, self.woken = store, []
        self.service = Service(store, self.woken.append)
        # Starting a helper takes seconds, and it would not see what a test has patched.
        self.service.starts_helpers_early, self.service.in_a_thread = False, replace(IN_A_THREAD, seconds=60)
        self.service.light, self.service.heavy = (ReusingLane(store.settings, size=1, share=1) for _ in range(2))
        app = create_app(self.service)
        app.openapi = current_document  # It takes seconds to build, and is the same for every app.
        app.router = self.routers.setdefault(store.settings.path_prefix, app.router)
        super().__init__(app, base_url="http://localhost")

    def work(self):
        work_through_queue(self.store)

    def finish(self, request, **options):
        """Submit the request, do the work, and return the run."""
        run = submit(self, request, **options)
        self.work()
        return self.get(run["links"]["self"], **options).json()


def submit(client, request, **options):
    response = client.post("/v1/runs", json=request, **options)
    assert response.status_code == 202, response.text
    return response.json()


def portfolio(*ids):
    """A request for the total of two stored runs."""
    segments = [{"name": f"line {position}", "run": run_id} for position, run_id in enumerate(ids)]
    return {
        "kind": "portfolio",
        "segments": segments,
        "correlation": {"type": "iman_conover", "matrix": [[1, 0.5], [0.5, 1]]},
    }


def ended(client, run):
    """The run or batch once it has ended, from a server with workers."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while (run := client.get(run["links"]["self"], headers={"Prefer": "wait=10"}).json())["finished_at"] is None:
        assert time.monotonic() < deadline, run
    return run


def under_way(client, run):
    """The run once a worker has made some progress with it."""
    return until(lambda: (now := client.get(run["links"]["self"]).json())["progress"] > 0 and now)


def problem(response, status, code):
    assert (response.status_code, response.json().get("code")) == (status, code), response.text
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()


def required(server):
    try:
        return server()
    except MissingProgram as missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(missing))


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    """No test may reach a database or broker that the developer's environment names."""
    for name in Settings.model_fields:
        monkeypatch.delenv(f"RUNOFF_{name.upper()}", raising=False)


@pytest.fixture(autouse=True)
def _repeatable_seeds(monkeypatch):
    """Requests that give no seed draw the same ones each time that a test is run, so none fails by rare chance."""
    monkeypatch.setattr("engine.analysis.secrets", SimpleNamespace(randbelow=random.Random(0).randrange))


@pytest.fixture(scope="session")
def postgres():
    with required(Postgres) as server:
        yield server


@pytest.fixture
def redis():
    with required(Redis) as server:
        yield server


@pytest.fixture(scope="session")
def server():
    """A real embedded `runoff serve`, shared by all tests: `server.url`, `server.client`."""
    with Api(workers=2) as api:
        yield api


@pytest.fixture(scope="session")
def migrated_file(tmp_path_factory):
    """An SQLite database with no runs. Copying it is far quicker than migrating another."""
    store = Store(Settings(data_dir=tmp_path_factory.mktemp("migrated"), database_url=None, broker_url=None))
    migrate(store)
    store.close()
    return store.settings.data_dir / SQLITE_FILE


@pytest.fixture
def open_store(tmp_path, migrated_file):
    """Makes a migrated store from settings; a new SQLite one unless they say otherwise."""
    numbers = count()
    with ExitStack() as stack:

        def make(**settings):
            store = Store(Settings(**{"data_dir": tmp_path / f"data{next(numbers)}", "threads": 1} | settings))
            stack.callback(store.close)
            if store.is_postgres or "data_dir" in settings:
                migrate(store)
            else:
                shutil.copy(migrated_file, store.settings.data_dir)
            return store

        yield make


@pytest.fixture
def open_client(open_store):
    """Makes a Client from settings, as in open_client(api_keys="a:b")."""
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(Client(open_store(**settings)))


@pytest.fixture
def client(open_client):
    return open_client()


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    """The settings of an empty database, of each kind in turn."""
    return {} if request.param == "sqlite" else {"database_url": request.getfixturevalue("postgres").new_database()}


@pytest.fixture
def either(open_client, database):
    """A Client on SQLite, then on Postgres."""
    return open_client(**database)
