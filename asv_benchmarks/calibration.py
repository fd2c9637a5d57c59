"""Scenes seen through unknown gains, for the benchmarks and the tests."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import fastlk
from fastlk import radar, scenes
from fastlk.scoring import score

from .trials import experiment, unit_noise

FREQUENCIES, AZIMUTHS = np.linspace(9.7e9, 10.3e9, 64), np.linspace(-0.03, 0.03, 48)
FRAME = 32, 8, 64


class Draw(NamedTuple):
    """One scene, the calls that look for it, and how near they must come."""

    calibrated: Callable
    plain: Callable
    positions: np.ndarray
    gains: np.ndarray
    radius: float
    periods: np.ndarray | None = None


def random_gains(rng, count, size, phase, dead=0):
    gains = (1 + size * rng.normal(size=count)) * np.exp(1j * phase * rng.normal(size=count))
    gains[rng.choice(count, dead, replace=False)] = 0
    return gains


def _noise(rng, deviation, gains, shape):
    """A dead channel gives its receiver's noise in half of the draws, and zeros in the others."""
    return deviation * unit_noise(rng, "complex", *shape) * ((gains != 0) | (rng.random() < 0.5))


def _amplitudes(rng, count):
    return rng.uniform(0.4, 1, count) * np.exp(2j * np.pi * rng.random(count))


def points(rng, size=0.2, phase=0.8, dead=2):
    """29 points on 2500 planned samples at 10 dB."""
    scene, lines = scenes.twenty_nine_points(rng), fastlk.plan_lines([(-0.5, 0.5)] * 3, 2500, 29)
    clean, gains = scene.sample(lines), random_gains(rng, len(lines), size, phase, dead)
    each = np.repeat(gains, lines.lengths)
    x = each * clean + _noise(rng, scenes.noise_deviation(clean, 10), each, clean.shape)
    find = partial(fastlk.find_points, x, lines)
    return Draw(partial(find, calibrate=True), find, scene.positions, gains, 0.01)


def looks(rng, quadratic=2.0, phase=0.3, noise=0.1):
    """Three scatterers in 48 looks, with a phase error that is ``quadratic`` at their ends."""
    positions, gains = rng.uniform(-4, 4, (3, 2)), random_gains(rng, len(AZIMUTHS), 0.0, phase)
    gains *= np.exp(1j * quadratic * np.linspace(-1, 1, len(AZIMUTHS)) ** 2)
    ranges = np.column_stack([np.cos(AZIMUTHS), np.sin(AZIMUTHS)]) @ positions.T
    x = np.exp(4j * np.pi / 299792458 * ranges[:, None] * FREQUENCIES[:, None]) @ _amplitudes(
        rng, 3
    )
    x = gains[:, None] * x + _noise(rng, noise, gains[:, None], x.shape)
    find = partial(radar.find_scatterers, x, FREQUENCIES, AZIMUTHS)
    return Draw(partial(find, calibrate=True), find, positions, gains, 0.03)


def frame(rng, size=0.12, degrees=10.0, dead=0, noise=0.3, frequencies=None):
    """Two targets in a frame with eight antennas. A match is within a quarter of their beam."""
    frequencies = rng.uniform(-0.5, 0.5, (2, 3)) if frequencies is None else np.array(frequencies)
    gains = random_gains(rng, FRAME[1], size, np.deg2rad(degrees), dead)
    x = np.exp(2j * np.pi * np.moveaxis(np.indices(FRAME), 0, -1) @ frequencies.T)
    x = gains[:, None] * (x @ _amplitudes(rng, len(frequencies)))
    find = partial(fastlk.find_tones_nd, x + _noise(rng, noise, gains[:, None], FRAME))
    return Draw(partial(find, calibrate_axis=1), find, frequencies, gains, 1 / 32, np.eye(3))


FAULTY = {
    "29 points; 20 %, 0.8 rad and two dead lines": points,
    "Three scatterers; 2 rad quadratic and 0.3 rad random": looks,
    "A frame; antennas off by 12 % and 10°": frame,
    "A frame; one dead antenna": partial(frame, size=0.0, degrees=0.0, dead=1),
}
SOUND = {
    "29 points": partial(points, size=0.0, phase=0.0, dead=0),
    "Three scatterers": partial(looks, quadratic=0.0, phase=0.0),
    "A frame": partial(frame, size=0.0, degrees=0.0),
}


def places_of(result):
    """Return a result's positions or frequencies, and their errors."""
    if isinstance(result, fastlk.Points):
        return result.positions, result.position_errors
    return result.frequencies, result.frequency_errors


@experiment
def recovery(rng, draw, trials):
    """Return the share of trials with exactly the scene and its dead channels, the share with a
    warning, and the rms of the misses in units of the reported errors."""
    right, warned, misses = 0, 0, []
    for _ in range(trials):
        scene = draw(rng)
        result = scene.calibrated()
        found, errors = places_of(result)
        matches = score(scene.positions, found, scene.radius, scene.periods).matches
        gaps = found[matches[:, 1]] - scene.positions[matches[:, 0]]
        misses.append(
            (gaps if scene.periods is None else gaps - np.rint(gaps)) / errors[matches[:, 1]]
        )
        is_exact = len(matches) == len(found) == len(scene.positions)
        right += is_exact and np.array_equal(result.gains == 0, scene.gains == 0)
        warned += bool(result.doubts)
    return right / trials, warned / trials, np.sqrt(np.mean(np.concatenate(misses) ** 2))
