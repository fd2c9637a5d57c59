"""The kernels for uneven times, each against a naive version."""

import numpy as np
import pytest

from fastlk._geometry.uneven import prepare_times
from fastlk.kernels.compiler.pool import Pool
from fastlk.kernels.numerics.mesh_fft import empty_mesh, make_plan
from fastlk.kernels.sampling import uneven_sums
from fastlk.kernels.spectrum.uneven import uneven_spectrum, whole_spectrum


def table(rng, count, length):
    return np.stack([rng.uniform(-0.5, 0.5, count) * length, rng.uniform(0.1, 2, count)])


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(("count", "length"), [(1, 8), (13, 101), (1500, 700)])
def test_the_spectrum_is_the_direct_sum(rng, parts, count, length):
    times, values = table(rng, count, length), rng.normal(size=(parts, count))
    times[0, 0] = length / 2
    found = whole_spectrum(times, values, length)
    weighted = np.array([1, 1j])[:parts] @ values * times[1]
    naive = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(len(found)), times[0])) @ weighted
    # A real line's point at half a cycle only repeats its neighbour.
    kept = (np.arange(len(found)) != len(found) // 2) | (parts == 2)
    np.testing.assert_allclose(found[kept], naive[kept], atol=1e-5 * np.linalg.norm(weighted))


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(("count", "length"), [(40_000, 300), (50, 90_000), (60_000, 150_000)])
def test_threads_give_the_same_spectrum(rng, parts, count, length):
    times, values = np.sort(table(rng, count, length)), rng.normal(size=(parts, count))
    expected = whole_spectrum(times, values, length)
    line = empty_mesh(1, len(expected))[0]
    uneven_spectrum(times, make_plan(len(line)), values, 1.0, line, Pool(2))
    np.testing.assert_allclose(line, expected, atol=1e-5 * np.sqrt(count))


@pytest.mark.parametrize("parts", [1, 2])
def test_the_sums_are_the_direct_ones(rng, parts):
    times, source = table(rng, 2500, 900), rng.normal(size=(parts, 2500))
    tones, pieces = rng.uniform(-0.5, 0.5, (3, 3)), np.array([[0, 0, 1100], [0, 1100, 2500]])
    units = np.exp(2j * np.pi * np.outer(times[0], tones[:, 2])) * times[1, :, None]
    target, sums = np.empty_like(source), np.zeros((2, 3), complex)
    uneven_sums.sweep_uneven(times, pieces, tones, source, target, sums[:0])
    model = units @ (tones[:, 0] + 1j * tones[:, 1])
    np.testing.assert_allclose(source - target, [model.real, model.imag][:parts], atol=1e-11)
    uneven_sums.sweep_uneven(times, pieces, tones, source, source[:0], sums)
    values, powers = np.array([1, 1j])[:parts] @ source, times[0] ** np.arange(3)[:, None]
    np.testing.assert_allclose(sums, powers[:2] * values @ units.conj(), rtol=1e-9)
    moments = np.zeros((3, 2, 2), complex)
    uneven_sums.add_uneven_moments(times, tones, moments)
    np.testing.assert_allclose(moments[:, [0, 0, 1], [0, 1, 1]].T, powers * times[1] @ units, 1e-9)


def test_the_window_has_the_rhythm_of_the_times(rng):
    days = np.sort(rng.choice(2000, 600, replace=False)) + rng.normal(0, 0.05, 600)
    registration, _, geometry = prepare_times(days, None, 0.0, (0, 1.2), 1.2, True)
    distances, heights = registration.window.aliases.T
    distances = distances * geometry.frame.axes[0, 0]
    np.testing.assert_allclose(distances, [1, 2], atol=1e-4)
    naive = abs(np.exp(2j * np.pi * np.outer(distances, days)).mean(axis=1))
    np.testing.assert_allclose(heights, naive, atol=1e-4)


@pytest.mark.parametrize("share", [1.0, 0.5, 0.1])
def test_the_fill_is_the_share_of_the_record_that_has_samples(rng, share):
    ends = rng.uniform(0, 0.5 * share, (2, 2000))
    times = np.sort(np.r_[ends[0], 1 - ends[1]])
    layout = prepare_times(times, None, 0.0, (0, 2000), 2000, True)[2].layout
    assert layout.fill == pytest.approx(share, rel=0.1)
