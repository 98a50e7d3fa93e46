"""Errors that suggest reader options. An option is suggested only if it reads that very file."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ...support.errors import CurveError

Options = dict[str, Any]

#: The attempts for one error read at most this many bytes in all, and are at most this many.
_MAX_BYTES_TRIED = 50 * 10**6
_MAX_ATTEMPTS = 60
#: Of a long list of candidates, such as the frames of a stack, about this many are tried.
_MAX_CANDIDATES = 40
_MAX_SHOWN = 4
#: If a guess at one of these leads to another error, the guess was probably wrong.
_GUESSES = {"format", "separator", "encoding"}
_NO_OPTION = "No option helps here. Save the outlines as a CSV with the columns x and y."


class Hint(NamedTuple):
    """A sentence that suggests options. The candidates are written in place of its "{}"."""

    sentence: str
    candidates: Sequence[Options]

    def __str__(self) -> str:
        return self.sentence.replace("{}", _as_arguments(self.candidates[:_MAX_SHOWN]))


def hint(sentence: str, **values: Iterable[object]) -> Hint:
    """Return a hint with a candidate for each value: ``hint("Pass {}.", skip_rows=[1, 2])``."""
    return Hint(sentence, [{name: value} for name in values for value in values[name]])


TRY_FORMATS = hint("Or pass {}.", format=["csv", "png", "npy", "mat", "svg", "zip", "json", "xlsx"])


class Refusal(CurveError):
    """The reason why a file is not read, and the remedies: plain sentences, or hints."""

    def __init__(self, cause: str, *remedies: str | Hint) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedies = remedies

    def __str__(self) -> str:
        usable = (each for each in self.remedies if isinstance(each, str) or each.candidates)
        return " ".join([self.cause, *map(str, usable)])


def with_working_hints(
    refusal: Refusal, given: Options, read: Callable[[Options], object], size: int
) -> CurveError:
    """Try every hint of a refusal, and return an error that suggests only what worked.

    Args:
        refusal: What reading the file raised.
        given: The options with which it was read.
        read: Reads the file again, with further options.
        size: The size of the file in bytes, which limits the number of attempts.
    """
    attempts = itertools.repeat(None, max(2, min(_MAX_ATTEMPTS, _MAX_BYTES_TRIED // (size + 1))))
    with warnings.catch_warnings(action="ignore"):
        choices = list(_working(refusal, given, read, attempts, {}))
    sentences = []
    for remedy in refusal.remedies:
        if isinstance(remedy, str):
            sentences.append(remedy)
        elif working := [each for each in choices if _extends_any(each, remedy.candidates)]:
            sentences.append(str(remedy._replace(candidates=working)))
    return CurveError(" ".join([refusal.cause, *(sentences or [_NO_OPTION])])).offering(choices)


def _working(
    refusal: Refusal,
    given: Options,
    read: Callable[[Options], object],
    attempts: Iterator[None],
    so_far: Options,
) -> Iterator[Options]:
    """Yield the options that read the file. If one leads to a new refusal, try its hints too."""
    follow_ups = []
    for options, _ in zip(_candidates(refusal, given | so_far), attempts, strict=False):
        try:
            read(so_far | options)
        except Refusal as further:
            if not so_far and further.cause != refusal.cause and not options.keys() & _GUESSES:
                follow_ups.append((further, options))
        except CurveError:
            continue
        else:
            yield so_far | options
    for follow_up, options in follow_ups:
        yield from _working(follow_up, given | options, read, attempts, options)


def _candidates(refusal: Refusal, given: Options) -> list[Options]:
    """Return the distinct options that the hints suggest, except those that were given already."""
    found: list[Options] = []
    for remedy in refusal.remedies:
        candidates = () if isinstance(remedy, str) else remedy.candidates
        for options in candidates[:: len(candidates) // _MAX_CANDIDATES + 1]:
            if options not in found and not _extends_any(given, [options]):
                found.append(options)
    return found


def _extends_any(options: Options, candidates: Iterable[Options]) -> bool:
    """Return whether the options include all the values of one of the candidates."""
    return any(
        all(name in options and repr(options[name]) == repr(value) for name, value in each.items())
        for each in candidates
    )


def _as_arguments(alternatives: Iterable[Options]) -> str:
    written = (
        " with ".join(f"{name}={value!r}" for name, value in options.items())
        for options in alternatives
    )
    return " or ".join(dict.fromkeys(written))
