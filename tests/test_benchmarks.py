"""The benchmarks import and are discovered. Nothing is timed."""

import json
import subprocess
import sys
from pathlib import Path

import asv
import numpy as np

from asv_benchmarks import cases
from asv_benchmarks.figures import TABLES


def test_asv_discovers_every_table(tmp_path):
    runner, suite = Path(asv.__file__).with_name("benchmark.py"), Path(cases.__file__).parent
    subprocess.run([sys.executable, runner, "discover", suite, tmp_path / "found"], check=True)
    names = {entry["name"] for entry in json.loads((tmp_path / "found").read_text())}
    assert {f"suite.Figures.track_{name}" for name in TABLES} < names
    assert {"suite.Signals.time_find_tones", "suite.timeraw_first_result"} < names


def test_the_scipy_baseline_finds_the_tones(rng):
    x, truth = cases.separated_tones(rng, 2047, 3)
    np.testing.assert_allclose(np.sort(cases.scipy_baseline(x)), truth, atol=1e-4)
