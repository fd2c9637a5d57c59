"""fastlk inside other programs. Each scenario of `embedded.py` runs in a process of its own."""

import os
import signal
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

import pytest

import fastlk

from ..marks import slow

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


@pytest.mark.parametrize(
    ("scenario", "layer"),
    [
        *product(["threads", "pools", "workers", "failing"], ["omp", "workqueue"]),
        ("warm", "omp"),
        ("memory", "workqueue"),
        slow("warm", "workqueue"),
        slow("memory", "omp"),
    ],
)
def test_scenario(scenario, layer):
    settings = {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "3"}
    assert f"{scenario} passed" in finish(start("-m", "tests.solve.embedded", scenario, **settings))


def test_a_hosts_own_kernels_compile_as_they_do_without_fastlk():
    alone, beside = (
        finish(start("-m", "tests.solve.host_kernels", *flag)) for flag in ([], ["with-fastlk"])
    )
    assert "atomicrmw" in alone
    assert beside == alone


def test_a_dask_cluster_that_loses_a_worker():
    pytest.importorskip("distributed")
    assert "cluster passed" in finish(start("-m", "tests.solve.embedded", "cluster"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("job", "layer"),
    [*product(["batch", "points", "signal", "hard batch"], ["omp", "workqueue"]), ("short", "omp")],
)
def test_ctrl_c_stops_a_job_midway(job, layer):
    process = start("-m", "tests.solve.embedded", "interrupted", job, NUMBA_THREADING_LAYER=layer)
    if process.stdout.readline() == "started\n":
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
    assert "interrupted passed" in finish(process)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_signal_at_any_moment_leaves_the_process_sound():
    assert "alarms passed" in finish(start("-m", "tests.solve.embedded", "alarms"))


def test_importing_loads_nothing_optional():
    code = "import sys, fastlk; fastlk.find_tones([1, 2, 3, 4] * 8); print(*sys.modules)"
    heavy = {"matplotlib", "pandas", "dask", "h5py", "tqdm", "scipy.signal", "scipy.io"}
    assert not (heavy | {"fastlk.cli", "fastlk.files"}) & set(finish(start("-c", code)).split())
