"""Random scenes that fit the model exactly, and whose every component is plainly there.

Each generator draws its factors independently, and scales the noise so that the weakest amplitude
is 15 to 500 times its Cramér-Rao deviation.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import linear_sum_assignment

import fastlk

from .ringing import Ringing
from .trials import experiment, unit_noise

RIGHT, WARNED, SILENT = "right", "warned", "silent"

FACTORS = {
    "kind": ["real", "complex"],
    "tones": ["spread", "slow", "harmonic", "clustered"],
    "noise": ["white", "red", "log-normal errors", "a few precise samples"],
    "times": ["even", "dropped", "a block missing", "random"],
}


class Trial(NamedTuple):
    """A call, and the (K, q) places that it should find, each to within its ``reach``."""

    find: Callable
    truth: np.ndarray
    reach: np.ndarray
    factors: dict
    wraps: bool = True


def places_of(result):
    if isinstance(result, fastlk.Points):
        return result.positions
    if isinstance(result, fastlk.Modes):
        return np.column_stack([result.frequencies, result.dampings])
    return result.frequencies


def is_exactly(truth, places, reach, wraps=True):
    """Say whether the places found are the true ones, one to one."""
    if len(places) != len(truth):
        return False
    gaps = np.reshape(places, (len(truth), 1, -1)) - np.reshape(truth, (len(truth), -1))
    gaps = (gaps + 0.5) % 1 - 0.5 if wraps else gaps
    is_far = (abs(gaps) > reach).any(axis=2)
    return not is_far[linear_sum_assignment(is_far)].any()


@experiment
def verdict(trial):
    result = trial.find()
    if is_exactly(trial.truth, places_of(result), trial.reach, trial.wraps):
        return RIGHT
    return WARNED if result.doubts else SILENT


def shares(rng, draw, trials):
    """Return the shares of ``trials`` scenes that are right, and that are wrong in silence."""
    counts = Counter(verdict(draw(rng)) for _ in range(trials))
    return counts[RIGHT] / trials, counts[SILENT] / trials


def _between(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _amplitudes(rng, count, *channels):
    sizes = 10 ** (-rng.uniform(0, 60) * rng.random(count) / 20)
    phases = np.exp(2j * np.pi * rng.random((count, *channels)))
    return (sizes * phases.T).T


def spaced(rng, count, low, high, gap):
    """Return places between ``low`` and ``high``, at least ``gap`` apart."""
    slack = high - low - gap * (count - 1)
    return low + np.sort(rng.uniform(0, slack, count)) + gap * np.arange(count)


def _cycles(rng, layout, count, least, most):
    """Return up to ``count`` frequencies in cycles a record."""
    count = max(min(count, int((most - least) / 2.5)), 1)
    if layout == "spread":
        return spaced(rng, count, least, most, 2)
    if layout == "slow":
        return least + rng.uniform(0, 1.2) + np.cumsum([0, *rng.uniform(1.2, 2.5, count - 1)])
    if layout == "harmonic":
        return _between(rng, least, max(most / count, least)) * np.arange(1, count + 1)
    steps = np.cumsum([0, *rng.uniform(1.2, 2.5, count - 1)])
    return rng.uniform(least, most - steps[-1]) + steps


def _deviations(slopes):
    """Return the bounds for whitened derivatives, in unit noise."""
    scales = np.linalg.norm(slopes, axis=0)
    information = (slopes.conj().T @ slopes).real / np.outer(scales, scales)
    variances = np.linalg.inv(information).diagonal() / scales**2
    return np.sqrt(variances / (1 if np.isrealobj(slopes) else 2))


def _scale(rng, coordinates, truth, amplitudes, is_real, whiten=lambda slopes: slopes):
    """Return the clean samples, a deviation for the noise, and the bounds on the places."""
    count, q = truth.shape
    waves = np.exp(2j * np.pi * coordinates @ truth.T + 1j * np.angle(amplitudes))
    turns = [2j * np.pi * coordinates[:, [d]] * waves * abs(amplitudes) for d in range(q)]
    slopes, clean = np.hstack([waves, *turns, 1j * waves]), waves @ abs(amplitudes)
    if is_real:
        slopes, clean = np.column_stack([slopes.real, np.ones(len(clean))]), clean.real
    bounds = _deviations(whiten(slopes))
    deviation = np.min(abs(amplitudes) / bounds[:count]) / _between(rng, 15, 500)
    return clean, deviation, deviation * bounds[count : count * (1 + q)].reshape(q, count).T


def _times(rng, pattern, length):
    times = np.arange(length, dtype=float)
    if pattern == "dropped":
        return times[rng.random(length) > rng.uniform(0, 0.3)]
    if pattern == "a block missing":
        width = int(rng.uniform(0.05, 0.6) * length)
        first = rng.integers(length // 10, length - width - length // 10)
        return np.delete(times, slice(first, first + width))
    return np.sort(rng.uniform(0, length, length)) if pattern == "random" else times


def _errors(rng, noise, count):
    if noise == "log-normal errors":
        return rng.lognormal(0, rng.uniform(0.3, 1), count)
    if noise == "a few precise samples":
        return np.where(rng.permutation(count) < rng.integers(1, 11), 0.1, 1)
    return None


def _drawn(rng, names, fixed):
    return {name: str(rng.choice(FACTORS[name])) for name in names} | fixed


def signal(rng, **fixed):
    """48 to 1500 samples of up to ten tones. ``fixed`` holds some of the `FACTORS` still."""
    factors, length = _drawn(rng, FACTORS, fixed), int(_between(rng, 48, 1500))
    is_real, is_red = factors["kind"] == "real", factors["noise"] == "red"
    times = _times(rng, factors["times"], length)
    count = rng.integers(1, min(10, max(len(times) // 12, 1)) + 1)
    cycles = _cycles(rng, factors["tones"], count, 8 if is_red else 1.8, 0.45 * length)
    sign = 1 if is_real else rng.choice([-1, 1])
    truth = sign * cycles[cycles < 0.46 * length, None] / length
    errors = _errors(rng, factors["noise"], len(times))
    root = np.diag(np.ones(len(times)) if errors is None else errors)
    if is_red:
        memory = rng.uniform(0.5, 0.95) ** abs(times - times[:, None])
        root = cholesky(memory + 1e-10 * root, lower=True)
    whiten = partial(solve_triangular, root, lower=True)
    amplitudes = _amplitudes(rng, len(truth))
    clean, deviation, bounds = _scale(rng, times[:, None], truth, amplitudes, is_real, whiten)
    x = clean + deviation * root @ unit_noise(rng, factors["kind"], len(times))
    if factors["times"] == "random":
        band = (0 if is_real else -0.5, 0.5)
        find = partial(fastlk.find_tones, x, times=times, errors=errors, band=band)
    else:
        gappy, stated = np.full(length, np.nan, x.dtype), np.ones(length)
        gappy[times.astype(int)], stated[times.astype(int)] = x, 1 if errors is None else errors
        find = partial(fastlk.find_tones, gappy, errors=None if errors is None else stated)
    return Trial(find, truth, np.maximum(6 * bounds, 0.1 / length), factors)


def array(rng, **fixed):
    """Up to ten tones on two or three axes of 6 to 48, of which one may have gaps."""
    factors = _drawn(rng, ["kind", "times"], fixed)
    factors["times"] = factors["times"].replace("random", "even")
    q = rng.integers(2, 4)
    shape = np.array([int(_between(rng, 6, 48 if q == 2 else 20)) for _ in range(q)])
    shape[0], is_real = max(shape[0], 20), factors["kind"] == "real"
    is_clustered, places = rng.random() < 0.5, [np.zeros(q)] if is_real else []
    wanted, truth = rng.integers(1, min(10, shape.prod() // 30) + 1), []
    while len(truth) < wanted:
        place = rng.uniform(-0.5, 0.5, q)
        if is_clustered and truth:
            place = (truth[-1] + rng.uniform(-2.5, 2.5, q) / shape + 0.5) % 1 - 0.5
        others = np.reshape([*places, -place] if is_real else places, (-1, q))
        if np.all((abs((others - place + 0.5) % 1 - 0.5) * shape).max(axis=1) > 1.2):
            truth.append(place)
            places += [place, -place] if is_real else [place]
    truth, present = np.array(truth), np.zeros(shape, bool)
    present[_times(rng, factors["times"], shape[0]).astype(int)] = True
    amplitudes = _amplitudes(rng, wanted)
    clean, deviation, bounds = _scale(rng, np.argwhere(present), truth, amplitudes, is_real)
    x = np.full(shape, np.nan, clean.dtype)
    x[present] = clean + deviation * unit_noise(rng, factors["kind"], len(clean))
    truth *= np.sign(truth[:, -1:]) if is_real else 1
    find = partial(fastlk.find_tones_nd, x)
    return Trial(find, truth, np.maximum(6 * bounds, 0.1 / shape), factors)


def channels(rng, **fixed):
    """Up to ten tones in 2 to 60 channels of 16 to 400 samples."""
    factors, length = _drawn(rng, ["kind", "tones"], fixed), int(_between(rng, 16, 400))
    count, width = rng.integers(1, min(10, length // 6) + 1), int(_between(rng, 2, 60))
    cycles = _cycles(rng, factors["tones"], count, 1.8, 0.45 * length)
    truth, is_real = cycles[cycles < 0.46 * length, None] / length, factors["kind"] == "real"
    amplitudes, times = _amplitudes(rng, len(truth), width), np.arange(length)[:, None]
    _, deviation, bounds = _scale(rng, times, truth, amplitudes[:, 0], is_real)
    clean = (np.exp(2j * np.pi * times @ truth.T) @ amplitudes).T
    noise = deviation * unit_noise(rng, factors["kind"], width, length)
    find = partial(fastlk.find_shared_tones, (clean.real if is_real else clean) + noise)
    return Trial(find, truth, np.maximum(6 * bounds, 0.1 / length), factors)


def modes(rng, **fixed):
    """Up to ten modes in 64 to 1500 samples, with dampings of up to 8 nepers a record."""
    factors, length = _drawn(rng, ["kind", "tones"], fixed), int(_between(rng, 64, 1500))
    count = rng.integers(1, min(10, length // 16) + 1)
    cycles = _cycles(rng, factors["tones"], count, 1.8, 0.45 * length)
    frequencies = cycles[cycles < 0.46 * length] / length
    dampings = rng.uniform(0, rng.uniform(1, 8), len(frequencies)) / length
    amplitudes = _amplitudes(rng, len(frequencies))
    scene = Ringing(frequencies, dampings, amplitudes, length, factors["kind"] == "real")
    deviation = np.min(abs(amplitudes) / scene.bounds(1)[2]) / _between(rng, 15, 500)
    find = partial(fastlk.find_modes, scene.noisy(deviation, rng))
    reach = np.maximum(6 * scene.bounds(deviation)[:2].T, 0.1 / length)
    return Trial(find, np.column_stack([frequencies, dampings]), reach, factors)


def points(rng):
    """Up to thirty points in a unit square or cube, on planned lines."""
    q, count = rng.integers(2, 4), rng.integers(1, 31)
    lines = fastlk.plan_lines([(-0.5, 0.5)] * q, int(_between(rng, 1500, 4000)), count)
    truth, turns = rng.uniform(-0.5, 0.5, (count, q)), -lines.coordinates / (2 * np.pi)
    clean, deviation, bounds = _scale(rng, turns, truth, _amplitudes(rng, count), False)
    x = clean + deviation * unit_noise(rng, "complex", len(clean))
    return Trial(partial(fastlk.find_points, x, lines), truth, 6 * bounds, {}, wraps=False)


def scattered(rng):
    """Up to thirty points in one to three dimensions, from 150 to 3000 samples anywhere."""
    q, size = rng.integers(1, 4), int(_between(rng, 150, 3000))
    count, reach = rng.integers(1, min(30, size // 20) + 1), (2000, 100, 25)[q - 1]
    pattern = str(rng.choice(["uniform", "normal", "radial"]))
    places = (
        rng.uniform(-1, 1, (size, q)) if pattern == "uniform" else rng.normal(0, 0.5, (size, q))
    )
    if pattern == "radial":
        places *= rng.random((size, 1)) / np.linalg.norm(places, axis=1, keepdims=True)
    places = places * reach * rng.uniform(0.5, 1, q) + rng.normal(0, reach, q)
    errors = rng.lognormal(0, 0.3, size) if rng.random() < 0.5 else np.ones(size)
    truth, turns = rng.uniform(-1, 1, (count, q)), -places / (2 * np.pi)
    whiten = lambda slopes: slopes / errors[:, None]  # noqa: E731
    clean, deviation, bounds = _scale(rng, turns, truth, _amplitudes(rng, count), False, whiten)
    x = clean + deviation * errors * unit_noise(rng, "complex", size)
    find = partial(fastlk.find_points, x, places, [(-1, 1)] * q, errors=errors)
    return Trial(find, truth, 6 * bounds, {"pattern": pattern, "q": q}, wraps=False)


def _channels_at_times(rng, is_damped, fixed):
    factors, length = _drawn(rng, ["kind", "tones", "times"], fixed), int(_between(rng, 100, 600))
    times, is_real = _times(rng, factors["times"], length), factors["kind"] == "real"
    count, width = rng.integers(1, min(6, len(times) // 24) + 1), int(_between(rng, 1, 12))
    cycles = _cycles(rng, factors["tones"], count, 1.8, 0.45 * length)
    truth, places = cycles[cycles < 0.46 * length, None] / length, times[:, None] - times[0]
    if is_damped:
        # A damping is the imaginary part of a frequency.
        truth = np.c_[truth, rng.uniform(0, 4, len(truth)) / length]
        places = places * [1, 0.5j / np.pi]
    amplitudes, errors = _amplitudes(rng, len(truth), width), rng.lognormal(0, 0.3, len(times))
    whiten = lambda slopes: slopes / errors[:, None]  # noqa: E731
    _, deviation, bounds = _scale(rng, places, truth, amplitudes[:, 0], is_real, whiten)
    clean = (np.exp(2j * np.pi * places @ truth.T) @ amplitudes).T
    noise = deviation * errors * unit_noise(rng, factors["kind"], width, len(times))
    find = fastlk.find_modes if is_damped else fastlk.find_shared_tones
    options = {"times": times, "errors": errors, "band": (-0.49, 0.49)}
    call = partial(find, (clean.real if is_real else clean) + noise, **options)
    return Trial(call, truth, np.maximum(6 * bounds, 0.1 / length), factors)


def timed_channels(rng, **fixed):
    """Up to six tones in 1 to 11 channels, with the times of `signal` and errors of their own."""
    return _channels_at_times(rng, False, fixed)


def timed_modes(rng, **fixed):
    """The same for modes, with dampings of up to 4 nepers a record."""
    return _channels_at_times(rng, True, fixed)


def array_modes(rng, **fixed):
    """Up to six modes on two axes of 12 to 64 samples, with dampings of up to 6 nepers on each."""
    factors, shape = _drawn(rng, ["kind"], fixed), rng.integers(12, 65, 2)
    count, is_real = rng.integers(1, 7), factors["kind"] == "real"
    frequencies = rng.uniform([-0.45, 0.1 if is_real else -0.45], 0.42, (count, 2))
    truth = np.c_[frequencies, rng.uniform(0, 6, (count, 2)) / shape]
    places = np.indices(shape).reshape(2, -1).T
    places = np.c_[places, 0.5j / np.pi * places]
    clean, deviation, bounds = _scale(rng, places, truth, _amplitudes(rng, count), is_real)
    x = clean.reshape(shape) + deviation * unit_noise(rng, factors["kind"], *shape)
    reach = np.maximum(6 * bounds, 0.1 / np.tile(shape, 2))
    return Trial(partial(fastlk.find_modes, x, axis=(0, 1)), truth, reach, factors)


GENERATORS = {draw.__name__: draw for draw in (signal, array, channels, modes, points)}
GENERATORS |= {
    draw.__name__.replace("_", " "): draw
    for draw in (scattered, timed_channels, timed_modes, array_modes)
}
