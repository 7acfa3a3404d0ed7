"""The `pilotchart` command. Each command imports what it needs when it runs."""

import sys

import typer

from pilotchart.errors import PilotchartError
from pilotchart_clients.cli.assign import assign
from pilotchart_clients.cli.figures import figures

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(assign)
app.command()(figures)


@app.callback()
def _pilotchart() -> None:
    """Pilot assignment for massive MIMO cells."""


def main() -> None:
    try:
        app(prog_name="pilotchart")
    except (PilotchartError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
