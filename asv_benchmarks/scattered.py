"""Points from samples anywhere, and the combinations of samplings, atoms and channels."""

import warnings

import numpy as np

import fastlk
from fastlk import Lines, find_modes, find_points, find_shared_tones, scenes

from .trials import unit_noise


def random_square(rng, samples=2000, reach=150):
    return rng.uniform(-reach, reach, (samples, 2))


def normal_cloud(rng):
    return rng.normal(0, 20, (1500, 3))


def spiral(rng):
    way = np.linspace(0, 1, 3000)
    places = 120 * way * np.exp(2j * np.pi * (25 * way + rng.random()))
    return np.column_stack([places.real, places.imag])


def spokes(rng, count=16, length=128, q=3):
    steps = rng.normal(size=(count, q))
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    return Lines(-(length // 2) * steps, steps, length)


def staggered(rng):
    return Lines(rng.uniform(-80, 80, (38, 2)), np.tile([1.0, 0.0], (38, 1)), 16)


# How to draw the places, the number of points, the region's half-width, and the SNR in dB.
PATTERNS = {
    "2000 at random in 2-D: 60 points, 10 dB": (random_square, 60, 1.0, 10),
    "1500 with a normal spread in 3-D: 30 points, 10 dB": (normal_cloud, 30, 1.0, 10),
    "3000 on a spiral: 40 points, 10 dB": (spiral, 40, 1.0, 10),
    "16 spokes of 128 in 3-D: 60 points, 20 dB": (spokes, 60, 1.8, 20),
    "38 staggered lines of 16: 5 points, 20 dB": (staggered, 5, 1.0, 20),
}


def coordinates_of(places):
    return places.coordinates if isinstance(places, Lines) else places


def draw_points(rng, places, count, half, snr):
    """Return samples of points with sizes of 0.5 to 1, their positions, amplitudes and noise."""
    coordinates = coordinates_of(places)
    truth = rng.uniform(-half, half, (count, coordinates.shape[1]))
    amplitudes = rng.uniform(0.5, 1, count) * np.exp(2j * np.pi * rng.random(count))
    clean = scenes.Scene(truth, amplitudes).sample(coordinates)
    noise = np.sqrt(np.mean(abs(clean) ** 2) / 10 ** (snr / 10))
    return clean + noise * unit_noise(rng, "complex", len(clean)), truth, amplitudes, noise


def deviations(slopes, noise):
    """Return the Cramér-Rao deviation of each real parameter, from its (samples,) derivative."""
    slopes = np.reshape(slopes, (len(slopes), -1))
    share = 2 if np.iscomplexobj(slopes) else 1
    return noise * np.sqrt(np.diag(np.linalg.inv(share * (slopes.conj() @ slopes.T).real)))


def position_bounds(coordinates, truth, amplitudes, noise):
    waves = np.exp(-1j * truth @ coordinates.T)
    levered = -1j * (amplitudes[:, None] * waves)[:, None] * coordinates.T
    slopes = [*levered.reshape(truth.size, -1), *waves, *(1j * waves)]
    return deviations(slopes, noise)[: truth.size].reshape(truth.shape)


def quietly(find, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=fastlk.FastlkWarning):
        return find(*arguments, **options)


def matched(truth, found, reach):
    """Return the indices of true and found rows that pair off within ``reach`` on each axis."""
    from scipy.optimize import linear_sum_assignment

    distances = np.linalg.norm((truth[:, None] - found) / reach, axis=2)
    ours, theirs = linear_sum_assignment(np.minimum(distances, 1.0))
    is_near = distances[ours, theirs] < 1
    return ours[is_near], theirs[is_near]


def points_trial(rng, pattern, count, half, snr):
    """Return the shares found and false, the rms error over the bound, and whether it warned."""
    places = pattern(rng)
    coordinates = coordinates_of(places)
    x, truth, amplitudes, noise = draw_points(rng, places, count, half, snr)
    points = quietly(find_points, x, places, [(-half, half)] * truth.shape[1])
    half_a_cell = np.pi / np.sqrt(12 * coordinates.var(axis=0))
    ours, theirs = matched(truth, points.positions, half_a_cell)
    bounds = position_bounds(coordinates, truth, amplitudes, noise)
    misses = (truth[ours] - points.positions[theirs]) / bounds[ours]
    ratio = np.sqrt(np.mean(misses**2)) if len(ours) else np.nan
    return len(ours) / count, (len(points) - len(ours)) / count, ratio, len(points.doubts) > 0


def square_scene(rng, scale):
    """Return samples, coordinates and region of the first pattern, with `scale` times as much."""
    coordinates = random_square(rng, 2000 * scale, 150 * scale**0.5)
    return draw_points(rng, coordinates, 60 * scale, 1.0, 10)[0], coordinates, [(-1, 1)] * 2


def aircraft_scene(rng, scale):
    """Return the same for the aircraft at 10 dB, from random samples within ±25 radians a metre."""
    coordinates = rng.uniform(-25, 25, (65536 * scale, 3))
    clean = scenes.aircraft(1000 * scale, rng).sample(coordinates)
    return scenes.add_noise(clean, 10, rng), coordinates, scenes.AIRCRAFT_REGION


def type_one_transform(x, coordinates, region):
    """Return a call of FINUFFT that gives the image on a grid of half resolution cells."""
    import finufft

    widths = np.ptp(region, axis=1)
    shape = np.ceil(widths * np.ptp(coordinates, axis=0) / np.pi).astype(int)
    turns = (coordinates * widths / shape).T.copy()
    transform = finufft.nufft2d1 if len(shape) == 2 else finufft.nufft3d1
    return lambda: transform(*turns, x, tuple(shape), eps=1e-3, nthreads=1)


def _spaced(rng, count, low, high, gap):
    while np.diff(values := np.sort(rng.uniform(low, high, count))).min(initial=gap) < gap:
        pass
    return values


def _amplitudes(rng, *shape):
    return rng.uniform(0.5, 1, shape) * np.exp(2j * np.pi * rng.random(shape))


def _misses(found, truth, bounds):
    """Return the errors over the bounds, or None unless exactly the true rows were found."""
    ours, theirs = matched(truth, found, 8 * bounds[:, None])
    is_exact = len(found) == len(ours) == len(truth)
    return ((found[theirs] - truth[ours]) / bounds[ours]).ravel() if is_exact else None


def _mode_bounds(places, poles, amplitudes, noise):
    """Return (K, 2 axes) for (axes, samples) ``places`` and (K, axes) ``poles``."""
    waves = np.exp(poles @ places)
    levered = (amplitudes[:, None] * waves)[:, None] * places
    moves = np.concatenate([2j * np.pi * levered, -levered], axis=1)
    slopes = [*moves.reshape(2 * poles.size, -1), *waves, *(1j * waves)]
    return deviations(slopes, noise)[: 2 * poles.size].reshape(len(poles), -1)


def timed_modes(rng, size=1.0, **options):
    times, amplitudes = rng.random(300), _amplitudes(rng, 3)
    truth = np.column_stack([_spaced(rng, 3, -100, 100, 2), rng.uniform(1, 5, 3)])
    poles = truth @ [[2j * np.pi], [-1]]
    x = size * amplitudes @ np.exp(poles * times) + 0.05 * unit_noise(rng, "complex", 300)
    modes = quietly(find_modes, x, times=times, **options)
    found = np.column_stack([modes.frequencies, modes.dampings])
    return modes, _misses(found, truth, _mode_bounds(times[None], poles, amplitudes, 0.05))


def timed_channels(rng, size=1.0, **options):
    times, truth = rng.random(200), _spaced(rng, 2, 3, 90, 2)
    waves = 0.5 * np.exp(2j * np.pi * (rng.random((2, 12, 1)) + truth[:, None, None] * times))
    x = size * waves.real.sum(axis=0) + rng.normal(size=(12, 200))
    shared = quietly(find_shared_tones, x, times=times, **options)
    columns = np.concatenate([waves[:, 0].real, waves[:, 0].imag, np.ones((1, 200))]).T
    moves = (2j * np.pi * times * waves).real
    bounds = deviations(moves - moves @ columns @ np.linalg.pinv(columns), 1.0)
    return shared, _misses(shared.frequencies[:, None], truth[:, None], bounds[:, None])


def array_modes(rng, size=1.0, **options):
    places, amplitudes = np.indices((48, 96)).reshape(2, -1), _amplitudes(rng, 4)
    frequencies = np.column_stack(
        [rng.permutation(_spaced(rng, 4, -0.45, 0.45, 0.03)) for _ in "xy"]
    )
    axis, dampings = rng.integers(2), rng.uniform(0.01, 0.05, (4, 2))
    frequencies[1, axis] = frequencies[0, axis]
    poles = 2j * np.pi * frequencies - dampings
    x = size * amplitudes @ np.exp(poles @ places) + 0.1 * unit_noise(rng, "complex", 48 * 96)
    modes = quietly(find_modes, x.reshape(48, 96), axis=(0, 1), **options)
    found, truth = (
        np.hstack([modes.frequencies, modes.dampings]),
        np.hstack([frequencies, dampings]),
    )
    return modes, _misses(found, truth, _mode_bounds(places, poles, amplitudes, 0.1))


COMBINATIONS = {
    "Three complex modes at 300 random times": timed_modes,
    "Two real tones in 12 channels, at 200 random times": timed_channels,
    "Four modes in a 48 × 96 array": array_modes,
}


def combination_trials(rng, draw, trials):
    """Return the share exactly right, the rms error over the bound, and the share warned."""
    results, misses = zip(*(draw(rng) for _ in range(trials)), strict=True)
    right = [own for own in misses if own is not None]
    ratio = np.sqrt(np.mean(np.square(right))) if right else np.nan
    return len(right) / trials, ratio, np.mean([len(result.doubts) > 0 for result in results])


def noise_alone(rng, size=0.0, **options):
    """Return the points in noise on random samples, as the `COMBINATIONS` return theirs."""
    x = unit_noise(rng, "complex", 400)
    return quietly(find_points, x, random_square(rng, 400, 40), [(-1, 1)] * 2, **options), None


def false_alarms(rng, draw, chance, trials):
    """Return the measured rate over the promised one."""
    return np.mean([len(draw(rng, 0.0, false_alarm=chance)[0]) > 0 for _ in range(trials)]) / chance
