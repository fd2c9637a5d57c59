import os

import numpy as np
import pytest

from asv_benchmarks.cases import data_folder


@pytest.fixture
def rng(request):
    """A generator seeded by the test's name. FASTLK_SEED gives every test other scenes."""
    return np.random.default_rng(
        [int(os.environ.get("FASTLK_SEED", 0)), *request.node.name.encode()]
    )


@pytest.fixture(scope="session")
def data():
    folder = data_folder()
    if not folder.is_dir():
        pytest.skip(f"the measured recordings are not in {folder}: set FASTLK_DATA")
    return folder
