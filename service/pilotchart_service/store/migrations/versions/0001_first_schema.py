"""Cells, UEs, pilots, history, maps and rebuild orders; on PostgreSQL also the job queue."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_ID = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def _key(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, _ID, primary_key=True) for name in names]


def _required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def upgrade() -> None:
    big = sa.BigInteger
    op.create_table(
        "cells",
        *_key("id"),
        *_required(settings=sa.Text, method=sa.Text, size=sa.Integer),
        *_required(version=big, created=big, oldest=big),
        *_required(chart_version=big, content_version=big, map_version=big),
        *_required(stale=sa.Boolean, due_at=sa.Double),
        sa.Column("expected_nmse_db", sa.Double),
        sa.Column("expected_version", big),
    )
    op.create_index("cells_due", "cells", ["stale", "due_at"])
    op.create_table("retired", *_key("id"), *_required(version=big))
    op.create_table(
        "pilots", *_key("cell", "ue"), *_required(pilot=sa.Integer), sqlite_with_rowid=False
    )
    op.create_table(
        "ues",
        *_key("cell", "ue"),
        *_required(version=big, kind=sa.Text),
        sa.Column("azimuth_deg", sa.Double),
        *_required(data=sa.LargeBinary),
    )
    op.create_index("ues_written", "ues", ["cell", "version"])
    op.create_table(
        "changes",
        *_key("cell"),
        sa.Column("version", big, primary_key=True, autoincrement=False),
        *_required(body=sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table("maps", *_key("cell"), *_required(data=sa.LargeBinary))
    op.create_table(
        "orders",
        sa.Column("id", sa.Text, primary_key=True),
        *_required(cell=_ID, options=sa.Text),
        sa.Column("if_match", sa.Text),
        *_required(awaited=sa.Boolean, placed_at=sa.Double),
        sa.Column("outcome", sa.Text),
    )
    op.create_index("orders_cell", "orders", ["cell"])
    if op.get_bind().dialect.name == "postgresql":
        from procrastinate.schema import SchemaManager

        # Floats do not compress, and trying slows every join.
        for table in ("ues", "maps"):
            op.execute(f"ALTER TABLE {table} ALTER COLUMN data SET STORAGE EXTERNAL")
        op.get_bind().connection.cursor().execute(SchemaManager.get_schema())
