import os
from pathlib import Path

import pytest

from pitwise._hosting.machine import choose_kernel_cache

ROOT = Path(__file__).resolve().parent.parent

choose_kernel_cache()  # As the product does, so that tests and their commands share compiled kernels.


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """The benchmark deposits, which are not ours to ship and so lie beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no benchmark data in {folder}")
    return folder
