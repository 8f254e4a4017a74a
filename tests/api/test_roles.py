"""Every route against every role and another workspace. The routes are found, not listed, so a new one is covered."""

import importlib
import pkgutil
import re

import pytest
from sqlalchemy import select

import api.pages
from api.access import OPEN_PATHS
from services.keys import ROLES
from services.settings import Settings
from services.store.database import Store
from services.store.migrate import migrate
from services.store.tables import batches, events, holds, runs
from tests.api.compatibility import current_document
from tests.service_fixtures import QUICK, Client, problem, submit

KEYS = "ours/R/read:read,ours/W/write:write,ours/A/approve:approve,ours:released,theirs/T/approve:theirs"
SECRET = QUICK | {"name": "Secret line"}


def documented():
    paths = current_document()["paths"]
    return {(method.upper(), path) for path, methods in paths.items() for method in methods if path not in OPEN_PATHS}


def pages():
    """They are left out of the OpenAPI document."""
    modules = [importlib.import_module(it.name) for it in pkgutil.walk_packages(api.pages.__path__, "api.pages.")]
    routes = [route for module in modules if hasattr(module, "router") for route in module.router.routes]
    return {(method, route.path) for route in routes for method in getattr(route, "methods", ())}


ROUTES = sorted(documented() | pages())


def least_role(method, path):
    return "read" if method == "GET" else "approve" if path.endswith("lock") else "write"


def key(name):
    return {"Authorization": f"Bearer {name}"}


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    store = Store(
        Settings(data_dir=tmp_path_factory.mktemp("roles"), api_keys=KEYS, database_url=None, broker_url=None)
    )
    migrate(store)
    with Client(store) as client:
        client.follow_redirects = False
        yield client
    store.close()


def target(app, path, is_finished):
    """The path, with the id of a new run or batch of ours."""
    if "batch_id" in path:
        made = app.post("/v1/batches", json={"runs": [SECRET]}, headers=key("write")).json()
    else:
        made = submit(app, SECRET, headers=key("write"))
    if is_finished:
        app.work()
    return re.sub("{[^}]*}", made["id"], path), made["id"]


def call(app, method, url, name):
    """With a body that lets a lock, a revision or a page's form go through, were it allowed."""
    body = {"reason": "Why"} | ({"patch": []} if url.endswith("revisions") else {})
    run_id = url.split("/")[2] if url.startswith("/runs/") else ""
    form = {"why": "Why", "opening": run_id, "comparison": run_id}
    sent = {} if method == "GET" else {"json": body} if url.startswith("/v1") else {"data": form}
    return app.request(method, url, headers=key(name) if name else {}, **sent)


def everything(app):
    return [app.store.rows(select(table)) for table in (runs, batches, holds, events)]


def test_the_routes_are_found():
    ends = {(method, path.rpartition("/")[2]) for method, path in ROUTES}
    assert {("POST", "roll-forward"), ("GET", "pack"), ("GET", "summary"), ("DELETE", "lock"), ("POST", "")} <= ends


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_a_route_serves_just_the_roles_and_the_workspace_that_it_should(app, method, path):
    least = ROLES.index(least_role(method, path))
    url, secret_id = target(app, path, is_finished=not path.endswith("cancel"))
    before = everything(app)
    problem(call(app, method, url, None), 401, "unauthorized")
    for role in ROLES[:least]:
        refused = call(app, method, url, role)
        assert (refused.status_code, "This needs a key with the role" in refused.text) == (403, True), role
    theirs = call(app, method, url, "theirs")
    assert (theirs.status_code == 404) == ("{" in path), theirs.text
    assert [text for text in (secret_id, SECRET["name"]) if text in theirs.text] == []
    assert everything(app) == before

    for name in (*ROLES[least:], "released"):
        response = call(app, method, url, name)
        assert response.status_code not in (401, 403, 404, 500), (name, response.text)
        # A run that has not ended shows as well that the key is let in, and has no document to draw.
        if name == ROLES[least] or method != "GET":
            url, _ = target(app, path, is_finished=False)


def test_a_key_that_may_only_read_is_offered_no_form_that_changes_anything(app):
    url, _ = target(app, "/runs/{run_id}", is_finished=False)
    for page in ("/", url):
        offered = ['method="post"' in app.get(page, headers=key(name)).text for name in ("read", "write")]
        assert offered == [False, True], page
