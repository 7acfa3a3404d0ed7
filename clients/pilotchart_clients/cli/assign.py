"""`pilotchart assign`."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from pilotchart.errors import InputError
from pilotchart.settings import (
    Array,
    Method,
    NetworkMethod,
    NetworkSettings,
    Objective,
    Serving,
    Settings,
)
from pilotchart.support.validation import validated
from pilotchart_clients.cli.options import limits_from_environment, option

if TYPE_CHECKING:
    from pilotchart.formats.dataset import Dataset

_DEFAULT = {name: field.default for name, field in Settings.model_fields.items()}
_NETWORK_ONLY = [name for name in get_args(NetworkMethod) if name not in get_args(Method)]
_OUTPUTS = {".csv": "csv", ".json": "json", ".mat": "mat", ".npz": "npz", ".txt": "table"}
_PLOTS = (".png", ".pdf", ".svg")


def assign(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="The UEs: .npz, .npy, .mat, HDF5, CSV, a workbook or JSON. - is standard input.",
        ),
    ],
    pilots: Annotated[int, typer.Option(help="Orthogonal pilots to share.")],
    variable: Annotated[
        str | None,
        option("Input", "The array or sheet to read, such as sim.R, if several could be."),
    ] = None,
    axes: Annotated[
        str | None,
        option(
            "Input",
            "The array's axes in file order, from ue, site, sector, antenna, sample and iq. "
            "ue and sample may repeat, and antenna twice means covariances.",
            metavar="ue,antenna,…",
        ),
    ] = None,
    origin: Annotated[
        str | None,
        option("Input", "Where the base station stands in the file's coordinates.", metavar="X,Y"),
    ] = None,
    sectors: Annotated[
        int | None, option("Input", "Sectors. From the file where it can be, else 3.")
    ] = None,
    antennas: Annotated[
        int | None,
        option("Input", "Antennas in a sector. From the file where it can be, else 64."),
    ] = None,
    rows: Annotated[int | None, option("Input", "Rows of a planar array.")] = None,
    spacing: Annotated[
        float | None, option("Input", "Distance between antennas, in wavelengths.")
    ] = None,
    method: Annotated[
        NetworkMethod,
        option(
            "Cell",
            f"One of {', '.join(get_args(Method))}; for a network, {' or '.join(_NETWORK_ONLY)}.",
            metavar="<name>",
        ),
    ] = _DEFAULT["method"],
    snr_db: Annotated[
        float,
        option("Cell", "SNR per antenna; without power control, transmit over noise power."),
    ] = _DEFAULT["snr_db"],
    power_control: Annotated[
        bool, option("Power control", "Scale each UE to a mean gain of 1 per antenna.")
    ] = _DEFAULT["power_control"],
    activity: Annotated[
        float, option("Cell", "Share of the UEs that is active at a time.")
    ] = _DEFAULT["activity"],
    pilot_length: Annotated[
        int | None, option("Cell", "Symbols in a pilot. As many as pilots by default.")
    ] = None,
    effort: Annotated[
        float, option("Cell", "Work that refined spends, as a multiple of the usual.")
    ] = _DEFAULT["effort"],
    seed: Annotated[int, option("Cell", "The same seed gives the same pilots.")] = _DEFAULT["seed"],
    max_moves: Annotated[
        int | None,
        option("Cell", "Most UEs that may leave the `pilot` that the file gives them.", min=0),
    ] = None,
    serving: Annotated[
        Serving | None,
        option("Network", "Who serves each UE. By default as the file says, else the strongest."),
    ] = None,
    objective: Annotated[
        Objective | None, option("Network", "What refined optimises. nmse by default.")
    ] = None,
    form: Annotated[
        Literal["table", "csv", "json"] | None,
        option("Output", "What to print. A table, unless there is --output.", "--format"),
    ] = None,
    output: Annotated[
        Path | None,
        option("Output", "Write .csv, .json, .npz, or .mat (there pilots count from 1)."),
    ] = None,
    plot: Annotated[Path | None, option("Output", "Draw the chart to .png, .pdf or .svg.")] = None,
) -> None:
    """Assign pilots to the UEs of a cell or a network in a file, with no server."""
    chosen: dict[str, Any] = {
        "method": method,
        "snr_db": snr_db,
        "power_control": power_control,
        "activity": activity,
        "pilot_length": pilot_length,
        "effort": effort,
        "seed": seed,
    }
    limits = limits_from_environment()
    # Before a long read, so the array is not known yet.
    unknown = {"pilots": pilots, "array": {"antennas": 1}, "sites": 1}
    limits.check_settings(validated(NetworkSettings, unknown | chosen))
    _check_target("--output", output, file, tuple(_OUTPUTS))
    _check_target("--plot", plot, file, _PLOTS)

    import pilotchart
    from pilotchart.formats.reader import read
    from pilotchart.formats.results import WRITERS
    from pilotchart_clients.cli import assign_report as report

    source = sys.stdin.buffer if str(file) == "-" else file
    options: dict[str, Any] = {"variable": variable, "axes": axes, "origin": origin}
    with report.progress_bar() as progress:
        dataset = read(
            source, sectors=sectors, antennas=antennas, limits=limits, progress=progress, **options
        )
    dataset = _shaped(dataset, rows, spacing)
    if dataset.sites is None and (serving or objective or method in _NETWORK_ONLY):
        flag = "--serving" if serving else "--objective" if objective else f"--method {method}"
        raise InputError(
            f"{flag} is for a network, but the file is one cell's ({dataset.read_as}); "
            "if an axis counts sites, name it `site` in --axes"
        )
    assignment = pilotchart.assign(
        dataset, pilots, serving=serving, objective=objective, max_moves=max_moves, **chosen
    )
    result = report.result_of(assignment, dataset)
    print(report.how_read(dataset), file=sys.stderr)
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if output:
        kind = _OUTPUTS[output.suffix.lower()]
        _write(output, WRITERS[kind](result), " (its pilots count from 1)" if kind == "mat" else "")
    if plot:
        from pilotchart_clients.cli.assign_plot import picture

        _write(plot, picture(result, assignment.chart, dataset, plot.suffix[1:].lower()))
    if form or not output:
        typer.echo(WRITERS[form or "table"](result), nl=False)
    print(report.summary(result, dataset), file=sys.stderr)


def _shaped(dataset: "Dataset", rows: int | None, spacing: float | None) -> "Dataset":
    """With every array laid out as the flags say."""
    layout = {k: v for k, v in {"rows": rows, "spacing": spacing}.items() if v is not None}

    def shaped(array: Array) -> Array:
        return validated(Array, array.model_dump() | layout)

    sites = dataset.sites and {
        id: site.model_copy(update={"array": site.array and shaped(site.array)})
        for id, site in dataset.sites.items()
    }
    return replace(dataset, array=shaped(dataset.array), sites=sites)


def _check_target(flag: str, target: Path | None, source: Path, suffixes: tuple[str, ...]) -> None:
    if target is None:
        return
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {target}: end the name with one of {', '.join(suffixes)}")
    if not target.parent.is_dir():
        raise InputError(f"{flag} {target}: there is no folder {target.parent}; create it first")
    if target.exists() and source.exists() and target.samefile(source):
        raise InputError(f"{flag} {target} would overwrite the input; choose another name")


def _write(target: Path, content: bytes, note: str = "") -> None:
    """All or nothing, so that a full disk cannot cost an earlier result."""
    real = target.resolve()
    partial = real.with_name(f".{real.name}.{os.getpid()}")
    try:
        partial.write_bytes(content)
        partial.replace(real)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(target)) from None
    print(f"wrote {target}{note}", file=sys.stderr)
