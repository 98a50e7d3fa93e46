"""The paper's scheme with the user's own tangential velocity."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Finding
from ..geometry import Array
from .base import Scheme, StepError
from .paper import PaperScheme


@dataclass(frozen=True)
class Tangential(PaperScheme):
    """The paper's scheme with w = speed(curve, dt), in plain NumPy. It needs a fixed ``dt``.

        ΔX_i/Δt = −δB_i + λ δL_i + μ δA_i + w_i T_i + γ δB_i

    ``speed`` is called once a step with the old polygon, of shape (N, 2) and in your units, and
    the run's ``dt``. It returns N speeds; a positive one moves vertex i towards vertex i + 1.
    γ restores the energy identity whatever they are.

    >>> def speed(curve, dt):  # Deckelnick's, with α = 50
    ...     r = np.hypot(*(curve - np.roll(curve, 1, axis=0)).T)
    ...     return 50 * (1 / r - 1 / np.roll(r, -1))
    >>> Tangential(speed)
    Tangential(speed)
    """

    speed: Callable[[Array, float], ArrayLike]

    _asks_python = True

    def __post_init__(self) -> None:
        if not callable(self.speed):
            raise ValueError(f"Tangential needs a function speed(curve, dt), not {self.speed!r}.")

    def __repr__(self) -> str:
        name = getattr(self.speed, "__name__", "")
        return f"Tangential({name if name.isidentifier() else 'speed'})"

    def _velocities(self, curve: Array, dt: float) -> Array:
        shape = curve.shape[:1]
        try:
            answer = self.speed(curve, dt)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            fault = f"raised {type(error).__name__}: {error} (in {place.name}, line {place.lineno})"
        else:
            w = _as_array(answer)
            if w.dtype.kind not in "iuf":
                fault = f"returned {type(answer).__name__} that is not real numbers"
            elif w.shape != shape:
                fault = f"returned the shape {w.shape} in place of {shape}"
            elif not np.isfinite(w).all():
                fault = f"returned NaN or infinity, at vertex {np.isfinite(w).argmin()}"
            else:
                return w
        fact = f"your speed function {fault}. It must return one finite number for each vertex."
        remedy = "Correct it, and go on with run.resume(scheme=Tangential(speed))."
        raise StepError(Finding(fact, remedy, "bad-speed"))

    def _against_pile_up(self) -> str:
        return "Change the speed function, or lower dt"

    def _saved(self) -> dict[str, Any]:
        return {}  # a file holds no code

    @classmethod
    def _restored(cls, saved: Mapping[str, Any]) -> Scheme:
        return cls(not_saved)

    def _check_runnable(self) -> None:
        if self.speed is not_saved:
            not_saved()


def not_saved(*_: Any) -> Array:
    """Stands for the speed of a run that was loaded from a file."""
    raise ValueError(
        "A saved run stores no code, so its speed function is gone. "
        "Pass the scheme again: run.resume(scheme=wk.Tangential(speed))."
    )


def _as_array(answer: Any) -> Array:
    if type(answer) is np.ndarray:
        return answer
    try:
        return np.ma.filled(answer, np.nan) if np.ma.is_masked(answer) else np.asarray(answer)
    except (TypeError, ValueError):
        return np.array(None)
