"""Each UE's `activity`, `pilot` and `pinned`, from a file's arrays or a table's columns.

Files use these names for other things too, such as a mask of who is active now. If most values are
out of range the name is ignored with a warning, and if only a few are, that is an error.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pilotchart.errors import InputError
from pilotchart.formats.dataset import Reading
from pilotchart.ues.ue import UE

# What each must be, in words and as a test, and its type.
FIELDS: dict[str, tuple[str, Callable[[float], bool], type]] = {
    "activity": ("a chance above 0 and at most 1", lambda value: 0 < value <= 1, float),
    "pilot": ("a whole number from 0", lambda value: 0 <= value < 2**31 and value % 1 == 0, int),
    "pinned": ("true or false, or 1 or 0", lambda value: value in (0, 1), bool),
}


def with_pilot_use(
    ues: dict[str, UE], columns: Mapping[str, Mapping[str, float]], reading: Reading
) -> dict[str, UE]:
    """`ues` with the values of `columns`, by id. NaN says nothing, and nor does a pilot of −1."""
    changes: dict[str, dict[str, Any]] = {}
    for name, column in columns.items():
        wanted, valid, kind = FIELDS[name]
        given = {
            ue: value
            for ue, value in column.items()
            if ue in ues and not math.isnan(value) and (name, value) != ("pilot", -1)
        }
        wrong = [ue for ue, value in given.items() if not valid(value)]
        mask = name == "activity" and set(given.values()) == {0, 1}
        if mask or 2 * len(wrong) > len(given):
            reading.warnings.append(f"`{name}` is ignored: it is not {wanted} for each UE")
        elif wrong:
            raise InputError(
                f"UE {wrong[0]!r}: `{name}` must be {wanted}; mend it or leave it empty"
            )
        elif given:
            reading.notes.append(f"with `{name}`")
            for ue, value in given.items():
                changes.setdefault(ue, {})[name] = kind(value)
    return {id: replace(ue, **changes[id]) if id in changes else ue for id, ue in ues.items()}
