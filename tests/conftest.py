import os
import signal
from pathlib import Path

import pytest

from pitwise_core.hosting.machine import choose_kernel_cache

ROOT = Path(__file__).resolve().parent.parent

choose_kernel_cache()  # As the product does, so that tests and their commands share compiled kernels.

# A shell's background job ignores Ctrl-C, and so would the commands that the tests send it to.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """The benchmark deposits, which are not ours to ship and so lie beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no benchmark data in {folder}")
    return folder
