"""Create the tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    _create_batches()
    _create_runs()
    _create_inputs()
    _create_outputs()
    if op.get_bind().dialect.name == "postgresql":
        # Random numbers do not compress, and trying is slow.
        op.execute("ALTER TABLE draws ALTER COLUMN data SET STORAGE EXTERNAL")


def _create_batches() -> None:
    op.create_table(
        "batches",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("workspace", sa.Text, nullable=False),
        *_optional(sa.Text(), "name", "idempotency_key", "fingerprint"),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    )
    _index("batches_by_key", "batches", ["workspace", "idempotency_key"], "idempotency_key IS NOT NULL", unique=True)


def _create_runs() -> None:
    op.create_table(
        "runs",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("parent_id", sa.Text, sa.ForeignKey("runs.id", ondelete="CASCADE")),
        sa.Column("batch_id", sa.Text, sa.ForeignKey("batches.id", ondelete="CASCADE")),
        sa.Column("position", sa.Integer),
        *_required(sa.Text(), "kind", "status"),
        *_optional(sa.Text(), "workspace", "name", "idempotency_key", "fingerprint", "request_id", "worker"),
        *_required(sa.Integer(), "priority", "attempts", "claims"),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("has_dependencies", sa.Boolean, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        *_optional(sa.DateTime(timezone=True), "started_at", "finished_at", "lease_expires_at"),
        *_required(sa.JSON(), "labels", "versions"),
        *_optional(sa.JSON(), "summary", "error"),
    )
    op.create_index("runs_by_workspace", "runs", ["workspace", "id"])
    op.create_index("runs_by_status", "runs", ["workspace", "status", "id"])
    op.create_index("runs_by_kind", "runs", ["workspace", "kind", "id"])
    _index("runs_by_batch", "runs", ["batch_id", "id"], "batch_id IS NOT NULL")
    _index("runs_by_parent", "runs", ["parent_id"], "parent_id IS NOT NULL")
    _index("runs_by_key", "runs", ["workspace", "idempotency_key"], "idempotency_key IS NOT NULL", unique=True)
    _index("runs_waiting", "runs", ["priority", "id"], "finished_at IS NULL AND worker IS NULL")
    _index("runs_held", "runs", ["worker"], "worker IS NOT NULL")
    _index("runs_finished", "runs", ["finished_at"], "finished_at IS NOT NULL")


def _create_inputs() -> None:
    _create_for_run("requests", *_required(sa.Text(), "body"), sa.PrimaryKeyConstraint("run_id"))
    _create_for_run("labels", *_required(sa.Text(), "name", "value"), sa.PrimaryKeyConstraint("run_id", "name"))
    op.create_index("labels_by_value", "labels", ["name", "value", "run_id"])
    _create_for_run("dependencies", *_required(sa.Text(), "needs_id"), sa.PrimaryKeyConstraint("run_id", "needs_id"))
    op.create_index("dependencies_by_need", "dependencies", ["needs_id"])


def _create_outputs() -> None:
    _create_for_run(
        "results",
        *_required(sa.Integer(), "format", "draw_blocks"),
        sa.Column("draw_columns", sa.JSON),
        sa.Column("body", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("run_id"),
    )
    _create_for_run(
        "percentiles",
        sa.Column("measure", sa.Text, nullable=False),
        sa.Column("label", sa.Text),
        *_required(sa.Double(), "p", "value"),
        *_optional(sa.Double(), "tvar", "mc_error"),
    )
    op.create_index("percentiles_by_run", "percentiles", ["run_id"])
    _create_for_run(
        "draws",
        sa.Column("block", sa.Integer, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "block"),
    )
    op.create_table(
        "tallies",
        *_required(sa.Text(), "event", "kind", "code"),
        *_required(sa.Double(), "bucket", "seconds"),
        sa.Column("runs", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("event", "kind", "code", "bucket"),
    )


def _create_for_run(table: str, *items: sa.schema.SchemaItem) -> None:
    run_id = sa.Column("run_id", sa.Text, sa.ForeignKey("runs.id", ondelete="CASCADE"), nullable=False)
    op.create_table(table, run_id, *items)


def _required(kind: sa.types.TypeEngine[Any], *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(kind: sa.types.TypeEngine[Any], *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def _index(name: str, table: str, columns: list[str], where: str, unique: bool = False) -> None:
    op.create_index(name, table, columns, unique=unique, postgresql_where=sa.text(where), sqlite_where=sa.text(where))
