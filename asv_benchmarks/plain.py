"""Scenes in which components hide each other, or a floor or a trend can imitate them.

Each of `PLAIN` draws one, and says whether the result is right. Each of `MISFITS` draws data that
the function's model does not fit, and says whether the result is right or names the cause.
"""

import numpy as np
from scipy.signal import lfilter

from fastlk import find_modes, find_shared_tones, find_tones, find_tones_nd, radar

from .kinds import said
from .random_scenes import is_exactly, places_of, spaced
from .trials import experiment, unit_noise

PLAIN, MISFITS = {}, {}


def _in(table, title):
    return lambda draw: table.setdefault(title, draw)


def _phases(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


def _waves(times, frequencies):
    return np.exp(2j * np.pi * np.outer(times, frequencies))


@_in(PLAIN, "Four harmonics of two to three cycles, in 150 samples")
def slow_harmonics(rng, length=150):
    truth = rng.uniform(2, 3) * np.arange(1, 5) / length
    x = _waves(np.arange(length), truth) @ ([0.22, 0.08, 0.03, 0.012] * _phases(rng, 4))
    tones = find_tones(x.real + rng.normal(0, 0.008, length))
    return is_exactly(truth, tones.frequencies, 0.3 / length)


@_in(PLAIN, "The same in 5000")
def long_slow_harmonics(rng):
    return slow_harmonics(rng, 5000)


@_in(PLAIN, "Two tones in 300 samples, of which ten are ten times as precise")
def ten_precise(rng, count=10, error=0.01):
    truth = spaced(rng, 2, 0.02, 0.48, 0.01)
    errors = np.where(rng.permutation(300) < count, error, 0.1)
    x = (_waves(np.arange(300), truth) @ _phases(rng, 2)).real + rng.normal(0, errors)
    return is_exactly(truth, find_tones(x, errors=errors).frequencies, 0.1 / 300)


@_in(PLAIN, "The same with one that is a hundred times as precise")
def one_precise(rng):
    return ten_precise(rng, 1, 0.001)


@_in(PLAIN, "Three tones at 40 random times")
def forty_times(rng):
    times, truth = rng.uniform(0, 40, 40), spaced(rng, 3, 0.05, 0.45, 0.05)
    x = (_waves(times, truth) @ _phases(rng, 3)).real + rng.normal(0, 0.02, 40)
    return is_exactly(truth, find_tones(x, times=times, band=(0, 0.5)).frequencies, 0.1 / 40)


@_in(PLAIN, "16 equal sources on 32 antennas, in 50 snapshots")
def sixteen_sources(rng):
    truth = spaced(rng, 16, -0.48, 0.48, 1 / 32)
    x = unit_noise(rng, "complex", 50, 16) @ _waves(truth, np.arange(32))
    found = find_shared_tones(x + 0.1 * unit_noise(rng, "complex", 50, 32))
    return is_exactly(truth, found.frequencies, 0.1 / 32)


def _middle(rng, length):
    return abs(np.arange(length) - (length - 1) / 2) < rng.uniform(0.15, 0.3) * length


@_in(PLAIN, "Up to four tones in an array, with the middle of one axis missing")
def two_sub_bands(rng, shape=(32, 64)):
    truth = rng.uniform(-0.5, 0.5, (rng.integers(1, 5), len(shape)))
    places = np.moveaxis(np.indices(shape), 0, -1)
    x = np.exp(2j * np.pi * places @ truth.T) @ _phases(rng, len(truth))
    x += 0.1 * np.sqrt(len(truth)) * unit_noise(rng, "complex", *shape)
    axis = rng.integers(len(shape))
    np.moveaxis(x, axis, 0)[_middle(rng, shape[axis])] = np.nan
    return is_exactly(truth, find_tones_nd(x).frequencies, 0.1 / np.array(shape))


def _history(rng, count):
    """Return scatterers, and their frequencies, azimuths and phase history at 20 dB."""
    f, azimuth = np.linspace(9.7e9, 10.3e9, 64), np.linspace(-0.03, 0.03, 64)
    truth = rng.uniform(-6, 6, (count, 2))
    ranges = np.column_stack([np.cos(azimuth), np.sin(azimuth)]) @ truth.T
    history = np.exp(4j * np.pi / 299792458 * ranges[:, None] * f[:, None]) @ _phases(rng, count)
    return truth, f, azimuth, history + 0.1 * np.sqrt(count) * unit_noise(rng, "complex", 64, 64)


@_in(PLAIN, "The same for scatterers")
def gapped_history(rng):
    truth, f, azimuth, history = _history(rng, rng.integers(1, 5))
    np.moveaxis(history, rng.integers(2), 0)[_middle(rng, 64)] = np.nan
    return is_exactly(truth, radar.find_scatterers(history, f, azimuth).positions, 0.03, False)


@_in(PLAIN, "Fifteen overlapping modes in 128 samples without noise")
def fifteen_modes(rng):
    truth = np.column_stack([rng.uniform(-0.5, 0.5, 15), rng.uniform(0, 15, 15) / 128])
    x = _waves(np.arange(128), truth @ [1, 0.5j / np.pi]) @ _phases(rng, 15)
    return is_exactly(truth, places_of(find_modes(x)), 0.01 / 128)


@_in(PLAIN, "Decays that are zero-filled to twice their length")
def zero_filled(rng):
    length, count, kind = rng.integers(200, 1000), rng.integers(1, 4), "complex"
    frequencies = spaced(rng, count, -0.45, 0.45, 0.03)
    truth = np.column_stack([frequencies, rng.uniform(0.5, 5, count) / length])
    x = _waves(np.arange(length), truth @ [1, 0.5j / np.pi]) @ _phases(rng, count)
    x = np.concatenate([x + 0.03 * unit_noise(rng, kind, length), np.zeros(length)])
    x = np.fft.ifft(np.fft.fft(x)) if rng.random() < 0.5 else x
    return is_exactly(truth, places_of(find_modes(x)), 0.5 / length)


@_in(PLAIN, "Six lattice peaks in an image on a ramp of brightness")
def lattice_on_a_ramp(rng):
    angles = rng.uniform(0, np.pi) + np.array([0, rng.uniform(1, 1.6)])
    basis = rng.uniform(0.07, 0.14, (2, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    truth = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [2, 0], [0, 2]]) @ basis
    places = np.moveaxis(np.indices((96, 96)), 0, -1)
    x = np.exp(2j * np.pi * places @ truth.T) @ (rng.uniform(0.3, 1, 6) * _phases(rng, 6))
    x = x.real + places @ rng.uniform(-0.03, 0.03, 2) + rng.normal(5, 0.2, (96, 96))
    return is_exactly(truth * np.sign(truth[:, 1:]), find_tones_nd(x).frequencies, 0.1 / 96)


@_in(MISFITS, "A star at 7.3 cycles a day, on 300 nights")
def fast_star(rng):
    nights = rng.permutation(1000)[:300] + rng.uniform(-0.15, 0.15, 300)
    x = np.cos(2 * np.pi * (7.3 * nights + rng.random())) + rng.normal(0, 0.1, 300)
    tones = find_tones(x, times=nights)
    return is_exactly([7.3], tones.frequencies, 1e-4, False) or bool(said(tones, "band"))


@_in(MISFITS, "A chirp in four channels")
def shared_chirp(rng):
    times, start, sweep = np.arange(1000), rng.uniform(0.05, 0.2), rng.uniform(0.02, 0.25)
    x = np.outer(_phases(rng, 4), np.exp(2j * np.pi * (start + sweep * times / 2000) * times))
    kind = rng.choice(["real", "complex"])
    x = (x.real if kind == "real" else x) + 0.1 * unit_noise(rng, kind, 4, 1000)
    return bool(said(find_shared_tones(x), "chirp|drifts"))


@_in(MISFITS, "A structure that is shaken by noise")
def shaken(rng):
    pole = np.exp(2 * np.pi * rng.uniform(0.03, 0.2) * (1j - 0.02))
    x = lfilter([1], np.poly([pole, pole.conjugate()]).real, rng.normal(size=6000))[2000:]
    return bool(said(find_modes(x / x.std() + rng.normal(0, 0.02, 4000)), "driven"))


@_in(MISFITS, "One mode under quadratic drag")
def quadratic_drag(rng):
    times, frequency = np.arange(2000), rng.uniform(0.02, 0.2)
    x = np.cos(2 * np.pi * (frequency * times + rng.random())) / (1 + times / rng.uniform(100, 600))
    modes = find_modes(x + rng.normal(0, 10 ** rng.uniform(-4, -2), 2000))
    return bool(said(modes, "not quite exponential")) or len(modes) == 1


@_in(MISFITS, "One source with 5 % bandwidth, on 16 antennas")
def wide_source(rng):
    sine = rng.uniform(0.3, 0.9) * rng.choice([-1, 1])
    phases = np.pi * sine * np.outer(rng.uniform(0.975, 1.025, 200), np.arange(16))
    x = unit_noise(rng, "complex", 200, 1) * np.exp(1j * phases)
    found = radar.find_directions(x + 0.1 * unit_noise(rng, "complex", 200, 16), 0.5, 1)
    return len(found) == 1 or bool(said(found, "bandwidth"))


@_in(MISFITS, "A phase history that is tapered along both axes")
def tapered_history(rng):
    truth, f, azimuth, history = _history(rng, rng.integers(1, 6))
    taper = rng.choice([np.hamming(64), np.hanning(66)[1:-1], np.kaiser(64, 2.5)])
    found = radar.find_scatterers(history * taper * taper[:, None], f, azimuth)
    return is_exactly(truth, found.positions, 0.05, False) or bool(said(found, "taper"))


def _steep_noise(rng, exponent, length):
    """Return a stretch of noise whose power falls as the frequency to this ``exponent``."""
    slopes = np.fft.rfftfreq(8 * length)[1:] ** (-exponent / 2)
    return np.fft.irfft([0, *(slopes * unit_noise(rng, "complex", len(slopes)))])[:length]


COLOURS = {
    "red": lambda rng, length: lfilter([1], [1, -0.9], rng.normal(size=length + 200))[200:],
    "pink": lambda rng, length: _steep_noise(rng, 1, length),
    "a random walk": lambda rng, length: np.cumsum(rng.normal(size=length)),
}


@experiment
def false_tones(rng, colour, trials):
    """Return the share of records of noise alone, of 100 to 4000 samples, that give a tone."""
    lengths = np.exp(rng.uniform(np.log(100), np.log(4000), trials)).astype(int)
    return np.mean([len(find_tones(COLOURS[colour](rng, length))) > 0 for length in lengths])
