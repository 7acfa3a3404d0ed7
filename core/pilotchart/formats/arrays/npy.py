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
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.stored import Opener, Stored, Unreadable, Variables, damaged, needed
from pilotchart.formats.dataset import quoted
from pilotchart.limits import Limits

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")

_MOST_HEADER_BYTES = 1 << 16
_PLAIN_TYPE = re.compile(r"""["']descr["']:\s*["']([<>|=]?[biufcSU]\d{1,9})["']""")
_ORDER = re.compile(r"""["']fortran_order["']:\s*(True|False)""")
_SHAPE = re.compile(r"""["']shape["']:\s*\(((?:\d{1,19}L?(?:, *|(?=\)))){0,32})\)""")
_END_RECORD = struct.Struct("<4s6xH10x")
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, OverflowError)


class Workbook(InputError):
    """The archive is within the limits, but an office program's."""


def open_npy(file: IO[bytes], limits: Limits, name: str = "array") -> Stored:
    """The one numeric array of a .npy file."""
    size = file.seek(0, io.SEEK_END)
    return needed({name: _described(name, partial(_rewound, file), size, limits)}, name)


def open_npz(file: IO[bytes], limits: Limits) -> Variables:
    """Every array of a .npz file, by name. Only the headers are read."""
    with zip_faults():
        archive = zipfile.ZipFile(file)
    members = archive.infolist()
    limits.check("max_variables", len(members), "the number of arrays in the archive")
    # No checksum guards the directory, where one wrong length hides the entries after it.
    file.seek(-_END_RECORD.size, io.SEEK_END)
    magic, count = _END_RECORD.unpack(file.read(_END_RECORD.size))
    if magic == ZIP_MAGIC[1] and count not in (len(members), 0xFFFF):
        raise damaged(f"the archive lists {len(members)} of its {count} arrays")
    unpacked = sum(member.file_size for member in members)
    limits.check("max_unpacked_bytes", unpacked, "the archive's unpacked size in bytes")
    names = archive.namelist()
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise Workbook("the file is a spreadsheet workbook or a document, and no .npz")
    if any(name.endswith("/data.pkl") for name in names):
        raise InputError(
            "the file is PyTorch's, which is a pickle and is never loaded; in PyTorch, save the "
            "tensor with numpy.save('H.npy', tensor.detach().cpu().numpy())"
        )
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
        raise damaged(f"the header of {quoted(name)} cannot be read")
    if not plain:
        return Unreadable(
            "holds Python objects, records or dates, and nothing is ever unpickled; save it as a "
            "plain array, such as np.stack(matrices) or np.array(ids, dtype=str)",
            matrices=True,
        )
    try:
        dtype = np.dtype(plain[1])
    except (TypeError, ValueError):
        raise damaged(f"{quoted(name)} has the unknown type {plain[1]}") from None
    shape = tuple(int(length) for length in re.findall(r"\d+", axes[1]))
    claimed = math.prod(max(length, 1) for length in shape) * max(dtype.itemsize, 1)
    limits.check("max_unpacked_bytes", claimed, f"the size in bytes that {quoted(name)} claims")
    stored = Stored(name, shape, dtype, order[1] == "True", opener, offset)
    expected = stored.size * dtype.itemsize
    if size - offset != expected:
        raise damaged(f"{stored.label} should take {expected:,} bytes but has {size - offset:,}")
    return stored


@contextmanager
def _rewound(file: IO[bytes]) -> Iterator[IO[bytes]]:
    file.seek(0)
    yield file


@contextmanager
def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zip_faults(), archive.open(member) as file:
        yield file


@contextmanager
def zip_faults() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_ZIP_FAULTS, ValueError, RuntimeError) as error:
        raise damaged(f"the .npz archive cannot be unpacked: {quoted(str(error))}") from None
