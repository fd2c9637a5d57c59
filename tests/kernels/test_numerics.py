"""The kernels of `numerics`, each against a naive version."""

import numpy as np
import pytest

from fastlk.kernels.numerics import cholesky, phasors, vectors


def test_phasor_is_the_complex_exponential(rng):
    cycles = np.concatenate([rng.uniform(-1, 1, 200), np.arange(-8, 9) / 8])
    found = [phasors.phasor(c + 1024) for c in cycles]
    np.testing.assert_allclose(found, np.exp(2j * np.pi * ((cycles + 1024) - 1024)), atol=2e-15)


@pytest.mark.parametrize("length", [2, 3, 16, 101])
@pytest.mark.parametrize("frequency", [0.0, 1e-9, 1e-3, 0.013, 0.5, -0.37, 1.0, 2.4])
def test_dirichlet_is_the_sum(length, frequency):
    t = np.arange(length) - length // 2
    for power, found in enumerate(phasors.dirichlet(frequency, length)):
        naive = np.sum(t**power * np.exp(2j * np.pi * frequency * t))
        assert abs(found - naive) < 1e-13 * length ** (power + 1)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 100])
def test_ascending_is_a_stable_sort(rng, count):
    keys = rng.integers(0, 20, count).astype(float)
    np.testing.assert_array_equal(vectors.ascending(keys), np.argsort(keys, kind="stable"))


def test_cholesky_solves(rng):
    square = rng.normal(size=(9, 12))
    matrix, right = square @ square.T, rng.normal(size=9)
    factor, solution = matrix.ravel().copy(), right.copy()
    cholesky.factorise(factor, 9)
    cholesky.solve(factor, solution)
    np.testing.assert_allclose(matrix @ solution, right, atol=1e-11)
