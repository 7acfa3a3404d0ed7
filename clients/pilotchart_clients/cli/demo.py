"""`pilotchart demo`."""

import sys
from typing import Annotated

from typer import Option

from pilotchart_clients.cli.simulate import interrupt_on_signals
from pilotchart_clients.simulator.plan import Plan


def demo(
    keep: Annotated[
        bool, Option("--keep", help="Then leave the web page up, with UEs coming and going.")
    ] = False,
) -> None:
    """Start a service, drive it with the paper's cell of 512 UEs, and compare the methods."""
    from pilotchart_clients.simulator.own_service import own_service

    interrupt_on_signals()
    print("Starting a service. The very first start compiles for about 15 s.", file=sys.stderr)
    with own_service() as address:
        # These load while the service does.
        from pilotchart_clients.http.client import Client
        from pilotchart_clients.simulator.run import simulate

        with Client(address()) as client:
            simulate(client, Plan(cell="demo", keep=keep))
