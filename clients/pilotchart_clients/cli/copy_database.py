"""`pilotchart copy-database`."""

from typing import Annotated

from typer import Argument


def copy_database(
    source: Annotated[str, Argument(help="The URL of a database, which may be in use.")],
    target: Annotated[str, Argument(help="The URL of a new SQLite file or an empty PostgreSQL.")],
) -> None:
    """Back up, restore, or move between SQLite and PostgreSQL."""
    from pilotchart_service.config import configured
    from pilotchart_service.store.copy import copy_database

    cells, networks = copy_database(source, target, configured().lock_timeout_s)
    print(f"copied {cells} cell(s)" + (f" and {networks} network(s)" if networks else ""))
