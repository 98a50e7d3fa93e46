"""Dual numbers for compiled code, and arrays with named columns.

A dual number is a value and its derivatives in several directions, stored in one SIMD vector. Code
that uses only +, −, ×, :func:`sqrt` and :func:`reciprocal` runs on floats and on dual numbers, and
so computes its own exact derivatives.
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

#: The number of floats in a dual number. Lane 0 is the value, and the others are derivatives.
LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)

# Types of compiled code. A type checker cannot follow Numba's types, so these are only names.
Number: TypeAlias = Any  # a float or a dual number
Record: TypeAlias = Any  # one row of a structured array, whose fields are attributes
Records: TypeAlias = Any  # a structured array
Columns: TypeAlias = Any  # a structured dtype
# The arguments that Numba passes to a function that emits LLVM IR.
Builder: TypeAlias = ir.IRBuilder
Value: TypeAlias = ir.Value
Lowering: TypeAlias = tuple[Signature, Callable[..., Value | None]]


def names(columns: str) -> Columns:
    """Return a dtype that names the columns of an array, for :func:`named`."""
    return np.dtype([(name, float) for name in columns.split()], align=True)


@intrinsic
def named(_: object, array: types.Array, columns: types.DType) -> Lowering:
    """View the rows of an array as records, in compiled code: ``named(u, names("x y"))[i].y``.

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


def sqrt(x: Number) -> Number:
    """Return √x, for a float or a dual number."""
    return np.sqrt(x)


def reciprocal(x: Number) -> Number:
    """Return 1/x, for a float or a dual number."""
    return 1.0 / x


def value(x: Number) -> Number:
    """Return the value of a dual number without its derivatives. A float is unchanged."""
    return x


class _Dual(types.Type):
    def can_convert_from(self, _: object, other: Type) -> Conversion | None:
        return Conversion.safe if other == types.float64 else None


class _Row(types.Record):
    """A record whose fields need not be types that NumPy knows."""

    @property
    def dtype(self) -> Columns:
        return np.dtype(f"V{self.size}")

    def can_convert_to(self, context: object, other: Type) -> None:
        """Refuse. Numba would convert a record to one with fewer fields, and warn about that."""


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


def _with_value(builder: Builder, derivatives: Value, x: Value) -> Value:
    return builder.insert_element(derivatives, x, cgutils.int32_t(0))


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


def _chained(builder: Builder, x: Value, y: Value, derivative: Value) -> Value:
    """Apply the chain rule, given the value y and the derivative of a function at x."""
    return _with_value(builder, _scaled(builder, x, derivative), y) if x.type == _VECTOR else y


def _root(builder: Builder, x: Value) -> Value:
    sqrt = builder.module.declare_intrinsic("llvm.sqrt", [ir.DoubleType()])
    y = builder.call(sqrt, [_value(builder, x)])
    return _chained(builder, x, y, builder.fdiv(y.type(0.5), y))


def _reciprocal(builder: Builder, x: Value) -> Value:
    y = builder.fdiv(ir.DoubleType()(1.0), _value(builder, x))
    return _chained(builder, x, y, builder.fneg(builder.fmul(y, y)))


def _define(
    function: Callable[..., Number],
    operation: Callable[..., Value],
    cases: list[tuple[types.Type, ...]],
) -> None:
    """Register a function with Numba, for each signature (result, *arguments) in ``cases``."""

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
_define(sqrt, _root, [(_DUAL, _DUAL), (_FLOAT, _FLOAT)])
_define(reciprocal, _reciprocal, [(_DUAL, _DUAL), (_FLOAT, _FLOAT)])
_define(value, _value, [(_FLOAT, _DUAL), (_FLOAT, _FLOAT)])
