"""The file and the flags that `assign` and `size` share."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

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
from pilotchart.support.progress import stage
from pilotchart.support.validation import validated
from pilotchart_clients.cli import srs_flags
from pilotchart_clients.cli.options import limits_from_environment, option

if TYPE_CHECKING:
    from pilotchart.formats.dataset import Dataset

_DEFAULT = {name: field.default for name, field in Settings.model_fields.items()}
_NETWORK_ONLY = [name for name in get_args(NetworkMethod) if name not in get_args(Method)]


@dataclass(frozen=True)
class Job:
    """Each field is an argument or a flag, but for `srs`, which gathers the `--srs-…` flags."""

    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="The UEs: .npz, .npy, .mat, HDF5, CSV, a workbook, JSON or a DeepMIMO scenario's "
            "folder. - is standard input.",
        ),
    ]
    variable: Annotated[
        str | None,
        option("Input", "The array or sheet to read, such as sim.R, if several could be."),
    ] = None
    axes: Annotated[
        str | None,
        option(
            "Input",
            "The array's axes in file order, from ue, site, sector, row, antenna, sample and iq. "
            "antenna twice means covariances, and site,ue gains. Or a tool: deepmimo, sionna.",
            metavar="ue,antenna,…",
        ),
    ] = None
    origin: Annotated[
        str | None,
        option(
            "Input",
            "Where the base station stands in the file's coordinates, or LAT,LON.",
            metavar="X,Y",
        ),
    ] = None
    columns: Annotated[
        str | None,
        option(
            "Input",
            "Which of a table's columns is what, as id=imsi,site=pci,rsrp=rx_dbm. * is any text.",
            metavar="id=…,site=…",
        ),
    ] = None
    sectors: Annotated[
        int | None, option("Input", "Sectors. From the file where it can be, else 3; for gains, 1.")
    ] = None
    antennas: Annotated[
        int | None,
        option(
            "Input", "Antennas in a sector. From the file where it can be, else 64; for gains, 1."
        ),
    ] = None
    rows: Annotated[int | None, option("Input", "Rows of a planar array.")] = None
    spacing: Annotated[
        float | None, option("Input", "Distance between antennas, in wavelengths.")
    ] = None
    method: Annotated[
        NetworkMethod,
        option(
            "Cell",
            f"One of {', '.join(get_args(Method))}; for a network, {' or '.join(_NETWORK_ONLY)}.",
            metavar="<name>",
        ),
    ] = _DEFAULT["method"]
    snr_db: Annotated[
        float,
        option("Cell", "SNR per antenna; without power control, transmit over noise power."),
    ] = _DEFAULT["snr_db"]
    power_control: Annotated[
        bool, option("Power control", "Scale each UE to a mean gain of 1 per antenna.")
    ] = _DEFAULT["power_control"]
    activity: Annotated[
        float | None,
        option(
            "Cell",
            f"Share of the UEs that is active at a time: {_DEFAULT['activity']}, or 1 on a "
            "wideband symbol.",
        ),
    ] = None
    pilot_length: Annotated[
        int | None, option("Cell", "Symbols in a pilot. As many as pilots by default.")
    ] = None
    effort: Annotated[
        float, option("Cell", "Work that refined spends, as a multiple of the usual.")
    ] = _DEFAULT["effort"]
    seed: Annotated[int, option("Cell", "The same seed gives the same pilots.")] = _DEFAULT["seed"]
    serving: Annotated[
        Serving | None,
        option("Network", "Who serves each UE. By default as the file says, else the strongest."),
    ] = None
    objective: Annotated[
        Objective | None, option("Network", "What refined optimises. nmse by default.")
    ] = None
    srs: dict[str, Any] | None = None

    def options(self) -> dict[str, Any]:
        """The arguments of `pilotchart.assign` that were given."""
        given = {name: getattr(self, name, None) for name in NetworkSettings.model_fields}
        return {name: value for name, value in given.items() if value is not None}

    def read(self, pilots: int = 1) -> "Dataset":
        """The file's UEs. The flags are checked first, as reading may take long."""
        limits = limits_from_environment()
        unknown = {"pilots": pilots, "array": {"antennas": 1}, "sites": 1}
        limits.check_settings(validated(NetworkSettings, unknown | self.options()))

        from pilotchart.formats.reader import read

        with stage("reading") as reading:

            def tell(done: int, total: int) -> None:
                reading.done, reading.total = done, total

            dataset = read(
                sys.stdin.buffer if str(self.file) == "-" else self.file,
                sectors=self.sectors,
                antennas=self.antennas,
                variable=self.variable,
                axes=self.axes,
                origin=self.origin,
                columns=self.columns,
                limits=limits,
                progress=tell,
            )
        if dataset.sites is None and (flag := self._network_flag()):
            raise InputError(
                f"{flag} is for a network, but the file is one cell's ({dataset.read_as}); "
                "if an axis counts sites, name it `site` in --axes"
            )
        return _shaped(dataset, self.rows, self.spacing)

    def _network_flag(self) -> str | None:
        if self.serving or self.objective:
            return "--serving" if self.serving else "--objective"
        return f"--method {self.method}" if self.method in _NETWORK_ONLY else None


def takes_job(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Job` in place of the command's first parameter."""
    shared = {name: one for name, one in inspect.signature(Job).parameters.items() if name != "srs"}
    own = list(inspect.signature(command).parameters.values())[1:]
    every = *shared.values(), *own, *srs_flags.FLAGS
    flags = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in every]

    @wraps(command)
    def expanded(**given: Any) -> None:
        job = Job(**{name: given.pop(name) for name in shared}, srs=srs_flags.taken_from(given))
        command(job, **given)

    vars(expanded)["__signature__"] = inspect.Signature(flags)
    expanded.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return expanded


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
