"""Kinds of data as they really come. Each draws an input, and says whether fastlk copes."""

import re
import warnings

import numpy as np
from scipy.signal import lfilter

import fastlk
from fastlk import find_tones, find_tones_nd, radar
from fastlk.scoring import score

from .trials import unit_noise

KINDS = {}


def kind(title):
    return lambda draw: KINDS.setdefault(title, draw)


def share_right(rng, draw, trials):
    """Return the share of ``trials`` draws that come out right, whatever they warn of."""
    with warnings.catch_warnings(action="ignore", category=fastlk.FastlkWarning):
        return np.mean([draw(rng) for _ in range(trials)])


def exactly(truth, tones, radius):
    truth = np.reshape(truth, (len(truth), -1))
    found = tones.frequencies.reshape(-1, truth.shape[1])
    return len(found) == len(truth) == score(truth, found, radius, np.eye(truth.shape[1])).found


def said(result, *patterns):
    """Return the match of the first pattern in a doubt that has them all, or None."""
    for doubt in result.doubts:
        matches = [re.search(pattern, doubt.message) for pattern in patterns]
        if all(matches):
            return matches[0]
    return None


def frame(rng, shape, sizes):
    """Return an array with a tone of each size, and their frequencies."""
    truth = rng.uniform(-0.5, 0.5, (len(sizes), len(shape)))
    amplitudes = sizes * np.exp(2j * np.pi * rng.random(len(sizes)))
    return np.exp(2j * np.pi * np.moveaxis(np.indices(shape), 0, -1) @ truth.T) @ amplitudes, truth


def level(rng, least, most):
    """Return a deviation of noise, for an SNR between two figures in dB."""
    return 10 ** (-rng.uniform(least, most) / 20)


def cosine(rng, length, size=1.0):
    frequency = rng.uniform(0.02, 0.48)
    return size * np.cos(2 * np.pi * (frequency * np.arange(length) + rng.random())), frequency


@kind("A square or PWM wave of 2 to 7 cycles")
def pulse_width(rng):
    duty, frequency = rng.uniform(0.2, 0.5), rng.uniform(2, 7) / 1200
    x = 1.0 * ((frequency * np.arange(1200) + rng.random()) % 1 < duty)
    tones, size = find_tones(x + rng.normal(0, 0.01, 1200)), 2 / np.pi * np.sin(np.pi * duty)
    near = len(tones) and abs(tones.frequencies[0] - frequency) < 0.25 / 1200
    return bool(near and abs(abs(tones.amplitudes[0]) / size - 1) < 0.04)


@kind("One pulse every 90 to 130 samples")
def pulses(rng):
    period, x = rng.uniform(90, 130), rng.normal(0, 0.01, 8000)
    x[np.arange(rng.uniform(0, period), 8000, period).astype(int)] += 1
    return has_tone(find_tones(x), 1 / period, 8000)


@kind("Five close paths on 3 antennas × 30 subcarriers")
def paths(rng):
    delays = (np.sort(rng.uniform(0, 8, 5)) + np.arange(5)) / 30
    truth = np.column_stack([rng.uniform(-0.5, 0.5, 5), -delays])
    amplitudes = rng.uniform(0.3, 1, 5) * np.exp(2j * np.pi * rng.random(5))
    x = np.exp(2j * np.pi * np.moveaxis(np.indices((3, 30)), 0, -1) @ truth.T) @ amplitudes
    return exactly(truth, find_tones_nd(x + 0.03 * unit_noise(rng, "complex", 3, 30)), 0.05)


def _spoilt(rng, count, spoil):
    (strong, first), (weak, second) = cosine(rng, 3000), cosine(rng, 3000, 0.03)
    x, where = strong + weak + rng.normal(0, 0.05, 3000), np.sort(rng.permutation(3000)[:count])
    x[where] = spoil(x[where])
    tones = find_tones(x)
    return exactly([first, second], tones, 0.25 / 3000) and np.array_equal(tones.outliers, where)


@kind("Two tones with 2 to 30 samples of -999")
def sentinels(rng):
    return _spoilt(rng, rng.integers(2, 31), lambda _: -999)


@kind("Two tones with 30 spikes of 5 to 40")
def spikes(rng):
    return _spoilt(rng, 30, lambda x: x + rng.uniform(5, 40, 30) * rng.choice([-1, 1], 30))


@kind("A pandas Series with 0.2 to 10 % of its rows dropped")
def dropped_rows(rng):
    import pandas as pd

    x, frequency = cosine(rng, 3000)
    index = pd.date_range("2024-03-01", periods=3000, freq="20ms")
    kept = rng.random(3000) > np.exp(rng.uniform(np.log(0.002), np.log(0.1)))
    series = pd.Series(x + rng.normal(0, 0.05, 3000), index)[kept]
    return exactly([frequency], find_tones(series), 0.02 / 3000)


@kind("A Dask array, 30 % masked")
def masked_dask(rng):
    import dask.array as da

    (x, frequency), hidden = cosine(rng, 3000), rng.random(3000) < 0.3
    masked = np.ma.array(np.where(hidden, -999, x + rng.normal(0, 0.05, 3000)), mask=hidden)
    return exactly([frequency], find_tones(da.from_array(masked, 1000)), 0.02 / 3000)


@kind("A tone rounded to counts, stored as floats in any unit")
def rounded(rng):
    x, frequency = cosine(rng, 3000, rng.uniform(100, 500))
    unit = rng.choice([1, 2.0**-15, 0.01, rng.random()])
    stored = (np.rint(x) * unit).astype(rng.choice(["f4", "f8"]))
    return exactly([frequency], find_tones(stored), 0.02 / 3000)


@kind("A frame whose noise rises by 10 dB near zero on its last axis")
def coloured_across(rng, shape=(96, 4, 64)):
    truth = rng.uniform(-0.5, 0.5, (1, 3))
    gains = np.sqrt(1 + 9 * np.exp(-((np.fft.fftfreq(shape[2]) / rng.uniform(0.02, 0.1)) ** 2)))
    x = np.fft.ifft(np.fft.fft(unit_noise(rng, "complex", *shape)) * gains)
    x += np.exp(2j * np.pi * np.moveaxis(np.indices(shape), 0, -1) @ truth[0])
    return exactly(truth, find_tones_nd(x), 0.02)


@kind("The same on its longest axis")
def coloured_along(rng):
    return coloured_across(rng, (64, 4, 96))


@kind("A tone with one sample deleted")
def lost_sample(rng):
    (x, _), where = cosine(rng, 20_001), rng.integers(8000, 12_000)
    tones = find_tones(np.delete(x, where) + rng.normal(0, level(rng, 10, 80), 20_000))
    match = said(tones, r"step in phase.* sample (\d+)")
    return bool(match and abs(int(match[1]) - where) < 200)


@kind("A burst in a band, beside much stronger red noise")
def burst(rng):
    frequency, times = rng.uniform(0.15, 0.35), np.arange(8000)
    x = lfilter([1], [1, -0.999], rng.normal(0, level(rng, 0, 20), 12_000))[4000:]
    x += np.cos(2 * np.pi * (frequency * times + rng.random())) * (times < 1200)
    match = said(find_tones(x, band=(0.1, 0.4)), r"burst.* (\d+) to (\d+)")
    return bool(match and int(match[1]) < 200 and abs(int(match[2]) - 1200) < 200)


def _antennas(rng, gains, pattern):
    x, truth = frame(rng, (32, 8, 64), np.array([1, rng.uniform(0.3, 1)]))
    tones = find_tones_nd(
        x * gains[:, None] + level(rng, 0, 40) * unit_noise(rng, "complex", *x.shape)
    )
    return exactly(truth, tones, 0.02) or bool(said(tones, pattern))


@kind("Antennas that differ by 12 % and 10°")
def unequal_antennas(rng):
    gains = rng.normal(1, 0.12, 8) * np.exp(1j * rng.normal(0, np.radians(10), 8))
    return _antennas(rng, gains, "axis 1")


@kind("One dead antenna")
def dead_antenna(rng):
    dead = rng.integers(8)
    return _antennas(rng, np.arange(8) != dead, f"index {dead} of axis 1")


@kind("An FMCW target that moves by 2 to 6 range cells")
def moving_target(rng):
    x, truth = frame(rng, (64, 4, 128), np.ones(1))
    chirp, _, time = np.indices(x.shape)
    x *= np.exp(2j * np.pi * rng.uniform(2, 6) * (chirp / 64 - 0.5) * (time / 128 - 0.5))
    tones = find_tones_nd(x + level(rng, -10, 30) * unit_noise(rng, "complex", *x.shape))
    return exactly(truth, tones, 0.02) or bool(said(tones, "moving target"))


def looks(rng, gains, snr=(0, 30)):
    """Return the scatterers found in a history of five, with a gain on each of its 64 looks."""
    f, azimuth = np.linspace(9.7e9, 10.3e9, 64), np.linspace(-0.03, 0.03, 64)
    ranges = np.column_stack([np.cos(azimuth), np.sin(azimuth)]) @ rng.uniform(-6, 6, (2, 5))
    amplitudes = rng.uniform(0.3, 1, 5) * np.exp(2j * np.pi * rng.random(5))
    history = np.exp(4j * np.pi / 299792458 * ranges[:, None] * f[:, None]) @ amplitudes
    noise = level(rng, *snr) * unit_noise(rng, "complex", 64, 64)
    return radar.find_scatterers(history * gains[:, None] + noise, f, azimuth)


@kind("A radian of quadratic phase across the looks")
def defocus(rng):
    return bool(said(looks(rng, np.exp(1j * np.linspace(-1, 1, 64) ** 2)), "defocus"))


@kind("A tone clipped at 50 to 98 % of its peak")
def clipping(rng):
    (x, frequency), rail = cosine(rng, 4000), rng.uniform(0.5, 0.98)
    tones = find_tones(np.clip(x + rng.normal(0, level(rng, 20, 60), 4000), -rail, rail))
    return abs(tones.frequencies[0] - frequency) < 0.02 / 4000 and not len(tones.outliers)


@kind("A sawtooth of 2 to 7 cycles")
def sawtooth(rng):
    frequency = rng.uniform(2, 7) / 2000
    x = (frequency * np.arange(2000) + rng.random()) % 1
    tones = find_tones(x + rng.normal(0, level(rng, 26, 50), 2000))
    near = len(tones) and abs(tones.frequencies[0] - frequency) < 0.25 / 2000
    return bool(near and abs(abs(tones.amplitudes[0]) * np.pi - 1) < 0.04)


def few_cycles(rng, times):
    """Return a square wave, a sawtooth or a row of decays at such times, and its frequency."""
    frequency = rng.uniform(2, 3) / len(times)
    turns = (frequency * times + rng.random()) % 1
    shapes = 1.0 * (turns < rng.uniform(0.1, 0.5)), turns, np.exp(-rng.uniform(2, 10) * turns)
    return shapes[rng.integers(3)], frequency


def has_tone(tones, frequency, length):
    return bool(np.any(abs(abs(tones.frequencies) - frequency) < 0.25 / length))


@kind("Two to three cycles of a wave with edges, on a drift, with gaps, real or complex")
def slow_wave(rng):
    times = np.arange(int(np.exp(rng.uniform(np.log(100), np.log(3000)))))
    x, frequency = few_cycles(rng, times)
    x = x + rng.uniform(0, 1) * times / len(x)
    x = x + level(rng, 15, 50) * unit_noise(rng, rng.choice(["real", "complex"]), len(x))
    x[rng.random(len(x)) < rng.choice([0, 0.1])] = np.nan
    return has_tone(find_tones(x), frequency, len(x))


@kind("Packets of 16 samples lost, and filled with zeros")
def lost_packets(rng):
    x, frequency = cosine(rng, 8000)
    x += rng.normal(0, 0.01, 8000)
    x.reshape(-1, 16)[rng.permutation(500)[: rng.integers(1, 12)]] = 0
    return exactly([frequency], find_tones(x), 0.02 / 8000)


@kind("A fill value of 1e37, in up to three runs of up to 50 samples")
def fill_values(rng):
    x, frequency = cosine(rng, 2000)
    x += rng.normal(0, 0.1, 2000)
    for first in rng.integers(-40, 2000, 3):
        x[max(first, 0) : max(first + rng.integers(1, 51), 1)] = 9.969e36
    tones = find_tones(x.astype(np.float32))
    return exactly([frequency], tones, 0.05 / 2000) and len(tones.outliers) == np.sum(x > 1e36)


@kind("A 16-bit converter that flips high bits")
def flipped_bits(rng):
    x, frequency = cosine(rng, 4096, 3000)
    counts = np.rint(x + rng.normal(0, 3, 4096)).astype(np.int16)
    counts[rng.permutation(4096)[:20]] ^= (1 << rng.integers(7, 15, 20)).astype(np.int16)
    tones = find_tones(counts)
    return exactly([frequency], tones, 0.001 / 4096) and len(tones.outliers) == 20


@kind("An amplifier whose gain steps by 5 to 100 %")
def gain_step(rng):
    (x, _), where = cosine(rng, 5000), rng.integers(500, 4500)
    x[where:] *= rng.uniform(1.05, 2)
    match = said(find_tones(x + rng.normal(0, level(rng, 20, 60), 5000)), r"step.* sample (\d+)")
    return bool(match and abs(int(match[1]) - where) < 100)


@kind("An oscillator that drifts by 0.3 to 5 bins")
def drift(rng):
    x, _ = frame(rng, (4000,), np.ones(1))
    x *= np.exp(1j * np.pi * rng.uniform(0.3, 5) * np.linspace(-0.5, 0.5, 4000) ** 2)
    tones = find_tones(x + level(rng, 10, 60) * unit_noise(rng, "complex", 4000))
    return bool(said(tones, "frequency drifts"))


@kind("Another radar that jams one chirp")
def jammed_chirp(rng):
    (x, _), chirp = frame(rng, (32, 4, 64), np.array([1, 0.3])), rng.integers(32)
    x += 0.3 * unit_noise(rng, "complex", *x.shape)
    x[chirp] += rng.uniform(2, 20) * np.exp(
        1j * np.pi * np.arange(64) ** 2 / 64 + 6.3j * rng.random((4, 1))
    )
    tones = find_tones_nd(x)
    return bool(said(tones, f"index {chirp} of axis 0"))


@kind("Hot pixels in an image of fringes")
def hot_pixels(rng):
    x, truth = frame(rng, (48, 40), np.ones(1))
    x = x.real + rng.normal(0, 0.05, x.shape)
    where = np.sort(rng.permutation(x.size)[:12])
    x.flat[where] += rng.uniform(2, 50, 12)
    tones = find_tones_nd(x)
    named = np.array_equal(np.ravel_multi_index(tones.outliers.T, x.shape), where)
    return named and exactly(truth * np.sign(truth[0, 1]), tones, 0.002)


@kind("Looks with random phase errors of 0.3 rad")
def jittered_looks(rng):
    return bool(said(looks(rng, np.exp(1j * rng.normal(0, 0.3, 64))), "looks differ"))
