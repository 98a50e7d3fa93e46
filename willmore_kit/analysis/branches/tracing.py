"""Follows a whole branch, on the coarsest mesh that shows how its limit is connected."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import steps
from .family import Family, Solved, along_the_parameter, parameter_of
from .rows import Special, Traced, dips, in_the_limit
from .steps import Half

#: A branch is followed with at most this N, or with the second if only its stability is in doubt.
MAX_N = 768
_MAX_N_IN_DOUBT = 384


class Seed(NamedTuple):
    """The first points of a branch, one for each way; and the branch point that it leaves."""

    starts: list[Solved]
    origin: Special | None


def trace(family: Family, seed: Seed, tol: float, stop: Callable[[], bool]) -> Traced:
    """Follow a branch, with twice as many vertices for as long as that could change the result."""
    while _is_displaced(family, seed) and (finer := _finer(family, seed)):
        seed = finer
    tried: list[list[Half]] = []
    while True:
        n = family.edge_count(seed.starts[0].state)
        halves = _halves(family, seed, tol, stop)
        reasons = [half.reason for half in halves]
        if steps.INTERRUPTED in reasons:
            traced = in_the_limit(family, seed.origin, max([*tried, halves], key=_reach), tol, stop)
            return traced._replace(reasons=[steps.INTERRUPTED, *traced.reasons[1:]])
        if tried and _reach(halves) < _reach(tried[-1]) / 10:  # round-off has taken over
            return in_the_limit(family, seed.origin, tried[-1], tol, stop)
        is_coarse = n < _MAX_N_IN_DOUBT
        needs_more = (steps.UNRESOLVED in reasons and n < MAX_N) or (
            is_coarse and any(_may_have_missed(family, half) for half in halves)
        )
        if not (needs_more and (finer := _finer(family, seed))):
            traced = in_the_limit(family, seed.origin, halves, tol, stop)
            is_whole = traced.rows and steps.IN_DOUBT not in traced.reasons
            if is_whole or not is_coarse or not (finer := _finer(family, seed)):
                return traced
        tried.append(halves)
        seed = finer


def _is_displaced(family: Family, seed: Seed) -> bool:
    """Return whether a side branch's mesh shifts its branch point by more than a step in p."""
    start = seed.starts[0].state
    if seed.origin is None or family.edge_count(start) >= _MAX_N_IN_DOUBT:
        return False
    return bool(abs(parameter_of(start) - seed.origin.limit.values[0]) > steps.MAX_STEP)


def _reach(halves: list[Half]) -> float:
    """Return how far a branch has been followed."""
    return sum(half.points[-1].place for half in halves)


def _halves(family: Family, seed: Seed, tol: float, stop: Callable[[], bool]) -> list[Half]:
    halves: list[Half] = []
    for start in seed.starts:
        if halves and halves[0].reason == steps.CLOSES:
            break
        place, step = 0.0, steps.FIRST_STEP
        if seed.origin:
            origin = family.on_mesh(seed.origin.event.located.state, family.edge_count(start.state))
            place = step = min(step, family.norm(start.state - origin, origin))
        solved = family.solve(start.state, start.tangent) or start  # so that its mesh holds it
        solved.state[-1, 0] = parameter_of(start.state)
        point = steps.point_at(family, solved, place, step, 0)
        # A start on an end of the range stays there on the finer meshes.
        if family.span == 1 and parameter_of(point.state) in (0, 1):
            point = point._replace(normal=along_the_parameter(point.state))
        halves.append(steps.follow(family, point, tol, stop))
    return halves


def _finer(family: Family, seed: Seed) -> Seed | None:
    """Return the seed with twice as many edges, or None if such a mesh lacks it."""
    starts = []
    for start in seed.starts:
        n = 2 * family.edge_count(start.state)
        state, direction = (family.on_mesh(array, n) for array in start[:2])
        if seed.origin is None:
            direction = along_the_parameter(state) * np.sign(parameter_of(direction))
        elif seed.origin.event.change:  # the origin moves in p, so fix the distance in shape
            direction[-1, 0] = 0.0
        if (solved := family.solve(state, direction)) is None:
            return None
        if seed.origin is None:
            solved.state[-1, 0] = parameter_of(state)
        starts.append(solved)
    return Seed(starts, seed.origin)


def _may_have_missed(family: Family, half: Half) -> bool:
    """Return whether a finer mesh may let a branch go on, or give it further special points."""
    points = half.points
    return half.reason == steps.STUCK or any(
        points[i - 1].unstable == points[i].unstable == points[i + 1].unstable
        and any(steps.is_in_doubt(family, point) for point in points[i - 1 : i + 2])
        for i in dips(points)
    )
