"""`pilotchart simulate`."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from pilotchart.settings import Serving
from pilotchart_clients.cli.options import limits_from_environment, option
from pilotchart_clients.simulator import plan
from pilotchart_clients.simulator.plan import Plan, Scenario


def simulate(
    url: Annotated[str, Option(help="The service's address, as `pilotchart serve` prints it.")],
    scenario: Annotated[
        Scenario,
        Option(
            help="Compare methods; or move budgets as UEs are replaced or walk; or close the loop; "
            "or plan a network's sites together and apart; or learn a wideband symbol."
        ),
    ] = Plan.scenario,
    cell: Annotated[
        str, Option(help="The new cell's or network's id. If it is taken, a number is added.")
    ] = Plan.cell,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same NMSE.")] = Plan.seed,
    file: Annotated[
        Path | None,
        option(
            "UEs",
            "Any file that `assign` reads. The paper's cell by default, or for network, Munich.",
        ),
    ] = None,
    variable: Annotated[
        str | None, option("UEs", "The array to read, if there are several.")
    ] = None,
    tracks: Annotated[
        Path | None, option("UEs", "For mobility: a .npz of UEs with ue_track and ue_step.")
    ] = None,
    ues: Annotated[
        int | None,
        option(
            "UEs",
            f"{plan.UES} by default ({plan.LOOP_UES} for loop, {plan.WIDEBAND_UES} for wideband), "
            "or all of a smaller file. "
            f"For network: {plan.MUNICH_UES} of Munich, or all of a file.",
            min=1,
        ),
    ] = None,
    snapshots: Annotated[
        int | None,
        option(
            "UEs", "Report this many noisy snapshots in place of a covariance.", min=1, max=4096
        ),
    ] = None,
    forgetting: Annotated[
        float | None, option("UEs", "For mobility: what a snapshot multiplies older weights by.")
    ] = None,
    pilots: Annotated[
        int | None,
        option(
            "Cell",
            f"One for 8 UEs by default, up to {plan.PILOTS}. "
            f"For network: one for 4, up to {plan.NETWORK_PILOTS}.",
            min=1,
        ),
    ] = None,
    sectors: Annotated[int | None, option("Cell", "The file's, or else 3.", min=1)] = None,
    antennas: Annotated[
        int | None,
        option(
            "Cell",
            f"In a sector. The file's, or else {plan.ANTENNAS} ({plan.LOOP_ANTENNAS} for loop, "
            f"{plan.NETWORK_ANTENNAS} in Munich).",
            min=1,
        ),
    ] = None,
    snr_db: Annotated[float | None, option("Cell", "Per antenna, of pilots and snapshots.")] = None,
    serving: Annotated[
        Serving | None, option("Cell", "For network: who serves a UE that names no site.")
    ] = None,
    steps: Annotated[
        int | None,
        option(
            "Scenario",
            f"UEs to replace ({plan.REPLACEMENTS}; all for churn; half for network), "
            f"steps to walk, the loop's slots ({plan.LOOP_SLOTS}), "
            "or wideband's training symbols (4 a UE).",
            min=0,
        ),
    ] = None,
    delay: Annotated[
        int | None,
        option(
            "Scenario",
            f"For loop: slots until a new pilot is in use ({plan.DELAY_SLOTS}).",
            min=0,
            max=10_000,
        ),
    ] = None,
    activity: Annotated[
        float | None,
        option("Scenario", "For loop: the share of the UEs that sends in a slot. All by default."),
    ] = None,
    method: Annotated[
        list[str] | None,
        option(
            "Scenario",
            f"Repeat it for each to compare: {', '.join(plan.METHODS)} by default. "
            f"For network: {', '.join(plan.NETWORK_METHODS)}, beside refined and refined_by_site.",
        ),
    ] = None,
    budget: Annotated[
        list[int] | None,
        option("Scenario", f"Repeat it for each move budget: {plan.BUDGETS} by default.", min=0),
    ] = None,
    plot: Annotated[
        Path | None, option("Scenario", "Draw the budgets or the loop to .png, .pdf or .svg.")
    ] = None,
    keep: Annotated[
        bool, option("Scenario", "Then keep UEs coming and going, until Ctrl-C.", "--keep")
    ] = False,
    token_file: Annotated[
        Path | None, option("Access", "Holds the token, in place of PILOTCHART_TOKEN.")
    ] = None,
    tls_ca: Annotated[Path | None, option("Access", "Trust this PEM authority for https.")] = None,
    tls_cert: Annotated[Path | None, option("Access", "A client certificate to show.")] = None,
    tls_key: Annotated[Path | None, option("Access", "Its key, unless in the same file.")] = None,
) -> None:
    """Drive a running service with simulated UEs, in a new cell or network, and score it."""
    flags = {name: value for name, value in locals().items() if name in vars(Plan())}
    asked = Plan(**flags, limits=limits_from_environment())
    interrupt_on_signals()

    from pilotchart_clients.http.client import Client
    from pilotchart_clients.simulator import run

    token = _token(token_file)
    with Client(url, token=token, tls_ca=tls_ca, tls_cert=tls_cert, tls_key=tls_key) as client:
        if left := run.simulate(client, asked):
            noun = "network" if scenario == "network" else "cell"
            print(f"The {noun} {left!r} stays in the service: see {client.url}", file=sys.stderr)


def _token(flag: Path | None) -> str | None:
    """As `serve` finds it, so that one environment does for both."""
    if file := flag or os.environ.get("PILOTCHART_TOKEN_FILE"):
        return Path(file).read_text("utf-8", "replace")
    return os.environ.get("PILOTCHART_TOKEN")


def interrupt_on_signals() -> None:
    """Make SIGTERM and a closed terminal unwind like Ctrl-C, so that the run tidies up."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        # nohup's choice stands.
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            signal.signal(number, signal.default_int_handler)
