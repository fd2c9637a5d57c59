"""The kernels of `spectrum`, each against a naive version."""

import numpy as np
import pytest

from fastlk.kernels.compiler.pool import Pool
from fastlk.kernels.sampling.even import EvenLines
from fastlk.kernels.spectrum import interpolation
from fastlk.kernels.spectrum import mesh as spectrum

from ..signals import naive_lowpass
from .jobs import random_job


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("length", [8, 33, 5000, 70_001, 270_000])
def test_spectrum_on_and_off_the_mesh(rng, length, filtered):
    job, x = random_job(rng, [length], real=False, gaps=length > 8)
    job = job._replace(matched=job.samples)
    seen = spectrum.take_spectrum(EvenLines(), job, 7.0, filtered, Pool(1))
    weights = naive_lowpass(x[:, 0] / (length // 2 + 1)) if filtered else np.ones(length)
    weights = weights * (job.layout.present if len(job.layout.present) else 1.0)
    np.testing.assert_allclose(seen.weights[0], [weights.sum(), weights @ weights])
    frequencies = np.concatenate([np.arange(4) / seen.mesh.shape[1], rng.uniform(-1, 1, 20)])
    naive = np.exp(-2j * np.pi * frequencies[:, None] * x.T) @ (weights * ([1, 1j] @ job.samples))
    series = np.empty((2, interpolation.TERMS))
    found = [interpolation.read_spectrum(seen.mesh[0], f, series) * seen.scale for f in frequencies]
    np.testing.assert_allclose(found, naive, atol=3e-6 * np.sqrt(length))
    power = seen.power[0, :4] * seen.scale**2
    np.testing.assert_allclose(power, abs(naive[:4]) ** 2 / (weights @ weights), rtol=1e-3)
