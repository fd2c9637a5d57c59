"""The tuned build gives what Numba's stock rules give, with freed memory overwritten at once.

``python -m tests.kernels.test_builds CASE DRIVER FILE`` stores a case's results from either build.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import fastlk
from fastlk import Lines, plan_lines, scenes
from fastlk._solve import search
from fastlk.kernels import channels, engine, signals
from fastlk.kernels.compiler import target

from ..signals import complex_noise, phases, quietly, waves


def signal(rng, length):
    x = waves(length, rng.uniform(0.05, 0.45, 3), phases(rng, 3) * [1, 0.5, 0.2])
    return x + 0.05 * complex_noise(rng, length)


def tones(rng):
    for length in rng.integers(40, 3000, 20):
        x, times = signal(rng, length), np.arange(length)
        red = np.convolve(rng.normal(size=length + 9), np.full(10, 0.05), "valid")
        gaps, spike = rng.random(length) < 0.2, 99.0 * (times == 9)
        for record in x, x.real + red, x + spike + times / length, np.where(gaps, np.nan, x):
            yield fastlk.find_tones(record)


def uneven(rng):
    for length in rng.integers(100, 3000, 10):
        times = np.sort(rng.uniform(0, length, length))
        yield fastlk.find_tones(np.cos(times) + rng.normal(0, 0.1, length), times=times)


def shared(rng):
    for length in rng.integers(40, 300, 10):
        x = np.outer(phases(rng, 8), signal(rng, length)) + 0.1 * complex_noise(rng, 8, length)
        yield fastlk.find_shared_tones(x)


def modes(rng):
    for length in rng.integers(200, 900, 10):
        x = waves(length, [0.1, 0.3]) * np.exp(-3 * np.arange(length) / length)
        yield fastlk.find_modes(x + 0.01 * complex_noise(rng, length))


def points(rng):
    for lines in 3 * [plan_lines([(-0.5, 0.5)] * 2, 2000), Lines.star(np.eye(2), 256)]:
        samples = scenes.random_points(6, np.eye(2), seed=rng).sample(lines)
        yield fastlk.find_points(scenes.add_noise(samples, 10, rng), lines)


CASES = {case.__name__: case for case in (tones, uneven, shared, modes, points)}


def drive_from_python():
    """Compile only the stages, which takes the stock build a fifth of the time."""
    search._solve_short, engine.solve_compiled = signals.solve_signal, engine.solve
    channels.solve_channels_compiled = channels.solve_channels
    channels.solve_modes_compiled = channels.solve_modes


def results_of(case, stock, driver, file):
    settings = os.environ | {"PYTHONMALLOC": "debug", target.STOCK: stock}
    command = [sys.executable, "-m", __name__, case, driver, file]
    subprocess.run(command, cwd=Path(__file__).parents[2], env=settings, check=True)
    build, results = pickle.loads(file.read_bytes())
    assert ("stock" in build) == (stock == "1")
    return results


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("driver", ["python", "compiled"])
def test_both_builds_give_the_same(driver, case, tmp_path):
    tuned = results_of(case, "0", "compiled", tmp_path / "tuned")
    stock = results_of(case, "1", driver, tmp_path / "stock")
    for one, other in zip(tuned, stock, strict=True):
        assert (len(one), one.doubts) == (len(other), other.doubts)
        misses = np.abs(one.amplitudes - other.amplitudes)
        assert np.all(misses <= 0.05 * one.amplitude_errors)
        np.testing.assert_allclose(one.amplitude_errors, other.amplitude_errors, rtol=0.01)


@pytest.mark.parametrize("case", CASES)
def test_no_result_depends_on_memory_that_has_been_freed(case, tmp_path):
    overwritten = results_of(case, "0", "compiled", tmp_path / "results")
    usual = quietly(list, CASES[case](np.random.default_rng(0)))
    for one, other in zip(overwritten, usual, strict=True):
        np.testing.assert_equal(one.to_dict(), other.to_dict())
        np.testing.assert_equal(one.amplitude_errors, other.amplitude_errors)


@pytest.mark.parametrize(("version", "is_stock"), [((0, 63), False), ((0, 999), True)])
def test_an_untested_numba_gets_the_stock_build(monkeypatch, version, is_stock):
    monkeypatch.delenv(target.STOCK, raising=False)
    monkeypatch.setattr(numba, "version_info", numba.version_info._replace(short=version))
    assert target.is_stock() == is_stock


def test_the_stock_build_compiles_a_kernel_and_keeps_it(tmp_path):
    program = (
        "import fastlk; from fastlk.kernels.compiler import jit, notice\n"
        "print(fastlk.paper.kernel(2, 1.0), jit.build.__name__, notice.kernels_compiled() > 0)"
    )
    settings = os.environ | {target.STOCK: "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    for has_compiled in "True", "False":
        printed = subprocess.check_output([sys.executable, "-c", program], env=settings, text=True)
        value, *rest = printed.split()
        assert float(value) == pytest.approx(fastlk.paper.kernel(2, 1.0))
        assert rest == ["fastlk.kernels.compiler.stock", has_compiled]


if __name__ == "__main__":
    from fastlk.kernels.compiler.jit import build

    case, driver, file = sys.argv[1:]
    if driver == "python":
        drive_from_python()
    found = quietly(list, CASES[case](np.random.default_rng(0)))
    Path(file).write_bytes(pickle.dumps((build.__name__, found)))
