"""Two operations on stretches of flat arrays, eight floats at a time, for compiled code.

The stretches in a band matrix are so short that a compiler's own vector loops lose more in
starting and ending than they gain. These run on to the next multiple of eight instead. So every
array needs that much room behind the stretch, as :func:`roomy` leaves, and one of the two must hold
zeros there. The order of the sums is fixed, and so is their rounding, on every processor.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

CHUNK = 8
_VECTOR = ir.VectorType(ir.DoubleType(), CHUNK)


def roomy(*shape: int) -> Any:
    """Zeros that begin on a cache line, and have more zeros behind them."""
    size = math.prod(shape)
    room = np.zeros(size + 3 * CHUNK)
    start = -room.__array_interface__["data"][0] % 64 // 8
    return room[start : start + size].reshape(shape)


def _chunks(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Loop over both stretches, with a pointer to a chunk of each."""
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


def _shuffled(builder: Any, x: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(x, x, ir.VectorType(cgutils.int32_t, len(lanes))(lanes))


@intrinsic
def subtract_multiple(_: Any, a: Any, i: Any, b: Any, j: Any, count: Any, factor: Any) -> Any:
    """a.flat[i : i + count] −= factor · b.flat[j : j + count]."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first = builder.insert_element(_VECTOR(None), values[5], cgutils.int32_t(0))
        factors = _shuffled(builder, first, [0] * CHUNK)
        for p, q in _chunks(context, builder, signature, values):
            multiple = builder.fmul(factors, builder.load(q, align=8))
            builder.store(builder.fsub(builder.load(p, align=8), multiple), p, align=8)

    return types.void(a, types.intp, b, types.intp, types.intp, types.float64), code


@intrinsic
def dot(_: Any, a: Any, i: Any, b: Any, j: Any, count: Any) -> Any:
    """a.flat[i : i + count] · b.flat[j : j + count]."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = cgutils.alloca_once_value(builder, _VECTOR(None))
        for p, q in _chunks(context, builder, signature, values):
            products = builder.fmul(builder.load(p, align=8), builder.load(q, align=8))
            builder.store(builder.fadd(builder.load(sums), products), sums)
        x = builder.load(sums)
        while half := x.type.count // 2:
            x = builder.fadd(*(_shuffled(builder, x, [*range(k, k + half)]) for k in (0, half)))
        return builder.extract_element(x, cgutils.int32_t(0))

    return types.float64(a, types.intp, b, types.intp, types.intp), code
