from . import curves
from ._resampling import resample
from .errors import *
from .evolution import evolve
from .geometry import *
from .gradients import *
from .schemes import *
