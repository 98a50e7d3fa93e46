"""Dual numbers for compiled code, and arrays whose columns have names.

A dual number is a value and its slopes in several directions, held in one machine vector. Code that
uses only +, −, ×, :func:`root` and :func:`inverse` runs on floats and on duals alike, and so gives
its own exact derivatives.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, typing
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

#: The floats in a dual number. Lane 0 is the value, and the others are slopes.
LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_Operation = Callable[..., Any]


def names(columns: str) -> Any:
    """The names of an array's columns, for :func:`named`."""
    return np.dtype([(name, float) for name in columns.split()], align=True)


@intrinsic
def named(_: Any, array: Any, columns: Any) -> Any:
    """The rows of an array as records, in compiled code: ``named(u, names("x y"))[i].y``.

    A third axis holds the lanes of dual numbers.
    """
    number, size = (_DUAL, 8 * LANES) if array.ndim == 3 else (types.float64, 8)
    fields = [
        (name, {"type": number, "offset": size * place})
        for place, name in enumerate(columns.dtype.dtype.names)
    ]
    rows = types.Array(_Row(fields, size * len(fields), False), 1, "A")

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        view = context.make_array(rows)(context, builder)
        shape, strides = ([builder.extract_value(v, 0)] for v in (source.shape, source.strides))
        data = builder.bitcast(source.data, view.data.type)
        context.populate_array(
            view, data=data, shape=shape, strides=strides, itemsize=strides[0], meminfo=None
        )
        return view._getvalue()

    return rows(array, columns), code


def root(x: Any) -> Any:
    """√x."""
    return np.sqrt(x)


def inverse(x: Any) -> Any:
    """1/x."""
    return 1.0 / x


def value(x: Any) -> Any:
    """x without its slopes."""
    return x


class _Dual(types.Type):
    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if other == types.float64 else None


class _Row(types.Record):
    """A record whose fields need not be types that NumPy knows."""

    @property
    def dtype(self) -> Any:
        return np.dtype(f"V{self.size}")


_DUAL = _Dual("dual")
register_model(_Row)(models.RecordModel)


@register_model(_Dual)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@lower_cast(types.float64, _DUAL)
def _from_float(_context: Any, builder: Any, _source: Any, _target: Any, x: Any) -> Any:
    return _with_value(builder, _VECTOR([0.0] * LANES), x)


def _value(builder: Any, x: Any) -> Any:
    return builder.extract_element(x, cgutils.int32_t(0)) if x.type == _VECTOR else x


def _with_value(builder: Any, slopes: Any, x: Any) -> Any:
    return builder.insert_element(slopes, x, cgutils.int32_t(0))


def _dual(builder: Any, x: Any) -> Any:
    return x if x.type == _VECTOR else _from_float(None, builder, None, None, x)


def _scaled(builder: Any, x: Any, factor: Any) -> Any:
    first = _dual(builder, factor)
    spread = builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))
    return builder.fmul(x, spread)


def _product(builder: Any, a: Any, b: Any) -> Any:
    a, b = (a, b) if a.type == _VECTOR else (b, a)
    first = _scaled(builder, a, b)
    if b.type != _VECTOR:
        return first
    return _with_value(builder, builder.fadd(first, _scaled(builder, b, a)), _value(builder, first))


def _chained(builder: Any, x: Any, y: Any, slope: Any) -> Any:
    """The result y of a function whose derivative at x is ``slope``."""
    return _with_value(builder, _scaled(builder, x, slope), y) if x.type == _VECTOR else y


def _root(builder: Any, x: Any) -> Any:
    sqrt = builder.module.declare_intrinsic("llvm.sqrt", [ir.DoubleType()])
    y = builder.call(sqrt, [_value(builder, x)])
    return _chained(builder, x, y, builder.fdiv(y.type(0.5), y))


def _inverse(builder: Any, x: Any) -> Any:
    y = builder.fdiv(ir.DoubleType()(1.0), _value(builder, x))
    return _chained(builder, x, y, builder.fneg(builder.fmul(y, y)))


def _define(function: Any, operation: _Operation, cases: list[tuple[Any, ...]]) -> None:
    """Teach Numba a function, for each case of (result, *arguments)."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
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
