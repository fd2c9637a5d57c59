import os
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def rng(request):
    """A generator seeded by the test's name. FASTLK_SEED gives every test other scenes."""
    return np.random.default_rng(
        [int(os.environ.get("FASTLK_SEED", 0)), *request.node.name.encode()]
    )


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("FASTLK_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the measured recordings are not in {folder}: set FASTLK_DATA")
    return folder
