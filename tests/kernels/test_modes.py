"""The kernels of damped components, against plain NumPy."""

import numpy as np
import pytest

from fastlk.kernels.amplitudes.projection import downhill_in_channels, fit_channels
from fastlk.kernels.atoms.damped import Damped
from fastlk.kernels.fit.columns import column_products
from fastlk.kernels.form import some_channels
from fastlk.kernels.numerics.geometric import geometric_sums
from fastlk.kernels.sampling.even import EvenLines

from .jobs import channel_job

# Frequencies, and dampings in nepers per sample.
MODES = np.array(
    [[0.11, 0.01], [0.112, -0.02], [0.3, 0.0], [-0.41, 1.5], [0.2, -0.9], [0.3001, 1e-5]]
)
ROWS = np.column_stack([np.zeros((len(MODES), 2)), MODES / [1, 2 * np.pi]])


@pytest.mark.parametrize("length", [1, 2, 9, 1000])
@pytest.mark.parametrize("rate", [0.0, 1e-9, 4e-4, 2e-3, 0.7, 800.0])
@pytest.mark.parametrize("frequency", [0.0, 1e-8, 1e-4, 0.002, -0.37, 0.5, 1.0])
def test_geometric_sums(length, rate, frequency):
    t = np.arange(length)
    terms = t ** np.arange(3)[:, None] * np.exp((2j * np.pi * frequency - rate) * t)
    sums = np.array(geometric_sums(rate, frequency, length))
    assert np.all(abs(sums - terms.sum(axis=1)) <= 1e-11 * (1 + abs(terms).sum(axis=1)))


def columns_of(length, real, orders):
    """Return the columns in the order of `column_products`."""
    t = np.arange(length)[:, None]
    sizes = np.exp(-MODES[:, 1] * (t - (length - 1) * (MODES[:, 1] < 0)))
    sizes /= np.sqrt(np.mean(sizes**2, axis=0))
    waves = sizes * np.exp(2j * np.pi * MODES[:, 0] * (t - length // 2))
    times = t - np.mean(t * sizes**2, axis=0)
    columns = np.hstack([waves, times * waves, 1j * times * waves][:orders])
    columns = (columns[..., None] * [1, 1j]).reshape(length, -1)
    return columns.real if real else columns


def samples(rng, length, real, gaps):
    x = rng.normal(size=(2, length * (2 - real))).view(float if real else complex)
    x[:, {"none": [], "few": slice(20, 31), "many": slice(5, -5, 3)}[gaps]] = np.nan
    return x


CASES = pytest.mark.parametrize(
    ("length", "real", "gaps"),
    [
        (n, real, gaps)
        for n in (61, 700)
        for real in (False, True)
        for gaps in ("none", "few", "many")
    ],
)


@CASES
def test_inner_products(rng, length, real, gaps):
    x = samples(rng, length, real, gaps)
    columns = columns_of(length, real, 3)[~np.isnan(x[0])]
    channel = some_channels(EvenLines(), channel_job(x, Damped())[1].layout, 0, 1)
    products = column_products(EvenLines(), Damped(), channel, ROWS, np.empty((0, length)), 3)
    expected = (columns.conj().T @ columns).real
    scales = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(products / scales, expected / scales, atol=1e-10)


@CASES
def test_residual_and_gradient(rng, length, real, gaps):
    x = samples(rng, length, real, gaps)
    (form, job), present = channel_job(x, Damped()), ~np.isnan(x[0])
    cost, linear = fit_channels(form, job, ROWS.copy(), 0, None)
    gradient = downhill_in_channels(form.amplitudes, form, job, ROWS, linear, None)[:, 2:]
    columns = columns_of(length, real, 1)[present]
    columns = columns if real else np.vstack([columns.real, columns.imag])
    values = np.hstack(job.samples.reshape(-1, 2, length)[..., present])
    assert cost == pytest.approx(np.linalg.lstsq(columns, values.T, rcond=None)[1].sum(), rel=1e-8)
    for k, p in np.ndindex(4, 2):
        step = np.zeros(ROWS.shape)
        step[k, 2 + p] = 1e-7
        before, after = (
            fit_channels(form, job, ROWS + sign * step, 0, None)[0] for sign in (-1, 1)
        )
        assert gradient[k, p] == pytest.approx((before - after) / 4e-7, rel=1e-3, abs=1e-4)
