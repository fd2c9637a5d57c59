"""Records by address and borrowed references must leave a kernel's meaning as Python's."""

import gc
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

import fastlk
from fastlk.kernels.compiler.jit import kernel
from fastlk.kernels.compiler.remaking import replaced, reshaped
from fastlk.kernels.compiler.tuned import caching
from fastlk.kernels.records import Fit, Model


@pytest.fixture
def live_blocks():
    """Count the arrays that kernels have made and not freed."""

    def count():
        gc.collect()
        stats = rtsys.get_allocation_stats()
        return stats.mi_alloc - stats.mi_free

    fastlk.paper.kernel(2, 0.0)
    _nrt_python.memsys_enable_stats()
    yield count
    _nrt_python.memsys_disable_stats()


@kernel
def make_fit(value):
    table = np.full((2, 3), value)
    return Fit(Model(table + 1.0, int(value)), value, table, table + 2.0, table + 3.0)


@kernel
def total(fit):
    return fit.model.parameters[1, 2] + fit.linear[0, 0] * fit.statistics[1, 1] + fit.cost


def swaps(first, turns):
    second, seen = make_fit(5.0), 0.0
    for turn in range(turns):
        first, second = second, make_fit(total(first) % 7.0 + turn)
        seen = 3.0 * seen + total(first) - total(second)
    return seen


def outlives_its_owner(fit, turns):
    seen = 0.0
    for _ in range(turns):
        model, row, fit = fit.model, fit.linear[1], make_fit(fit.cost + 1.0)
        # These would take the place of anything that had been freed.
        other = make_fit(-9.0)
        seen = 3.0 * seen + model.parameters[0, 0] + model.terms + row[2] + total(other)
    return seen


def unpacks(fit, turns):
    seen = 0.0
    for _ in range(turns):
        (_, cost, linear, _, _), last = fit, fit[4]
        fit = make_fit(cost + 1.0)
        seen = 10.0 * seen + linear[0, 0] + last[1, 1]
    return seen


def remakes(fit, turns):
    for turn in range(turns):
        before, flat = fit, reshaped(fit.covariance, (6,))
        fit = replaced(fit, cost=flat[5] + turn, model=make_fit(fit.cost).model)
        fit = Fit(
            fit.model, fit.cost + before.cost, before.statistics, reshaped(flat, (2, 3)), fit.linear
        )
    return total(fit)


def gathers(fit, turns):
    seen = 0.0
    for turn in range(turns):
        fit = make_fit(fit.cost + 1.0)
        brief, lasting = replaced(fit, cost=3.0), Model(fit.linear, turn)
        seen += total(brief) + total(replaced(make_fit(seen % 5.0), linear=fit.linear + 1.0))
        fit = make_fit(fit.cost + 1.0)
        seen += total(make_fit(-9.0)) + lasting.parameters[1, 1]
    return seen


@pytest.mark.parametrize("function", [swaps, outlives_its_owner, unpacks, remakes, gathers])
def test_a_kernel_does_what_its_source_does_and_frees_all(function, live_blocks, monkeypatch):
    # The cache's key knows nothing of this file.
    monkeypatch.setattr(caching, "keep", lambda *_: None)
    compiled, fit = kernel(function), make_fit(2.0)
    compiled(fit, 0)
    given, before = pickle.dumps(fit), live_blocks()
    assert [compiled(fit, turns) for turns in range(5)] == [function(fit, t) for t in range(5)]
    assert (pickle.dumps(fit), live_blocks()) == (given, before)


def test_what_would_not_be_counted_is_refused():
    def listed(value):
        return make_fit(value), [value]

    with pytest.raises(Exception, match="cannot hold"):
        kernel(listed)(1.0)


@pytest.mark.filterwarnings("ignore::fastlk.FastlkWarning")
def test_calls_on_threads_free_all_that_they_allocate(rng, live_blocks):
    x = np.cumsum(rng.normal(size=1 << 17)) + 99.0 * np.cos(np.arange(1 << 17))
    x[9] = 1e6
    lines = fastlk.plan_lines([(-0.5, 0.5)] * 2, 20_000)
    echoes = fastlk.scenes.random_points(70, np.eye(2), seed=rng).sample(lines)
    calls = [
        lambda: fastlk.find_tones(x),
        lambda: fastlk.find_tones(x[:300]),
        lambda: fastlk.find_tones_batch(x.reshape(64, -1)),
        lambda: fastlk.find_shared_tones(x.reshape(64, -1)),
        lambda: fastlk.find_modes(x[:999]),
        lambda: fastlk.find_points(echoes, lines),
    ]

    def run():
        with ThreadPoolExecutor(2) as threads:
            return list(threads.map(lambda call: len(call().amplitudes), calls))

    counts, before = run(), live_blocks()
    assert (run(), live_blocks()) == (counts, before)
