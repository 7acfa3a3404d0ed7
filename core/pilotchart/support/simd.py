"""Arithmetic on many small problems abreast, for use inside kernels.

A slot is LANES doubles side by side, one from each problem, and is addressed by its number in a
flat array. Numba does not keep a running sum of whole slots in registers by itself; spelling the
vectors out makes the pair table about three times as fast.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
_SLOT = ir.VectorType(ir.DoubleType(), LANES)


@intrinsic  # type: ignore[untyped-decorator]
def add_products(
    _: Any, slots: Any, target: Any, x: Any, y: Any, stride: Any, count: Any, negate: Any
) -> Any:
    """slots[target] ±= Σ slots[x + k·stride] · slots[y + k·stride] for k under `count`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, target, x, y, stride, count, negate = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data

        def address(slot: Any) -> Any:
            first = builder.gep(data, [builder.mul(slot, slot.type(LANES))])
            return builder.bitcast(first, _SLOT.as_pointer())

        def load(slot: Any) -> Any:
            return builder.load(address(slot), align=8, typ=_SLOT)

        total = cgutils.alloca_once_value(builder, ir.Constant(_SLOT, None))
        with cgutils.for_range(builder, count) as loop:
            step = builder.mul(loop.index, stride)
            factors = load(builder.add(x, step)), load(builder.add(y, step))
            product = builder.fmul(*factors, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        old, change = load(target), builder.load(total)
        new = builder.select(negate, builder.fsub(old, change), builder.fadd(old, change))
        builder.store(new, address(target), align=8)

    return types.void(slots, *[types.int64] * 5, types.boolean), generate
