"""What `find_tones` finds in signals of known content."""

import numpy as np
import pytest

import fastlk
from fastlk import find_tones

from .signals import complex_noise, phases, quietly, waves

N = 1500


def cosines(rng, frequencies, sizes=1.0, length=N):
    return waves(length, frequencies, sizes * phases(rng, len(frequencies))).real


def assert_frequencies(tones, expected, tolerance):
    np.testing.assert_allclose(
        np.sort(tones.frequencies), np.sort(expected), atol=tolerance, rtol=0
    )


@pytest.mark.parametrize("length", [16, 17, 127, 1000, 140_000])
@pytest.mark.parametrize("real", [False, True])
def test_conventions(length, real):
    frequencies, amplitudes = [0.31, 0.12 if real else -0.12], np.array([2 + 1j, -0.5j])
    x = waves(length, frequencies, amplitudes)
    x = x.real + 7 if real else x
    tones = find_tones(x, fs=50.0)
    np.testing.assert_allclose(tones.frequencies, 50 * np.array(frequencies), atol=1e-10)
    np.testing.assert_allclose(tones.amplitudes, amplitudes, atol=1e-8)
    assert tones.offset == pytest.approx(7 * real, abs=1e-9)
    np.testing.assert_allclose(tones.evaluate(), x, atol=1e-8)


@pytest.mark.parametrize("x", [np.zeros(100), np.zeros(100, complex), np.full(100, 0.1), [3] * 9])
def test_nothing_varies(x):
    tones = find_tones(x)
    assert len(tones) == 0
    assert tones.offset == pytest.approx(np.real(x[0]))


def test_a_complex_constant_is_a_tone_at_zero():
    tones = find_tones(np.full(64, 1 + 2j))
    assert_frequencies(tones, [0], 1e-12)
    assert tones.amplitudes[0] == pytest.approx(1 + 2j)


def test_many_tones(rng):
    frequencies = (np.arange(400) + rng.uniform(0.1, 0.9, 400)) / 400 - 0.5
    x = waves(8192, frequencies, rng.uniform(1, 2, 400) * phases(rng, 400))
    assert_frequencies(find_tones(x), frequencies, 1e-11)
    assert_frequencies(
        find_tones(x + complex_noise(rng, 8192), false_alarm=1e-5), frequencies, 5e-6
    )


def test_a_dense_comb_is_not_taken_for_a_band_of_noise(rng):
    frequencies = 0.1 + 3 * np.arange(50) / 8192
    x = waves(8192, frequencies, phases(rng, 50)) + 0.01 * complex_noise(rng, 8192)
    assert_frequencies(find_tones(x), frequencies, 1e-6)


def test_close_real_tones(rng):
    assert_frequencies(find_tones(cosines(rng, [0.05, 0.0503]), fs=1000), [50, 50.3], 1e-7)


def test_three_tones_within_one_bin(rng):
    frequencies = 0.1 + np.array([0, 0.5, 1]) / N
    assert_frequencies(find_tones(waves(N, frequencies, phases(rng, 3))), frequencies, 1e-9)


@pytest.mark.parametrize("weak", [0.2345, 0.1 + 3 / N])
def test_tones_140_decibels_apart(rng, weak):
    assert_frequencies(
        find_tones(cosines(rng, [0.1, weak], np.array([1, 1e-7]))), [0.1, weak], 1e-9
    )


@pytest.mark.parametrize("bins", [(1.5, 1.0), (0.4, 0.3), (1.0, 0.5)])
def test_both_ends_of_the_band(rng, bins):
    frequencies = [bins[0] / N, 0.5 - bins[1] / N]
    tones = find_tones(3 + cosines(rng, frequencies))
    assert_frequencies(tones, frequencies, 1e-9)
    assert tones.offset == pytest.approx(3, abs=1e-6)


@pytest.mark.parametrize("length", [100, 101])
def test_a_tone_at_half_the_sample_rate(length):
    alternating = -2.0 * (-1) ** np.arange(length)
    tones = find_tones(alternating)
    assert tones.frequencies.tolist() == [0.5]
    assert tones.amplitudes[0] == pytest.approx(-2)
    frequency = find_tones(alternating + 0j).frequencies[0]
    assert -0.5 <= frequency < 0.5
    assert abs(frequency) == pytest.approx(0.5)


@pytest.mark.parametrize("shape", [lambda u: u, lambda u: u * u, lambda u: np.exp(-3 * u)])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_trend_does_not_bury_tones(rng, shape, real, noise):
    clean = (100 + 30j) * shape(np.arange(N) / N) + waves(N, [0.02, 0.2], [0.2, 0.05])
    x = clean + noise * complex_noise(rng, N)
    tones = find_tones(x.real if real else x, false_alarm=1e-5)
    assert_frequencies(tones, [0.02, 0.2] + [0] * (not real), 5e-5 if noise else 1e-9)
    assert np.abs(tones.evaluate() - (clean.real if real else clean)).max() < noise + 1e-5


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.complex64, np.int16])
@pytest.mark.parametrize("frequency", [0.125, 0.05, 0.12345])
def test_rounding_makes_no_tones(rng, dtype, frequency):
    x = waves(4096, [frequency], 1000 * phases(rng, 1))
    x = x if dtype is np.complex64 else np.rint(x.real) if dtype is np.int16 else x.real
    assert_frequencies(find_tones(x.astype(dtype)), [frequency], 1e-7)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("real", [False, True])
def test_gaps_add_no_tones(rng, masked, real):
    x = waves(N, [0.1, 0.23], np.array([1, 0.01]) * phases(rng, 2))
    x = x.real if real else x
    missing = (rng.random(N) < 0.3) | (abs(np.arange(N) - 600) < 75) | (np.arange(N) < 40)
    gappy = (
        np.ma.array(np.where(missing, np.inf, x), mask=missing)
        if masked
        else np.where(missing, np.nan, x)
    )
    tones = find_tones(gappy)
    assert_frequencies(tones, [0.1, 0.23], 1e-9)
    np.testing.assert_allclose(tones.evaluate(), x, atol=1e-8)


def test_periodic_gaps(rng):
    x = cosines(rng, [0.1, 0.23], np.array([1, 0.01]))
    assert_frequencies(find_tones(np.where(np.arange(N) % 24 > 9, np.nan, x)), [0.1, 0.23], 1e-9)
    with pytest.warns(fastlk.AliasingWarning):
        assert len(find_tones(np.where(np.arange(N) % 2, np.nan, x))) == 2


def test_unreported_tones_are_still_fitted(rng):
    harmonics = cosines(rng, 0.0311 * np.arange(1, 11), 0.5 ** np.arange(10))
    assert_frequencies(find_tones(harmonics, count=1), [0.0311], 1e-9)
    assert_frequencies(find_tones(harmonics, threshold=0.2), 0.0311 * np.arange(1, 4), 1e-9)
    pair = cosines(rng, [0.1, 0.102], np.array([1, 1e-3]))
    assert_frequencies(find_tones(pair, fs=10, band=(1.01, 2)), [1.02], 1e-8)
    assert_frequencies(find_tones(pair, fs=10, separation=0.03), [1.0], 1e-8)


def test_count_is_met_significant_or_not(rng):
    x = cosines(rng, [0.1]) + 0.1 * rng.standard_normal(N)
    tones = find_tones(x, count=5)
    assert len(tones) == 5
    assert tones.frequencies[0] == pytest.approx(0.1, abs=1e-5)
    inside = find_tones(x, count=3, band=(0.3, 0.4)).frequencies
    assert len(inside) == 3
    assert np.all(abs(inside - 0.35) <= 0.05)
    with pytest.warns(fastlk.MissingResultWarning):
        assert len(find_tones(np.zeros(50), count=2)) == 0


def test_stated_noise(rng):
    x = cosines(rng, [0.1], 0.5, 400) + rng.standard_normal(400) * 0.5
    assert len(find_tones(x, noise=0.5)) == len(find_tones(x, noise="white")) == 1
    assert len(find_tones(x, noise=5.0)) == 0
    with pytest.warns(fastlk.FastlkWarning):
        find_tones(x, noise=0.01)


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("sweep", "decay"),
    [(1, 0), (5, 0), (30, 0), (500, 0), (0, 0.1), (0, 0.3), (0, 1), (0, 5), (0, 50), (0, -2)],
)
def test_unsteady_signals_are_warned_of(rng, sweep, decay, real, noise):
    u = np.arange(N) / N
    x = waves(N, [0.1], phases(rng, 1)) * np.exp(1j * np.pi * sweep * u**2 - decay * u)
    x += noise * complex_noise(rng, N)
    with pytest.warns(fastlk.UnsteadyWarning, match="not a sum of steady tones"):
        tones = find_tones(x.real if real else x)
    assert np.all(abs(tones.amplitudes) < 1.5 * abs(x).max())


@pytest.fixture
def noisy(rng):
    x = waves(700, [0.1, 0.1012, -0.3], np.array([3, 2, 1]) * phases(rng, 3))
    return x + 0.3 * complex_noise(rng, 700)


@pytest.mark.parametrize("factor", [1e-150, 1e150, -3j, 1e300, 1e-300])
def test_scaling(noisy, factor):
    plain, scaled = find_tones(noisy), find_tones(noisy * factor)
    np.testing.assert_allclose(scaled.frequencies, plain.frequencies, atol=1e-10, rtol=0)
    np.testing.assert_allclose(scaled.amplitudes / factor, plain.amplitudes, rtol=1e-6)
    assert scaled.noise / abs(factor) == pytest.approx(plain.noise)


@pytest.mark.parametrize("shift", [0.0371, 0.3995, -0.1])
def test_shifting_in_frequency(noisy, shift):
    plain, shifted = find_tones(noisy), find_tones(noisy * waves(700, [shift]))
    moved = (shifted.frequencies - plain.frequencies - shift + 0.5) % 1 - 0.5
    assert np.all(abs(moved) < 0.1 * plain.frequency_errors)
    assert np.all(abs(shifted.amplitudes - plain.amplitudes) < 0.2 * plain.amplitude_errors)


def test_conjugating(noisy):
    plain, mirrored = find_tones(noisy), find_tones(noisy.conj())
    np.testing.assert_allclose(mirrored.frequencies, -plain.frequencies, atol=1e-9, rtol=0)
    np.testing.assert_allclose(mirrored.amplitudes, plain.amplitudes.conj(), rtol=1e-5)


def test_thread_count_changes_nothing(rng):
    x = waves(200_000, [0.1, 0.2]) + complex_noise(rng, 200_000)
    one, two = find_tones(x, workers=1), find_tones(x, workers=2)
    np.testing.assert_array_equal(one.frequencies, two.frequencies)
    np.testing.assert_array_equal(one.amplitudes, two.amplitudes)


@pytest.mark.parametrize("form", ["%.2f", "%.5f", "%.3g", "%.4g", "%.6e"])
@pytest.mark.parametrize("period", [8, 20, 37.3])
def test_printed_digits_make_no_tones(rng, form, period):
    x = rng.uniform(1, 9) * np.cos(2 * np.pi * np.arange(2000) / period + rng.uniform(0, 6))
    tones = quietly(find_tones, [float(form % value) for value in x])
    assert tones.frequencies == pytest.approx([1 / period], abs=1e-5)
