"""Dual numbers for compiled code, and arrays whose columns have names.

A dual number is a value and its slopes in several directions, held in one machine vector. Code that
uses only +, −, ×, :func:`root` and :func:`inverse` runs on floats and on duals alike, and so gives
its own exact derivatives.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, typing
from numba.core.base import BaseContext
from numba.core.typeconv import Conversion
from numba.core.types import Type
from numba.core.typing import Signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

#: The floats in a dual number. Lane 0 is the value, and the others are slopes.
LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)

# What compiled code passes round. Python's checker cannot follow Numba's types, so these are names.
Number: TypeAlias = Any  # a float or a dual number
Record: TypeAlias = Any  # one row of a structured array, whose fields are attributes
Records: TypeAlias = Any  # a structured array
Columns: TypeAlias = Any  # a structured dtype
# What Numba hands to a function that writes IR.
Builder: TypeAlias = ir.IRBuilder
Value: TypeAlias = ir.Value
Lowering: TypeAlias = tuple[Signature, Callable[..., Value | None]]


def names(columns: str) -> Columns:
    """The names of an array's columns, for :func:`named`."""
    return np.dtype([(name, float) for name in columns.split()], align=True)


@intrinsic
def named(_: object, array: types.Array, columns: types.DType) -> Lowering:
    """The rows of an array as records, in compiled code: ``named(u, names("x y"))[i].y``.

    A third axis holds the lanes of dual numbers.
    """
    has_lanes = array.ndim == 3
    number = _DUAL if has_lanes else types.float64
    size = 8 * LANES if has_lanes else 8  # in bytes
    fields = [
        (name, {"type": number, "offset": size * place})
        for place, name in enumerate(columns.dtype.dtype.names)
    ]
    rows = types.Array(_Row(fields, size * len(fields), False), 1, "A")

    def code(context: BaseContext, builder: Builder, _: Signature, values: list[Value]) -> Value:
        source = context.make_array(array)(context, builder, values[0])
        view = context.make_array(rows)(context, builder)
        shape, strides = ([builder.extract_value(v, 0)] for v in (source.shape, source.strides))
        data = builder.bitcast(source.data, view.data.type)
        context.populate_array(
            view, data=data, shape=shape, strides=strides, itemsize=strides[0], meminfo=None
        )
        return view._getvalue()

    return rows(array, columns), code


def root(x: Number) -> Number:
    """√x."""
    return np.sqrt(x)


def inverse(x: Number) -> Number:
    """1/x."""
    return 1.0 / x


def value(x: Number) -> Number:
    """x without its slopes."""
    return x


class _Dual(types.Type):
    def can_convert_from(self, _: object, other: Type) -> Conversion | None:
        return Conversion.safe if other == types.float64 else None


class _Row(types.Record):
    """A record whose fields need not be types that NumPy knows."""

    @property
    def dtype(self) -> Columns:
        return np.dtype(f"V{self.size}")


_DUAL = _Dual("dual")
register_model(_Row)(models.RecordModel)


@register_model(_Dual)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Type) -> None:
        super().__init__(manager, kind, _VECTOR)


@lower_cast(types.float64, _DUAL)
def _from_float(
    _context: BaseContext, builder: Builder, _source: Type, _target: Type, x: Value
) -> Value:
    return _with_value(builder, _VECTOR([0.0] * LANES), x)


def _value(builder: Builder, x: Value) -> Value:
    return builder.extract_element(x, cgutils.int32_t(0)) if x.type == _VECTOR else x


def _with_value(builder: Builder, slopes: Value, x: Value) -> Value:
    return builder.insert_element(slopes, x, cgutils.int32_t(0))


def _dual(builder: Builder, x: Value) -> Value:
    return x if x.type == _VECTOR else _from_float(None, builder, None, None, x)


def _scaled(builder: Builder, x: Value, factor: Value) -> Value:
    first = _dual(builder, factor)
    spread = builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))
    return builder.fmul(x, spread)


def _product(builder: Builder, a: Value, b: Value) -> Value:
    a, b = (a, b) if a.type == _VECTOR else (b, a)
    first = _scaled(builder, a, b)
    if b.type != _VECTOR:
        return first
    return _with_value(builder, builder.fadd(first, _scaled(builder, b, a)), _value(builder, first))


def _chained(builder: Builder, x: Value, y: Value, slope: Value) -> Value:
    """The result y of a function whose derivative at x is ``slope``."""
    return _with_value(builder, _scaled(builder, x, slope), y) if x.type == _VECTOR else y


def _root(builder: Builder, x: Value) -> Value:
    sqrt = builder.module.declare_intrinsic("llvm.sqrt", [ir.DoubleType()])
    y = builder.call(sqrt, [_value(builder, x)])
    return _chained(builder, x, y, builder.fdiv(y.type(0.5), y))


def _inverse(builder: Builder, x: Value) -> Value:
    y = builder.fdiv(ir.DoubleType()(1.0), _value(builder, x))
    return _chained(builder, x, y, builder.fneg(builder.fmul(y, y)))


def _define(
    function: Callable[..., Number],
    operation: Callable[..., Value],
    cases: list[tuple[types.Type, ...]],
) -> None:
    """Teach Numba a function, for each case of (result, *arguments)."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, arguments: tuple[Type, ...], _: object) -> Signature | None:
            return next((typing.signature(*c) for c in cases if c[1:] == tuple(arguments)), None)

    for case in cases:
        lower_builtin(function, *case[1:])(lambda _c, builder, _s, x: operation(builder, *x))


_FLOAT = types.float64
_BINARY = [(_DUAL, _DUAL, _DUAL), (_DUAL, _DUAL, _FLOAT), (_DUAL, _FLOAT, _DUAL)]
for _function in (operator.add, operator.iadd):
    _define(_function, lambda b, x, y: b.fadd(_dual(b, x), _dual(b, y)), _BINARY)
for _function in (operator.sub, operator.isub):
    _define(_function, lambda b, x, y: b.fsub(_dual(b, x), _dual(b, y)), _BINARY)
_define(operator.mul, _product, _BINARY)
_define(operator.neg, lambda b, x: b.fneg(x), [(_DUAL, _DUAL)])
_define(root, _root, [(_DUAL, _DUAL), (_FLOAT, _FLOAT)])
_define(inverse, _inverse, [(_DUAL, _DUAL), (_FLOAT, _FLOAT)])
_define(value, _value, [(_FLOAT, _DUAL), (_FLOAT, _FLOAT)])
