"""Amendments, the program's version, the rig's state at a point, and logs. It only adds tables."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _run_id() -> sa.Column[int]:
    owner = sa.ForeignKey("runs.id", ondelete="CASCADE")
    return sa.Column("run_id", sa.Integer, owner, primary_key=True, nullable=False)


def upgrade() -> None:
    op.create_table("run_programs", _run_id(), sa.Column("version", sa.Text, nullable=False))
    op.create_table(
        "point_states",
        _run_id(),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("throttle", sa.Double),
        sa.Column("noted", sa.Text, nullable=False),
        sa.Column("units_assumed", sa.JSON, nullable=False),
        sa.Column("rises", sa.JSON, nullable=False),
        sa.Column("window_start", sa.Double),
        sa.Column("window_end", sa.Double),
        sa.Column("is_scan", sa.Boolean, nullable=False),
    )
    op.create_table(
        "run_logs",
        _run_id(),
        sa.Column("channel", sa.Text, primary_key=True),
        sa.Column("raw_unit", sa.Text, nullable=False),
        sa.Column("corrected", sa.Boolean, nullable=False),
        sa.Column("unit_assumed", sa.Boolean, nullable=False),
    )
    op.create_table(
        "run_amendments",
        _run_id(),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("time", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("changes", sa.JSON, nullable=False),
        sa.Column("program_version", sa.Text, nullable=False),
        sa.Column("undoes", sa.Integer),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("info", sa.JSON, nullable=False),
        sa.Column("rig", sa.JSON),
        sa.Column("adjustments", sa.JSON),
        sa.Column("guarantee", sa.JSON),
        sa.Column("verdict", sa.Text),
    )
