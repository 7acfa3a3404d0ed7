"""`pilotchart assign`."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from pilotchart.errors import InputError
from pilotchart.settings import Array, Method, Settings
from pilotchart.support.validation import validated
from pilotchart_clients.cli.options import limits_from_environment, option

if TYPE_CHECKING:
    from pilotchart import Assignment
    from pilotchart.formats.results import Result

_DEFAULT = {name: field.default for name, field in Settings.model_fields.items()}
_OUTPUTS = {".csv": "csv", ".json": "json", ".mat": "mat", ".npz": "npz", ".txt": "table"}
_PLOTS = (".png", ".pdf", ".svg")


def assign(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="The UEs: .npz, .npy, MATLAB or Octave .mat, CSV or JSON. - reads standard input.",
        ),
    ],
    pilots: Annotated[int, typer.Option(help="Orthogonal pilots to share.")],
    variable: Annotated[
        str | None, option("Input", "The array to read, such as sim.R, if several could be meant.")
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
        Method, option("Cell", f"One of {', '.join(get_args(Method))}.", metavar="<name>")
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
    """Assign pilots to the UEs in a file, with no server."""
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
    limits.check_settings(
        validated(Settings, {"pilots": pilots, "array": {"antennas": 1}} | chosen)
    )
    _check_target("--output", output, file, tuple(_OUTPUTS))
    _check_target("--plot", plot, file, _PLOTS)

    import pilotchart
    from pilotchart.formats.reader import read
    from pilotchart.formats.results import WRITERS

    source = sys.stdin.buffer if str(file) == "-" else file
    dataset = read(source, sectors=sectors, antennas=antennas, variable=variable, limits=limits)
    layout = {k: v for k, v in {"rows": rows, "spacing": spacing}.items() if v is not None}
    dataset = replace(dataset, array=validated(Array, dataset.array.model_dump() | layout))
    assignment = pilotchart.assign(dataset, pilots=pilots, **chosen)
    result = _result(assignment)
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if output:
        kind = _OUTPUTS[output.suffix.lower()]
        _write(output, WRITERS[kind](result), " (its pilots count from 1)" if kind == "mat" else "")
    if plot:
        from pilotchart_clients.cli.assign_plot import picture

        _write(
            plot, picture(result, assignment.chart, dataset.positions_m, plot.suffix[1:].lower())
        )
    if form or not output:
        typer.echo(WRITERS[form or "table"](result), nl=False)
    print(_summary(result, dataset.array), file=sys.stderr)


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


def _result(assignment: "Assignment") -> "Result":
    import numpy as np

    from pilotchart.formats.results import Result

    expected = assignment.expected
    figures = ("nmse_db", "mean_nmse_db", "floor_db")
    return Result(
        ids=assignment.ids,
        pilots=assignment.pilots,
        ue_nmse_db=10 * np.log10(np.maximum(expected.per_ue, np.finfo(float).tiny)),
        method=assignment.settings.method,
        pilot_count=assignment.settings.pilots,
        errors_db={k: getattr(expected, k) if len(assignment.ids) else None for k in figures},
        warnings=assignment.warnings,
    )


def _summary(result: "Result", array: Array) -> str:
    cell = (
        f"{len(result.ids):,} UE(s) on {array.sectors} sector(s) of {array.antennas} antennas, "
        f"{result.pilot_count} pilot(s) by {result.method}"
    )
    if not result.ids:
        return cell
    nmse, floor = result.errors_db["nmse_db"], result.errors_db["floor_db"]
    return f"{cell}\nexpected NMSE {nmse:.1f} dB; with no pilot shared it would be {floor:.1f} dB"
