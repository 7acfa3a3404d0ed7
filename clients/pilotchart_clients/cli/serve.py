"""`pilotchart serve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

Database = Annotated[
    str | None,
    Option(
        metavar="URL",
        help="sqlite:///FILE, or postgresql://USER@HOST/NAME. By default pilotchart.db, here.",
    ),
]
LogLevel = Annotated[
    str | None, Option(metavar="LEVEL", help="debug (logs reads too), info, warning or error.")
]


def serve(
    host: Annotated[
        str | None, Option(help="The address to listen on. Loopback by default.")
    ] = None,
    port: Annotated[int | None, Option(help="8000 by default; 0 takes any free port.")] = None,
    database: Database = None,
    token_file: Annotated[
        Path | None,
        Option(help="Holds the token, in place of PILOTCHART_TOKEN. Made if it is missing."),
    ] = None,
    read_token_file: Annotated[
        Path | None, Option(help="Likewise for PILOTCHART_READ_TOKEN, which may only read.")
    ] = None,
    allow_unauthenticated: Annotated[
        bool, Option("--allow-unauthenticated", help="Listen beyond loopback without a token.")
    ] = False,
    allowed_hosts: Annotated[
        str | None,
        Option(metavar="A,B", help="Without a token, the host names that callers may use."),
    ] = None,
    root_path: Annotated[
        str | None,
        Option(metavar="/PATH", help="The path under which a proxy offers the service."),
    ] = None,
    tls_cert: Annotated[Path | None, Option(help="Serve HTTPS with this PEM certificate.")] = None,
    tls_key: Annotated[Path | None, Option(help="Its key, unless in the same file.")] = None,
    tls_client_ca: Annotated[
        Path | None, Option(help="Admit only clients with a certificate from this authority.")
    ] = None,
    log_level: LogLevel = None,
) -> None:
    """Run the HTTP service, and print its address.

    Each flag is also a variable: --tls-cert is PILOTCHART_TLS_CERT. So is each limit.
    """
    flags = locals() | {"allow_unauthenticated": allow_unauthenticated or None}

    from pilotchart_service.config import configured
    from pilotchart_service.server import serve

    serve(configured(**flags))
