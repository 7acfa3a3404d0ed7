"""What the parsers give, and how it is flattened into named plain arrays.

A value is a numeric array with MATLAB's axes, a one-axis array of text, a dict for a struct, a
CellArray for a cell array or an array of structs, Streamed for a large array that is still in its
file, or Opaque for anything else.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pilotchart.support.arrays import Numbers

# Fewer than any limit on variables, so that one long mixed cell array cannot use them all up.
_MOST_CELLS_NAMED = 16
# In the time domain DeepMIMO's users differ in their number of paths: its axis, and the filling.
_BY_PATH = {"user.channel": (2, 0), "path_params.ToA": (1, np.nan), "paths.ToA": (1, np.nan)}
PIECE_BYTES = 16 << 20
"""Larger arrays are streamed, in pieces of about this size."""


class TooLarge(Exception):
    """The arrays claim this many bytes, which is past the limit."""


class Budget:
    """Counts what a file claims, before the memory for it is taken."""

    def __init__(self, most_bytes: int) -> None:
        self._most, self._claimed = most_bytes, 0

    def claim(self, size: int) -> None:
        if size < 0:
            raise ValueError("an array has a negative size")
        self._claimed += size
        if self._claimed > self._most:
            raise TooLarge(self._claimed)


@dataclass(frozen=True)
class Opaque:
    cause: str = (
        "is a MATLAB object, such as a string or a table; save numbers, or text with cellstr()"
    )
    matrices: bool = False


@dataclass(frozen=True)
class CellArray:
    shape: tuple[int, ...]
    items: list["Value"]
    """Column by column."""


@dataclass(frozen=True)
class Streamed:
    """An array that is passed on in pieces, and is never in memory whole."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran: bool
    pieces: Callable[[], Iterator[Numbers]]
    """Their values, each in C order, are the array's in the order that `fortran` says."""


Value: TypeAlias = Numbers | Streamed | dict[str, "Value"] | CellArray | Opaque


def text_rows(characters: Numbers) -> Numbers:
    """The rows of a char matrix of UTF-16 code units, without the blanks that pad them."""
    if not characters.size:
        return np.array([""])
    rows = characters.reshape(len(characters), -1).astype("<u2")
    return unpadded([row.tobytes().decode("utf-16-le", "surrogatepass") for row in rows])


def unpadded(rows: list[str]) -> Numbers:
    return np.array([row.rstrip(" ") for row in rows] if len(rows) > 1 else rows or [""], str)


def flattened(
    name: str, value: Value, budget: Budget
) -> Iterator[tuple[str, Numbers | Streamed | Opaque]]:
    """Each array in `value` under a name such as `sim.R`. A cell's index becomes the last axis."""
    if isinstance(value, CellArray) and (padding := _BY_PATH.get(".".join(name.split(".")[-2:]))):
        value, counts = _padded(value, *padding, budget)
        if counts:
            yield from flattened(f"{name}_paths", counts, budget)
    value = _stacked(value)
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from flattened(f"{name}.{key}" if name else key, inner, budget)
    elif not isinstance(value, CellArray):
        yield name, value
    elif len(value.items) <= _MOST_CELLS_NAMED:
        for index, inner in enumerate(value.items, 1):
            yield from flattened(f"{name}{{{index}}}", inner, budget)
    else:
        yield name, Opaque("is a cell array of unlike things; put one matrix or id in each cell")


def _padded(cells: CellArray, axis: int, fill: float, budget: Budget) -> tuple[Value, Value | None]:
    """Cells whose arrays differ in length along their last `axis`, made equal; and the lengths."""
    arrays: list[Any] = []
    _mapped(cells, arrays.append)
    if not all(isinstance(each, np.ndarray) and each.dtype.kind in "iufc" for each in arrays):
        return cells, None
    # MATLAB drops a last axis of length one, and a user without paths may be a bare [].
    shapes = {(*each.shape, 1)[: max(axis + 1, each.ndim)] for each in arrays if each.size}
    if len({s[:axis] + s[axis + 1 :] for s in shapes}) != 1 or len({a.shape for a in arrays}) == 1:
        return cells, None
    if len(shapes) == 1 and not any(each.ndim > axis and not each.size for each in arrays):
        return cells, None
    shape = max(shapes)
    budget.claim(16 * len(arrays) * math.prod(shape))

    def padded(array: Numbers) -> Numbers:
        whole = np.full(shape, fill, np.result_type(array, np.float32))
        whole.T.flat[: array.size] = array.ravel("F")
        return whole

    return _mapped(cells, padded), _mapped(
        cells, lambda a: np.array(a.size // math.prod(shape[:-1]))
    )


def _mapped(value: Value, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, CellArray):
        return CellArray(value.shape, [_mapped(item, change) for item in value.items])
    return change(value)


def _stacked(value: Value) -> Value:
    """A cell of like arrays as one array, and a cell of like structs as a struct of cells."""
    if not isinstance(value, CellArray):
        return value
    if not value.items:
        return np.zeros(0)
    items = [_stacked(item) for item in value.items]
    structs = [item for item in items if isinstance(item, dict)]
    if len(structs) == len(items) and all(item.keys() == structs[0].keys() for item in structs):
        return {key: CellArray(value.shape, [item[key] for item in structs]) for key in structs[0]}
    arrays = [item for item in items if isinstance(item, np.ndarray)]
    forms = [(array.shape, array.dtype.kind == "U") for array in arrays]
    if len(arrays) == len(items) and len(set(forms)) == 1:
        inner = () if arrays[0].size == 1 else arrays[0].shape
        outer = tuple(size for size in value.shape if size > 1) or (1,)
        dtype = np.result_type(*{array.dtype for array in arrays})
        stack = np.empty((*inner, len(arrays)), dtype, "F")
        for index, array in enumerate(arrays):
            stack[..., index] = array.reshape(inner)
        return stack.reshape(inner + outer, order="F")
    return _odd_cell_fault(items) or CellArray(value.shape, items)


def _odd_cell_fault(items: list[Value]) -> Opaque | None:
    """The fault of a cell array that is one matrix a UE but for some of its cells."""
    shapes = [item.shape if isinstance(item, np.ndarray) else () for item in items]
    square = [shape for shape in shapes if len(shape) in (2, 3) and shape[0] == shape[1] > 1]
    empty = sum(0 in shape for shape in shapes)
    if not square or len(square) + empty < max(2, len(items) / 2):
        return None
    odd = next(index for index, shape in enumerate(shapes) if shape != square[0])
    found, usual = ("×".join(map(str, shape)) for shape in (shapes[odd], square[0]))
    return Opaque(
        f"has {usual} matrices, but cell {{{odd + 1}}} is {found or 'no matrix'}; "
        "give every UE a matrix of the same size, or remove that cell",
        matrices=True,
    )
