"""MAT-files of versions 5 to 7, through SciPy."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from pilotchart.formats.isolated.mat5_stream import COMPRESSED, streamed
from pilotchart.formats.isolated.tree import PIECE_BYTES, Budget, CellArray, Opaque, Value, unpadded

_HEADER_BYTES = 128
_TEXT_CLASS = 4
_NUMERIC_CLASSES = range(6, 16)


def parse(file: IO[bytes], budget: Budget) -> dict[str, Value]:
    """One variable at a time: given a whole file, SciPy lets objects overwrite each other."""
    file.seek(0)
    header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise ValueError("the header ends early")
    variables: dict[str, Value] = {}
    order = "<" if header[126:] == b"IM" else ">"
    for start, length, kind, size in list(_extents(file, order, budget)):
        found: dict[str, Value]
        if kind in _NUMERIC_CLASSES and size > PIECE_BYTES:
            name, array = streamed(file, start, length, order)
            # Whole numbers may be stored in fewer bytes than their class has.
            budget.claim(max(0, math.prod(array.shape) * array.dtype.itemsize - size))
            found = {name: array}
        else:
            file.seek(start)
            found = _load(io.BytesIO(header + file.read(length)), kind, budget)
        for name, value in found.items():
            if name in variables:
                raise ValueError(f"the variable {name} is there twice")
            variables[name] = value
    return variables


def _extents(file: IO[bytes], order: str, budget: Budget) -> Iterator[tuple[int, ...]]:
    """Each variable's start, length, class and size, which is claimed from its header alone."""
    end, start = file.seek(0, io.SEEK_END), _HEADER_BYTES
    while start < end:
        file.seek(start)
        head = file.read(4096)
        packing, length = struct.unpack_from(f"{order}II", head.ljust(8))
        if start + 8 + length > end:
            raise ValueError("a variable ends early")
        if packing == COMPRESSED:
            head = zlib.decompressobj().decompress(head[8 : 8 + length], 256)
        _, size, _, _, flags, _, _, axes = struct.unpack_from(f"{order}8I", head)
        if flags & 0xFF in _NUMERIC_CLASSES:
            # A value takes at least one byte.
            size = max(size, math.prod(struct.unpack_from(f"{order}{axes // 4}i", head, 32)))
        budget.claim(size)
        yield start, 8 + length, flags & 0xFF, size
        start += 8 + length


def _load(file: IO[bytes], kind: int, budget: Budget) -> dict[str, Value]:
    try:
        loaded = scipy.io.loadmat(file)
    except TypeError:
        if kind != _TEXT_CLASS:
            raise
        # Octave counts a char matrix's columns in bytes, which fails for other than ASCII.
        file.seek(0)
        name = scipy.io.whosmat(file)[0][0]
        return {name: Opaque("is text that cannot be decoded; save it with cellstr()")}
    return {
        _name(name, value): _value(value, budget)
        for name, value in loaded.items()
        if not name.startswith("__")
    }


def _name(name: str, value: Any) -> str:
    """Some versions of SciPy file every object under "None", with its name inside."""
    if name == "None" and isinstance(value, scipy.io.matlab.MatlabOpaque):
        return bytes(value[0][0]).decode(errors="replace")
    return name


def _value(value: Any, budget: Budget) -> Value:
    if scipy.sparse.issparse(value):
        budget.claim(math.prod(value.shape) * value.dtype.itemsize)
        value = value.tocsc()
        value.check_format()
        return value.toarray()
    if type(value) is not np.ndarray:
        return Opaque()
    if value.dtype.kind == "U":
        return unpadded(value.ravel().tolist())
    if value.dtype.kind not in "OV":
        return value
    cells = value.ravel("F")
    if not (fields := value.dtype.names):
        return CellArray(value.shape, [_value(item, budget) for item in cells])
    structs: list[Value] = [{key: _value(item[key], budget) for key in fields} for item in cells]
    return structs[0] if len(structs) == 1 else CellArray(value.shape, structs)
