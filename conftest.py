"""Set before any test or notebook kernel starts: no progress bars, no compilation notice."""

import os

os.environ["WILLMORE_KIT_QUIET"] = "1"
