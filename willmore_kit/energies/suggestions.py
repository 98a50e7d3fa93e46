"""What to write instead of a character, a name or a function that a formula may not use.

A suggestion must keep the meaning. So a name is corrected only if it is a slip of the fingers, and
never because it looks like another: cosh is not cos.
"""

from __future__ import annotations

import itertools
import unicodedata
from collections.abc import Collection

ONLY_ARITHMETIC = "Use only numbers, names, functions, parentheses and + - * / **."
_RAMP = "Use ramp(a), which is a where a > 0, and otherwise 0. So ramp(-y) acts where y < 0."


def _table(entries: dict[str, str]) -> dict[str, str]:
    """Return a dict with a key for each word in the keys of the entries."""
    return {key: advice for keys, advice in entries.items() for key in keys.split()}


_CHARACTERS = _table(
    {
        "· ⋅ ∙ • × ∗": "Write a product with *.",
        "÷ ∕ ⁄": "Write a quotient with /.",
        "− – — ‐": "Write a minus sign as -.",
        "[ ] { }": "Use round parentheses.",
        "< > ≤ ≥": _RAMP,
        "=": "Give only the right-hand side.",
        "|": "Write |a| as abs(a).",
        "√": "Write √a as sqrt(a).",
        "∫ ∮": "Give only the integrand f.",
        "\\ $": r"This is not LaTeX. Write \frac{1}{2}\kappa^2, for example, as k**2/2.",
        "' ′": f"A formula has no derivatives and no quotes. {ONLY_ARITHMETIC}",
    }
)
#: By the tag that Unicode gives to a variant form of other characters.
_FORMS = {
    "<super>": "Write a power as k**2 or k^2.",
    "<sub>": "Write a subscript as ordinary text, as in c0.",
    "<fraction>": "Write a fraction with a slash, as in k**2/2.",
}
#: The usual names of functions that a formula lacks, in lower case, and how to write each. The
#: parentheses keep the meaning inside any expression.
_EQUIVALENTS = _table(
    {
        "tan tg": "(a) as (sin(a)/cos(a))",
        "cot ctg": "(a) as (cos(a)/sin(a))",
        "sec": "(a) as (1/cos(a))",
        "csc cosec": "(a) as (1/sin(a))",
        "sind": "(a) as sin(pi*a/180)",
        "cosd": "(a) as cos(pi*a/180)",
        "cosh": "(a) as ((exp(a) + exp(-a))/2)",
        "sinh": "(a) as ((exp(a) - exp(-a))/2)",
        "sech": "(a) as (2/(exp(a) + exp(-a)))",
        "coth": "(a) as (1/tanh(a))",
        "atanh arctanh": "(a) as (log((1 + a)/(1 - a))/2)",
        "asinh arcsinh": "(a) as log(a + sqrt(a**2 + 1))",
        "ln": "(a) as log(a)",
        "log10": "(a) as (log(a)/log(10))",
        "log2": "(a) as (log(a)/log(2))",
        "log1p": "(a) as log(1 + a)",
        "exp2": "(a) as exp(a*log(2))",
        "expm1": "(a) as (exp(a) - 1)",
        "sqr square": "(a) as (a)**2",
        "cbrt": "(a) as (a)**(1/3), if a is positive",
        "pow power": "(a, b) as (a)**(b)",
        "hypot": "(a, b) as sqrt((a)**2 + (b)**2)",
        "fabs absolute": "(a) as abs(a)",
        "relu": "(a) as ramp(a)",
        "max maximum fmax": "(a, 0) as ramp(a), and in general as (b + ramp(a - b))",
        "min minimum fmin": "(a, 0) as (-ramp(-a)), and in general as (b - ramp(b - a))",
        "sigmoid expit": "(a) as (1/(1 + exp(-a)))",
        "softplus": "(a) as log(1 + exp(a))",
    }
)
#: Names that people use for a variable or a constant, and how a formula writes that.
_MEANINGS = _table(
    {
        "kappa": "The curvature is k.",
        "phi φ angle": "The angle of the tangent is theta.",
        "s": "The position along the curve is u, which runs from 0 to 1.",
        "r": "The distance from the origin is sqrt(x**2 + y**2).",
        "k0 k_0 c_0 kappa0 κ0": "The spontaneous curvature is c0.",
        "e": "Euler's number is exp(1), and its power is exp(a).",
        "ds": "Give only the integrand f, without ds.",
    }
)


def for_character(character: str) -> str | None:
    """Return what to write instead of a character, or None if a formula may contain it."""
    if advice := _CHARACTERS.get(character):
        return advice
    if character.isspace() or character in "+-*/^().," or f"a{character}".isidentifier():
        return None
    return _FORMS.get(unicodedata.decomposition(character).partition(" ")[0], ONLY_ARITHMETIC)


def for_function(name: str, functions: Collection[str]) -> str:
    """Return what to write instead of an unknown function."""
    if equivalent := _EQUIVALENTS.get(name.lower()):
        return f"Write {name}{equivalent}."
    return f"{_correction(name, functions)} The functions are {', '.join(functions)}.".strip()


def for_name(name: str, known: Collection[str]) -> str:
    """Return a sentence on what an unknown name may have been meant for, or ""."""
    if name in _EQUIVALENTS and len(name) > 2:  # a function without its argument
        return for_function(name, ())
    return _MEANINGS.get(name) or _correction(name, known)


def _correction(name: str, known: Collection[str]) -> str:
    meant = next((word for word in known if _is_a_slip(name.lower(), word.lower())), None)
    return "" if meant is None else f"Did you mean {meant}?"


def _is_a_slip(typed: str, word: str) -> bool:
    """Return whether they differ only by a doubled letter, two swapped ones or a missing one."""
    if len(word) < 3:  # c0, pi and the like are too short to be recognised
        return typed == word
    slips = {word}
    for i, j in itertools.pairwise(range(len(word) + 1)):
        slips.add(word[:j] + word[i:])
        slips.add(word[:i] + word[j : j + 1] + word[i] + word[j + 1 :])
        if len(word) > 3 and i > 0:
            slips.add(word[:i] + word[j:])
    return typed in slips
