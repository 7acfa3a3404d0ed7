"""Find the UEs among a file's named arrays, for NumPy and MATLAB alike."""

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.axes import find_layout, matrix_axes, symmetric_axes
from pilotchart.formats.arrays.labels import (
    beside,
    find_ids,
    likely_ids,
    read_ids,
    real_values,
    with_azimuths,
)
from pilotchart.formats.arrays.matrices import check_snapshots, covariance_ues
from pilotchart.formats.arrays.paths import PATH_NAMES, read_paths
from pilotchart.formats.arrays.stored import Stored, Unreadable, Variables, needed
from pilotchart.formats.dataset import Dataset, Reading, listed, quoted
from pilotchart.ues.link import from_snapshots
from pilotchart.ues.ue import UE


def read_variables(
    variables: Variables, chosen: str | None, reading: Reading, *, matlab: bool = False
) -> Dataset:
    """The UEs in the variable `chosen`, or in the only one that can hold them."""
    main = _named(variables, chosen) if chosen else _main(variables, reading, matlab)
    if _field(main) in PATH_NAMES:
        return read_paths(variables, main, reading)
    stored = needed(variables, main)
    ids = find_ids(variables, main)
    if _field(main) == "snapshots" and not matlab:
        return _snapshots(variables, stored, ids, reading)
    layout = find_layout(stored, matlab, reading, ids.size if ids else None)
    count, sectors, antennas, _ = layout.shape
    array = reading.measured_array(count, (sectors, antennas), f"variable {stored.label}")
    reading.check_held(count, array, 8 if stored.dtype.char in "fF" else 16)
    ids = ids or likely_ids(variables, main, count, reading)
    names = read_ids(ids, count)
    parts = (part.transpose(layout.axes) for part in layout.stored.parts(layout.axes[0]))
    try:
        ues = dict(zip(names, covariance_ues(names, parts, array, reading.warnings), strict=True))
    except InputError as error:
        if not matlab:
            raise
        numbering = "" if ids else ", with UEs counted from 0"
        raise InputError(f"{error} (in variable {quoted(main)}{numbering})") from None
    return Dataset(with_azimuths(ues, variables, main, reading), array, reading.warnings)


def _snapshots(
    variables: Variables, stored: Stored, ids: Stored | None, reading: Reading
) -> Dataset:
    if len(stored.shape) not in (3, 4) or 0 in stored.shape[1:]:
        raise InputError(
            f"variable {stored.label} must be UEs × snapshots × sectors × antennas, "
            "with at least one snapshot; reshape it"
        )
    count, length, *_, antennas = stored.shape
    sectors = stored.shape[2] if len(stored.shape) == 4 else 1
    array = reading.measured_array(count, (sectors, antennas), f"variable {stored.label}")
    reading.check_held(count, array)
    check_snapshots(length * sectors * antennas, reading)
    ids = ids or likely_ids(variables, stored.name, count, reading)
    names, noise = read_ids(ids, count), np.zeros(count)
    if name := beside(variables, stored.name, "noise_power"):
        if needed(variables, name).size not in (1, count):
            raise InputError("variable 'noise_power' must be one number, or one for each UE")
        noise[:] = real_values(variables, name).ravel()
    ues: dict[str, UE] = {}
    for part in stored.parts(0):
        for snapshots in part.reshape(len(part), length, array.sectors, array.antennas):
            ue, power = names[len(ues)], float(noise[len(ues)])
            ues[ue] = UE.of(from_snapshots(ue, snapshots, array, noise_power=power))
    return Dataset(with_azimuths(ues, variables, stored.name, reading), array, reading.warnings)


def _field(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _named(variables: Variables, chosen: str) -> str:
    """The variable called `chosen`, or the only one that is such a field or lies inside it."""
    if chosen in variables:
        return chosen
    matches = [name for name in variables if f".{chosen}." in f".{name}."]
    if len(matches) > 1:
        matches = [name for name in matches if _rank(variables[name], True)] or matches
    if len(matches) != 1:
        cause = "several variables match" if matches else "the file has no variable"
        raise InputError(
            f"{cause} {quoted(chosen)}; choose among {_labels(variables, matches or [*variables])}"
        )
    return matches[0]


def _main(variables: Variables, reading: Reading, matlab: bool) -> str:
    forms = ("covariances", "path_ue") if matlab else ("covariances", "snapshots", "path_ue")
    standard = [name for form in forms for name in variables if name.lower() == form]
    if standard and not matlab:
        return _preferred(variables, standard[0], standard, reading)
    ranks = {name: _rank(variable, matlab) for name, variable in variables.items()}
    best = max(ranks.values(), default=0)
    if best < 2 and (paths := [name for name in variables if _field(name) in PATH_NAMES]):
        return paths[0]
    if not best:
        unread = [name for name, found in variables.items() if isinstance(found, Unreadable)]
        # Reading it fails, with the cause.
        if suspects := standard or unread:
            return suspects[0]
        raise InputError(
            f"no variable holds square matrices (found: {_labels(variables, [*variables])}); "
            + (
                "save the covariances as M×M×N, M×M×S×N or a cell array of matrices"
                if matlab
                else "save `covariances`, `snapshots`, or `path_ue` with the other path lists"
            )
        )
    shaped = [name for name, rank in ranks.items() if rank == best]
    if len(shaped) == 1:
        return shaped[0]
    stored = {name: found for name in shaped if isinstance(found := variables[name], Stored)}
    real = [name for name, found in stored.items() if symmetric_axes(found, matlab)]
    if len(real) != 1:
        raise InputError(
            f"several variables could hold the covariances: {_labels(variables, real or shaped)}; "
            "choose one with --variable"
        )
    main = stored.pop(real[0])
    for other in stored.values():
        halves = other.shape == main.shape and "c" not in (main.dtype.kind, other.dtype.kind)
        if halves and symmetric_axes(other, matlab, sign=-1):
            raise InputError(
                f"variables {main.label} and {other.label} look like real and imaginary parts; "
                "save them as one complex array"
            )
    return _preferred(variables, real[0], shaped, reading)


def _rank(variable: Stored | Unreadable, matlab: bool) -> int:
    """2 for a stack of matrices; 1 for a lone matrix or a stack of 1×1, which often are decoys."""
    if isinstance(variable, Unreadable):
        return 2 if variable.matrices and matlab else 0
    if not matrix_axes(variable, matlab):
        return 0
    return 2 if len(variable.shape) > 2 and sum(size > 1 for size in variable.shape) > 1 else 1


def _preferred(variables: Variables, main: str, rivals: list[str], reading: Reading) -> str:
    if others := [name for name in rivals if name != main]:
        reading.warnings.append(
            f"variable {quoted(main)} was read, and not {_labels(variables, others)}; "
            "--variable chooses another"
        )
    return main


def _labels(variables: Variables, names: list[str]) -> str:
    found = ((name, variables[name]) for name in names)
    return listed(v.label if isinstance(v, Stored) else quoted(n) for n, v in found) or "nothing"
