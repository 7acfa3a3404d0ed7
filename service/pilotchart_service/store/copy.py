"""Copy a whole database: a backup, a restore, or a move between SQLite and PostgreSQL."""

from contextlib import closing
from pathlib import Path

from sqlalchemy import inspect, select

from pilotchart.errors import InputError
from pilotchart_service.store.database import Database
from pilotchart_service.store.migrate import migrate
from pilotchart_service.store.overview import totals
from pilotchart_service.store.tables import cells, metadata, retired
from pilotchart_service.store.ue_rows import batches


def copy_database(source_url: str, target_url: str, lock_timeout_s: float) -> tuple[int, int]:
    """Copy the source as of one moment, all or nothing. It may be in use.

    Gives the numbers of cells and of networks.
    """
    with (
        closing(Database(source_url, lock_timeout_s)) as source,
        closing(Database(target_url, lock_timeout_s)) as target,
    ):
        _check_exists(source)
        migrate(source)
        migrate(target)
        with source.reading() as old, target.writing() as new:
            if any(new.execute(select(table.c.id).limit(1)).first() for table in (cells, retired)):
                raise InputError(f"{target.name} is in use already; copy into a new database")
            for table in metadata.sorted_tables:
                with old.execute(select(table).execution_options(yield_per=64)) as rows:
                    for batch in batches(row._asdict() for row in rows):
                        new.execute(table.insert(), batch)
            copied = totals(new)
            return copied.cells, copied.networks


def _check_exists(database: Database) -> None:
    # Connecting would create a missing SQLite file, and a mistyped source give an empty backup.
    if database.shared or Path(str(database.url.database)).exists():
        with database.connected() as connection:
            if inspect(connection).has_table(cells.name):
                return
    raise InputError(f"{database.name} is not a Pilotchart database; check the source's URL")
