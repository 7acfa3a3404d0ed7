"""A file's named arrays, left in the file until they are needed and then read in parts."""

import io
import math
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from itertools import product
from typing import IO, Any

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.dataset import quoted
from pilotchart.support.arrays import Complexes, Numbers

# 32 MB once widened to complex double precision.
_PART_VALUES = 1 << 21
# Pieces of this size stay in the processor's cache.
_READ_BYTES = 256 << 10

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
Box = tuple[range, ...]
"""A part of an array: a run of indices along each axis."""


@dataclass(frozen=True)
class Unreadable:
    """A variable that cannot be read. That matters only if it is needed."""

    cause: str
    """Continues the sentence "variable 'R' …", with the remedy."""
    matrices: bool = False
    """Whether it was probably meant to hold the covariances, so that its fault is reported."""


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
    def label(self) -> str:
        return f"{quoted(self.name)} ({'×'.join(map(str, self.shape)) or 'one value'})"

    @contextmanager
    def values(self) -> Iterator[IO[bytes]]:
        """The file, at the first value."""
        with self.opener() as file:
            file.read(self.offset)
            yield file

    @contextmanager
    def boxes(self) -> Iterator[Callable[[Box], Numbers]]:
        """A function that reads any box. What it gives lasts until it is called again."""
        with ExitStack() as stack:
            yield _Cursor(self, stack).read

    def load(self) -> Numbers:
        with self.boxes() as read:
            return read(tuple(map(range, self.shape)))

    def corner(self, most: int, whole: Collection[int] = ()) -> Numbers:
        """The first entries along each axis but those kept `whole`: about `most` values."""
        shape = list(self.shape)
        while math.prod(shape) > most:
            long = [axis for axis, length in enumerate(shape) if length > 1 and axis not in whole]
            if not long:
                break
            axis = max(long, key=shape.__getitem__)
            shape[axis] = (shape[axis] + 1) // 2
        with self.boxes() as read:
            return read(tuple(map(range, shape)))

    def parts(self, whole: Collection[int]) -> Iterator[tuple[Box, Numbers]]:
        """All of the array, never cut along the axes in `whole`. A part lasts until the next."""
        if not self.size:
            return
        size, runs = self.size, []
        # From the outermost axis, whose slices lie one after another in the file.
        for axis in sorted(range(len(self.shape)), reverse=self.fortran):
            length = self.shape[axis]
            step = length if axis in whole else min(length, max(1, _PART_VALUES * length // size))
            size = size // length * step
            runs.append([range(at, min(at + step, length)) for at in range(0, length, step)])
        with self.boxes() as read:
            for chosen in product(*runs):
                box = chosen[::-1] if self.fortran else chosen
                yield box, read(box)


class _Cursor:
    """Reads boxes of one array, by the runs of values that lie together in its file."""

    def __init__(self, stored: Stored, stack: ExitStack) -> None:
        self._stored, self._stack = stored, stack
        self._file = stack.enter_context(stored.values())
        self._start = self._file.tell()
        self._buffer = np.empty(0, np.uint8)

    def read(self, box: Box) -> Numbers:
        stored = self._stored
        shape, runs = (stored.shape[::-1], box[::-1]) if stored.fortran else (stored.shape, box)
        size = math.prod(map(len, box)) * stored.dtype.itemsize
        if len(self._buffer) < size:
            self._buffer = np.empty(size, np.uint8)
        # Inside the innermost axis that is cut, values follow each other.
        cut = max((axis for axis, run in enumerate(runs) if len(run) < shape[axis]), default=0)
        starts = np.zeros(1, np.int64)
        for axis, (length, run) in enumerate(zip(shape, runs, strict=True)):
            starts = np.add.outer(starts * length, run if axis < cut else [run.start]).ravel()
        if size:
            targets = self._buffer[:size].reshape(len(starts), -1)
            for start, target in zip(starts.tolist(), targets, strict=True):
                self._move(start * stored.dtype.itemsize)
                self._fill(target.data)
        order: Any = "F" if stored.fortran else "C"
        return np.ndarray(tuple(map(len, box)), stored.dtype, self._buffer, order=order)

    def _move(self, offset: int) -> None:
        ahead = self._start + offset - self._file.tell()
        if isinstance(self._file, zipfile.ZipExtFile):
            # Seeking in an archive's member turns its checksum off, and starts it over to go back.
            if ahead >= 0:
                for done in range(0, ahead, _READ_BYTES):
                    self._file.read(min(_READ_BYTES, ahead - done))
                return
            self._file, self._start = self._stack.enter_context(self._unpacked()), 0
        self._file.seek(self._start + offset, io.SEEK_SET)

    @contextmanager
    def _unpacked(self) -> Iterator[IO[bytes]]:
        with tempfile.TemporaryFile() as copy:
            with self._stored.values() as packed:
                shutil.copyfileobj(packed, copy, _READ_BYTES)
            yield copy

    def _fill(self, target: memoryview) -> None:
        for start in range(0, len(target), _READ_BYTES):
            wanted = min(_READ_BYTES, len(target) - start)
            piece = self._file.read(wanted)
            if len(piece) != wanted:
                raise damaged("an array ends early")
            target[start : start + wanted] = piece


Variables = dict[str, Stored | Unreadable]


def in_memory(name: str, values: Numbers) -> Stored:
    """An array that a reader has made, to be read as if it were in the file."""
    data = values.tobytes()
    return Stored(name, values.shape, values.dtype, False, lambda: io.BytesIO(data), 0)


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


def field(name: str) -> str:
    """A variable's own name in lower case, without the structs around it."""
    return name.rpartition(".")[2].lower()


def joined(real: Numbers, imag: Numbers) -> Complexes:
    """real + j·imag, in the precision that holds both. An infinity stays in its own part."""
    values = np.empty_like(real, np.result_type(real, imag, np.complex64))
    values.real, values.imag = real, imag
    return values


def damaged(cause: str) -> InputError:
    return InputError(f"the file is damaged or cut short ({cause}); save or copy it again")
