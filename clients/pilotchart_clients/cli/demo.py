"""`pilotchart demo`."""

import sys
from typing import Annotated, Literal

from typer import Option

from pilotchart_clients.cli.simulate import interrupt_on_signals
from pilotchart_clients.simulator.plan import Plan


def demo(
    scenario: Annotated[
        Literal["methods", "network", "srs"],
        Option(
            help="The paper's cell of 512 UEs, seven sites in Munich with 896, or up to 192 on one "
            "wideband SRS symbol."
        ),
    ] = "methods",
    keep: Annotated[
        bool, Option("--keep", help="Then leave the web page up, with UEs coming and going.")
    ] = False,
) -> None:
    """Start a service, drive it with a cell or a network, and compare the methods."""
    from pilotchart_clients.simulator.own_service import own_service

    interrupt_on_signals()
    print(
        "Starting a service. The very first start compiles for about half a minute.",
        file=sys.stderr,
    )
    with own_service() as address:
        # These load while the service does.
        from pilotchart_clients.http.client import Client
        from pilotchart_clients.simulator.run import demonstrate_srs, simulate

        with Client(address()) as client:
            if scenario == "srs":
                return demonstrate_srs(client, Plan(cell="demo", keep=keep))
            # A network's churn takes longer than all the rest, so it is left to `simulate`.
            steps = 0 if scenario == "network" else None
            simulate(client, Plan(scenario, cell="demo", keep=keep, steps=steps))
