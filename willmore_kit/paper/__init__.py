"""The paper's five examinations and 22 figures, as data.

Miyazaki, Kemmochi, Sogabe and Zhang, "A structure-preserving numerical method for the fourth-order
geometric evolution equations for planar curves", arXiv:2208.12473. The notebooks, the explorer's
presets, the tests and ``willmore-kit reproduce`` all read these definitions.
"""

from ._comparison import comparison
from ._examinations import EXPERIMENTS, FIGURES, Experiment, Figure, run, runs, start

__all__ = ["EXPERIMENTS", "FIGURES", "comparison", "run", "runs", "start"]
