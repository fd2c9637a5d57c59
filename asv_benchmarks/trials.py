"""The Monte Carlo experiments. The benchmarks track their figures, and the tests bound them."""

import warnings
from functools import wraps

import numpy as np
from scipy.signal import lfilter

import fastlk
from fastlk import Lines, find_points, find_tones, find_tones_batch, radar, scenes
from fastlk.scoring import cramer_rao, score


def experiment(function):
    """Some trials are doubtful by chance, and say so; here only their results count."""

    @wraps(function)
    def quiet(*args, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fastlk.FastlkWarning)
            return function(*args, **options)

    return quiet


def unit_noise(rng, kind, *shape):
    """Return white noise of unit variance: "complex", "real" or "uniform"."""
    if kind == "complex":
        return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)
    return rng.standard_normal(shape) if kind == "real" else rng.uniform(-1, 1, shape) * np.sqrt(3)


@experiment
def three_tones(rng, n, snr, trials):
    """Return the share of trials with exactly the paper's three tones, and RMSE over its bound."""
    scene, times = scenes.three_tones(), np.arange(1 - n, n)
    clean, squares = scene.sample(times), []
    for _ in range(trials):
        tones = find_tones(scenes.add_noise(clean, snr, rng))
        result = score(scene.positions, -2 * np.pi * tones.frequencies, 0.0025)
        if len(tones) == result.found == 3:
            squares.append(result.rmse**2)
    bound = cramer_rao(times, scene.positions, scene.amplitudes, scenes.noise_deviation(clean, snr))
    return len(squares) / trials, np.sqrt(np.mean(squares) / np.mean(bound**2))


@experiment
def false_alarms(rng, kind, length, false_alarm, trials):
    """Return how often noise alone gives a tone, over how often it should."""
    noise = unit_noise(rng, kind, trials, length)
    return np.mean(find_tones_batch(noise, false_alarm=false_alarm).counts > 0) / false_alarm


@experiment
def red_noise(rng, kind, trials):
    """Return the share of empty results for first-order noise with its pole at 0.9."""
    noise = lfilter([1], [1, -0.9], unit_noise(rng, kind, trials, 4096 + 200))[:, 200:]
    return np.mean(find_tones_batch(noise).counts == 0)


@experiment
def coverage(rng, trials):
    """Return how often 95 % intervals hold the frequency, amplitude and phase of real tones."""
    length, sizes = 512, np.array([2.0, 1.5, 1.0])
    frequencies = rng.uniform(0.05, 0.2, (trials, 1)) + np.array([0, 1.5 / length, 0.2])
    phases = rng.uniform(-np.pi, np.pi, (trials, 3))
    angles = 2 * np.pi * frequencies[..., None] * np.arange(length) + phases[..., None]
    batch = find_tones_batch(sizes @ np.cos(angles) + rng.standard_normal((trials, length)))
    own = np.arange(trials)[:, None], np.argsort(batch.frequencies[:, :3])
    misses = [
        (batch.frequencies[own] - frequencies) / batch.frequency_errors[own],
        (abs(batch.amplitudes[own]) - sizes) / batch.amplitude_errors[own],
        np.angle(batch.amplitudes[own] * np.exp(-1j * phases)) / batch.phase_errors[own],
    ]
    return np.mean(np.abs(misses) < 1.96, axis=(1, 2))


@experiment
def close_pair(rng, bins, snr, trials):
    """Return the share of trials with exactly two tones, each within half their distance."""
    length, good = 256, 0
    for _ in range(trials):
        frequencies = rng.uniform(-0.4, 0.4) + np.array([[0], [bins / length]])
        clean = np.exp(2j * np.pi * (frequencies * np.arange(length) + rng.random((2, 1)))).sum(0)
        tones = find_tones(scenes.add_noise(clean, snr, rng))
        good += len(tones) == score(frequencies, tones.frequencies, bins / length / 2).found == 2
    return good / trials


@experiment
def integer_counts(rng, trials):
    """Return the share of int32 records with one tone, and its and the offset's RMSE / bound."""
    length, size, mean = 1000, 25.0, 1.5e9
    frequencies = rng.uniform(0.05, 0.45, (trials, 1))
    clean = size * np.cos(2 * np.pi * (frequencies * np.arange(length) + rng.random((trials, 1))))
    counts = np.rint(mean + clean + rng.standard_normal(clean.shape)).astype(np.int32)
    batch, variance = find_tones_batch(counts), 1 + 1 / 12
    bound = np.sqrt(24 * variance / (size**2 * length * (length**2 - 1))) / (2 * np.pi)
    rmse = np.sqrt(np.mean((batch.frequencies[:, :1] - frequencies) ** 2))
    offset_rmse = np.sqrt(np.mean((batch.offset - mean) ** 2))
    return np.mean(batch.counts == 1), rmse / bound, offset_rmse / np.sqrt(variance / length)


@experiment
def twelve_points(rng, snr, trials):
    """Return the share of trials with exactly the paper's 12 points, and their RMSE."""
    scene, lines = scenes.twelve_points(), Lines.star(scenes.BASIS_2D, 1024)
    clean, squares = scene.sample(lines), []
    for _ in range(trials):
        points = find_points(scenes.add_noise(clean, snr, rng), lines)
        result = score(scene.positions, points.positions, 0.003, points.lattice)
        if len(points) == result.found == 12:
            squares.append(result.rmse**2)
    return len(squares) / trials, np.sqrt(np.mean(squares))


@experiment
def recovery(rng, make_scene, lines, snr, radius, trials):
    """Return the mean number of points found and of false ones, and the RMSE of those found."""
    results = []
    for _ in range(trials):
        scene = make_scene(rng)
        points = find_points(scenes.add_noise(scene.sample(lines), snr, rng), lines)
        results.append(score(scene.positions, points.positions, radius, points.lattice))
    errors = np.concatenate([result.errors for result in results])
    false = np.mean([result.false for result in results])
    return len(errors) / trials, false, np.sqrt(np.mean(np.sum(errors**2, axis=1)))


def points_on_pairs(rng, trials):
    """Return `recovery` for 29 points in one cell of the paper's 3-D basis, at 10 dB."""
    cell, lines = 2 * np.pi * np.linalg.inv(scenes.BASIS_3D).T, Lines.pairs(scenes.BASIS_3D, 208)
    return recovery(
        rng, lambda rng: scenes.random_points(29, cell, seed=rng), lines, 10, 0.03, trials
    )


def _wings(rng, count):
    return rng.uniform(-1, 1, (count, 3)) * [2, 5, 0.02]


def _sphere(rng, count):
    directions = rng.standard_normal((count, 3))
    return 2.5 * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _grid(rng, count):
    side = round(count ** (1 / 3))
    return (np.indices([side] * 3).reshape(3, -1).T / (side - 1) - 0.5) * [15, 10, 5]


SHAPES = {
    "aircraft": lambda rng, count: scenes.aircraft(count, rng).positions,
    "wings": _wings,
    "sphere": _sphere,
    "box": lambda rng, count: rng.uniform(-1, 1, (count, 3)) * [7.5, 5, 2.5],
    "grid": _grid,
    "plane": lambda rng, count: rng.uniform(-1, 1, (count, 3)) * [7.5, 5, 0],
}


def shaped_scene(rng, shape, count=1000, spread=0):
    """Return points on one of `SHAPES`, of random phase and sizes spread over ``spread`` dB."""
    positions = SHAPES[shape](rng, count)
    sizes = 10 ** (-spread * rng.random(count) / 20)
    return scenes.Scene(positions, sizes * np.exp(2j * np.pi * rng.random(count)))


def thousand_points(rng, shape, snr, trials=1, spread=0, radius=0.1):
    """Return `recovery` for 1000 points from 65,536 planned samples."""
    lines = fastlk.plan_lines(scenes.AIRCRAFT_REGION, 65536, 1000)
    return recovery(
        rng, lambda rng: shaped_scene(rng, shape, spread=spread), lines, snr, radius, trials
    )


def points_in_cube(rng, q, count, budget, snr, trials):
    """Return `recovery` within 0.03 for points of size 1 to 2 in a unit cube, on planned lines."""
    lines = fastlk.plan_lines([(-0.5, 0.5)] * q, budget, count)
    return recovery(
        rng, lambda rng: scenes.random_points(count, np.eye(q), seed=rng), lines, snr, 0.03, trials
    )


def cube_scene(rng):
    """Return a 40 x 9 x 33 cube of 8 unit tones, some sharing coordinates, and its frequencies."""
    shape = np.array([40, 9, 33])
    while True:
        frequencies = rng.uniform(-0.5, 0.5, (8, 3))
        frequencies[1, 0], frequencies[3, :2] = frequencies[0, 0], frequencies[2, :2]
        frequencies[5, ::2], frequencies[7, 1:] = frequencies[4, ::2], frequencies[6, 1:]
        bins = abs((frequencies[:, None] - frequencies + 0.5) % 1 - 0.5) * shape
        if np.sum(bins.max(axis=2) < 1) == 8:
            break
    scene = scenes.Scene(-2 * np.pi * frequencies, np.exp(2j * np.pi * rng.random(8)))
    indices = np.indices(shape).reshape(3, -1).T
    return scene.sample(indices).reshape(shape), frequencies, scene, indices


@experiment
def cube_of_tones(rng, trials):
    """Return the share of `cube_scene` at -10 dB with exactly its tones, and RMSE / bound."""
    squares = []
    for _ in range(trials):
        clean, frequencies, scene, indices = cube_scene(rng)
        tones = fastlk.find_tones_nd(scenes.add_noise(clean, -10, rng))
        result = score(frequencies, tones.frequencies, 0.04, np.eye(3))
        if len(tones) == result.found == 8:
            noise = scenes.noise_deviation(clean, -10)
            bounds = cramer_rao(indices, scene.positions, scene.amplitudes, noise) / (2 * np.pi)
            squares.append((result.errors / bounds[result.matches[:, 0]]) ** 2)
    return len(squares) / trials, np.sqrt(np.mean(squares))


class LazyArray:
    """Unit tones in unit noise, made as they are read. It takes integers and slices alone."""

    dtype = np.dtype(complex)

    def __init__(self, rng, shape, count):
        self.shape, self.reads, self._rng = shape, 0, rng
        self.frequencies = rng.uniform(-0.5, 0.5, (count, len(shape)))
        self._amplitudes = np.exp(2j * np.pi * rng.random(count))

    def __getitem__(self, index):
        assert all(type(entry) in (int, slice) for entry in index)
        axes = [np.arange(size)[entry] for size, entry in zip(self.shape, index, strict=True)]
        places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        places = places.reshape(*(len(axis) for axis in axes if np.ndim(axis)), len(axes))
        clean = np.exp(2j * np.pi * places @ self.frequencies.T) @ self._amplitudes
        self.reads += clean.size
        return clean + unit_noise(self._rng, "complex", *clean.shape)


@experiment
def lazy_array(rng, trials):
    """Return, for 20 tones in 2048^3: tones returned, the worst error in bins, and the reads."""
    rows = []
    for _ in range(trials):
        x = LazyArray(rng, (2048,) * 3, 20)
        found = fastlk.find_tones_nd(x, budget=20_000).frequencies
        misses = abs((x.frequencies[:, None] - found + 0.5) % 1 - 0.5).max(axis=2).min(axis=1)
        rows.append((len(found), 2048 * misses.max(), x.reads))
    return np.mean(rows, axis=0)[0], *np.max(rows, axis=0)[1:]


@experiment
def scatterers(rng, q, trials):
    """Return how many of 50 scatterers are within a tenth of a cell, and how many are false."""
    fs, carrier, bandwidth, span = 750e6, 10e9, 600e6, 0.06
    angles = np.linspace(-span / 2, span / 2, 96 if q == 2 else 24)
    azimuth, elevation = (
        (angles, 0.0) if q == 2 else np.reshape(np.meshgrid(angles, angles), (2, -1))
    )
    cell = 299792458 / 2 / np.array([bandwidth, carrier * span, carrier * span][:q])
    widths, pulse, counts = (
        np.array([20, 20] if q == 2 else [10, 5, 5]),
        radar.chirp(bandwidth, 2e-7, fs),
        [],
    )
    for _ in range(trials):
        scene = scenes.random_points(50, np.diag(widths), seed=rng)
        timing = {"carrier": carrier, "delay": 1e-7}
        echoes = radar.simulate(scene, pulse, fs, azimuth, elevation, snr=10, seed=rng, **timing)
        frequencies, history = radar.deconvolve(echoes, pulse, fs, **timing)
        region = np.outer(widths, [-0.5, 0.5])
        points = radar.find_scatterers(history, frequencies, azimuth, elevation, region)
        result = score(scene.positions / cell, points.positions / cell, 0.1)
        counts.append((result.found, result.false))
    return np.mean(counts, axis=0)


def theorem(rng, n, noise, trials):
    """Return Algorithm 1's worst error in each trial, or infinity where its count is wrong."""
    errors = np.full(trials, np.inf)
    for trial in range(trials):
        truth = rng.uniform(-3, 2.8) + np.array([[0], [0.1], [0.2]])
        scene = scenes.Scene(truth, [1, 2.5, 1] * np.exp(2j * np.pi * rng.random(3)))
        moments = scene.sample(np.arange(1 - n, n)) + noise * unit_noise(rng, "complex", 2 * n - 1)
        if len(found := fastlk.paper.univariate(moments, 0.5, 0.1)) == 3:
            errors[trial] = abs(np.sort(found.positions, axis=0) - truth).max()
    return errors
