"""`pilotchart figures`."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from pilotchart.errors import InputError

_EXAMPLE_SITES = Path("examples/munich-sites.npz")


def figures(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FIGURE",
            help="charts, allocation, spread, antennas, epsilon, snr, pilots, exhaustive, rates, "
            "networks or srs. All of them by default.",
            show_default=False,
        ),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full/--quick", help="Every point and many drops, or a first look.")
    ] = False,
    output: Annotated[Path, typer.Option(help="Folder for the figures.")] = Path("figures"),
    paths: Annotated[
        Path | None, typer.Option(help="A path file, such as a city's, to add to `rates`.")
    ] = None,
    drops: Annotated[
        int | None, typer.Option(min=1, help="Drops to average, in place of the mode's.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same numbers.")] = 0,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Drops to run at once. One a core by default.")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the drops on this Dask scheduler.")
    ] = None,
    sites: Annotated[
        Path | None,
        typer.Option(
            help=f"A network's path file to add to `networks`; {_EXAMPLE_SITES} if it is there."
        ),
    ] = None,
) -> None:
    """Rerun the experiments, and write each figure as PNG and PDF with its data as CSV.

    Finished drops are kept in the output folder, so an interrupted run resumes.
    """
    from pilotchart_clients.experiments.figures import FIGURES, save
    from pilotchart_clients.experiments.runner import TrialRunner
    from pilotchart_clients.experiments.scenario import NETWORKS, City, Scenario
    from pilotchart_clients.experiments.study import CITY_ARRAY, FULL, QUICK, Study

    for name in names or ():
        if name not in FIGURES:
            raise InputError(f"there is no figure {name!r}; choose from {', '.join(FIGURES)}")
    city = City.load(paths, CITY_ARRAY) if paths else None
    if city and city.sites:
        raise InputError(f"{paths} holds a network, and --paths takes a cell; pass it as --sites")
    if not sites and "networks" in (names or FIGURES) and _EXAMPLE_SITES.exists():
        sites = _EXAMPLE_SITES
    network = City.load(sites, NETWORKS["hexagon"].array) if sites else None
    if network and not network.sites:
        raise InputError(f"{sites} holds one cell, and --sites takes a network; pass it as --paths")
    mode = FULL if full else QUICK
    study = Study(
        mode.with_drops(drops) if drops else mode,
        Scenario().having(seed=seed),
        TrialRunner(jobs or -1, output / ".drops"),
        city,
        network,
    )
    output.mkdir(parents=True, exist_ok=True)
    with _cluster(dask) if dask else nullcontext():
        for name in dict.fromkeys(names or FIGURES):
            print(*save(FIGURES[name](study), output / name), sep="\n", flush=True)


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    from joblib import parallel_config

    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask; run `pip install 'dask[distributed]'`") from None
    with Client(address), parallel_config(backend="dask"):
        yield
