"""The ids and azimuths that may stand beside a file's main array."""

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.stored import Stored, Variables, needed
from pilotchart.formats.dataset import Reading, checked_ids, quoted
from pilotchart.support.arrays import Floats
from pilotchart.ues.ue import UE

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


def read_ids(stored: Stored | None, count: int) -> list[str]:
    """`count` ids as text: those stored, or "0", "1", … ."""
    if stored is None:
        return [str(index) for index in range(count)]
    if stored.size != count or (count and max(stored.shape, default=1) != count):
        raise InputError(
            f"variable {stored.label} does not match the {count:,} UEs; give a list of one id a UE"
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
        return checked_ids(str(int(value)) for value in values)
    if values.dtype.kind in "iu":
        return checked_ids(map(str, values.tolist()))
    encoding = "utf-8"
    if values.dtype.kind == "U":
        encoding = "utf-32-be" if values.dtype.str[0] == ">" else "utf-32-le"
    try:
        rows = (values[index : index + 1].tobytes() for index in range(count))
        return checked_ids(row.decode(encoding).rstrip("\0") for row in rows)
    except UnicodeDecodeError:
        raise InputError(f"{fault} broken text; save the ids as Unicode or UTF-8") from None


def real_values(variables: Variables, name: str) -> Floats:
    """A real variable in double precision."""
    with np.errstate(all="ignore"):
        return needed(variables, name, "iuf").load().astype(float)


def with_azimuths(
    ues: dict[str, UE], variables: Variables, main: str, reading: Reading
) -> dict[str, UE]:
    """`ues` with the true directions of `azimuth_deg`, where the file has one for each."""
    name = beside(variables, main, "azimuth_deg")
    if name is None:
        return ues
    stored = variables[name]
    if not isinstance(stored, Stored) or stored.size != len(ues):
        reading.warnings.append(f"variable {quoted(name)} is ignored: it has not one value a UE")
        return ues
    azimuths = dict(zip(ues, real_values(variables, name).ravel().tolist(), strict=True))
    for ue, azimuth in azimuths.items():
        if not np.isfinite(azimuth):
            raise InputError(f"UE {ue!r}: {quoted(name)} is {azimuth}; give an angle in degrees")
    return {ue: ues[ue].facing(azimuths[ue]) for ue in ues}
