"""What `pilotchart assign` tells: how it read the file, and the result."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pilotchart import Assignment
from pilotchart.formats.dataset import Dataset, counted, quoted
from pilotchart.formats.results import WRITERS, Result, Sites, altered_by_spreadsheets
from pilotchart.settings import PlanSettings
from pilotchart_clients.cli.outputs import OUTPUTS, write
from pilotchart_clients.symbol import described

_RESOURCE = ("comb_offset", "cyclic_shift", "start_position", "slot_offset")


def tell_reading(dataset: Dataset, warnings: Sequence[str]) -> None:
    source = f"{dataset.variable} as {dataset.axes}: " if dataset.axes else ""
    print(f"read {source}{dataset.read_as}", file=sys.stderr)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def save(result: Result, output: Path) -> None:
    kind = OUTPUTS[output.suffix.lower()]
    write(output, WRITERS[kind](result), " (its pilots count from 1)" if kind == "mat" else "")
    if kind == "csv" and (altered := altered_by_spreadsheets(result.ids)):
        print(
            f"note: a spreadsheet would change ids such as {quoted(altered[0])}; "
            "--output FILE.xlsx keeps them as text",
            file=sys.stderr,
        )


def own_rows(dataset: Dataset) -> list[int]:
    return [row for row, ue in enumerate(dataset.ues.values()) if not ue.foreign]


def result_of(assignment: Assignment, dataset: Dataset) -> Result:
    """Foreign UEs are left out: they have no error, and nobody is to configure them."""
    expected, own = assignment.expected, own_rows(dataset)
    figures = ("nmse_db", "mean_nmse_db", "floor_db")
    network = None
    if assignment.site_ids:
        served = assignment.expected_by_site.items()
        by_site = {site: errors.nmse_db for site, errors in served if len(errors.per_ue)}
        network = Sites(assignment.site_ids, assignment.serving[own], by_site)
    resources = {
        name: np.array([getattr(one, name) for one in assignment.resources])[assignment.pilots[own]]
        for name in (_RESOURCE if assignment.settings.srs else ())
    }
    return Result(
        ids=[assignment.ids[row] for row in own],
        pilots=assignment.pilots[own],
        ue_nmse_db=10 * np.log10(np.maximum(expected.per_ue[own], np.finfo(float).tiny)),
        method=assignment.settings.method,
        pilot_count=assignment.settings.pilots,
        errors_db={k: getattr(expected, k) if own else None for k in figures},
        warnings=assignment.warnings,
        read_as=dataset.read_as,
        network=network,
        resources=resources,
    )


def summary(result: Result, dataset: Dataset, settings: PlanSettings) -> str:
    array, network = dataset.array, result.network
    where = f"on {array.sectors} sector(s) of {array.antennas} antennas"
    if network:
        where = f"at {counted(len(network.ids), 'site')}"
    lines = [f"{len(result.ids):,} UE(s) {where}, {result.pilot_count} pilot(s) by {result.method}"]
    if settings.band:
        lines.append(f"{described(settings)}; the errors are those of Pilotchart's estimator")
    if result.ids:
        nmse, floor = result.errors_db["nmse_db"], result.errors_db["floor_db"]
        shared = "comb offset" if settings.band else "pilot"
        lines.append(
            f"expected NMSE {nmse:.1f} dB; with no {shared} shared it would be {floor:.1f} dB"
        )
    if network and network.nmse_db:
        best, worst = (
            pick(network.nmse_db, key=network.nmse_db.__getitem__) for pick in (min, max)
        )
        lines.append(
            f"by site from {network.nmse_db[best]:.1f} dB at {quoted(best)} to "
            f"{network.nmse_db[worst]:.1f} dB at {quoted(worst)}; "
            f"{network.serving.sum(1).mean():.3g} serving site(s) a UE"
        )
    if foreign := len(dataset.ues) - len(result.ids):
        lines.append(f"{foreign:,} foreign UE(s) count as interference, and are not listed")
    pairs = zip(map(dataset.ues.__getitem__, result.ids), result.pilots.tolist(), strict=True)
    if moved := [ue.pilot != pilot for ue, pilot in pairs if ue.pilot is not None]:
        lines.append(f"{sum(moved):,} of the {len(moved):,} UE(s) that had a pilot get another")
    return "\n".join(lines)
