"""The kernels for an amplitude in each channel, beside naive versions."""

import numpy as np
import pytest
from scipy import stats

from asv_benchmarks.trials import unit_noise
from fastlk.kernels.amplitudes.projection import downhill_in_channels, fit_channels
from fastlk.kernels.atoms.steady import Steady
from fastlk.kernels.compiler.pool import Pool
from fastlk.kernels.noise.thresholds import mean_detection_threshold
from fastlk.kernels.numerics.compression import compress

from .jobs import channel_job


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(("channels", "length"), [(7, 3), (257, 8), (600, 31)])
def test_compression_keeps_the_mean_products(rng, parts, channels, length):
    samples = rng.normal(size=(parts, channels * length))

    def products(values):
        rows = (np.array([1, 1j])[:parts] @ values).reshape(-1, length)
        return rows.conj().T @ rows / len(rows)

    np.testing.assert_allclose(products(compress(samples, length)), products(samples), atol=1e-13)


def naive_cost(x, positions, terms):
    """Return the least squared misfit of each channel by itself, summed."""
    places, cost = np.indices(x.shape[1:]).reshape(x.ndim - 1, -1), 0.0
    waves = np.exp(2j * np.pi * positions @ places)
    columns = [*(waves if np.iscomplexobj(x) else [*waves.real, *waves.imag])]
    columns = np.transpose(columns + [(places[-1] / x.shape[-1]) ** p for p in range(terms)])
    for row in x.reshape(len(x), -1):
        present = ~np.isnan(row)
        cost += np.linalg.lstsq(columns[present], row[present])[1].sum()
    return cost


@pytest.mark.parametrize("kind", ["complex", "real"])
@pytest.mark.parametrize("gaps", ["none", "common", "own"])
@pytest.mark.parametrize(
    ("shape", "terms"), [((9, 20), 0), ((5, 3000), 3), ((9, 3, 30), 1), ((4, 4, 5), 1)]
)
def test_cost_and_gradient(rng, kind, gaps, shape, terms):
    x, q = unit_noise(rng, kind, *shape), len(shape) - 1
    if gaps != "none":
        x[np.broadcast_to(rng.random(shape[gaps == "common" :]) < 0.1, shape)] = np.nan
    form, job = channel_job(x, Steady())
    x = x / job.options.unit - job.options.mean
    parameters = np.zeros((3, 2 + q))
    parameters[:, 2:] = np.linspace(0.1, 0.4, 3)[:, None] + rng.uniform(0, 0.02, (3, q))
    cost, linear = fit_channels(form, job, parameters, terms, Pool(2))
    assert cost == pytest.approx(naive_cost(x, parameters[:, 2:], terms), rel=1e-10)
    step = rng.normal(size=(3, q)) * 1e-5 / shape[-1]
    fall = naive_cost(x, parameters[:, 2:] - step, terms) - naive_cost(
        x, parameters[:, 2:] + step, terms
    )
    gradient = downhill_in_channels(form.amplitudes, form, job, parameters, linear, Pool(2))
    assert 4 * np.sum(gradient[:, 2:] * step) == pytest.approx(fall, rel=1e-4)


@pytest.mark.parametrize("channels", [1.0, 2.5, 40.0, 1e5])
def test_the_threshold_solves_the_rate_of_a_chi_square_process(channels):
    total = channels * mean_detection_threshold(np.log(100), 1, 1e9 * channels**0.5, 1e-3, channels)
    assert 100 * np.sqrt(total) * stats.gamma.pdf(total, channels) == pytest.approx(1e-3, rel=0.02)
