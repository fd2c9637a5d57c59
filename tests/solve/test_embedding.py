"""fastlk inside other programs. Each scenario of `embedded.py` runs in a process of its own."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fastlk

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module", autouse=True)
def _warm_cache():
    fastlk.warmup()


def start(*arguments, cwd=ROOT, **environment):
    return subprocess.Popen(
        [sys.executable, *arguments],
        cwd=cwd,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def finish(process):
    with process:
        try:
            output, _ = process.communicate(timeout=300)
        finally:
            process.kill()
    if "No threading layer could be loaded" in output:
        pytest.skip("this threading layer is not installed")
    assert process.returncode == 0, output
    return output


@pytest.mark.parametrize("layer", ["omp", "workqueue"])
@pytest.mark.parametrize("scenario", ["threads", "pools", "workers", "warm", "memory"])
def test_scenario(scenario, layer):
    settings = {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "3"}
    assert f"{scenario} passed" in finish(start("-m", "tests.solve.embedded", scenario, **settings))


def test_a_dask_cluster_that_loses_a_worker():
    pytest.importorskip("distributed")
    assert "cluster passed" in finish(start("-m", "tests.solve.embedded", "cluster"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("layer", ["omp", "workqueue"])
@pytest.mark.parametrize("job", ["batch", "points", "signal"])
def test_ctrl_c_stops_a_job_midway(job, layer):
    process = start("-m", "tests.solve.embedded", "interrupted", job, NUMBA_THREADING_LAYER=layer)
    if process.stdout.readline() == "started\n":
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
    assert "interrupted passed" in finish(process)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_signal_at_any_moment_leaves_the_process_sound():
    assert "alarms passed" in finish(start("-m", "tests.solve.embedded", "alarms"))


@pytest.fixture
def installed(tmp_path):
    """A copy of the package, and a way to compile one small kernel of it in a new process."""
    shutil.copytree(ROOT / "fastlk", tmp_path / "fastlk", ignore=lambda *_: ["__pycache__"])
    code = "import fastlk; print(fastlk.__file__, fastlk.paper.kernel(2, 1.0).round(6))"

    def run(**environment):
        settings = {"NUMBA_CACHE_DIR": "", "PYTHONPATH": ""} | environment
        path, value = finish(start("-c", code, cwd=tmp_path, **settings)).split()
        assert Path(path).is_relative_to(tmp_path)
        return float(value)

    return tmp_path / "fastlk", run


def test_an_install_with_nowhere_to_write(installed):
    package, run = installed
    # A file in place of each folder stops even the superuser.
    for marker in list(package.rglob("__init__.py")):
        marker.with_name("__pycache__").touch()
    home = str(package / "__pycache__")
    assert run(HOME=home, XDG_CACHE_HOME=home) == fastlk.paper.kernel(2, 1.0).round(6)
    assert not list(package.rglob("*.nbi"))


def test_a_changed_callee_never_runs_stale(installed):
    package, run = installed
    before, callee = run(), package / "kernels" / "numerics" / "phasors.py"
    assert list(package.rglob("synthesis*.nbi"))
    callee.write_text(callee.read_text().replace("turn = wrap(cycles)", "turn = 0.0 * cycles"))
    assert (before, run()) == (fastlk.paper.kernel(2, 1.0).round(6), 1.0)


def test_a_cache_that_names_a_record_since_renamed(installed):
    package, _ = installed
    code = "from fastlk.kernels.numerics.mesh_fft import *; x = empty_mesh(1, 32)[0]"
    code += "; padded_transform(make_plan(32), x[:16], x)"
    for _ in range(2):
        finish(start("-c", code, cwd=package.parent, NUMBA_CACHE_DIR="", PYTHONPATH=""))
        assert list(package.rglob("*padded_transform*.nbi"))
        for source in package.rglob("*.py"):
            source.write_text(re.sub(r"\bPlan\b", "Tables", source.read_text("utf-8")), "utf-8")


def test_importing_loads_nothing_optional():
    code = "import sys, fastlk; fastlk.find_tones([1, 2, 3, 4] * 8); print(*sys.modules)"
    heavy = {"matplotlib", "pandas", "dask", "h5py", "tqdm", "scipy.signal", "scipy.io"}
    assert not (heavy | {"fastlk.cli", "fastlk.files"}) & set(finish(start("-c", code)).split())
