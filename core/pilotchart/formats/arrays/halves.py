"""Complex arrays that were saved as two variables, such as `H_real` and `H_imag`."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from pilotchart.formats.arrays.stored import Box, Stored, Unreadable, Variables, field, joined
from pilotchart.support.arrays import Numbers

# The suffix of an imaginary part, and those that its real part may have. A single letter must
# follow a separator, and "" is the real part under the bare name.
_PART_SUFFIXES = {
    "imaginary": ("real", ""),
    "imag": ("real", ""),
    "im": ("re", "real", ""),
    "i": ("r",),
    "q": ("i",),
}
_SUFFIXED = re.compile(r"(.*?)([._-]?)(imaginary|imag|im|(?<![^._-])[iq])")
_PREFIXED = re.compile(r"(.*\.|)(imag|im)([_-])([^.]+)")


@dataclass(frozen=True)
class _Halves(Stored):
    real: Stored
    imag: Stored

    @contextmanager
    def boxes(self) -> Iterator[Callable[[Box], Numbers]]:
        with self.real.boxes() as real, self.imag.boxes() as imag:
            yield lambda box: joined(real(box), imag(box))


def with_halves_joined(variables: Variables) -> tuple[Variables, dict[str, str]]:
    """`variables` with each pair of halves as one, and the name that each half is now under."""
    spelled = {name.lower(): name for name in variables}
    found, renamed = dict(variables), {}
    for name, imag in variables.items():
        for stem, partner in _real_part_names(name):
            real = variables.get(spelled.get(partner.lower(), ""))
            if _is_half(real) and _is_half(imag) and _belong_together(real, imag):
                whole = stem if stem == real.name or stem not in found else f"{real.name}+{name}"
                found.pop(real.name, None)
                found.pop(name, None)
                found[whole] = _whole(whole, real, imag)
                renamed[real.name] = renamed[name] = whole
                break
    return found, renamed


def _real_part_names(name: str) -> Iterator[tuple[str, str]]:
    """For an imaginary half: the whole's name, with each name that the real half may have."""
    if match := _SUFFIXED.fullmatch(name.lower()):
        stem = name[: match.end(1)]
        for mark in _PART_SUFFIXES[match[3]]:
            # Without a separator, `dim` would be a half of `d`.
            if mark or (stem and (match[2] or match[3] != "im")):
                yield stem or "array", stem + (match[2] + mark if mark else "")
    if match := _PREFIXED.fullmatch(name.lower()):
        scope, rest = name[: match.end(1)], name[match.start(4) :]
        for mark in _PART_SUFFIXES[match[2]]:
            yield scope + rest, scope + (mark + match[3] if mark else "") + rest


def _is_half(variable: Stored | Unreadable | None) -> TypeGuard[Stored]:
    return isinstance(variable, Stored) and variable.dtype.kind in "iuf" and len(variable.shape) > 1


def _belong_together(real: Stored, imag: Stored) -> bool:
    """Whether they are one complex array. A lone `i` may be a loop index, and `I` an identity."""
    if "imag" in field(imag.name):
        return True
    if len(field(imag.name)) == 1 and (len(real.shape) < 3 or field(real.name) == "r"):
        return False
    return real.shape == imag.shape


def _whole(name: str, real: Stored, imag: Stored) -> Stored | Unreadable:
    if real.shape != imag.shape:
        cause = f"has the halves {real.label} and {imag.label}; give both the same shape"
        return Unreadable(cause, matrices=True)
    dtype = np.result_type(real.dtype, imag.dtype, np.complex64)
    return _Halves(name, real.shape, dtype, real.fortran, real.opener, real.offset, real, imag)
