"""The driver: a start that is given, and a problem that it leaves as it was."""

import pickle

import numpy as np
import pytest

from fastlk._geometry.array_lines import prepare_array
from fastlk._geometry.uneven import prepare_times
from fastlk._input.options import make_request
from fastlk._input.samples import as_samples
from fastlk.kernels import engine
from fastlk.kernels.compiler.pool import Pool
from fastlk.kernels.geometries import load_signal
from fastlk.kernels.loading import load_samples
from fastlk.kernels.records import Problem
from fastlk.kernels.register.line import OneLine

from ..signals import complex_noise
from .jobs import PLAIN


def request_for(x):
    return make_request(as_samples("x", x), x.size, x.ndim, False, None, 1e-6, 0, 0, "auto")


def test_a_start_is_fitted_first(rng):
    """Gaps make a tone and its alias alike, so the start decides between them."""
    x = 50 * np.exp(2j * np.pi * 0.1 * np.arange(201)) + complex_noise(rng, 201)
    x[1::2] = np.nan
    geometry, loaded = load_signal(x.view(float), 2, 1.0, None)
    problem = Problem(OneLine(), PLAIN, geometry, loaded, request_for(x), 0.0, 0)
    for frequency in 0.1, -0.4:
        solution = engine.solve(problem, np.array([[45.0, 5.0, frequency + 3e-4]]), Pool(1))
        assert solution.positions.ravel() == pytest.approx([frequency], abs=1e-4)
        assert abs(solution.amplitudes.ravel()) == pytest.approx([50], abs=1)


def calibrated(rng):
    x = np.exp(1j * np.indices((8, 40)).sum(axis=0)) * rng.uniform(0.5, 2, (8, 1))
    x += 0.01 * complex_noise(rng, 8, 40)
    prepared = prepare_array(x.shape, None, False, (1.0, 1.0), 0)[1]
    return prepared.pose(x, request_for(x)), "gains"


def aliased(rng):
    times = np.arange(200) + rng.normal(0, 1e-5, 200)
    x = np.exp(1j * times) + 0.1 * complex_noise(rng, 200)
    x[50] = 100
    known = prepare_times(times, None, 0.0, (-1.2, 1.2), 1.2, False)
    return Problem(*known, load_samples(x.view(float), 2), request_for(x), 0.0, 0), "aliases"


@pytest.mark.parametrize("pose", [calibrated, aliased])
def test_a_call_overwrites_nothing_that_it_is_given(rng, pose):
    problem, found = pose(rng)
    before = pickle.dumps(problem)
    solution = engine.solve_compiled(problem, engine.no_start(problem.geometry), None)
    assert len(getattr(solution, found))
    assert pickle.dumps(problem) == before
