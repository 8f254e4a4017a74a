"""Let a run name the run that it revises, and why."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("runs", sa.Column("revises_id", sa.Text))
    op.add_column("runs", sa.Column("reason", sa.Text))
