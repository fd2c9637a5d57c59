"""The residual and the gradient, by each of the fast sums, against NumPy."""

import numpy as np
import pytest

from fastlk.kernels.amplitudes.joint import Joint
from fastlk.kernels.compiler.pool import Pool
from fastlk.kernels.fit import residual

from .jobs import PLAIN, naive_jacobian, random_job


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("lengths", "count"),
    [
        ([9], 1),
        ([1301], 3),
        ([700], 300),
        ([40_001], 2),
        ([300, 41, 256], 5),
        ([900, 801], 200),
        ([16, 64, 200, 239], 3),
        ([150, 35], 900),
        ([2] * 20, 6),
        ([39] * 9, 29),
        ([128] * 70, 16),
        ([255] * 8, 7),
    ],
)
def test_residual_and_gradient(rng, lengths, count, real, gaps):
    job, x = random_job(rng, lengths, real, gaps)
    parameters = rng.uniform(-0.5, 0.5, (count, 2 + x.shape[1]))
    jacobian = naive_jacobian(job, x, parameters)
    naive = job.samples.ravel() - np.einsum("skp,kp->s", jacobian[..., :2], parameters[:, :2])
    cost, linear = residual.subtract(
        Joint(), PLAIN, job, parameters, np.empty((0, len(x))), Pool(2)
    )
    gradient = residual.downhill(Joint(), PLAIN, job, parameters, linear, Pool(2))
    np.testing.assert_allclose(job.residual.ravel(), naive, atol=1e-10)
    assert cost == pytest.approx(naive @ naive, rel=1e-11)
    expected = np.einsum("skp,s->kp", jacobian, naive)
    assert np.all(np.abs(gradient - expected) < 1e-9 * np.abs(expected).max(axis=0))
