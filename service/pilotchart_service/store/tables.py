"""The schema as the newest migration leaves it.

`cells` holds networks too. Its `id`, and `cell` in every other table, is the plan's key.
"""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

metadata = MetaData()

# Ids sort by code point in both databases.
_ID = Text().with_variant(Text(collation="C"), "postgresql")

cells = Table(
    "cells",
    metadata,
    Column("id", _ID, primary_key=True),
    Column("settings", Text, nullable=False),
    Column("method", Text, nullable=False),  # of the last full assignment
    Column("size", Integer, nullable=False),
    Column("version", BigInteger, nullable=False),
    Column("created", BigInteger, nullable=False),  # the first version since any deletion
    Column("oldest", BigInteger, nullable=False),  # the oldest version that `changes` continues
    Column("chart_version", BigInteger, nullable=False),  # the last whose settings voided the map
    Column("content_version", BigInteger, nullable=False),  # the last that outdated the map
    Column("map_version", BigInteger, nullable=False),  # what the map was built from; 0 for none
    Column("stale", Boolean, nullable=False),  # a background redraw is owed,
    Column("due_at", Double, nullable=False),  # no sooner than this Unix time
    Column("expected_nmse_db", Double),
    Column("expected_version", BigInteger),
    Column("noun", Text, nullable=False, server_default="cell"),
    Column("links", BigInteger, nullable=False, server_default="0"),
    Column("covariance_bytes", BigInteger, nullable=False, server_default="0"),
    # `redraws` explains these. The drift is counted from the plan's start, and the map's up to it.
    Column("drift", Double, nullable=False, server_default="0"),
    Column("map_drift", Double, nullable=False, server_default="0"),
    Column("rest_until", Double, nullable=False, server_default="0"),  # Unix times: of the end of
    Column("spare_at", Double, nullable=False, server_default="0"),  # a rest, and of a spare redraw
    Index("cells_due", "stale", "due_at"),
)

# A network's, as `stored_settings` explains.
sites = Table(
    "sites",
    metadata,
    Column("cell", _ID, primary_key=True),
    Column("body", Text, nullable=False),
)

# The last version of each deleted plan, so that its id never gives a version twice.
retired = Table(
    "retired",
    metadata,
    Column("id", _ID, primary_key=True),
    Column("version", BigInteger, nullable=False),
)

pilots = Table(
    "pilots",
    metadata,
    Column("cell", _ID, primary_key=True),
    Column("ue", _ID, primary_key=True),
    Column("pilot", Integer, nullable=False),
    sqlite_with_rowid=False,
)

ues = Table(
    "ues",
    metadata,
    Column("cell", _ID, primary_key=True),
    Column("ue", _ID, primary_key=True),
    Column("version", BigInteger, nullable=False),  # when `data` was written
    Column("kind", Text, nullable=False),
    Column("azimuth_deg", Double),
    Column("data", LargeBinary, nullable=False),  # last, so that SQLite reads the rest without it
    Index("ues_written", "cell", "version"),
)

# What listings show of a UE that is in a network, or says more than its link.
traits = Table(
    "traits",
    metadata,
    Column("cell", _ID, primary_key=True),
    Column("ue", _ID, primary_key=True),
    Column("body", Text, nullable=False),
)

# Who serves each UE of a network now, whether it named them or the network's rule chose.
# No key or index may hold three ids: PostgreSQL allows 2,704 bytes, and an id can have 1,024.
serving = Table(
    "serving",
    metadata,
    Column("cell", _ID, primary_key=True),
    Column("ue", _ID, primary_key=True),
    Column("place", Integer, primary_key=True, autoincrement=False),  # among the UE's sites
    Column("site", _ID, nullable=False),
    Index("serving_site", "cell", "site"),
    sqlite_with_rowid=False,
)

changes = Table(
    "changes",
    metadata,
    Column("cell", _ID, primary_key=True),
    Column("version", BigInteger, primary_key=True, autoincrement=False),
    Column("body", Text, nullable=False),
    sqlite_with_rowid=False,
)

maps = Table(
    "maps",
    metadata,
    Column("cell", _ID, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

# Rebuilds that were asked for and are not done, or whose outcome the asker has yet to collect.
orders = Table(
    "orders",
    metadata,
    Column("id", Text, primary_key=True),
    Column("cell", _ID, nullable=False),
    Column("options", Text, nullable=False),
    Column("if_match", Text),
    Column("awaited", Boolean, nullable=False),
    Column("placed_at", Double, nullable=False),
    Column("outcome", Text),
    Index("orders_cell", "cell"),
)
