"""Measurements that need a process of their own: start-up, compiling, memory and Ctrl-C."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import fastlk

FIRST_RESULT = "import fastlk, numpy; fastlk.find_tones(numpy.cos(numpy.arange(2047)))"

_POINTS = """
lines = fastlk.plan_lines(scenes.AIRCRAFT_REGION, {budget}, {count})
scene = scenes.aircraft({count}, 0)
x = scenes.add_noise(scene.sample(lines), 10, 0)
def call():
    return len(fastlk.find_points(x, lines))
"""
_SCATTERED = """
from asv_benchmarks import scattered
x, coordinates, region = scattered.{case}(np.random.default_rng(0), {scale})
def call():
    return len(fastlk.find_points(x, coordinates, region))
"""
_SIGNAL = """
x = cases.separated_tones(np.random.default_rng(0), {length}, 10)[0]
def call():
    return len(fastlk.find_tones(x))
"""
_UNEVEN = """
from asv_benchmarks import uneven
sampling = uneven.{name}(np.random.default_rng(0), {count})
x = uneven.three_tones(np.random.default_rng(1), sampling)[0]
def call():
    return len(fastlk.find_tones(x, times=sampling.times, band=sampling.band))
"""
_ARRAY = """
x = cases.three_tones(np.random.default_rng(0), {shape})
def call():
    return len(fastlk.find_tones_nd(x))
"""
_HARD = """
import warnings
from asv_benchmarks import hard
warnings.simplefilter("ignore")
call = hard.{case}(np.random.default_rng(0)).find
call()
"""
_BATCH = """
x = np.broadcast_to(cases.separated_tones(np.random.default_rng(0), 2047, 3)[0], (10**5, 2047))
def call():
    return len(fastlk.find_tones_batch(x))
"""
_TIMED = """
import numpy as np, fastlk
from asv_benchmarks import cases
x = cases.separated_tones(np.random.default_rng(0), {length}, {count})[0]
print(*cases.best_times(lambda: fastlk.find_tones(x, workers=1), rounds=20))
"""
_START = """
import signal, time, numpy as np, fastlk
from fastlk import scenes
from asv_benchmarks import cases
fastlk.warmup()
"""
# Linux can reset a process's high-water mark, and so leave out what making the samples took.
_PEAK = """
import ctypes, re
def kilobytes(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
ctypes.CDLL(None).malloc_trim(0)
open("/proc/self/clear_refs", "w").write("5")
idle, start = kilobytes("VmRSS"), time.perf_counter()
found = call()
print(1024 * (kilobytes("VmHWM") - idle), time.perf_counter() - start, found)
"""


def _start(code, **environment):
    # The package under test comes first: it may be another commit's.
    folders = [str(Path(file).parents[1]) for file in (fastlk.__file__, __file__)]
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        env=os.environ
        | {"PYTHONPATH": os.pathsep.join(folders), "PYTHONDONTWRITEBYTECODE": ""}
        | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def _output(code, **environment):
    process = _start(code, **environment)
    output, errors = process.communicate()
    if process.returncode:
        raise RuntimeError(errors)
    return output


def seconds(code, **environment):
    """Return how long a new process takes to run ``code``."""
    start = time.perf_counter()
    _output(code, **environment)
    return time.perf_counter() - start


def compile_time(code):
    """Return how long ``code`` takes with an empty cache."""
    with tempfile.TemporaryDirectory() as empty:
        return seconds(code, NUMBA_CACHE_DIR=empty)


@cache
def _shipped():
    """Return a folder with a copy of the package that carries its kernels, as a wheel does."""
    from fastlk.kernels.compiler.target import PORTABLE

    folder = tempfile.TemporaryDirectory()
    package, built = Path(folder.name, "fastlk"), Path(folder.name, "built")
    shutil.copytree(Path(fastlk.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    target = {"NUMBA_CPU_NAME": PORTABLE, "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(built)}
    _output("import fastlk; fastlk.warmup()", PYTHONPATH=folder.name, **target)
    next(built.iterdir()).rename(package / "kernels" / "compiled")
    return folder


def _as_shipped():
    return {"PYTHONPATH": os.pathsep.join([_shipped().name, str(Path(__file__).parents[1])])}


def seconds_as_shipped(code):
    """Return how long a new process takes to run ``code`` on a wheel's kernels."""
    elapsed = seconds(code, **_as_shipped())
    if any(Path(_shipped().name, "fastlk").glob("kernels/__pycache__/*.nbc")):
        raise AssertionError("a kernel had to be compiled")
    return elapsed


def portable_and_native(length, count):
    """Return the time of `find_tones` on a wheel's kernels, and on this processor's own."""
    code = _TIMED.format(length=length, count=count)
    return float(_output(code, **_as_shipped())), float(_output(code))


def peak_of_points(count, budget):
    """Return the bytes above the idle process, the seconds and the points found on an aircraft."""
    return map(float, _output(_START + _POINTS.format(count=count, budget=budget) + _PEAK).split())


def peak_of_scattered(case, scale):
    """Return the same for a function of `scattered` that draws a call."""
    return map(float, _output(_START + _SCATTERED.format(case=case, scale=scale) + _PEAK).split())


def peak_of_signal(length):
    """Return the same for a signal of ten tones."""
    return map(float, _output(_START + _SIGNAL.format(length=length) + _PEAK).split())


def peak_of_uneven(name, count):
    """Return the same for three tones on one of the samplings of `uneven`."""
    return map(float, _output(_START + _UNEVEN.format(name=name, count=count) + _PEAK).split())


def peak_of_array(shape):
    """Return the same for an array of three tones."""
    return map(float, _output(_START + _ARRAY.format(shape=shape) + _PEAK).split())


def interrupt_delay(job, waits):
    """Return the longest time from Ctrl-C to the end of a call, pressed after each of ``waits``."""
    setup = {
        "signal": _SIGNAL.format(length=20_000_000),
        "points": _POINTS.format(count=1000, budget=65536),
        "batch": _BATCH,
    }.get(job, _HARD.format(case=job))
    loop = """
signal.signal(signal.SIGINT, signal.default_int_handler)
while True:
    try:
        print(flush=True)
        while True:
            call()
    except KeyboardInterrupt:
        pass
"""
    delays = []
    with _start(_START + setup + loop) as process:
        process.stdout.readline()
        for wait in waits:
            time.sleep(wait)
            start = time.perf_counter()
            process.send_signal(signal.SIGINT)
            if not process.stdout.readline():
                raise RuntimeError(process.stderr.read())
            delays.append(time.perf_counter() - start)
        process.kill()
    return max(delays)
