"""Scenes of decaying modes, their Cramér-Rao bounds, two peers, and the experiments on them."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import LinearOperator, svds

from fastlk import find_modes

from .trials import experiment, unit_noise


class Ringing(NamedTuple):
    """Modes in cycles and nepers per sample."""

    frequencies: np.ndarray
    dampings: np.ndarray
    amplitudes: np.ndarray
    length: int
    is_real: bool = False

    def columns(self):
        poles = 2j * np.pi * self.frequencies - self.dampings
        return np.exp(np.outer(np.arange(self.length), poles))

    def clean(self):
        x = self.columns() @ self.amplitudes
        return x.real if self.is_real else x

    def deviation(self, snr):
        """Return the noise that lies ``snr`` dB below the strongest mode's first power."""
        return np.abs(self.amplitudes).max() * 10 ** (-snr / 20) / np.sqrt(1 + self.is_real)

    def noisy(self, deviation, rng):
        kind = "real" if self.is_real else "complex"
        return self.clean() + deviation * unit_noise(rng, kind, self.length)

    def bounds(self, deviation):
        """Return (3, K): the least deviations of frequency, damping and size."""
        waves = self.columns() * np.exp(1j * np.angle(self.amplitudes))
        timed = np.arange(self.length)[:, None] * waves * np.abs(self.amplitudes)
        slopes = np.hstack([2j * np.pi * timed, -timed, waves, 1j * waves])
        if self.is_real:
            slopes = np.column_stack([slopes.real, np.ones(self.length)])
        scales = np.linalg.norm(slopes, axis=0)
        information = (slopes.conj().T @ slopes).real / np.outer(scales, scales)
        variances = np.linalg.inv(information).diagonal() / scales**2 / (2 - self.is_real)
        return deviation * np.sqrt(variances[: 3 * len(self.dampings)].reshape(3, -1))


def _phased(sizes, rng):
    return np.asarray(sizes) * np.exp(2j * np.pi * rng.random(len(sizes)))


def five_complex(rng):
    frequencies = np.array([-0.27, -0.08, 0.15, 0.15143, 0.38])
    dampings = np.array([0.004, 0.002, 0.003, 0.003, 0.006])
    return Ringing(frequencies, dampings, _phased([0.8, 1, 1, 0.8, 0.7], rng), 2048)


def three_real(rng):
    frequencies, dampings = np.array([0.031, 0.077, 0.19]), np.array([0.001, 0.002, 0.004])
    return Ringing(frequencies, dampings, _phased([1, 0.7, 0.6], rng), 4096, True)


SCENES = {"five complex": five_complex, "three real": three_real}


def multiplets(rng, lines=200, length=32768, in_phase=False):
    """Return binomial multiplets of up to five lines, one to two widths apart, over 50 dB."""
    rows = []
    while len(rows) < lines:
        count = min(rng.integers(1, 6), lines - len(rows))
        damping, centre = rng.uniform(5, 15) / length, rng.uniform(-0.45, 0.45)
        spacing = rng.uniform(1, 2) * damping / np.pi
        sizes = np.poly(-np.ones(count - 1)) * np.ones(count)
        lowest = 10 ** (-50 / 20)
        sizes *= lowest * (sizes.max() * lowest) ** -rng.random()
        rows += [(centre + j * spacing, damping, size) for j, size in enumerate(sizes)]
    frequencies, dampings, sizes = np.array(rows).T
    return Ringing(frequencies, dampings, sizes + 0j if in_phase else _phased(sizes, rng), length)


def match(scene, frequencies, dampings, bounds, reach=5.0):
    """Pair true and found modes one to one, if both numbers are within ``reach`` bounds."""
    gaps = (frequencies - scene.frequencies[:, None] + 0.5) % 1 - 0.5
    misses = np.array([gaps, dampings - scene.dampings[:, None]]) / bounds[:2, :, None]
    distances = np.abs(misses).max(axis=0)
    true, found = linear_sum_assignment(np.where(distances < reach, distances, 1e6))
    near = distances[true, found] < reach
    return true[near], found[near]


def ours(x, count=None):
    """Return frequencies and dampings. Unlike the peers, it ignores the count."""
    modes = find_modes(x, workers=1)
    return modes.frequencies, modes.dampings


def _once(x, frequencies, dampings):
    kept = frequencies >= (0 if np.isrealobj(x) else -1)
    return frequencies[kept], dampings[kept]


def pencil(x, count):
    """The matrix pencil at a third of the length, by Lanczos's method with products by FFT."""
    is_real, length = np.isrealobj(x), len(x)
    forward, back = (fft.rfft, fft.irfft) if is_real else (fft.fft, fft.ifft)
    size, columns = fft.next_fast_len(length, is_real), length // 3
    spectrum = forward(x, size)

    def times(vector):
        return back(spectrum * forward(vector.ravel()[::-1], size), size)[len(vector) - 1 : length]

    shape = length - columns + 1, columns
    hankel = LinearOperator(shape, times, lambda u: times(u.conj()).conj(), dtype=x.dtype)
    basis = svds(hankel, count * (1 + is_real), tol=1e-4, return_singular_vectors="u")[0]
    poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0])
    return _once(x, np.angle(poles) / (2 * np.pi), -np.log(abs(poles)))


def hlsvd(x, count):
    """hlsvdpropy, by its sparse decomposition, which is the faster."""
    import hlsvdpropy

    found = hlsvdpropy.hlsvdpro(x + 0j, count * (1 + np.isrealobj(x)), sparse=True)
    return _once(x, found[2], -found[3])


@experiment
def accuracy(rng, draw, snr, trials, find=ours):
    """Return the share found, spurious ones per record, and two RMSEs over their bounds."""
    misses, spurious, total = [], 0, 0
    for _ in range(trials):
        scene = draw(rng)
        bounds = scene.bounds(deviation := scene.deviation(snr))
        found = np.array(find(scene.noisy(deviation, rng), len(scene.dampings)))
        true, near = match(scene, *found, bounds)
        misses += list(((found[:, near] - np.array(scene[:2])[:, true]) / bounds[:2, true]).T)
        spurious, total = spurious + found.shape[1] - len(true), total + len(scene.dampings)
    return len(misses) / total, spurious / trials, *np.sqrt(np.mean(np.square(misses), axis=0))


@experiment
def coverage(rng, draw, snr, trials):
    """Return how often 95 % intervals hold the frequency, damping, size and phase."""
    inside = []
    for _ in range(trials):
        scene = draw(rng)
        modes = find_modes(scene.noisy(deviation := scene.deviation(snr), rng))
        true, near = match(scene, modes.frequencies, modes.dampings, scene.bounds(deviation))
        ratios = modes.amplitudes[near] / scene.amplitudes[true]
        misses = [
            (modes.frequencies[near] - scene.frequencies[true]) / modes.frequency_errors[near],
            (modes.dampings[near] - scene.dampings[true]) / modes.damping_errors[near],
            (abs(ratios) - 1) * abs(scene.amplitudes[true]) / modes.amplitude_errors[near],
            np.angle(ratios) / modes.phase_errors[near],
        ]
        inside += list(np.abs(misses).T < 1.96)
    return np.mean(inside, axis=0)


@experiment
def false_alarms(rng, kind, shape, false_alarm, trials):
    """Return how often noise alone gives a mode, over how often it should."""
    found = (
        find_modes(unit_noise(rng, kind, *shape), false_alarm=false_alarm) for _ in range(trials)
    )
    return np.mean([len(modes) > 0 for modes in found]) / false_alarm


def score_lines(scene, modes, deviation):
    """Return how many lines the bound allows, the share of those found, and the spurious ones.

    It allows a line whose size it fixes to a third, and its frequency to a quarter of its width.
    """
    bounds = scene.bounds(deviation)
    allowed = (bounds[2] < abs(scene.amplitudes) / 3) & (bounds[0] < scene.dampings / np.pi / 4)
    true = match(scene, modes.frequencies, modes.dampings, bounds)[0]
    return allowed.sum(), allowed[true].sum() / allowed.sum(), len(modes) - len(true)
