"""Index `serving` by two ids at most, as three long ones exceed PostgreSQL's size of an entry."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_ID = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "serving_new",
        sa.Column("cell", _ID),
        sa.Column("ue", _ID),
        sa.Column("place", sa.Integer, autoincrement=False),
        sa.Column("site", _ID, nullable=False),
        sa.PrimaryKeyConstraint("cell", "ue", "place", name="serving_place"),
        sqlite_with_rowid=False,
    )
    op.execute("INSERT INTO serving_new SELECT cell, ue, place, site FROM serving")
    op.drop_table("serving")
    op.rename_table("serving_new", "serving")
    op.create_index("serving_site", "serving", ["cell", "site"])
