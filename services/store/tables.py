"""The tables. A change here needs a migration."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    text,
)


class Moment(TypeDecorator[datetime]):
    """Always in UTC. SQLite drops the zone, and Postgres answers in the session's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def _index(name: str, *columns: str, where: str, unique: bool = False) -> Index:
    return Index(name, *columns, unique=unique, postgresql_where=text(where), sqlite_where=text(where))


def _run_id(**options: Any) -> Column[str]:
    return Column("run_id", Text, ForeignKey("runs.id", ondelete="CASCADE"), nullable=False, **options)


metadata = MetaData()

batches = Table(
    "batches",
    metadata,
    Column("id", Text, primary_key=True),
    Column("workspace", Text, nullable=False),
    Column("name", Text),
    Column("idempotency_key", Text),
    Column("fingerprint", Text),
    Column("created_at", Moment, nullable=False),
    _index("batches_by_key", "workspace", "idempotency_key", where="idempotency_key IS NOT NULL", unique=True),
)

runs = Table(
    "runs",
    metadata,
    Column("id", Text, primary_key=True),
    # Null for the parts of a run, which is what hides them from every caller.
    Column("workspace", Text),
    Column("parent_id", Text, ForeignKey("runs.id", ondelete="CASCADE")),
    Column("batch_id", Text, ForeignKey("batches.id", ondelete="CASCADE")),
    Column("position", Integer),
    # What callers know as `parent`. It has no foreign key, since a revision outlives the run that it revises.
    Column("revises_id", Text),
    Column("reason", Text),
    Column("author", Text),
    Column("idempotency_key", Text),
    Column("fingerprint", Text),
    Column("request_id", Text),
    Column("kind", Text, nullable=False),
    Column("name", Text),
    # The name without case, to search by. What the databases make of case depends on how they were set up.
    Column("folded_name", Text),
    Column("labels", JSON, nullable=False),
    Column("about", JSON(none_as_null=True)),
    Column("model", Text),
    Column("lock_reason", Text),
    Column("locked_by", Text),
    Column("locked_at", Moment),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False),
    Column("priority", Integer, nullable=False),
    # The order within a priority, and the workspace whose turn it is, which a part has too.
    Column("turn", BigInteger, nullable=False, server_default="0"),
    Column("queued_by", Text),
    Column("has_dependencies", Boolean, nullable=False),
    Column("attempts", Integer, nullable=False),
    # Only the worker with the latest claim may write. Unlike `attempts`, this never goes down.
    Column("claims", Integer, nullable=False),
    Column("worker", Text),
    Column("lease_expires_at", Moment),
    Column("created_at", Moment, nullable=False),
    Column("started_at", Moment),
    Column("finished_at", Moment),
    Column("summary", JSON(none_as_null=True)),
    Column("error", JSON(none_as_null=True)),
    Column("versions", JSON, nullable=False),
    Index("runs_by_workspace", "workspace", "id"),
    Index("runs_by_status", "workspace", "status", "id"),
    Index("runs_by_kind", "workspace", "kind", "id"),
    _index("runs_by_batch", "batch_id", "id", where="batch_id IS NOT NULL"),
    _index("runs_by_parent", "parent_id", where="parent_id IS NOT NULL"),
    _index("runs_by_revised", "revises_id", "id", where="revises_id IS NOT NULL"),
    _index("runs_locked", "workspace", "id", where="locked_at IS NOT NULL"),
    _index("runs_by_key", "workspace", "idempotency_key", where="idempotency_key IS NOT NULL", unique=True),
    _index("runs_waiting", "priority", "turn", "id", where="finished_at IS NULL AND worker IS NULL"),
    _index("runs_held", "worker", where="worker IS NOT NULL"),
    _index("runs_finished", "finished_at", where="finished_at IS NOT NULL"),
)

labels = Table(
    "labels",
    metadata,
    _run_id(primary_key=True),
    Column("name", Text, primary_key=True),
    Column("value", Text, nullable=False),
    Index("labels_by_value", "name", "value", "run_id"),
)

dependencies = Table(
    "dependencies",
    metadata,
    _run_id(primary_key=True),
    # No foreign key: the row must outlive a deleted run, to say that it is gone.
    Column("needs_id", Text, primary_key=True),
    Index("dependencies_by_need", "needs_id"),
)

holds = Table(
    "holds",
    metadata,
    # This foreign key does not cascade, so the database refuses to delete a run that a lock holds.
    Column("run_id", Text, ForeignKey("runs.id"), primary_key=True),
    Column("locked_id", Text, primary_key=True),
    Index("holds_by_lock", "locked_id"),
)

events = Table(
    "events",
    metadata,
    Column("id", Text, primary_key=True),
    Column("workspace", Text, nullable=False),
    Column("at", Moment, nullable=False),
    Column("action", Text, nullable=False),
    Column("author", Text),
    Column("author_verified", Boolean, nullable=False),
    # No foreign keys, since events outlive their runs.
    Column("run_id", Text, nullable=False),
    Column("batch_id", Text),
    Column("revises_id", Text),
    Column("kind", Text, nullable=False),
    Column("name", Text),
    Column("reason", Text),
    Column("request_id", Text),
    Index("events_by_workspace", "workspace", "id"),
    Index("events_by_action", "workspace", "action", "id"),
    Index("events_by_run", "run_id"),
)

requests = Table("requests", metadata, _run_id(primary_key=True), Column("body", Text, nullable=False))

results = Table(
    "results",
    metadata,
    _run_id(primary_key=True),
    Column("format", Integer, nullable=False),
    Column("draw_columns", JSON(none_as_null=True)),
    Column("draw_blocks", Integer, nullable=False),
    Column("body", Text, nullable=False),
)

percentiles = Table(
    "percentiles",
    metadata,
    _run_id(),
    Column("measure", Text, nullable=False),
    Column("label", Text),
    Column("p", Double, nullable=False),
    Column("value", Double, nullable=False),
    Column("tvar", Double),
    Column("mc_error", Double),
    Index("percentiles_by_run", "run_id"),
)

draws = Table(
    "draws",
    metadata,
    _run_id(primary_key=True),
    Column("block", Integer, primary_key=True),
    # Little-endian float64. Axes: iteration, column.
    Column("data", LargeBinary, nullable=False),
)

tallies = Table(
    "tallies",
    metadata,
    Column("event", Text, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("code", Text, primary_key=True),
    Column("bucket", Double, primary_key=True),
    Column("runs", BigInteger, nullable=False),
    Column("seconds", Double, nullable=False),
)
