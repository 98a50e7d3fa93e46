"""A formula as a flat list of operations, and its evaluation with NumPy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..geometry import Array
from .formula import VARIABLES, Node, error_at
from .rules import (
    ABS,
    ADD,
    AFFINE,
    COS,
    EXP,
    LOG,
    MULTIPLY,
    OF_EDGE,
    OF_VERTEX,
    POWER,
    RAMP,
    RECIPROCAL,
    SIN,
    SQRT,
    TANH,
    THETA,
)

#: The code of each function for the compiled interpreter, and its NumPy form.
_FUNCTIONS: dict[str, tuple[int, Callable[[Any], Any]]] = {
    "exp": (EXP, np.exp),
    "log": (LOG, np.log),
    "sin": (SIN, np.sin),
    "cos": (COS, np.cos),
    "tanh": (TANH, np.tanh),
    "sqrt": (SQRT, np.sqrt),
    "abs": (ABS, np.abs),
    "ramp": (RAMP, lambda a: np.maximum(a, 0.0)),
    "reciprocal": (RECIPROCAL, np.reciprocal),
}
_BY_CODE = dict(_FUNCTIONS.values())
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}
#: An integer power up to this is computed by products.
_MAX_PRODUCT_POWER = 64
_LOW_DEGREE = 4


class Operation(NamedTuple):
    """One operation. ``a`` and ``b`` number its operands: the variables, then earlier results."""

    code: int
    a: int
    b: int = 0
    factor: float = 1.0  # of a in AFFINE, and of b in ADD; the exponent in POWER
    offset: float = 0.0


def operations_of(tree: Node, text: str, constants: Mapping[str, float]) -> list[Operation]:
    """Flatten a parsed formula, with the constant parts computed. The last result is its value."""
    builder = _Builder(text, constants)
    with np.errstate(all="ignore"):
        result = builder.value(tree)
    operations = list(builder.numbers)
    if isinstance(result, float):
        return [Operation(AFFINE, VARIABLES.index("u"), factor=0.0, offset=result)]
    if not operations or result != len(VARIABLES) + len(operations) - 1:
        operations.append(Operation(AFFINE, result))
    return operations


def density(operations: list[Operation], **variables: Any) -> Array:
    """Return the last result of :func:`evaluate`, broadcast to the shape of all the variables."""
    values = evaluate(operations, **variables)
    shape = np.broadcast(*values[: len(VARIABLES)]).shape
    return values[-1] if values[-1].shape == shape else np.broadcast_to(values[-1], shape)


def evaluate(operations: list[Operation], **variables: Any) -> list[Array]:
    """Return the variables and the result of each operation. Outside the domain they are NaN.

    Each result has the broadcast shape of its own operands only.
    """
    values = [np.asarray(variables[name], float) for name in VARIABLES]
    with np.errstate(all="ignore"):
        for code, a, b, factor, offset in operations:
            if code == AFFINE:
                values.append(factor * values[a] + offset)
            elif code == ADD:
                values.append(values[a] + factor * values[b])
            elif code == MULTIPLY:
                values.append(values[a] * values[b])
            elif code == POWER:
                values.append(values[a] ** factor)
            else:
                values.append(_BY_CODE[code](values[a]))
    return values


def without_walls(operations: list[Operation]) -> list[Operation]:
    """Return the operations with 0 in place of each ramp that depends on the position."""
    results = evaluate(operations, k=0, x=[0], y=[0], theta=0, u=0)[len(VARIABLES) :]
    return [
        Operation(AFFINE, operation.a, factor=0.0)
        if operation.code == RAMP and result.ndim
        else operation
        for operation, result in zip(operations, results, strict=True)
    ]


def spontaneous_curvature(operations: list[Operation]) -> float | None:
    """Return c if the formula expands to (k − c)²/2, and otherwise None."""
    polynomials = {VARIABLES.index("k"): np.array([1.0, 0.0])}  # the highest power comes first
    with np.errstate(all="ignore"):
        for number, (code, a, b, factor, offset) in enumerate(operations, start=len(VARIABLES)):
            if code not in (AFFINE, ADD, MULTIPLY) or not {a, b} <= polynomials.keys():
                return None
            if code == AFFINE:
                result = np.polyadd(factor * polynomials[a], [offset])
            elif code == ADD:
                result = np.polyadd(polynomials[a], factor * polynomials[b])
            else:
                result = np.convolve(polynomials[a], polynomials[b])
            if len(result) > 3:
                return None
            polynomials[number] = result
        c = 0.0 - result[-2]
        is_bending = len(result) == 3 and np.allclose(result, [0.5, -c, c * c / 2], 1e-15, 0)
    return float(c) if is_bending and np.isfinite(result).all() else None


def variables_used(operations: list[Operation]) -> list[int]:
    """Return for each operation whether it depends on θ and on the other variables, in two bits."""
    uses = [OF_EDGE if name == "theta" else OF_VERTEX for name in VARIABLES]
    for code, a, b, _, _ in operations:
        uses.append(uses[a] | uses[b] if code in (ADD, MULTIPLY) else uses[a])
    return uses[len(VARIABLES) :]


def has_function_of_k(operations: list[Operation]) -> bool:
    """Return whether the formula depends on k other than as a polynomial."""
    with_k = {VARIABLES.index("k")}
    for number, (code, a, b, _, _) in enumerate(operations, start=len(VARIABLES)):
        if a in with_k and code not in (AFFINE, ADD, MULTIPLY):
            return True
        if a in with_k or (b in with_k and code in (ADD, MULTIPLY)):
            with_k.add(number)
    return False


def has_low_degree(operations: list[Operation]) -> bool:
    """Return whether the formula is a polynomial of low degree in x, y, u, sin θ and cos θ."""
    degrees = [0 if name == "k" else 1 for name in VARIABLES]
    for code, a, b, _, _ in operations:
        if code in (ADD, MULTIPLY):
            degrees.append(max(degrees[a], degrees[b]) if code == ADD else degrees[a] + degrees[b])
        elif code == AFFINE or not degrees[a] or (code in (SIN, COS) and a == THETA):
            degrees.append(degrees[a])
        else:
            return False
    return degrees[-1] <= _LOW_DEGREE


class _Builder:
    """Collects the operations. A value is a float if it is constant, or else its number, an int."""

    def __init__(self, text: str, constants: Mapping[str, float]) -> None:
        self._text = text
        self._constants = constants
        self.numbers: dict[Operation, int] = {}  # so that a repeated part is computed once

    def value(self, node: Node) -> int | float:
        if node.kind == "name":
            return (
                VARIABLES.index(node.name) if node.name in VARIABLES else self._constants[node.name]
            )
        operands = [self.value(operand) for operand in node.operands]
        if all(isinstance(operand, float) for operand in operands):
            return self._constant(node, operands)
        if node.kind in _FUNCTIONS:
            return self._append(_FUNCTIONS[node.kind][0], int(operands[0]))
        a, b = operands
        if node.kind == "**":
            return self._power(a, b, node)
        if node.kind == "/":
            if isinstance(b, float):
                return self._product(a, self._finite(np.divide(1.0, b), node.operands[1]))
            return self._product(a, self._append(RECIPROCAL, b))
        if node.kind == "*":
            return self._product(a, b)
        return self._sum(a, b, sign=1.0 if node.kind == "+" else -1.0)

    def _constant(self, node: Node, operands: list[float]) -> float:
        if node.kind == "number":
            return self._finite(node.number, node)
        function: Callable[..., Any] = _OPERATORS.get(node.kind) or _FUNCTIONS[node.kind][1]
        return self._finite(function(*operands), node)

    def _finite(self, number: Any, node: Node) -> float:
        if not np.isfinite(number):
            suggestion = (
                "Check for a division by 0, a root or log of a negative number, or overflow."
            )
            raise error_at(self._text, node.position, "Undefined constant", suggestion)
        return float(number)

    def _sum(self, a: int | float, b: int | float, sign: float) -> int:
        if isinstance(a, float):
            return self._append(AFFINE, int(b), factor=sign, offset=a)
        if isinstance(b, float):
            return self._append(AFFINE, a, offset=sign * b)
        return self._append(ADD, a, b, factor=sign)

    def _product(self, a: int | float, b: int | float) -> int:
        if isinstance(a, float):
            return self._append(AFFINE, int(b), factor=a)
        if isinstance(b, float):
            return self._append(AFFINE, a, factor=b)
        return self._append(MULTIPLY, a, b)

    def _power(self, base: int | float, exponent: int | float, node: Node) -> int | float:
        if isinstance(base, float) or isinstance(exponent, int):
            position = node.operands[1].position
            raise error_at(
                self._text, position, "Variable exponent", "Write a**b as exp(b*log(a))."
            )
        if exponent == 0:
            return 1.0
        if exponent % 1 or abs(exponent) > _MAX_PRODUCT_POWER:
            return self._append(POWER, base, factor=exponent)
        if exponent < 0:
            base = self._append(RECIPROCAL, base)
        result = base
        for digit in f"{int(abs(exponent)):b}"[1:]:  # exponentiation by squaring
            result = self._product(result, result)
            if digit == "1":
                result = self._product(result, base)
        return result

    def _append(self, code: int, a: int, b: int = 0, factor: float = 1, offset: float = 0) -> int:
        operation = Operation(code, a, b, factor, offset)
        return self.numbers.setdefault(operation, len(VARIABLES) + len(self.numbers))
