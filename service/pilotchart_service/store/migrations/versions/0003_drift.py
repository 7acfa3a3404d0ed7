"""How far a plan has drifted from its chart, and what else decides when that is redrawn."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for name in ("drift", "map_drift", "rest_until", "spare_at"):
        op.add_column("cells", sa.Column(name, sa.Double, nullable=False, server_default="0"))
    # Until now, a plan was due as soon as it had rested.
    op.execute("UPDATE cells SET rest_until = due_at")
