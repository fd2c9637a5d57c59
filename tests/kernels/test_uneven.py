"""The kernels for uneven times, each against a naive version."""

import numpy as np
import pytest

from fastlk._geometry.uneven import prepare_times
from fastlk.kernels.compiler.pool import Pool
from fastlk.kernels.numerics.mesh_fft import empty_mesh, make_plan
from fastlk.kernels.sampling import uneven_sums
from fastlk.kernels.spectrum.uneven import Times, uneven_spectrum, whole_spectrum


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
    uneven_spectrum(Times(*times), make_plan(len(line)), values, 1.0, line, Pool(2))
    np.testing.assert_allclose(line, expected, atol=1e-5 * np.sqrt(count))


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(("q", "count"), [(1, 3), (1, 300), (2, 3), (3, 3), (4, 3)])
def test_the_sums_are_the_direct_ones(rng, parts, q, count):
    # Hundreds of tones go by a transform, and their errors add up.
    size, share = (1e-11, 1e-9) if count == 3 else (1e-9, 1e-8)
    places, scales = rng.uniform(-450, 450, (q, 2600)), rng.uniform(0.3, 3, 2500)
    source, tones = rng.normal(size=(2, 2500)), rng.uniform(-0.5, 0.5, (count, 2 + q))
    units = np.exp(2j * np.pi * places[:, 100:].T @ tones[:, 2:].T) * scales[:, None]
    imag, left = source[1, : 2500 * (parts - 1)], source.copy()
    uneven_sums.subtract_at(places, 100, scales, tones, left[0], left[1, : len(imag)])
    model = units @ (tones[:, 0] + 1j * tones[:, 1])
    np.testing.assert_allclose((source - left)[:parts], [model.real, model.imag][:parts], atol=size)
    sums = uneven_sums.correlate_at(places, 100, scales, tones, source[0], imag, 1)
    values, levers = np.array([1, 1j])[:parts] @ source[:parts], np.r_[[scales**0], places[:, 100:]]
    np.testing.assert_allclose(sums, levers * values @ units.conj(), rtol=share)
    moments = uneven_sums.moments_at_places(places[:, 100:].copy(), scales, tones)
    expected = np.einsum("di,ei,ik->kde", levers * scales, levers, units)
    np.testing.assert_allclose(moments, expected, rtol=share)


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
