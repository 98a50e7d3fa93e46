"""A refusal offers only the options that have been tried on that very file, and read it."""

from __future__ import annotations

import ast
import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from ..errors import CurveError

Options = dict[str, Any]

_NAMES = (
    "axes blank_lines columns decimal encoding foreground format frame group labels order "
    "separator sheet skip_columns skip_rows threshold variable"
).split()
_VALUE = r"'[^']*'|\"[^\"]*\"|True|False|\((?:'[^']*'|[^()'])*\)|-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
_HINT = re.compile(rf"\b({'|'.join(_NAMES)})=({_VALUE})?")
#: What to try for a hint that names no value.
_USUAL: dict[str, tuple[object, ...]] = {
    "columns": ((0, 1), (1, 2)),
    "decimal": (".", ","),
    "encoding": ("utf-8", "cp1252", "utf-16"),
    "format": ("csv", "png", "npy", "mat", "svg", "zip", "json", "xlsx"),
    "separator": (",", ";", "\t", " ", "|", ":"),
    "skip_rows": (1, 2, 3),
    "threshold": (0.5, 128),
}
#: The tries of one refusal read at most so many bytes in all, and are at most so many.
_BUDGET = 50 * 10**6
_MOST_TRIES = 60
_NO_OPTION = "No option helps here. Save the outlines as a CSV with the columns x and y."


def with_working_hints(
    error: CurveError, given: Options, read: Callable[[Options], object], size: int
) -> CurveError:
    """The error, less the hints that fail. ``read`` takes options to add to the ``given`` ones."""
    tries = itertools.repeat(None, max(2, min(_MOST_TRIES, _BUDGET // (size + 1))))
    with warnings.catch_warnings(action="ignore"):
        choices = list(_working(error, given, read, tries, {}))
    return CurveError(_reworded(str(error), choices)).offering(choices)


def _working(
    error: CurveError,
    given: Options,
    read: Callable[[Options], object],
    tries: Iterator[None],
    so_far: Options,
) -> Iterator[Options]:
    """The options that read the file. One that raises a new question is tried with answers."""
    questions = []
    for options, _ in zip(_candidates(error, given | so_far), tries, strict=False):
        try:
            read(so_far | options)
        except CurveError as further:
            if not so_far and str(further) != str(error):
                questions.append((further, options))
        else:
            yield so_far | options
    for question, options in questions:
        if not options.keys() & {"format", "separator", "encoding"}:  # these were only guesses
            yield from _working(question, given | options, read, tries, options)


def _candidates(error: CurveError, given: Options) -> list[Options]:
    _, remedies = _parts(str(error))
    hints = _HINT.findall(" ".join(remedies))
    named = [{name: ast.literal_eval(value)} for name, value in hints if value]
    usual = [{name: v} for name, value in hints if not value for v in _USUAL.get(name, ())]
    some = list(error.choices[:: len(error.choices) // 40 + 1])
    found: list[Options] = []
    for options in (*named, *some, *usual):
        if options not in found and not all(given.get(name) == v for name, v in options.items()):
            found.append(options)
    return found


def _parts(message: str) -> tuple[str, list[str]]:
    """The first sentence, which tells the cause, and the others."""
    cause, *remedies = re.split(r"(?<=\.) (?=[A-Z])", message)
    return cause, remedies


def _reworded(message: str, choices: list[Options]) -> str:
    cause, remedies = _parts(message)
    kept = list(filter(None, (_without_failures(sentence, choices) for sentence in remedies)))
    if kept == remedies:
        return message
    if choices and not _HINT.search(" ".join(kept)):
        written = (", ".join(f"{name}={v!r}" for name, v in each.items()) for each in choices[:4])
        kept.append(f"It reads with {' or with '.join(written)}.")
    return " ".join([cause, *(kept or [_NO_OPTION])])


def _without_failures(sentence: str, choices: list[Options]) -> str:
    """The sentence without those of its alternatives that name an option which fails."""

    def works(name: str, value: str) -> bool:
        if value:
            return {name: ast.literal_eval(value)} in choices
        return any(each.keys() == {name} for each in choices)

    clauses = re.split(r"(?=, or |; )", sentence.removesuffix("."))
    kept = [clause for clause in clauses if all(works(*hint) for hint in _HINT.findall(clause))]
    if kept == clauses:
        return sentence
    # What follows a dropped beginning may not stand alone. Its options are listed afresh.
    return "".join(kept) + "." if kept[:1] == clauses[:1] else ""
