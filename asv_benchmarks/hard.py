"""Inputs that once took long, and the jobs on which threads are measured.

Each function returns a `Call`, whose check raises if the result is wrong or lacks its warning.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.io import wavfile

import fastlk
from fastlk import find_modes, find_points, find_shared_tones, find_tones, find_tones_nd, scenes

from . import calibration, cases, crowds
from .trials import unit_noise

HARD, MEASURED, THREADED = {}, set(), {}
MULTIPLET = [657.12, 661.28, 670.12, 674.31, 683.14, 687.31, 696.16, 700.29]


class Call(NamedTuple):
    find: Callable  # takes further options
    samples: np.ndarray
    is_right: Callable


def _in(table, title, measured=False):
    def add(case):
        if measured:
            MEASURED.add(case)
        table[title] = case
        return case

    return add


def available(table):
    """Return the cases of a table whose recordings are here."""
    has_data = cases.data_folder().is_dir()
    return {title: case for title, case in table.items() if has_data or case not in MEASURED}


def _call(find, x, is_right, *arguments, **options):
    return Call(partial(find, x, *arguments, **options), x, is_right)


def _has(frequencies, truth, tolerance):
    return len(frequencies) > 0 and all(abs(frequencies - f).min() < tolerance for f in truth)


def _is_doubted(result):
    return len(result.doubts) > 0


@_in(THREADED, "The measured NMR decay", measured=True)
@_in(HARD, "A measured NMR decay, with its multiplet", measured=True)
def nmr(_):
    x = np.load(cases.data_folder() / "nmr_andrographolide.npy")
    return _call(find_modes, x, lambda m: _has(m.frequencies + 2000.52, MULTIPLET, 0.3), 5000)


@_in(HARD, "One mode of a vibraphone's note, with `band` and `count=1`", measured=True)
def vibraphone(_):
    rate, x = wavfile.read(cases.data_folder() / "note_vibraphone_c6.wav")
    is_right = lambda modes: _has(modes.frequencies, [1054.3], 0.1)  # noqa: E731
    return _call(find_modes, x[2000:].astype(float), is_right, rate, band=(900, 1200), count=1)


@_in(HARD, "A sawtooth of 110.1 Hz at 44.1 kHz, in a million samples")
def sawtooth(rng, length=10**6):
    x = 2 * (110.1 * np.arange(length) / 44100 % 1) - 1 + rng.normal(0, 1e-4, length)
    harmonics = 110.1 * np.arange(1, 201)
    return _call(find_tones, x, lambda tones: _has(tones.frequencies, harmonics, 0.01), 44100)


@_in(HARD, "Pulses of 5 samples every 997.3, in 48,000")
def pulses(rng):
    x = (np.arange(48000) % 997.3 < 5) + rng.normal(0, 0.001, 48000)
    harmonics = np.arange(1, 100) / 997.3
    return _call(find_tones, x, lambda tones: _has(tones.frequencies, harmonics, 2e-6))


@_in(HARD, "The same at times that jitter by 4 %")
def jittered_pulses(rng):
    times = np.arange(48000) + rng.normal(0, 0.04, 48000)
    x, harmonics = (times % 997.3 < 5) + rng.normal(0, 0.001, 48000), np.arange(1, 100) / 997.3
    return _call(find_tones, x, lambda tones: _has(tones.frequencies, harmonics, 2e-6), times=times)


@_in(HARD, "A tone in 48,000 samples, with `noise` ten times too low")
def understated_noise(rng):
    def is_right(tones):
        said = any(
            "noise" in doubt.message and "too low" in doubt.message for doubt in tones.doubts
        )
        return said and abs(tones.frequencies[0] - 0.123) < 1e-6

    x = np.cos(2 * np.pi * 0.123 * np.arange(48000)) + rng.normal(0, 0.1, 48000)
    return _call(find_tones, x, is_right, noise=0.01)


@_in(HARD, "A disk in a 128 × 128 image")
def disk(rng):
    x = np.hypot(*(np.indices((128, 128)) - rng.uniform(55, 70, (2, 1, 1)))) < rng.uniform(20, 40)
    return _call(find_tones_nd, x + rng.normal(0, 0.001, x.shape), _is_doubted)


@_in(HARD, "A photograph of that size")
def photograph(_):
    from matplotlib import cbook, image

    with cbook.get_sample_data("grace_hopper.jpg") as file:
        x = image.imread(file, "jpg")[:512, :512].reshape(128, 4, 128, 4, 3).mean(axis=(1, 3, 4))
    return _call(find_tones_nd, x, _is_doubted)


@_in(HARD, "A linear chirp of 48,000 samples, given to `find_modes`")
def chirp(rng):
    times = np.arange(48000)
    x = np.cos(2 * np.pi * times * (0.05 + 0.1 * times / 48000)) + rng.normal(0, 0.01, 48000)
    return _call(find_modes, x, _is_doubted)


@_in(HARD, "A spread source of 300 rays, on 16 × 16 antennas with 200 snapshots")
def spread_source(rng):
    places = np.indices((16, 16)).reshape(2, -1)
    rays = np.exp(2j * np.pi * rng.normal([0.1, -0.15], 0.05, (300, 2)) @ places)
    x = unit_noise(rng, "complex", 200, 300) @ rays / 300**0.5
    x = (x + 0.1 * unit_noise(rng, "complex", 200, 256)).reshape(200, 16, 16)

    def is_right(found):
        return (
            len(found) > 0
            and abs(np.median(found.tones.frequencies, axis=0) - [0.2, -0.3]).max() < 0.1
        )

    return _call(fastlk.radar.find_directions, x, is_right, 0.5, 1.0, (1, 2))


@_in(HARD, "The slowest for `find_tones`: two tones on a decay without noise, in 1500 samples")
def exact_decay(_):
    times = np.arange(1500) / 1500
    x = 100 * np.exp(-3 * times) + [0.2, 0.05] @ np.cos(2 * np.pi * np.outer([30, 300], times))
    return _call(find_tones, x, lambda tones: _has(tones.frequencies, [0.02, 0.2], 1e-6))


@_in(HARD, "For `find_modes`: coloured noise that fades, in 20,000 samples")
def reverberation(rng):
    coloured = np.convolve(rng.normal(size=20000), np.hanning(9), "same")
    x = coloured * np.exp(-np.arange(20000) / 3000) + rng.normal(0, 1e-3, 20000)
    return _call(find_modes, x, _is_doubted)


@_in(HARD, "For `find_tones_nd`: the photograph, with `calibrate_axis`")
def calibrated_photograph(rng):
    return _call(find_tones_nd, photograph(rng).samples + 0j, _is_doubted, calibrate_axis=0)


@_in(HARD, "For `find_points`: a spherical shell without noise, on 16,384 planned samples")
def shell(_):
    lines = fastlk.plan_lines([(-1, 1)] * 2, 16384, 300)
    x = np.sinc(0.7 / np.pi * np.linalg.norm(lines.coordinates, axis=1)) + 0j
    return _call(find_points, x, _is_doubted, lines)


@_in(HARD, "For `find_scatterers`: a rough plate of 3000, in 128 looks")
def rough_plate(rng):
    frequencies, azimuths = np.linspace(9.7e9, 10.3e9, 128), np.linspace(-0.03, 0.03, 128)
    ranges = rng.uniform(-3, 3, (3000, 2)) @ [np.cos(azimuths), np.sin(azimuths)]
    x = sum(np.exp(4j * np.pi / 299792458 * np.outer(own, frequencies)) for own in ranges)
    return _call(fastlk.radar.find_scatterers, x, _is_doubted, frequencies, azimuths)


@_in(HARD, "Self-calibration of 29 points without noise")
def exact_gains(rng):
    lines = fastlk.plan_lines([(-0.5, 0.5)] * 3, 2500, 29)
    x = scenes.twenty_nine_points(rng).sample(lines).reshape(len(lines.lengths), -1)
    x = x * calibration.random_gains(rng, len(x), 0.2, 0.8)[:, None]
    return _call(find_points, x, lambda points: len(points) == 29, lines, calibrate=True)


@_in(HARD, "Ten modes in 100 channels of 512 samples, each with gaps of its own")
def own_gaps(rng):
    truth = (np.arange(10) + rng.uniform(0.1, 0.9, 10)) / 10 - 0.5
    x = unit_noise(rng, "complex", 100, 10) @ np.exp(2j * np.pi * np.outer(truth, np.arange(512)))
    x = np.where(rng.random(x.shape) < 0.2, np.nan, x + 0.1 * unit_noise(rng, "complex", 100, 512))
    return _call(find_modes, x, lambda modes: _has(modes.frequencies, truth, 1e-4))


@_in(THREADED, "The aircraft on planned lines")
def planned_aircraft(rng):
    _, x, lines = cases.aircraft(rng)
    return _call(find_points, x, lambda points: len(points) > 980, lines)


@_in(THREADED, "The aircraft on `Lines.pairs`")
def paired_aircraft(rng):
    lines = crowds.papers_lines("pairs")
    x = scenes.add_noise(crowds.unit_aircraft(rng).sample(lines), 10, rng)
    return _call(find_points, x, lambda points: len(points) > 850, lines)


@_in(THREADED, "Ten tones in 2^22 samples")
def long_signal(rng):
    x, truth = cases.separated_tones(rng, 2**22, 10)
    return _call(find_tones, x, lambda tones: _has(tones.frequencies, truth, 1e-7))


@_in(THREADED, "Ten tones at a million uneven times")
def many_times(rng):
    times, truth = np.sort(rng.uniform(0, 1e6, 10**6)), rng.uniform(0.01, 0.45, 10)
    x = sum(np.cos(2 * np.pi * (f * times + rng.random())) for f in truth) + rng.normal(size=10**6)
    return _call(find_tones, x, lambda tones: _has(tones.frequencies, truth, 1e-7), times=times)


@_in(THREADED, "Ten tones in 200 channels of 5000 samples")
def many_channels(rng):
    truth = rng.uniform(-0.45, 0.45, 10)
    x = unit_noise(rng, "complex", 200, 10) @ np.exp(2j * np.pi * np.outer(truth, np.arange(5000)))
    x += unit_noise(rng, "complex", 200, 5000)
    return _call(find_shared_tones, x, lambda tones: _has(tones.frequencies, truth, 1e-5))


@_in(THREADED, "The OpenRadar frame, `count=40`", measured=True)
def radar_frame(_):
    x = np.load(cases.data_folder() / "fmcw_openradar_cube.npy")
    is_right = lambda tones: cases.frame_targets_in(tones.frequencies) == 4  # noqa: E731
    return _call(find_tones_nd, x, is_right, count=40)
