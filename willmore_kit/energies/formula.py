"""The parser of formulas. The text is checked against a whitelist, and is never executed."""

from __future__ import annotations

import ast
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from . import suggestions
from .suggestions import ONLY_ARITHMETIC

MAX_LENGTH = 1000
MAX_NESTING = 100
VARIABLES = ("k", "x", "y", "theta", "u")
CONSTANTS = ("pi", "c0")
FUNCTIONS = ("exp", "log", "sin", "cos", "tanh", "sqrt", "abs", "ramp")
GREEK = {"θ": "theta", "κ": "k", "π": "pi"}

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_KEYWORD = re.compile(rf"\b({'|'.join(keyword.kwlist)})\b")
_NUMBER = r"(?<![\w.])(?>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_POWER = r"\^|\*\*"
#: Notation from elsewhere: a pattern whose group "at" is the place, the fault, and what to write.
_NOTATIONS = [
    (rf"{_NUMBER}(?P<at>[dD])[-+]?\d", "Unexpected exponent", "Write it with e, as in 1e-3."),
    (
        rf"{_NUMBER}(?P<at>_(?=\d)| (?=\d\d\d))",
        "Unexpected separator",
        "Write a number without separators.",
    ),
    (rf"{_NUMBER}(?P<at>[^\W\d])", "Missing operator", "Write a product with *, as in 2*k."),
    (
        rf"(?:[^\W\d]\w*|[)\s]|{_NUMBER})(?P<at>\.)[*/^]",
        "Unexpected '.'",
        "Leave it out: every operator acts on each vertex.",
    ),
    (
        r"\b(?:k|κ|kappa|x|y|theta|θ)\s*(?P<at>\()\s*[st]\s*\)",
        "Unexpected argument",
        "A variable has none. Leave it out, as in k**2/2.",
    ),
    (r"[\w)]\s+(?P<at>ds)\s*$", "Unexpected ds", "Give only the integrand f, without ds."),
    (rf"\bexp\s*(?P<at>{_POWER})", "exp has no argument", "Write the power of e as exp(a)."),
    (
        rf"\b(?:sin|cos|tanh?)\s*(?P<at>{_POWER})\s*\(?\s*-\s*1\b",
        "Unknown inverse function",
        "A formula has no inverse trigonometric functions. A reciprocal is written 1/sin(a).",
    ),
]
_DECIMAL_COMMA = re.compile(rf"{_NUMBER}(?P<at>,)\d")
#: Two operands with nothing between them, as in "2 k" or "(k + 1)k".
_ADJACENT = re.compile(r"(?:[\w.]\s+|\)\s*)(?P<at>[\w.])")
_WITHOUT_PARENTHESES = re.compile(rf"\b(?P<at>{'|'.join(FUNCTIONS)})\s+[\w.]")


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
    for position, character in enumerate(text):
        if suggestion := suggestions.for_character(character):
            raise error_at(text, position, f"Unexpected {character!r}", suggestion)
    for pattern, fault, suggestion in _NOTATIONS:
        if match := re.search(pattern, text):
            raise error_at(text, match.start("at"), fault, suggestion)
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
            raise self._syntax_error(self._positions[offset - 1]) from None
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
            case ast.BinOp(left=ast.Name(id="e"), op=ast.Pow()) if self._varies(node.right):
                suggestion = "If e is Euler's number, write e**a as exp(a)."
                raise error_at(self._text, position, "Variable exponent", suggestion)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                operands = (self._node(left, depth + 1), self._node(right, depth + 1))
                return Node(_OPERATORS[type(operator)], position, operands)
            case ast.Call(func=ast.Name() as function, args=arguments):
                name = self._spelling(function)
                self._check_call(name, len(arguments) + len(node.keywords), position)
                if node.keywords:  # as in ramp(**y)
                    raise self._syntax_error(position)
                return Node(name, position, (self._node(arguments[0], depth + 1),))
            case ast.Call(func=ast.Attribute(attr=name)) if name not in FUNCTIONS:
                suggestion = suggestions.for_function(name, FUNCTIONS)
                raise error_at(self._text, position, f"Unknown function {name!r}", suggestion)
            case ast.Call(func=ast.Attribute(attr=name)) | ast.Attribute(attr=name):
                is_known = name in (*FUNCTIONS, "pi")
                suggestion = f"Write {name} alone." if is_known else suggestions.for_name(name, ())
                raise error_at(
                    self._text, position, "Unexpected '.'", suggestion or ONLY_ARITHMETIC
                )
            case ast.Call():
                raise error_at(self._text, position, "Missing operator", "A product needs *.")
        raise self._comma_error() or error_at(
            self._text, position, "Unsupported expression", ONLY_ARITHMETIC
        )

    def _varies(self, node: ast.expr) -> bool:
        """Return whether an expression contains a variable."""
        names = (self._spelling(part) for part in ast.walk(node) if isinstance(part, ast.Name))
        return any(GREEK.get(name, name) in VARIABLES for name in names)

    def _syntax_error(self, position: int) -> FormulaError:
        """Return the error for text that Python cannot parse, with its most likely reason."""
        text = self._text
        if match := _WITHOUT_PARENTHESES.search(text):
            return error_at(text, match.start(), "Missing '('", f"Write {match['at']}(...).")
        if match := _ADJACENT.search(text):
            suggestion = ONLY_ARITHMETIC if _KEYWORD.search(text) else "A product needs *."
            return error_at(text, match.start("at"), "Missing operator", suggestion)
        suggestion = "Check for a missing operand, or a stray operator or digit."
        return self._comma_error() or error_at(text, position, "Syntax error", suggestion)

    def _comma_error(self) -> FormulaError | None:
        """Return the error for a comma inside a number, if the text has one."""
        if match := _DECIMAL_COMMA.search(self._text):
            suggestion = "Write a number with a decimal point and no separators, as in 0.5 or 1000."
            return error_at(self._text, match.start("at"), "Unexpected ','", suggestion)
        return None

    def _spelling(self, node: ast.Name) -> str:
        """Return a name as the formula has it, in the Unicode form that Python gives to names."""
        written = self._source.encode()[node.col_offset : node.end_col_offset].decode()
        return unicodedata.normalize("NFKC", written)

    def _name(self, name: str, position: int) -> str:
        name = GREEK.get(name, name)
        if name in FUNCTIONS:
            suggestion = f"Write {name}(a), and a power of it as {name}(a)**2."
            raise error_at(self._text, position, f"{name} has no argument", suggestion)
        known = (*VARIABLES, *CONSTANTS, *(self._parameters or ()))
        if name in known or self._parameters is None:
            return name
        suggestion = (
            suggestions.for_name(name, known) or f"The variables are {', '.join(VARIABLES)}."
        )
        suggestion += f" If it is a parameter, pass its value, as in {as_argument(name, '1.0')}."
        raise error_at(self._text, position, f"Unknown name {name!r}", suggestion)

    def _check_call(self, name: str, count: int, position: int) -> None:
        """Raise unless this is a function, and has one argument."""
        if GREEK.get(name, name) in (*VARIABLES, *CONSTANTS, *(self._parameters or ())):
            raise error_at(self._text, position, "Missing operator", f"Write {name}*(...).")
        if name not in FUNCTIONS:
            suggestion = suggestions.for_function(name, FUNCTIONS)
            raise error_at(self._text, position, f"Unknown function {name!r}", suggestion)
        if count != 1:
            fault = f"{name} has {count} arguments"
            suggestion = "Give it one."
            if name == "log":
                suggestion += " For the base b, write log(a)/log(b)."
            if _DECIMAL_COMMA.search(self._text):
                suggestion += " The decimal mark is a point."
            raise error_at(self._text, position, fault, suggestion)
