"""`pilotchart assign`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

import pilotchart
from pilotchart.plan.first_run import compiling_ahead
from pilotchart.support.progress import stage
from pilotchart_clients.cli.job import Job, takes_job
from pilotchart_clients.cli.options import option
from pilotchart_clients.cli.outputs import OUTPUTS, PLOTS, check_target, write
from pilotchart_clients.progress import progress_shown


@takes_job
def assign(
    job: Job,
    pilots: Annotated[
        int, typer.Option(help="Pilots to share: orthogonal ones, or SRS resources.")
    ],
    max_moves: Annotated[
        int | None,
        option("Cell", "Most UEs that may leave the `pilot` that the file gives them.", min=0),
    ] = None,
    form: Annotated[
        Literal["table", "csv", "json"] | None,
        option("Output", "What to print. A table, unless there is --output.", "--format"),
    ] = None,
    output: Annotated[
        Path | None,
        option("Output", "Write .csv, .xlsx, .json, .npz, or .mat (there pilots count from 1)."),
    ] = None,
    plot: Annotated[
        Path | None,
        option("Output", "Draw the chart, or a wideband comb offset, to .png, .pdf or .svg."),
    ] = None,
) -> None:
    """Assign pilots to the UEs of a cell or a network in a file, with no server."""
    check_target("--output", output, job.file, tuple(OUTPUTS))
    check_target("--plot", plot, job.file, PLOTS)
    with progress_shown():
        dataset = job.read(pilots)
        with stage("assigning pilots"), compiling_ahead(dataset):
            assignment = pilotchart.assign(dataset, pilots, max_moves=max_moves, **job.options())

        from pilotchart.formats.results import WRITERS
        from pilotchart_clients.cli import assign_report as report

        with stage("forecasting the error"):
            result = report.result_of(assignment, dataset)
    report.tell_reading(dataset, result.warnings)
    if output:
        report.save(result, output)
    if plot:
        from pilotchart_clients.cli.assign_plot import picture

        with progress_shown(), stage("drawing"):
            drawn = picture(result, assignment, dataset, plot.suffix[1:].lower())
        write(plot, drawn)
    if form or not output:
        typer.echo(WRITERS[form or "table"](result), nl=False)
    print(report.summary(result, dataset, assignment.settings), file=sys.stderr)
