"""Bring a database's schema up to this version's."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from pilotchart.errors import PilotchartError
from pilotchart_service.store.database import Database


def migrate(database: Database) -> None:
    """Create or upgrade the schema, all or nothing. Processes that start together take turns."""
    config = Config()
    folder = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with database.writing() as connection:
        if database.shared:
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
            database.lock(connection, "")
        found = MigrationContext.configure(connection).get_current_revision()
        if found is None:
            database.check_encoding(connection)
        elif found not in known:
            raise PilotchartError(
                f"the database {database.name} has schema {found}, which is newer than this "
                "Pilotchart knows; upgrade Pilotchart, or restore a backup made by this version"
            )
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
