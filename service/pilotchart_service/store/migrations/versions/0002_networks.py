"""Networks beside cells, who serves each UE, and what a UE says beside its links."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_ID = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def _key(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, _ID, primary_key=True) for name in names]


def upgrade() -> None:
    op.add_column("cells", sa.Column("noun", sa.Text, nullable=False, server_default="cell"))
    for name in ("links", "covariance_bytes"):
        op.add_column("cells", sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
    op.create_table("sites", *_key("cell"), sa.Column("body", sa.Text, nullable=False))
    op.create_table("traits", *_key("cell", "ue"), sa.Column("body", sa.Text, nullable=False))
    op.create_table(
        "serving",
        *_key("cell", "ue", "site"),
        sa.Column("place", sa.Integer, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("serving_site", "serving", ["cell", "site", "ue"])
    _count_links(op.get_bind())


def _count_links(connection: sa.Connection) -> None:
    """Each UE of a cell is one link."""
    counted = []
    for id, settings, size in connection.execute(sa.text("SELECT id, settings, size FROM cells")):
        array = json.loads(settings)["array"]
        counted.append({"id": id, "bytes": size * array["sectors"] * array["antennas"] ** 2 * 16})
    if counted:
        update = "UPDATE cells SET links = size, covariance_bytes = :bytes WHERE id = :id"
        connection.execute(sa.text(update), counted)
