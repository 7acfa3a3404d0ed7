"""The `pilotchart` command. Each command imports what it needs when it runs."""

import sys
from typing import Annotated

import typer

from pilotchart.errors import PilotchartError
from pilotchart_clients.cli.assign import assign
from pilotchart_clients.cli.copy_database import copy_database
from pilotchart_clients.cli.demo import demo
from pilotchart_clients.cli.figures import figures
from pilotchart_clients.cli.serve import serve
from pilotchart_clients.cli.simulate import simulate
from pilotchart_clients.cli.size import size
from pilotchart_clients.cli.worker import worker

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(demo)
app.command()(serve)
app.command()(simulate)
app.command()(worker)
app.command()(copy_database)
app.command()(assign)
app.command()(size)
app.command()(figures)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("pilotchart", version("pilotchart"))
        raise typer.Exit


@app.callback()
def _pilotchart(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Pilot assignment for massive MIMO cells."""


def main() -> None:
    try:
        app(prog_name="pilotchart")
    except (PilotchartError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
