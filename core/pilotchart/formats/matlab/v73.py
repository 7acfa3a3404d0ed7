"""MAT-files of version 7.3, which are HDF5 with every array's axes reversed."""

import math
from typing import IO, Any

import h5py
import numpy as np

from pilotchart.formats.matlab.tree import Budget, CellArray, Opaque, Value, text_rows

_PLAIN = {"double", "single", "logical", "char", "cell", "struct", "canonical empty", ""}
# What one more array costs in memory, so that references to nothing add up as well.
_OVERHEAD_BYTES = 256
_OUTSIDE = Opaque(
    "is a link or is stored outside the file, and that is never followed; save the values "
    "themselves in the file",
    matrices=True,
)


def parse(file: IO[bytes], budget: Budget) -> dict[str, Value]:
    with h5py.File(file, "r") as root:
        return _members(root, budget)


def _members(group: Any, budget: Budget) -> dict[str, Value]:
    return {
        name: _value(group[name], budget)
        if isinstance(group.get(name, getlink=True), h5py.HardLink)
        else _OUTSIDE
        for name in group
        if not name.startswith("#")
    }


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", b"")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _value(node: Any, budget: Budget) -> Value:
    budget.claim(_OVERHEAD_BYTES)
    kind = _class(node)
    if kind not in _PLAIN and not kind.startswith(("int", "uint")):
        return Opaque()
    if isinstance(node, h5py.Group):
        if "MATLAB_sparse" in node.attrs:
            return Opaque("is sparse; save it with full()")
        return _members(node, budget)
    if not isinstance(node, h5py.Dataset):
        return Opaque()
    # Asking a virtual dataset for its shape can already open other files.
    if node.is_virtual or node.external:
        return _OUTSIDE
    budget.claim(math.prod(node.shape) * node.dtype.itemsize)
    if node.attrs.get("MATLAB_empty", 0):
        shape = tuple(int(size) for size in np.ravel(node[()]))
        return np.array([""]) if kind == "char" else np.zeros(shape if 0 in shape else 0)
    if h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        # A cell array, or one field of an array of structs.
        items = [_value(node.file[reference], budget) for reference in np.ravel(node[()])]
        return CellArray(node.shape[::-1], items)
    if node.dtype.names == ("real", "imag"):
        part = np.result_type(node.dtype["real"], np.float32)
        pairs = np.empty(node.shape, [("real", part), ("imag", part)])
        node.read_direct(pairs)
        return pairs.view(np.result_type(part, np.complex64)).T
    if node.dtype.kind not in "biufc":
        return Opaque()
    values = np.asarray(node[()]).T
    return text_rows(values) if kind == "char" else values
