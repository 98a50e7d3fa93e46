"""Two operations on slices of flat arrays, eight floats at a time, for compiled code.

The slices in a band matrix are so short that the compiler's own vectorised loops spend more on
their start and end than they gain. These loops continue to the next multiple of eight instead. So
each array needs padding after the slice, as :func:`aligned_zeros` provides, and one of the two must
hold zeros there. The order of the sums is fixed, so they round alike on every processor.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Signature
from numba.extending import intrinsic
from numpy.typing import NDArray

from .duals import Builder, Lowering, Value

CHUNK = 8
_CACHE_LINE = 64  # bytes
_VECTOR = ir.VectorType(ir.DoubleType(), CHUNK)


def aligned_zeros(*shape: int) -> NDArray[np.float64]:
    """Return an array of zeros that starts on a cache line and is followed by zero padding."""
    size = math.prod(shape)
    room = np.zeros(size + 3 * CHUNK)  # one chunk for alignment, and two for padding
    bytes_to_next_line = -room.ctypes.data % _CACHE_LINE
    start = bytes_to_next_line // room.itemsize
    return room[start : start + size].reshape(shape)


def round_up_to_chunks(count: int) -> int:
    """Round ``count`` up to a multiple of the chunk size."""
    return CHUNK * math.ceil(count / CHUNK)


def _chunks(
    context: BaseContext, builder: Builder, signature: Signature, values: list[Value]
) -> Iterator[list[Value]]:
    """Emit a loop over both slices, and yield a pointer to one chunk of each."""
    starts = [
        builder.gep(
            context.make_array(signature.args[k])(context, builder, values[k]).data, [values[k + 1]]
        )
        for k in (0, 2)
    ]
    zero = values[4].type(0)
    step = values[4].type(CHUNK)
    with cgutils.for_range_slice(builder, zero, values[4], step) as (offset, _):
        yield [builder.bitcast(builder.gep(p, [offset]), _VECTOR.as_pointer()) for p in starts]


def _shuffled(builder: Builder, x: Value, lanes: list[int]) -> Value:
    return builder.shuffle_vector(x, x, ir.VectorType(cgutils.int32_t, len(lanes))(lanes))


@intrinsic
def subtract_multiple(
    _: object, a: Type, i: Type, b: Type, j: Type, count: Type, factor: Type
) -> Lowering:
    """Compute a.flat[i : i + count] −= factor · b.flat[j : j + count]."""

    def code(
        context: BaseContext, builder: Builder, signature: Signature, values: list[Value]
    ) -> None:
        first = builder.insert_element(_VECTOR(None), values[5], cgutils.int32_t(0))
        factors = _shuffled(builder, first, [0] * CHUNK)
        for p, q in _chunks(context, builder, signature, values):
            multiple = builder.fmul(factors, builder.load(q, align=8))
            builder.store(builder.fsub(builder.load(p, align=8), multiple), p, align=8)

    return types.void(a, types.intp, b, types.intp, types.intp, types.float64), code


@intrinsic
def dot(_: object, a: Type, i: Type, b: Type, j: Type, count: Type) -> Lowering:
    """Return the dot product of a.flat[i : i + count] and b.flat[j : j + count]."""

    def code(
        context: BaseContext, builder: Builder, signature: Signature, values: list[Value]
    ) -> Value:
        sums = cgutils.alloca_once_value(builder, _VECTOR(None))
        for p, q in _chunks(context, builder, signature, values):
            products = builder.fmul(builder.load(p, align=8), builder.load(q, align=8))
            builder.store(builder.fadd(builder.load(sums), products), sums)
        x = builder.load(sums)
        while half := x.type.count // 2:
            x = builder.fadd(*(_shuffled(builder, x, [*range(k, k + half)]) for k in (0, half)))
        return builder.extract_element(x, cgutils.int32_t(0))

    return types.float64(a, types.intp, b, types.intp, types.intp), code
