"""Crowds on the paper's own crossing lines, and faint crowds on planned ones."""

import numpy as np
from scipy.optimize import linear_sum_assignment

import fastlk
from fastlk import Lines, find_points, scenes
from fastlk.scoring import score

from .trials import experiment, recovery

CUBE = [(-0.5, 0.5)] * 3


def papers_basis(region):
    """Return the paper's 3-D basis, each step scaled so that a centred region has no aliases."""
    basis = np.array(scenes.BASIS_3D)
    return basis * (np.pi / (np.abs(basis) @ np.array(region)[:, 1]))[:, None]


def papers_lines(layout):
    """Return about 65,536 samples on "pairs" or on a "star", for the aircraft."""
    basis = papers_basis(scenes.AIRCRAFT_REGION)
    return Lines.pairs(basis, 5461) if layout == "pairs" else Lines.star(basis, 10923)


def unit_aircraft(rng, count=1000):
    """Return an aircraft whose amplitudes are all 1, as the paper's."""
    return scenes.Scene(scenes.aircraft(count, rng).positions, np.ones(count, complex))


def within_errors(scene, points):
    """Mark the points that lie within three of their errors of a true one, on every axis."""
    gaps = np.abs(points.positions[:, None] - scene.positions)
    return np.all(gaps < 3 * points.position_errors[:, None], axis=2).any(axis=1)


@experiment
def on_papers_lines(rng, layout, snr, trials):
    """Return the means of: points returned, found within 0.3 and 0.1 m, chance at 0.3 m, sure
    ones, and the share of all within three errors. At 0 dB and below the count is given."""
    lines, rows = papers_lines(layout), []
    for _ in range(trials):
        scene = unit_aircraft(rng)
        samples = scenes.add_noise(scene.sample(lines), snr, rng)
        points = find_points(samples, lines, count=1000 if snr <= 0 else None)
        found = [score(scene.positions, points.positions, radius).found for radius in (0.3, 0.1)]
        chance = score(scene.positions, unit_aircraft(rng, len(points)).positions, 0.3).found
        sure, honest = np.sum(~points.ambiguous), within_errors(scene, points).mean()
        rows.append([len(points), *found, chance, sure, honest])
    return np.mean(rows, axis=0)


def faint_cube(rng, snr, trials):
    """Return how many of 300 points of unit size in a cube are found, and are false, per scene."""
    lines = fastlk.plan_lines(CUBE, 20_000, 300)

    def scene(rng):
        return scenes.random_points(300, np.eye(3), (1, 1), rng)

    return np.array([recovery(rng, scene, lines, snr, 0.01, 1)[:2] for _ in range(trials)]).T


def best_pairing(rng, samples, snr, radius, trials):
    """Return how many of the 29 points on a star an oracle places, and the RMSE of those.

    It knows every frequency exactly, and which belong together on the first two lines. It only has
    to pair the third line's, by maximum likelihood, from values with the least noise they can have.
    """
    basis, length, errors = papers_basis(CUBE), 2 * ((samples + 3) // 6) - 1, []
    for _ in range(trials):
        scene = scenes.twenty_nine_points(rng)
        sizes, angles = abs(scene.amplitudes), scene.positions @ basis.T
        noise = np.sqrt(np.sum(sizes**2) * 10 ** (-snr / 10) / (2 * length))
        values = sizes * np.exp(-1j * angles[:, 0])
        seen = values + noise * (rng.standard_normal(29) + 1j * rng.standard_normal(29))
        angles[:, 2] = angles[linear_sum_assignment(abs(values[:, None] - seen) ** 2)[1], 2]
        errors.append(score(scene.positions, np.linalg.solve(basis, angles.T).T, radius).errors)
    errors = np.concatenate(errors)
    return len(errors) / trials, np.sqrt(np.mean(np.sum(errors**2, axis=1)))
