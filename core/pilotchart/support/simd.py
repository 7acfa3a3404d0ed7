"""SIMD arithmetic on many small problems at once, for use inside kernels.

A vector is LANES numbers side by side, one from each problem. In a flat array it takes one slot,
and is addressed by that slot's number. Numba would not keep such vectors in registers by itself.
No operation here is reordered or fused, so a lane's result never depends on its neighbours.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
# Any flag keeps Numba from adding those that allow reordering. This one only frees a zero's sign.
_IN_ORDER = ["nsz"]

Vector = Any


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, number: Any) -> None:
        self.number = number
        super().__init__(f"Vector({number})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        number = manager.lookup(vector.number).get_value_type()
        super().__init__(manager, vector, ir.VectorType(number, LANES))


def _address(context: Any, builder: Any, signature: Any, array: Any, slot: Any) -> tuple[Any, Any]:
    data = context.make_array(signature.args[0])(context, builder, array).data
    vector = context.get_value_type(_VectorType(signature.args[0].dtype))
    first = builder.gep(data, [builder.mul(slot, slot.type(LANES))])
    return builder.bitcast(first, vector.as_pointer()), vector


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, slot: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, *arguments)[0], align=4)

    return _VectorType(array.dtype)(array, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, slot: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, *arguments[:2])[0]
        builder.store(arguments[2], address, align=4)

    return types.void(array, types.int64, _VectorType(array.dtype)), generate


@intrinsic  # type: ignore[untyped-decorator]
def spread(_: Any, number: Any) -> Any:
    """`number` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), None)
        first = builder.insert_element(empty, arguments[0], ir.IntType(32)(0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        return builder.shuffle_vector(first, empty, everywhere)

    return _VectorType(number)(number), generate


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    vector = vectors[0].type
    bits = 32 if vector.element == ir.FloatType() else 64
    kind = ir.FunctionType(vector, [vector] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f{bits}")
    return builder.call(function, vectors)


def _of_two(operation: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, x: Any, y: Any) -> Any:
        return x(x, x), lambda context, builder, signature, both: operation(builder, *both)

    return intrinsic(typed)


plus = _of_two(lambda builder, x, y: builder.fadd(x, y, flags=_IN_ORDER))
minus = _of_two(lambda builder, x, y: builder.fsub(x, y, flags=_IN_ORDER))
times = _of_two(lambda builder, x, y: builder.fmul(x, y, flags=_IN_ORDER))
over = _of_two(lambda builder, x, y: builder.fdiv(x, y, flags=_IN_ORDER))
larger = _of_two(lambda builder, x, y: _call(builder, "maxnum", x, y))
smaller = _of_two(lambda builder, x, y: _call(builder, "minnum", x, y))


@intrinsic  # type: ignore[untyped-decorator]
def root(_: Any, x: Any) -> Any:
    return x(x), lambda context, builder, signature, one: _call(builder, "sqrt", *one)


@intrinsic  # type: ignore[untyped-decorator]
def times_plus(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x·y + z."""
    return x(x, x, x), lambda context, builder, signature, three: _call(builder, "fmuladd", *three)
