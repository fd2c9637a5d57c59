"""`find_points` on crossing lines that hold more peaks than can be paired as they stand."""

import numpy as np
import pytest

import fastlk
from asv_benchmarks import crowds
from fastlk import Lines, find_points, scenes
from fastlk.scoring import score

from ..marks import slow
from ..signals import complex_noise, phases, quietly


def crowd(rng, q, count=100, positive=True):
    """Return points whose peaks are at least two bins apart on lines of 2047 samples."""
    slots = [rng.permutation(800)[:count] + rng.uniform(0, 0.2, count) for _ in range(q)]
    sizes = rng.uniform(1, 2, count) * (1 + 0j if positive else phases(rng, count))
    return scenes.Scene(np.transpose(slots) * 2 * np.pi / 800 - np.pi, sizes)


@pytest.mark.parametrize(
    ("layout", "snr", "least", "least_near"),
    [
        ("pairs", 20, 950, 900),
        slow("pairs", 10, 750, 0),
        slow("pairs", 5, 560, 0),
        ("pairs", 0, 400, 0),
        slow("star", 20, 430, 0),
        ("star", 10, 380, 0),
        slow("star", 5, 350, 0),
    ],
)
def test_the_aircraft_on_the_papers_lines(rng, layout, snr, least, least_near):
    returned, found, near, _, _, honest = crowds.on_papers_lines(rng, layout, snr, 2)
    assert returned <= 1050
    assert found >= least
    assert near >= least_near
    assert honest > 0.85


def test_sure_points_have_the_errors_of_their_tones(rng):
    scene, lines = crowds.unit_aircraft(rng, 300), crowds.papers_lines("pairs")
    with pytest.warns(fastlk.AmbiguityWarning):
        points = find_points(scenes.add_noise(scene.sample(lines), 20, rng), lines)
    sure, errors = ~points.ambiguous, points.position_errors.max(axis=1)
    assert sure.sum() > 150
    assert crowds.within_errors(scene, points)[sure].mean() > 0.9
    assert np.median(errors[sure]) < 1e-4 < 0.01 < errors[~sure].min()


@pytest.mark.parametrize("q", [2, 3, 4])
@pytest.mark.parametrize("layout", [Lines.star, Lines.pairs])
@pytest.mark.parametrize("positive", [False, True])
def test_without_noise(rng, q, layout, positive):
    lines, scene = layout(np.eye(q), 1024), crowd(rng, q, positive=positive)
    samples = scene.sample(lines)
    points = find_points(samples, lines)
    assert len(points) == score(scene.positions, points.positions, 1e-9).found == 100
    np.testing.assert_allclose(points.evaluate(lines), samples, atol=1e-6)
    assert points.amplitude_errors.max() < 1e-5


def test_a_point_without_a_tone_in_one_direction_is_placed_by_its_phases(rng):
    lines, scene = Lines.pairs(np.eye(3), 1024), crowd(rng, 3)
    scene.positions[1, 2] = scene.positions[0, 2]
    points = quietly(find_points, scenes.add_noise(scene.sample(lines), 50, rng), lines)
    assert len(points) == score(scene.positions, points.positions, 0.01).found == 100
    assert crowds.within_errors(scene, points).mean() > 0.93


def test_options(rng):
    lines, scene = Lines.pairs(np.eye(3), 1024), crowd(rng, 3)
    samples, seen = 1e150 * scenes.add_noise(scene.sample(lines), 40, rng), []
    strongest = np.argsort(-abs(scene.amplitudes))
    for count in (5, 60):
        points = find_points(samples, lines, count=count, progress=seen.append)
        assert len(points) == count
        assert score(scene.positions[strongest[: count + 3]], points.positions, 1e-4).found == count
    assert max(seen) >= 100
    assert len(quietly(find_points, samples, lines, count=110)) == 110
    above = len(find_points(samples, lines, threshold=1.5e150))
    assert abs(above - np.sum(abs(scene.amplitudes) > 1.5)) <= 2
    moved = find_points(samples, lines, region=[(0, 2 * np.pi)] * 3)
    assert score(scene.positions % (2 * np.pi), moved.positions, 1e-4).found == 100
    assert moved.noise == pytest.approx(scenes.noise_deviation(samples, 40), rel=0.05)


def test_gaps_a_lost_line_and_an_outlier(rng):
    lines, scene = Lines.pairs(np.eye(3), 1024), crowd(rng, 3, 60)
    samples = scenes.add_noise(scene.sample(lines), 40, rng).reshape(6, -1)
    samples[0], samples[3, :200], samples[4, 77] = np.nan, np.nan, 300
    with pytest.warns(fastlk.OutlierWarning):
        points = find_points(samples, lines)
    assert points.outliers.tolist() == [[4, 77]]
    assert len(points) == score(scene.positions, points.positions, 1e-4).found == 60


def test_a_large_count_on_noise_alone_is_all_ambiguous(rng):
    lines = Lines.star(np.eye(3), 512)
    with pytest.warns(fastlk.FastlkWarning):
        points = find_points(complex_noise(rng, 3069), lines, count=100)
    assert len(points) == 100
    assert points.ambiguous.all()


def test_a_faint_crowd_fades_without_a_cliff(rng):
    found, false = crowds.faint_cube(rng, -5, 12)
    assert found.mean() >= 150
    assert found.min() >= 0.7 * found.max()
    assert false.mean() < 0.25 * found.mean()
