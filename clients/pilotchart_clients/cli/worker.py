"""`pilotchart worker`."""

from typing import Annotated

from typer import Option

from pilotchart_clients.cli.serve import LogLevel


def worker(
    database: Annotated[
        str | None, Option(metavar="URL", help="The services' postgresql://USER@HOST/NAME.")
    ] = None,
    metrics_port: Annotated[
        int | None,
        Option(help="Serve /metrics and the health checks here, with `serve`'s host and tokens."),
    ] = None,
    log_level: LogLevel = None,
) -> None:
    """Run rebuilds for services on PostgreSQL, one at a time. Start one for each core to spare.

    Each flag is also a variable: --database is PILOTCHART_DATABASE.
    """
    from pilotchart.errors import InputError
    from pilotchart_service.config import configured
    from pilotchart_service.store.database import parse_url

    config = configured(database=database, metrics_port=metrics_port, log_level=log_level)
    if parse_url(config.database).drivername != "postgresql":
        raise InputError(
            "workers need PostgreSQL: pass --database postgresql://…; "
            "on SQLite the service runs its own rebuilds"
        )

    from pilotchart_service.worker import work

    work(config)
