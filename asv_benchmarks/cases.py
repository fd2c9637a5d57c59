"""The signals that speed is measured on, the baselines, and the way to compare them."""

import math
import time
from functools import cache

import numpy as np
import scipy.fft
import scipy.signal

import fastlk
from fastlk import scenes
from fastlk.scoring import score

THRESHOLD = 0.5


def separated_tones(rng, length, count):
    """Return well-separated complex tones of size 1 to 2 in unit noise, and their frequencies."""
    frequencies = (np.arange(count) + rng.uniform(0.2, 0.8, count)) / count - 0.5
    amplitudes = rng.uniform(1, 2, count) * np.exp(2j * np.pi * rng.random(count))
    clean = scenes.Scene(-2 * np.pi * frequencies[:, None], amplitudes).sample(np.arange(length))
    return clean + rng.standard_normal(2 * length).view(complex) * math.sqrt(0.5), frequencies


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
