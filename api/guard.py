"""Refusing every change while the database's tables are another version's, whose rules this one cannot know."""

from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Receive, Scope, Send

from api import imports
from services.store.database import Store
from services.store.migrate import check_schema


class SchemaGuard:
    """It stands before all routes, so that a new one is covered. Imports store nothing, and need no database."""

    def __init__(self, app: ASGIApp, store: Store) -> None:
        self._app, self._store = app, store

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        may_change = scope.get("method") in ("POST", "PUT", "PATCH", "DELETE")
        if may_change and not scope["path"].startswith(imports.router.prefix):
            await run_in_threadpool(check_schema, self._store)
        await self._app(scope, receive, send)
