"""Plain HDF5 files, whose axes are taken in the order that h5py shows, and what all HDF5 shares."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import IO, Any

import h5py
import numpy as np

from pilotchart.formats.isolated.tree import PIECE_BYTES, Budget, Opaque, Streamed, Value
from pilotchart.support.arrays import Numbers

# What one more array costs in memory, so that references to nothing add up as well.
_OVERHEAD_BYTES = 256
_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_OUTSIDE = Opaque(
    "is a link or is stored outside the file, and that is never followed; save the values "
    "themselves in the file",
    matrices=True,
)


def parse(file: IO[bytes], budget: Budget) -> dict[str, Value]:
    return _group(h5py.File(file, "r"), budget)


def _group(group: Any, budget: Budget) -> dict[str, Value]:
    """Its members, and beside an array `H` whose dimensions netCDF has named, `H_axes`."""
    found = members(group, budget, _value)
    for name, value in list(found.items()):
        if isinstance(value, np.ndarray | Streamed) and "DIMENSION_LIST" in group[name].attrs:
            scales = [axis[0].name or "" if len(axis) else "" for axis in group[name].dims]
            found.setdefault(f"{name}_axes", np.array([s.rpartition("/")[2] for s in scales], str))
    # quadriga-lib keeps the position of an end that does not move as an attribute.
    for name in ("rx_position", "tx_position"):
        if name in group.attrs and (place := np.asarray(group.attrs[name])).dtype.kind == "f":
            found.setdefault(name, place)
    return found


def members(group: Any, budget: Budget, value: Callable[[Any, Budget], Value]) -> dict[str, Value]:
    return {
        name: value(group[name], budget)
        if isinstance(group.get(name, getlink=True), h5py.HardLink)
        else _OUTSIDE
        for name in group
        if not name.startswith("#")
    }


def refusal(node: Any, budget: Budget) -> Opaque | None:
    """Why a group or dataset must not be read, if so. Otherwise its size is claimed."""
    budget.claim(_OVERHEAD_BYTES)
    if isinstance(node, h5py.Group):
        return None
    if not isinstance(node, h5py.Dataset):
        return Opaque("is no array; save numbers or text")
    # Asking a virtual dataset for its shape can already open other files.
    if node.is_virtual or node.external:
        return _OUTSIDE
    if node.shape is None:
        return Opaque("has no values; save numbers or text")
    budget.claim(math.prod(node.shape) * node.dtype.itemsize)
    return None


def numbers(node: Any, *, transposed: bool = False, stream: bool = True) -> Value:
    """A dataset of real or complex numbers, with its axes reversed if `transposed`."""
    fields = node.dtype.names or ()
    paired = tuple(name.lower() for name in fields) in _COMPLEX_FIELDS
    types = [node.dtype[name] for name in fields] if paired else [node.dtype]
    if any(each.kind not in "biufc" for each in types):
        return Opaque("holds records or references; save plain numbers")
    dtype = np.result_type(*types, np.complex64) if paired else np.dtype(node.dtype.str)

    def read(index: tuple[Any, ...]) -> Numbers:
        found = np.asarray(node[index])
        if not paired:
            return found.view(dtype)
        values = np.empty(found.shape, dtype)
        values.real, values.imag = (found[name] for name in fields)
        return values

    if not stream or node.size * dtype.itemsize <= PIECE_BYTES:
        return read(()).T if transposed else read(())
    shape = node.shape[::-1] if transposed else node.shape
    return Streamed(shape, dtype, transposed, lambda: map(read, _pieces(node, dtype.itemsize)))


def _pieces(node: Any, itemsize: int) -> Iterator[tuple[Any, ...]]:
    """Indices that go through a dataset in its own order."""
    shape = node.shape
    inner = [math.prod(shape[axis + 1 :]) * itemsize for axis in range(len(shape))]
    # A chunk is unpacked for each piece that meets it, so these pieces are large.
    most = PIECE_BYTES * (4 if node.chunks else 1)
    axis = next(axis for axis, size in enumerate(inner) if size <= most)
    step = most // inner[axis]
    runs = [slice(start, start + step) for start in range(0, shape[axis], step)]
    return product(*map(range, shape[:axis]), runs)


def _value(node: Any, budget: Budget) -> Value:
    if cause := refusal(node, budget):
        return cause
    if isinstance(node, h5py.Group):
        return _group(node, budget)
    if not h5py.check_string_dtype(node.dtype):
        return numbers(node)
    texts = np.asarray(node.asstr("utf-8", "surrogateescape")[()], object)
    budget.claim(4 * texts.size * max(map(len, texts.flat), default=0))
    return texts.astype(str)
