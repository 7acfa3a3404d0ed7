"""The optional variables beside a file's main array: ids, positions, azimuths, activity, pins."""

from typing import TypeGuard

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.stored import Stored, Unreadable, Variables, needed
from pilotchart.formats.dataset import Reading, checked_ids, quoted
from pilotchart.formats.pilot_use import FIELDS, with_pilot_use
from pilotchart.settings import SOLE_SITE
from pilotchart.support.arrays import Floats
from pilotchart.ues.ue import UE

_FARTHEST_M = 1e9
_ID_KINDS = "iufSU"
_OTHER_ID_NAMES = ("id", "ue_ids", "ue_id", "ueids", "ueid", "ue_names", "names", "name")


def beside(variables: Variables, main: str, name: str) -> str | None:
    """The variable called `name`, in any letter case, in `main`'s struct or one around it."""
    spelled = {key.lower(): key for key in variables}
    scope = main.lower().split(".")
    while scope:
        scope.pop()
        if found := spelled.get(".".join([*scope, name])):
            return found
    return None


def find_ids(variables: Variables, main: str) -> Stored | None:
    """The variable `ids`, which must be usable if it is there."""
    name = beside(variables, main, "ids")
    return needed(variables, name, _ID_KINDS) if name else None


def likely_ids(variables: Variables, main: str, count: int, reading: Reading) -> Stored | None:
    """A list of `count` entries under another name that ids go by."""
    for name in filter(None, (beside(variables, main, other) for other in _OTHER_ID_NAMES)):
        found = variables[name]
        if not isinstance(found, Stored):
            reading.warnings.append(f"variable {quoted(name)} is not used as ids: it {found.cause}")
        elif 1 < count == found.size == max(found.shape) and found.dtype.kind in _ID_KINDS:
            return found
    return None


def read_ids(stored: Stored | None, count: int, what: str = "UE") -> list[str]:
    """`count` ids as text: those stored, or "0", "1", … ."""
    if stored is None:
        return [str(index) for index in range(count)]
    if stored.size != count or (count and max(stored.shape, default=1) != count):
        raise InputError(
            f"variable {stored.label} does not match the {count:,} {what}s; "
            f"give a list of one id a {what}"
        )
    values = stored.load().ravel()
    fault = f"variable {quoted(stored.name)} holds"
    if values.dtype.kind == "f":
        with np.errstate(all="ignore"):
            whole = (values == np.rint(values)) & (np.spacing(np.abs(values)) <= 1)
        if not whole.all():
            raise InputError(
                f"{fault} {values[~whole][0]}, which is not an exact whole number; save ids as text"
            )
        return checked_ids((str(int(value)) for value in values), what)
    if values.dtype.kind in "iu":
        return checked_ids(map(str, values.tolist()), what)
    encoding = "utf-8"
    if values.dtype.kind == "U":
        encoding = "utf-32-be" if values.dtype.str[0] == ">" else "utf-32-le"
    try:
        rows = (values[index : index + 1].tobytes() for index in range(count))
        return checked_ids((row.decode(encoding).rstrip("\0") for row in rows), what)
    except UnicodeDecodeError:
        raise InputError(f"{fault} broken text; save the ids as Unicode or UTF-8") from None


def real_values(variables: Variables, name: str) -> Floats:
    """A real variable in double precision."""
    with np.errstate(all="ignore"):
        return needed(variables, name, "iuf").load().astype(float)


def scalar(variables: Variables, main: str, name: str) -> float | None:
    """The one finite real number called `name`, if there is one."""
    found = variables.get(beside(variables, main, name) or "")
    if not isinstance(found, Stored) or found.size != 1 or found.dtype.kind not in "iuf":
        return None
    value = real_values(variables, found.name).item()
    return value if np.isfinite(value) else None


def is_mask(variable: Stored | Unreadable | None) -> TypeGuard[Stored]:
    """Whether it holds only ones and zeros."""
    if not isinstance(variable, Stored) or variable.dtype.kind not in "biuf":
        return False
    return bool(np.isin(variable.load(), (0, 1)).all())


def find_positions(
    variables: Variables, main: str, names: tuple[str, ...], reading: Reading
) -> Floats | None:
    """Rows of x, y and perhaps z from the first of `names`, which may hold them as x + jy."""
    name = next(filter(None, (beside(variables, main, each) for each in names)), None)
    if name is None:
        return None
    stored = needed(variables, name)
    if stored.dtype.kind == "c":
        points = stored.load().ravel("F").astype(complex)
        positions = np.stack([points.real, points.imag], 1)
    elif len(stored.shape) == 2 and stored.shape[1] in (2, 3):
        reading.limits.check("max_unpacked_bytes", 8 * stored.size, "the positions' size in bytes")
        positions = real_values(variables, name)
    else:
        raise InputError(f"variable {stored.label} must have rows of x, y and z; give one for each")
    if not (np.abs(positions[:, :2]) <= _FARTHEST_M).all():
        raise InputError(f"variable {quoted(name)} holds NaN or infinity; give metres")
    return positions if (np.abs(positions) <= _FARTHEST_M).all() else positions[:, :2]


def with_labels(
    ues: dict[str, UE],
    ids: list[str],
    variables: Variables,
    main: str,
    matlab: bool,
    reading: Reading,
) -> dict[str, UE]:
    """`ues` with their azimuths and pilot use. `ids` also has the UEs that were left out."""
    columns = {}
    for label in ("azimuth_deg", *FIELDS):
        if name := beside(variables, main, label):
            found = variables[name]
            kind = found.dtype.kind if isinstance(found, Stored) else "O"
            if isinstance(found, Stored) and kind in "biuf" and found.size in (len(ids), len(ues)):
                values = found.load().ravel("F" if matlab else "C").astype(float).tolist()
                owners = ids if found.size == len(ids) else ues
                columns[label] = dict(zip(owners, values, strict=True))
            # A complex `pilot` is the sequence itself.
            elif kind != "c":
                cause = "it has not one number a UE"
                reading.warnings.append(f"variable {quoted(name)} is ignored: {cause}")
    if (azimuths := columns.pop("azimuth_deg", None)) is not None:
        ues = {name: _with_azimuth(name, ue, azimuths[name]) for name, ue in ues.items()}
    if "pilot" in columns:
        first = _first_pilot(columns, variables, main, matlab, reading)
        pilots = columns.pop("pilot")
        if first is not None:
            columns["pilot"] = {ue: -1 if p == -1 else p - first for ue, p in pilots.items()}
    return with_pilot_use(ues, columns, reading)


def _with_azimuth(name: str, ue: UE, azimuth: float) -> UE:
    if not np.isfinite(azimuth):
        raise InputError(f"UE {name!r}: 'azimuth_deg' is {azimuth}; give an angle in degrees")
    return ue.facing(azimuth) if SOLE_SITE in ue.links else ue


def _first_pilot(
    columns: dict[str, dict[str, float]],
    variables: Variables,
    main: str,
    matlab: bool,
    reading: Reading,
) -> float | None:
    """The number that `pilot` counts from, or None if it is not meant to be taken over."""
    if (first := scalar(variables, main, "first_pilot")) is not None:
        return first
    if not matlab or any(pilot < 1 for pilot in columns["pilot"].values()):
        return 0
    # MATLAB counts from 1, and a simulation's `pilot` is its own result.
    remedy = "save `first_pilot` (0 or 1) beside it"
    if "pinned" in columns:
        reading.warnings.append(f"variable 'pilot' is taken to count from 0; to be sure, {remedy}")
        return 0
    if not beside(variables, main, "tau_p"):
        reading.warnings.append(f"variable 'pilot' is ignored; for the UEs to keep it, {remedy}")
    return None
