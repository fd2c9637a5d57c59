"""The signals that speed is measured on, the baselines, and the way to compare them."""

import math
import os
import time
from functools import cache
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.io
import scipy.signal

import fastlk
from fastlk import scenes
from fastlk.scoring import score

THRESHOLD = 0.5
# The surveyed corner reflector in the Gotcha scene, and the targets of the OpenRadar frame.
REFLECTOR = -28.09, 38.67
FRAME_TARGETS = (
    (0, 0.02, -0.167),
    (0.057, 0.06, 0.47),
    (-0.046, -0.15, 0.48),
    (-0.078, -0.12, 0.469),
)


def separated_tones(rng, length, count):
    """Return well-separated complex tones of size 1 to 2 in unit noise, and their frequencies."""
    frequencies = (np.arange(count) + rng.uniform(0.2, 0.8, count)) / count - 0.5
    amplitudes = rng.uniform(1, 2, count) * np.exp(2j * np.pi * rng.random(count))
    clean = scenes.Scene(-2 * np.pi * frequencies[:, None], amplitudes).sample(np.arange(length))
    return clean + rng.standard_normal(2 * length).view(complex) * math.sqrt(0.5), frequencies


def three_tones(rng, shape):
    """Return an array with three tones of size 1 to 2 at 10 dB, well apart on its last axis."""
    frequencies = rng.uniform(-0.5, 0.5, (3, len(shape)))
    frequencies[:, -1] = (np.arange(3) + rng.uniform(0.2, 0.8, 3)) / 3 - 0.5
    waves = np.exp(2j * np.pi * np.moveaxis(np.indices(shape), 0, -1) @ frequencies.T)
    return scenes.add_noise(
        waves @ (rng.uniform(1, 2, 3) * np.exp(2j * np.pi * rng.random(3))), 10, rng
    )


def separation(count):
    """Return the paper's eta for `separated_tones`, in radians."""
    return 0.4 * 2 * np.pi / count


@cache
def _filter(length):
    n = (length + 1) // 2
    weights = fastlk.paper.lowpass(np.arange(1 - n, n) / n)
    return weights / weights.sum(), scipy.fft.next_fast_len(math.ceil(4 * math.pi * n))


def scipy_baseline(x, threshold=THRESHOLD):
    """Algorithm 1 in SciPy, for an odd length, with the filter cached and the threshold given."""
    weights, size = _filter(len(x))
    peaks, _ = scipy.signal.find_peaks(abs(scipy.fft.fft(x * weights, size)), height=threshold)
    return (peaks / size + 0.5) % 1.0 - 0.5


def one_fft(x):
    """The unit of cost: SciPy's FFT of the signal padded to twice its length."""
    return scipy.fft.fft(x, 2 * len(x))


def nafflib_peer(x, count):
    """Return the frequencies that nafflib finds when it is given the count."""
    import nafflib

    return np.asarray(nafflib.harmonics(x.real, -x.imag, num_harmonics=count)[1])


def numpy_simulation(scene, lines, block=256):
    """Return the scene's samples as ``exp(-1j * X @ W.T) @ a``, in blocks that fit the cache."""
    x, w = lines.coordinates, scene.positions.T
    blocks = [
        np.exp(-1j * (x[i : i + block] @ w)) @ scene.amplitudes for i in range(0, len(x), block)
    ]
    return np.concatenate(blocks)


def check(found, truth, length):
    """Refuse to time a wrong answer."""
    result = score(truth, found, 0.5 / length)
    if result.missed or result.false:
        raise AssertionError(f"{result.missed} tones missed, {result.false} false")


def best_times(*calls, rounds=7, seconds=0.02):
    """Return each call's best mean time over interleaved rounds of about ``seconds``, warm."""
    repeats, best = [], [math.inf] * len(calls)
    for call in calls:
        call()
        start = time.perf_counter()
        call()
        repeats.append(math.ceil(seconds / (time.perf_counter() - start)))
    for _ in range(rounds):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            for _ in range(repeats[i]):
                call()
            best[i] = min(best[i], (time.perf_counter() - start) / repeats[i])
    return best


def aircraft(rng):
    """Return the aircraft, its samples at 10 dB, and their lines."""
    scene, lines = (
        scenes.aircraft(1000, rng),
        fastlk.plan_lines(scenes.AIRCRAFT_REGION, 65536, 1000),
    )
    return scene, scenes.add_noise(scene.sample(lines), 10, rng), lines


def data_folder():
    """Return where the measured recordings are, if they are here."""
    return Path(os.environ.get("FASTLK_DATA", Path(__file__).parents[2] / "shared" / "data"))


def gotcha():
    """Return the arguments of `find_scatterers` for a measured phase history."""
    file = data_folder() / "sar_gotcha_pass1_az001_HH.mat"
    data = scipy.io.loadmat(file, simplify_cells=True)["data"]
    return data["fp"].T, data["freq"], np.deg2rad(data["th"]), np.deg2rad(data["phi"])


def frame_targets_in(frequencies):
    """Return how many of the measured frame's targets are within a bin of some frequency."""
    gaps = frequencies[:, None] - np.array(FRAME_TARGETS)
    return np.sum((abs(gaps - np.rint(gaps)) * (128, 8, 128)).max(axis=2).min(axis=0) < 1)


def fftn_peaks(x, count):
    """Return the highest local maxima of the FFT padded twice on each axis, as frequencies."""
    power = abs(scipy.fft.fftn(x, [2 * size for size in x.shape]))
    # Only the highest cells can matter, and they are cheaper to test than the whole array.
    cells = np.argpartition(power.ravel(), -min(200 * count, power.size))[-200 * count :]
    places, heights = np.array(np.unravel_index(cells, power.shape)), power.ravel()[cells]
    for shift in np.r_[np.eye(x.ndim, dtype=int), -np.eye(x.ndim, dtype=int)]:
        beside = np.ravel_multi_index(places + shift[:, None], power.shape, mode="wrap")
        higher = heights >= power.ravel()[beside]
        places, heights = places[:, higher], heights[higher]
    return (places[:, np.argsort(-heights)[:count]].T / power.shape + 0.5) % 1.0 - 0.5


def numpy_backprojection(history, frequencies, azimuth, elevation, half, spacing):
    """Return the axes and the magnitude of a plane-wave image of the ground within ``half``."""
    x, y = (np.arange(-half, half, step) for step in spacing)
    size, step = 8 * history.shape[1], (frequencies[-1] - frequencies[0]) / (len(frequencies) - 1)
    centred = np.roll(
        np.pad(history, [(0, 0), (0, size - history.shape[1])]), -(history.shape[1] // 2), axis=1
    )
    profiles, image = scipy.fft.fft(centred), np.zeros((len(x), len(y)), np.complex64)
    carrier = -4j * np.pi * float(frequencies[history.shape[1] // 2]) / 299792458
    for profile, az, el in zip(profiles, azimuth, elevation, strict=True):
        along, across = np.cos(az) * np.cos(el) * x, np.sin(az) * np.cos(el) * y
        scale = 2 * float(step) * size / 299792458
        bins = np.rint(np.add.outer((along * scale).astype("f4"), (across * scale).astype("f4")))
        turns = np.outer(
            np.exp(carrier * along).astype("c8"), np.exp(carrier * across).astype("c8")
        )
        image += profile.take(bins.astype(int), mode="wrap") * turns
    return x, y, abs(image)
