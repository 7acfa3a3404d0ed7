"""A file's named arrays, left in the file until they are needed and then read in parts."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.dataset import quoted
from pilotchart.support.arrays import Numbers

_PART_BYTES = 32 << 20
_READ_BYTES = 256 << 10

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Unreadable:
    """A variable that cannot be read. That matters only if it is needed."""

    cause: str
    """Continues the sentence "variable 'R' …", with the remedy."""
    matrices: bool = False
    """Whether it looks meant to hold the covariances."""


@dataclass(frozen=True)
class Stored:
    """An array that is still in its file."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran: bool
    opener: Opener
    offset: int

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def outer_axis(self) -> int:
        """The axis whose slices lie one after another in the file."""
        return len(self.shape) - 1 if self.fortran else 0

    @property
    def label(self) -> str:
        return f"{quoted(self.name)} ({'×'.join(map(str, self.shape)) or 'one value'})"

    @contextmanager
    def values(self) -> Iterator[IO[bytes]]:
        """The file, at the first value."""
        with self.opener() as file:
            # From Python 3.12 on, seeking in an archive's member turns its checksum off.
            file.read(self.offset)
            yield file

    def load(self) -> Numbers:
        with self.values() as file:
            flat = _filled(np.empty(self.size, self.dtype), file)
        return flat.reshape(self.shape, order="F" if self.fortran else "C")

    def parts(self, axis: int, most: int | None = None) -> Iterator[Numbers]:
        """The array cut along `axis`, `most` slices at a time. A part lasts until the next."""
        count = self.shape[axis]
        each = self.size // max(count, 1)
        step = max(1, min(most or count, _PART_BYTES // max(each * self.dtype.itemsize, 1)))
        if axis != self.outer_axis:
            yield from np.split(self.load(), range(step, count, step), axis)
            return
        buffer = np.empty(step * each, self.dtype)
        with self.values() as file:
            for start in range(0, count, step):
                shape = list(self.shape)
                shape[axis] = min(step, count - start)
                flat = _filled(buffer[: shape[axis] * each], file)
                yield flat.reshape(shape, order="F" if self.fortran else "C")


Variables = dict[str, Stored | Unreadable]


def needed(variables: Variables, name: str, kinds: str = "iufc") -> Stored:
    """The variable `name`, which must be there and hold one of NumPy's `kinds` of value."""
    variable = variables.get(name)
    if variable is None:
        raise InputError(f"variable {quoted(name)} is missing; add it to the file")
    if isinstance(variable, Unreadable):
        raise InputError(f"variable {quoted(name)} {variable.cause}")
    if variable.dtype.kind not in kinds:
        wanted = "text or whole" if "U" in kinds else "real or complex" if "c" in kinds else "real"
        raise InputError(
            f"variable {quoted(name)} holds {variable.dtype.name}; save it as {wanted} numbers"
        )
    return variable


def damaged(cause: str) -> InputError:
    return InputError(f"the file is damaged or cut short ({cause}); save or copy it again")


def _filled(flat: Numbers, file: IO[bytes]) -> Numbers:
    """Read into `flat` in pieces that stay in the processor's cache."""
    if flat.nbytes:
        target = flat.view(np.uint8).data
        for start in range(0, len(target), _READ_BYTES):
            wanted = min(_READ_BYTES, len(target) - start)
            piece = file.read(wanted)
            if len(piece) != wanted:
                raise damaged("an array ends early")
            target[start : start + wanted] = piece
    return flat
