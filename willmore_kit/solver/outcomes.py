"""Every way in which a run can end, and every cause that a problem with it can have."""

from __future__ import annotations

from typing import Literal, NamedTuple

from ..support.errors import (
    DEFAULT_SCHEME,
    EARLIER_END,
    FIXED_LENGTH,
    LARGER_N,
    LOWER,
    RAISE,
    SHORTER_STEP,
    Edit,
    Finding,
    Fix,
)

Status = Literal["completed", "steady", "diverged", "interrupted"]


class Cause(NamedTuple):
    """What is to blame for a problem, and the remedy if nothing more specific is known."""

    source: Literal["step", "resolution", "scheme", "flow", "code", "shape"]
    remedy: str
    fixes: tuple[Fix, ...] = ()


ADAPTIVE: Fix = {"dt": None}
ADD_BENDING: Fix = {"energy": Edit("add a multiple of k**2 to {}")}
ADD_WALL: Fix = {"energy": Edit("add a wall to {}")}
DISTURB: Fix = {"start": Edit("pull the dashed curve a little")}
_CORRECT: Fix = {"function": Edit("correct the function, and run the cell again")}

#: The values of ``run.cause``. With the source "shape", the run is still an accurate solution.
CAUSES = {
    "alpha-too-large": Cause("step", "Lower alpha or dt", ({"alpha": LOWER}, SHORTER_STEP)),
    "pile-up": Cause("step", "Lower dt", (SHORTER_STEP,)),
    "gamma-singular": Cause("step", "Stop earlier with stop_eps or steps", EARLIER_END),
    "dt-too-large": Cause(
        "step",
        "Lower dt, or use EqualEdges() without dt.",
        (SHORTER_STEP, ADAPTIVE, DEFAULT_SCHEME),
    ),
    "dt-too-small": Cause(
        "step", "Raise dt, lower stop_eps, or leave both out.", ({"dt": RAISE}, {"stop_eps": LOWER})
    ),
    "too-coarse": Cause("resolution", "Use a larger n.", (LARGER_N,)),
    "too-stiff": Cause("scheme", "Use EqualEdges(), whose steps are implicit.", (DEFAULT_SCHEME,)),
    "no-equilibrium": Cause(
        "flow",
        "Pass an earlier t_end, a c0 other than 0, or a flow that fixes the length.",
        (*EARLIER_END, FIXED_LENGTH),
    ),
    "vanished": Cause(
        "flow",
        "Pass an earlier t_end, fix the length or the area, or add a term such as k**2.",
        ({"flow": "fixed-area"}, ADD_BENDING, *EARLIER_END),
    ),
    "unbounded": Cause(
        "flow",
        "Pass t_end, fix the length, or add a term that holds it, such as a wall.",
        (FIXED_LENGTH, ADD_WALL, *EARLIER_END),
    ),
    "out-of-domain": Cause(
        "flow",
        "Pass an earlier t_end, or change the formula so that it repels the curve there.",
        ({"energy": Edit("change {} so that it repels the curve there")}, *EARLIER_END),
    ),
    "ill-posed": Cause(
        "flow", "A result would depend on n. Add a large enough multiple of k**2.", (ADD_BENDING,)
    ),
    "bad-speed": Cause(
        "code", "Correct it, and continue with run.resume(scheme=Tangential(speed)).", (_CORRECT,)
    ),
    "bad-step": Cause(
        "code", "Correct it, and continue with run.resume(scheme=Stepper(step)).", (_CORRECT,)
    ),
    "error": Cause("code", "Correct them, and run it again."),
    "self-crossing": Cause("shape", "Pass contact=True to prevent that.", ({"contact": True},)),
    "unstable": Cause(
        "shape", "wk.equilibrium finds a stable one, and wk.stability shows the modes.", (DISTURB,)
    ),
}


def finding(cause: str, fact: str, remedy: str | None = None, *fixes: Fix) -> Finding:
    """Return the statement that a run has one of the CAUSES, by default with its usual remedy."""
    usual = CAUSES[cause]
    return Finding(
        fact, usual.remedy if remedy is None else remedy, cause, fixes=fixes or usual.fixes
    )


def source_of(cause: str | None) -> str | None:
    """Return what is to blame for ``run.cause``, or None if a run has no known cause."""
    return CAUSES[cause].source if cause in CAUSES else None


class Ending(NamedTuple):
    """How a run ends.

    ``fact`` may contain {when}, the number of steps and the time; and {shape}, the name of the
    curve that a fixed length and area make rigid.
    """

    status: Status
    fact: str
    cause: str | None = None
    at_rest: bool = False


#: The outcomes of a batch of steps are integers, because compiled code sets them.
ENDINGS: dict[int, Ending] = {}
PAUSED = 0  # nothing has ended the run
BAND_OVERFLOW = -1  # a contact lies outside the band; the integrator reorders it and continues


def _outcome(status: Status, fact: str, cause: str | None = None, at_rest: bool = False) -> int:
    ENDINGS[len(ENDINGS) + 1] = Ending(status, fact, cause, at_rest)
    return len(ENDINGS)


REACHED_STEPS = _outcome("completed", "Completed {when}.")
REACHED_TIME = _outcome("completed", "Completed {when}.")
INTERRUPTED = _outcome("interrupted", "Interrupted after {when}.")
SMALL_DROP = _outcome("steady", "The energy's drop fell below stop_eps after {when}.")
EQUILIBRIUM = _outcome("steady", "Reached equilibrium after {when}.", at_rest=True)
SETTLED = _outcome("steady", "Came to rest, touching itself, after {when}.", at_rest=True)
RIGID = _outcome(
    "steady", "A {shape} is already the equilibrium for its length and area.", at_rest=True
)
NO_SOLUTION = _outcome("diverged", "Diverged after {when}: the solver found no next step.")
STEP_LIMIT = _outcome(
    "diverged", "No equilibrium was reached within the limit of {when}.", "no-equilibrium"
)
# The facts of the others follow "under this energy,".
JUMPED = _outcome(
    "diverged",
    "the next step would jump over a wall, a well or a pole of the formula.",
    "dt-too-large",
)
UNRESOLVED = _outcome(
    "diverged",
    "a wall, a well or a pole of the formula lies between two vertices, and exerts no force on "
    "them.",
    "too-coarse",
)
STALLED = _outcome("diverged", "the steps have become too short to make progress.", "too-stiff")
NOT_AT_REST = _outcome(
    "diverged",
    "no equilibrium was reached within the limits of a run without an end. The curve still moves, "
    "slowly or ever more slowly.",
    "no-equilibrium",
)
UNBOUNDED = _outcome("diverged", "no equilibrium was reached.", "unbounded")
VANISHED = _outcome("diverged", "the curve shrinks to a point.", "vanished")
CUSP = _outcome("diverged", "a loop shrinks to a cusp, where the flow ends.", "vanished")
OUT_OF_DOMAIN = _outcome(
    "diverged",
    "the curve reaches values at which the formula is not defined, or overflows.",
    "out-of-domain",
)
NOT_CONVEX = _outcome(
    "diverged",
    "the flow is ill-posed, since the formula is not convex in k on part of the curve.",
    "ill-posed",
)
NEGATIVE_TENSION = _outcome(
    "diverged",
    "the flow is ill-posed, since the tension f + ∂²f/∂θ² − λ is negative or negligible on part "
    "of the curve, and nothing resists bending.",
    "ill-posed",
)


def is_flow_failure(outcome: int) -> bool:
    """Return whether an outcome belongs to the flow itself, so that no step size avoids it."""
    return outcome in (UNBOUNDED, VANISHED, CUSP, OUT_OF_DOMAIN, NOT_CONVEX, NEGATIVE_TENSION)
