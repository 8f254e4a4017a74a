"""Telling a database that is away from one that answers and refuses, and naming why it does."""

import logging
import sqlite3

from sqlalchemy import exc
from sqlalchemy.engine import ExceptionContext

from services.logs import event
from services.problems import ProblemError

# The first two characters of Postgres's SQLSTATE, for the errors that may pass if the work is tried again.
_PASSING_CLASSES = {
    "",  # The server cannot be reached.
    "08",  # The connection failed.
    "25",  # The server is a standby, or the transaction was idle for too long.
    "28",  # Logging in failed.
    "3D",  # The database does not exist.
    "40",  # There was a deadlock.
    "53",  # The server is short of memory or connections.
    "55",  # A lock could not be had.
    "57",  # The server is shutting down.
}
_PASSING_CODES = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL, sqlite3.SQLITE_NOMEM)
_DISK_FULL, _UNTRANSLATABLE, _NO_TABLE, _NO_COLUMN = "53100", "22P05", "42P01", "42703"

UTF8_ADVICE = "Create a database with ENCODING 'UTF8' TEMPLATE template0, and move any runs there with pg_dump."


class DatabaseFault(ProblemError):
    """Trying again will not help until someone has acted."""


class WrongSchema(ProblemError):
    """The tables are another version's. Runs wait for a migration, or for a worker of that version."""


def name_fault(context: ExceptionContext) -> ProblemError | None:
    """SQLAlchemy raises what this returns in place of its own error, whose class says too little."""
    error = context.original_exception
    state, code = getattr(error, "sqlstate", None) or "", getattr(error, "sqlite_errorcode", 0) & 0xFF
    if state in (_NO_TABLE, _NO_COLUMN) or (code and str(error).startswith(("no such table", "no such column"))):
        detail = "The database lacks this version's tables. Run `runoff migrate`, or see /readyz."
        return WrongSchema(503, "migration_needed", detail)
    if state == _DISK_FULL or code == sqlite3.SQLITE_FULL:
        return _logged(error, 507, "storage_full", "The database's disk is full. Make room on it, then submit again.")
    if state == _UNTRANSLATABLE:
        detail = f"The database's encoding is not UTF8, and it cannot store this text: {str(error).splitlines()[0]}."
        return _logged(error, 422, "database_encoding", f"{detail} {UTF8_ADVICE}")
    is_passing = code in _PASSING_CODES if code else state[:2] in _PASSING_CLASSES
    if isinstance(context.sqlalchemy_exception, exc.OperationalError | exc.InternalError) and not is_passing:
        return _logged(error, 500, "database_error", "The database refused the work. The log gives its reason.")
    return None


def _logged(error: BaseException, status: int, code: str, detail: str) -> DatabaseFault:
    # The lines after the first may quote what was being stored.
    event("database refused", logging.ERROR, code=code, error=str(error).partition("\n")[0])
    return DatabaseFault(status, code, detail)
