"""NumPy's .npy and .npz containers, read lazily and never unpickled.

The header is parsed here because `numpy.load` takes the memory a header claims before it looks
at the data, and cannot hand an array over in parts.
"""

import io
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.dataset import quoted
from pilotchart.limits import Limits
from pilotchart.support.arrays import Numbers

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")

_PART_BYTES = 32 << 20
_READ_BYTES = 256 << 10
_MOST_HEADER_BYTES = 1 << 16
_PLAIN_TYPE = re.compile(r"""["']descr["']:\s*["']([<>|=]?[biufcSU]\d{1,9})["']""")
_ORDER = re.compile(r"""["']fortran_order["']:\s*(True|False)""")
_SHAPE = re.compile(r"""["']shape["']:\s*\(((?:\d{1,19}L?(?:, *|(?=\)))){0,32})\)""")
_END_RECORD = struct.Struct("<4s6xH10x")
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, OverflowError)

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


def open_npy(file: IO[bytes], limits: Limits, name: str = "array") -> Stored:
    """The one numeric array of a .npy file."""
    size = file.seek(0, io.SEEK_END)
    return needed({name: _described(name, partial(_rewound, file), size, limits)}, name)


def open_npz(file: IO[bytes], limits: Limits) -> Variables:
    """Every array of a .npz file, by name. Only the headers are read."""
    with _zip_faults():
        archive = zipfile.ZipFile(file)
    members = archive.infolist()
    limits.check("max_variables", len(members), "the number of arrays in the archive")
    # No checksum guards the directory, where one wrong length hides the entries after it.
    file.seek(-_END_RECORD.size, io.SEEK_END)
    magic, count = _END_RECORD.unpack(file.read(_END_RECORD.size))
    if magic == ZIP_MAGIC[1] and count not in (len(members), 0xFFFF):
        raise _damaged(f"the archive lists {len(members)} of its {count} arrays")
    unpacked = sum(member.file_size for member in members)
    limits.check("max_unpacked_bytes", unpacked, "the archive's unpacked size in bytes")
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise InputError("the file is a spreadsheet workbook or a document; save it as CSV")
    variables: Variables = {}
    for member in members:
        # Python unpacks the other methods without a bound on one step's output.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(
                f"{quoted(member.filename)} is packed by a method NumPy does not use; "
                "save the file with numpy.savez or numpy.savez_compressed"
            )
        opener = partial(_member, archive, member)
        with opener() as content:
            is_array = content.read(len(NPY_MAGIC)) == NPY_MAGIC
        name = member.filename.removesuffix(".npy")
        if name in variables:
            raise InputError(f"the archive holds {quoted(name)} twice; save it again with one")
        if is_array or (name != member.filename and not name.startswith("__MACOSX/")):
            variables[name] = _described(name, opener, member.file_size, limits)
    return variables


def _described(name: str, opener: Opener, size: int, limits: Limits) -> Stored | Unreadable:
    with opener() as file:
        start = file.read(8)
        if start[:6] != NPY_MAGIC or start[6:] not in (b"\1\0", b"\2\0", b"\3\0"):
            raise InputError(f"{quoted(name)} is not in NumPy's .npy format; write it with np.save")
        length = int.from_bytes(file.read(2 if start[6] == 1 else 4), "little")
        header = file.read(min(length, _MOST_HEADER_BYTES)).decode("latin-1")
        offset = file.tell()
    plain, order, axes = (pattern.search(header) for pattern in (_PLAIN_TYPE, _ORDER, _SHAPE))
    if not (order and axes and len(header) == length and header.endswith("\n")):
        raise _damaged(f"the header of {quoted(name)} cannot be read")
    if not plain:
        return Unreadable(
            "holds Python objects, records or dates, and nothing is ever unpickled; save it as a "
            "plain array, such as np.stack(matrices) or np.array(ids, dtype=str)",
            matrices=True,
        )
    try:
        dtype = np.dtype(plain[1])
    except (TypeError, ValueError):
        raise _damaged(f"{quoted(name)} has the unknown type {plain[1]}") from None
    shape = tuple(int(length) for length in re.findall(r"\d+", axes[1]))
    claimed = math.prod(max(length, 1) for length in shape) * max(dtype.itemsize, 1)
    limits.check("max_unpacked_bytes", claimed, f"the size in bytes that {quoted(name)} claims")
    stored = Stored(name, shape, dtype, order[1] == "True", opener, offset)
    expected = stored.size * dtype.itemsize
    if size - offset != expected:
        raise _damaged(f"{stored.label} should take {expected:,} bytes but has {size - offset:,}")
    return stored


def _filled(flat: Numbers, file: IO[bytes]) -> Numbers:
    """Read into `flat` in pieces that stay in the processor's cache."""
    if flat.nbytes:
        target = flat.view(np.uint8).data
        for start in range(0, len(target), _READ_BYTES):
            wanted = min(_READ_BYTES, len(target) - start)
            piece = file.read(wanted)
            if len(piece) != wanted:
                raise _damaged("an array ends early")
            target[start : start + wanted] = piece
    return flat


@contextmanager
def _rewound(file: IO[bytes]) -> Iterator[IO[bytes]]:
    file.seek(0)
    yield file


@contextmanager
def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with _zip_faults(), archive.open(member) as file:
        yield file


@contextmanager
def _zip_faults() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_ZIP_FAULTS, ValueError, RuntimeError) as error:
        raise _damaged(f"the .npz archive cannot be unpacked: {quoted(str(error))}") from None


def _damaged(cause: str) -> InputError:
    return InputError(f"the file is damaged or cut short ({cause}); save or copy it again")
