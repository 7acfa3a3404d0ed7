"""`pilotchart size`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import pilotchart
from pilotchart.plan.first_run import compiling_ahead
from pilotchart_clients.cli.job import Job, takes_job
from pilotchart_clients.cli.options import option
from pilotchart_clients.cli.outputs import OUTPUTS, PLOTS, check_target, write
from pilotchart_clients.progress import progress_shown


@takes_job
def size(
    job: Job,
    target_db: Annotated[float, typer.Option(help="The expected NMSE to reach, such as -20.")],
    form: Annotated[
        Literal["table", "csv", "json"], option("Output", "What to print.", "--format")
    ] = "table",
    output: Annotated[
        Path | None, option("Output", "Write the assignment on that many pilots, as assign does.")
    ] = None,
    plot: Annotated[
        Path | None, option("Output", "Draw error against pilots to .png, .pdf or .svg.")
    ] = None,
) -> None:
    """Find the fewest pilots that reach an estimation error, for the UEs in a file."""
    check_target("--output", output, job.file, tuple(OUTPUTS))
    check_target("--plot", plot, job.file, PLOTS)
    with progress_shown():
        dataset = job.read()
        with compiling_ahead(dataset):
            sizing = pilotchart.size(dataset, target_db, **job.options())

        from pilotchart_clients.cli import assign_report, size_report

        drawn = plot and size_report.picture(sizing, plot.suffix[1:].lower())
        result = output and assign_report.result_of(sizing.assignment, dataset)
    assign_report.tell_reading(dataset, sizing.assignment.warnings)
    if output and result:
        assign_report.save(result, output)
    if plot and drawn:
        write(plot, drawn)
    print(size_report.WRITERS[form](sizing))
