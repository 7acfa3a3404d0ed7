"""MAT-files of versions 5 to 7, through SciPy."""

import io
import math
import struct
import zlib
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from pilotchart.formats.matlab.tree import Budget, Cell, Opaque, Value, unpadded

_COMPRESSED = 15


def parse(file: IO[bytes], budget: Budget) -> dict[str, Value]:
    _claim(file, budget)
    file.seek(0)
    variables = scipy.io.loadmat(file)
    return {
        _name(name, value): _value(value, budget)
        for name, value in variables.items()
        if not name.startswith("__")
    }


def _claim(file: IO[bytes], budget: Budget) -> None:
    """Count each variable's size from its header, and see that the file holds all of it."""
    end = file.seek(0, io.SEEK_END)
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    while (start := file.tell()) < end:
        head = file.read(4096)
        kind, length = struct.unpack_from(f"{order}II", head)
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head[8 : 8 + length], 256)
        size = struct.unpack_from(f"{order}I", head, 4)[0]
        if size >= 40:
            flags, _, _, axes = struct.unpack_from(f"{order}4I", head, 16)
            # Classes 6 to 15 are full numeric arrays, which may be stored as single bytes.
            if 6 <= flags & 0xFF <= 15:
                shape = struct.unpack_from(f"{order}{axes // 4}i", head, 32)
                size = max(size, math.prod(shape))
        budget.claim(size)
        if file.seek(start + 8 + length) > end:
            raise ValueError("a variable ends early")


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
        return Cell(value.shape, [_value(item, budget) for item in cells])
    structs: list[Value] = [{key: _value(item[key], budget) for key in fields} for item in cells]
    return structs[0] if len(structs) == 1 else Cell(value.shape, structs)
