"""The parser of formulas. The text is checked against a whitelist, and is never executed."""

from __future__ import annotations

import ast
import difflib
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

MAX_LENGTH = 1000
MAX_NESTING = 100
VARIABLES = ("k", "x", "y", "theta", "u")
CONSTANTS = ("pi", "c0")
FUNCTIONS = ("exp", "log", "sin", "cos", "tanh", "sqrt", "abs", "ramp")
GREEK = {"θ": "theta", "κ": "k", "π": "pi"}

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_FOREIGN_CHARACTER = re.compile(r"[^\w\s+\-*/^().,]|[⁰¹²³⁴-⁹]")
#: A number that runs into a name, as in "2k".
_MISSING_PRODUCT = re.compile(r"(?<![\w.])(?>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?=[^\W\d])")
_KEYWORD = re.compile(rf"\b({'|'.join(keyword.kwlist)})\b")
_ONLY_ARITHMETIC = "Use only numbers, names, functions, parentheses and + - * / **."
_INSTEAD = {
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹", "Write a power as k**2 or k^2."),
    **dict.fromkeys("·×", "Write a product with *."),
    **dict.fromkeys("−–", "Write a minus sign as -."),
    **dict.fromkeys("[]{}", "Use round parentheses."),
    **dict.fromkeys(("<", ">", "max", "min", "relu"), "Use ramp(a), which is max(a, 0)."),
    "=": "Give only the right-hand side.",
    "|": "Write |a| as abs(a).",
    "ln": "Write log.",
    "kappa": "The curvature is k.",
    "s": "The position along the curve is u, which runs from 0 to 1.",
}


class Node(NamedTuple):
    """A part of a formula: a "number", a "name", an operator or a function, with its operands."""

    kind: str
    position: int  # in the text, from 0
    operands: tuple[Node, ...] = ()
    number: float = 0.0
    name: str = ""

    def names(self) -> Iterator[str]:
        """Yield every variable, constant and parameter in this part."""
        if self.kind == "name":
            yield self.name
        for operand in self.operands:
            yield from operand.names()


class FormulaError(ValueError):
    """A formula is not valid. The message gives the position, and a suggestion."""


def error_at(text: str, position: int, fault: str, suggestion: str) -> FormulaError:
    """Return the error for a fault at this index of the text."""
    position = max(0, min(position, len(text)))
    start = max(0, position - 30)
    excerpt = re.sub(r"\s", " ", text[start : position + 30])
    return FormulaError(
        f"{fault} at position {position + 1} of the formula. {suggestion}\n"
        f"    {excerpt}\n    {' ' * (position - start)}^"
    )


def parse(text: object, parameters: Collection[str] | None) -> Node:
    """Parse a formula that may use these parameters. With None, any unknown name is a parameter."""
    if not isinstance(text, str):
        raise FormulaError(
            f"The formula must be text, such as 'k**2/2', not {type(text).__name__}."
        )
    if len(text) > MAX_LENGTH:
        raise FormulaError(
            f"The formula has {len(text)} characters, and the limit is {MAX_LENGTH}. Shorten it."
        )
    if not text.strip():
        raise FormulaError("The formula is empty. Give the energy per length, such as 'k**2/2'.")
    _check_characters(text)
    return _Parser(text, parameters).tree()


def as_argument(name: str, value: str) -> str:
    """Return the source code that passes this value for a parameter."""
    return f"**{{{name!r}: {value}}}" if keyword.iskeyword(name) else f"{name}={value}"


def _check_characters(text: str) -> None:
    if foreign := _FOREIGN_CHARACTER.search(text):
        suggestion = _INSTEAD.get(foreign[0], _ONLY_ARITHMETIC)
        raise error_at(text, foreign.start(), f"Unexpected {foreign[0]!r}", suggestion)
    if number := _MISSING_PRODUCT.search(text):
        raise error_at(text, number.end(), "Missing operator", "Write a product with *, as in 2*k.")
    unclosed = []
    for position, character in enumerate(text):
        if character == "(":
            unclosed.append(position)
        elif character == ")" and not unclosed:
            raise error_at(text, position, "Unmatched ')'", "Remove it, or add a '('.")
        elif character == ")":
            unclosed.pop()
        if len(unclosed) > MAX_NESTING:
            raise _too_deep(text, position)
    if unclosed:
        raise error_at(text, unclosed[-1], "Unclosed '('", "Add a ')'.")


def _too_deep(text: str, position: int) -> FormulaError:
    return error_at(text, position, f"Nesting beyond the limit of {MAX_NESTING}", "Simplify it.")


class _Parser:
    """Converts Python's syntax tree of the text, and refuses whatever is not arithmetic."""

    def __init__(self, text: str, parameters: Collection[str] | None) -> None:
        self._text = text
        self._parameters = parameters
        start = len(text) - len(text.lstrip())
        pieces = ["**" if c == "^" else " " if c.isspace() else c for c in text[start:]]
        self._source = "".join(pieces)
        #: For each character of the source, its index in the text.
        self._positions = [start + i for i, piece in enumerate(pieces) for _ in piece] + [len(text)]

    def tree(self) -> Node:
        # A word that Python reserves, such as lambda, is an ordinary name in a formula.
        masked = _KEYWORD.sub(lambda word: "_" * len(word[0]), self._source)
        try:
            return self._node(ast.parse(masked, mode="eval").body, 0)
        except SyntaxError as error:
            offset = min(error.offset or len(self._positions), len(self._positions))
            suggestion = "Check for a missing operand or operator. A product needs *."
            if _KEYWORD.search(self._source):
                suggestion += f" {_ONLY_ARITHMETIC}"
            position = self._positions[offset - 1]
            raise error_at(self._text, position, "Syntax error", suggestion) from None
        except (RecursionError, MemoryError):  # the two ways in which Python's parser gives up
            raise _too_deep(self._text, 0) from None

    def _node(self, node: ast.expr, depth: int) -> Node:
        position = self._positions[len(self._source.encode()[: node.col_offset].decode())]
        if depth > MAX_NESTING:
            raise _too_deep(self._text, position)
        match node:
            case ast.Constant(value=int() | float() as number):
                return Node("number", position, number=float(str(number)))  # a huge one becomes inf
            case ast.Name():
                return Node("name", position, name=self._name(self._spelling(node), position))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._node(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                minus_one = Node("number", position, number=-1.0)
                return Node("*", position, (minus_one, self._node(operand, depth + 1)))
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                operands = (self._node(left, depth + 1), self._node(right, depth + 1))
                return Node(_OPERATORS[type(operator)], position, operands)
            case ast.Call(func=ast.Name() as function, args=arguments):
                name = self._spelling(function)
                self._check_call(name, arguments, position)
                return Node(name, position, (self._node(arguments[0], depth + 1),))
            case ast.Call(func=ast.Attribute(attr=name)) | ast.Attribute(attr=name):
                suggestion = f"Write {name} alone." if name in (*FUNCTIONS, "pi") else ""
                raise error_at(
                    self._text, position, "Unexpected '.'", suggestion or _ONLY_ARITHMETIC
                )
            case ast.Call():
                raise error_at(self._text, position, "Missing operator", "A product needs *.")
        raise error_at(self._text, position, "Unsupported expression", _ONLY_ARITHMETIC)

    def _spelling(self, node: ast.Name) -> str:
        """Return a name as the formula has it, in the Unicode form that Python gives to names."""
        written = self._source.encode()[node.col_offset : node.end_col_offset].decode()
        return unicodedata.normalize("NFKC", written)

    def _name(self, name: str, position: int) -> str:
        name = GREEK.get(name, name)
        if name in FUNCTIONS:
            raise error_at(self._text, position, f"{name} has no argument", f"Write {name}(...).")
        known = (*VARIABLES, *CONSTANTS, *(self._parameters or ()))
        if name in known or self._parameters is None:
            return name
        suggestion = _suggestion(name, known) or f"The variables are {', '.join(VARIABLES)}."
        suggestion += f" If it is a parameter, pass its value, as in {as_argument(name, '1.0')}."
        raise error_at(self._text, position, f"Unknown name {name!r}", suggestion)

    def _check_call(self, name: str, arguments: list[ast.expr], position: int) -> None:
        if GREEK.get(name, name) in (*VARIABLES, *CONSTANTS, *(self._parameters or ())):
            raise error_at(self._text, position, "Missing operator", f"Write {name}*(...).")
        if name not in FUNCTIONS:
            suggestion = f"{_suggestion(name, FUNCTIONS)} The functions are {', '.join(FUNCTIONS)}."
            raise error_at(self._text, position, f"Unknown function {name!r}", suggestion.strip())
        if len(arguments) != 1:
            fault = f"{name} has {len(arguments)} arguments"
            raise error_at(self._text, position, fault, "Give it one.")


def resembled_name(parameter: str) -> str | None:
    """Return the variable or constant for which a parameter's name may have been meant, if any."""
    similar = difflib.get_close_matches(parameter, (*VARIABLES, *CONSTANTS), n=1, cutoff=0.75)
    return {"kappa": "k", "s": "u"}.get(parameter) or next(iter(similar), None)


def _suggestion(name: str, known: Collection[str]) -> str:
    similar = difflib.get_close_matches(name.lower(), known, n=1)
    return _INSTEAD.get(name) or (f"Did you mean {similar[0]}?" if similar else "")
