import os
import signal

import pytest

os.environ["WILLMORE_KIT_QUIET"] = "1"  # no progress bars, and no notice of compilation


@pytest.fixture
def keyboard():
    """Ctrl-C as at a terminal. A process that a shell started in the background ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
