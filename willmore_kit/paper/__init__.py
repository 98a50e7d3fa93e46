"""The paper's five examinations and 22 figures, as data.

Miyazaki, Kemmochi, Sogabe and Zhang, "A structure-preserving numerical method for the fourth-order
geometric evolution equations for planar curves", arXiv:2208.12473. The notebooks, the explorer's
presets, the tests and ``willmore-kit reproduce`` all read these definitions.
"""

from .examinations import EXPERIMENTS, FIGURES, Experiment, Figure, run, runs, start
from .verdicts import comparison

__all__ = ["EXPERIMENTS", "FIGURES", "comparison", "run", "runs", "start"]


def __dir__() -> list[str]:
    return __all__
