"""MAT-files of version 7.3, which are HDF5 with every array's axes reversed."""

from functools import partial
from typing import IO, Any

import h5py
import numpy as np

from pilotchart.formats.isolated.hdf5 import members, numbers, refusal
from pilotchart.formats.isolated.tree import Budget, CellArray, Opaque, Value, text_rows

_PLAIN = {"double", "single", "logical", "char", "cell", "struct", "canonical empty", ""}


def parse(file: IO[bytes], budget: Budget) -> dict[str, Value]:
    return members(h5py.File(file, "r"), budget, _value)


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", b"")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _value(node: Any, budget: Budget, in_cell: bool = False) -> Value:
    kind = _class(node)
    if kind not in _PLAIN and not kind.startswith(("int", "uint")):
        return Opaque()
    if cause := refusal(node, budget):
        return cause
    if isinstance(node, h5py.Group):
        if "MATLAB_sparse" in node.attrs:
            return Opaque("is sparse; save it with full()")
        return members(node, budget, partial(_value, in_cell=in_cell))
    if node.attrs.get("MATLAB_empty", 0):
        shape = tuple(int(size) for size in np.ravel(node[()]))
        return np.array([""]) if kind == "char" else np.zeros(shape if 0 in shape else 0)
    if h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        # A cell array, or one field of an array of structs.
        items = [_value(node.file[reference], budget, True) for reference in np.ravel(node[()])]
        return CellArray(node.shape[::-1], items)
    # A cell's arrays are stacked, which takes them whole.
    values = numbers(node, transposed=True, stream=not in_cell and kind != "char")
    return text_rows(values) if kind == "char" and isinstance(values, np.ndarray) else values
