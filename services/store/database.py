"""The connection to Postgres or SQLite, and the few places where they differ."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic_core import to_json
from sqlalchemy import (
    URL,
    ColumnElement,
    Connection,
    Engine,
    Executable,
    Row,
    Table,
    create_engine,
    event,
    exc,
    func,
    make_url,
)
from sqlalchemy.engine.interfaces import DBAPIConnection
from sqlalchemy.pool import ConnectionPoolEntry

from services.settings import Settings

OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
"""The errors that mean "try again later"."""

AnyRow = Row[*tuple[Any, ...]]

# A host that vanishes must not hang its callers. The URL's own parameters take precedence.
_POSTGRES_DEFAULTS = {"connect_timeout": "3", "tcp_user_timeout": "15000", "keepalives_idle": "10"}
_SQLITE_SESSION = ("PRAGMA journal_mode = WAL", "PRAGMA foreign_keys = ON", "PRAGMA journal_size_limit = 67108864")


class Store:
    """Statements commit on their own unless inside `transaction`, so a frozen process seldom holds a lock."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.is_postgres = settings.database_url is not None
        self.engine = _engine(settings)

    def rows(self, statement: Executable, values: Mapping[str, object] | None = None) -> Sequence[AnyRow]:
        with self.engine.connect() as connection:
            return connection.execute(statement, values).all()

    def first(self, statement: Executable, values: Mapping[str, object] | None = None) -> AnyRow | None:
        return next(iter(self.rows(statement, values)), None)

    def change(self, statement: Executable) -> int:
        """The number of rows changed."""
        with self.engine.connect() as connection:
            return connection.execute(statement).rowcount

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        with self.engine.begin() as connection:
            # SQLite waits for its write lock only if it asks for it at the start.
            connection.exec_driver_sql("BEGIN" if self.is_postgres else "BEGIN IMMEDIATE")
            yield connection

    def insert_many(self, connection: Connection, table: Table, rows: Sequence[Mapping[str, object]]) -> None:
        """For rows of text and numbers. Postgres takes them faster as one document than one by one."""
        if self.is_postgres:
            copy = f"INSERT INTO {table.name} SELECT * FROM json_populate_recordset(NULL::{table.name}, %s)"
            connection.exec_driver_sql(copy, (to_json(rows).decode(),))
        elif rows:
            connection.execute(table.insert(), rows)

    def now(self, plus_seconds: float = 0) -> ColumnElement[datetime] | datetime:
        """The database's clock, since those of several machines may disagree."""
        shift = timedelta(seconds=plus_seconds)
        return func.statement_timestamp() + shift if self.is_postgres else datetime.now(UTC) + shift

    def close(self) -> None:
        self.engine.dispose()


def _engine(settings: Settings) -> Engine:
    session: Sequence[str]
    if settings.database_url:
        url = make_url(settings.database_url.get_secret_value())
        url = url.set(drivername="postgresql+psycopg", query={**_POSTGRES_DEFAULTS, **url.query})
        # Frees the rows of a worker that froze halfway through storing a result.
        session = [f"SET idle_in_transaction_session_timeout = {round(1000 * max(settings.lease_seconds, 10))}"]
    else:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        url = URL.create("sqlite", database=str(settings.data_dir / "runoff.db"), query={"timeout": "30"})
        session = _SQLITE_SESSION
    engine = create_engine(
        url,
        isolation_level="AUTOCOMMIT",
        hide_parameters=True,
        pool_size=settings.database_connections,
        max_overflow=0,
        pool_timeout=10,
    )

    @event.listens_for(engine, "connect")
    def start_session(connection: DBAPIConnection, _record: object) -> None:
        for statement in session:
            connection.cursor().execute(statement)

    _ping_after_idling(engine)
    return engine


def _ping_after_idling(engine: Engine) -> None:
    """Pinging at every use would double the round trips. One used a moment ago is dead only in a real outage."""

    @event.listens_for(engine, "checkout")
    def ping(connection: DBAPIConnection, record: ConnectionPoolEntry, _proxy: object) -> None:
        now = time.monotonic()
        last_used, record.info["used"] = record.info.get("used", now), now
        if now - last_used > 1:
            try:
                engine.dialect.do_ping(connection)
            except engine.dialect.loaded_dbapi.Error as error:
                raise exc.InvalidatePoolError from error
