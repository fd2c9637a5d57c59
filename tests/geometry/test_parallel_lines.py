"""`find_points` on parallel lines: planned ones, and those that users lay out."""

import warnings

import numpy as np
import pytest

import fastlk
from asv_benchmarks import trials
from fastlk import Lines, find_points, plan_lines, scenes
from fastlk.scoring import cramer_rao, score

CUBE = [(-0.5, 0.5)] * 3
STEP = np.array([4.0, 2.3, 1.1])


@pytest.mark.parametrize(
    ("shape", "snr", "least", "most_false"),
    [
        ("aircraft", 20, 990, 10),
        ("aircraft", 10, 985, 15),
        ("aircraft", 5, 970, 25),
        ("aircraft", 0, 930, 50),
        ("aircraft", -5, 650, 150),
        ("box", -5, 500, 150),
        ("wings", 0, 930, 50),
        ("sphere", 5, 970, 25),
        ("box", 10, 985, 15),
        ("grid", 10, 985, 15),
        ("plane", 10, 985, 15),
    ],
)
def test_a_thousand_points(rng, shape, snr, least, most_false):
    found, false, _ = trials.thousand_points(rng, shape, snr)
    assert found >= least
    assert false <= most_false


def test_most_points_are_within_a_millimetre(rng):
    found, _, _ = trials.thousand_points(rng, "aircraft", 10, trials=2, radius=0.001)
    assert found >= 600


def test_amplitudes_spread_over_30_db(rng):
    found, false, _ = trials.thousand_points(rng, "aircraft", 20, spread=30)
    assert found >= 970
    assert false <= 15


@pytest.mark.parametrize("shape", ["sphere", "aircraft"])
def test_a_thousand_points_without_noise_and_nothing_else(rng, shape):
    scene, lines = (
        trials.shaped_scene(rng, shape),
        plan_lines(scenes.AIRCRAFT_REGION, 65536, 1000),
    )
    points = find_points(scene.sample(lines), lines)
    assert len(points) == score(scene.positions, points.positions, 1e-8).found == 1000
    # The noise is that of the model that is returned, and not of one a step before.
    residual = scene.sample(lines) - points.evaluate(lines.coordinates)
    assert np.sqrt(np.mean(abs(residual) ** 2)) == pytest.approx(points.noise, rel=0.2, abs=2e-12)


@pytest.mark.parametrize(
    ("q", "budget", "snr", "most_rmse"),
    [(3, 2500, 10, 0.005), (3, 65536, -10, 0.0007), (2, 2500, 10, 0.005), (5, 2500, 10, 0.01)],
)
def test_twenty_nine_points(rng, q, budget, snr, most_rmse):
    found, false, rmse = trials.points_in_cube(rng, q, 29, budget, snr, 5)
    assert found >= 28.7
    assert false <= 0.5
    assert rmse < most_rmse


def own_lines(rng, kind):
    offsets, steps = rng.uniform(-60, 60, (40, 3)), np.tile(STEP, (40, 1))
    if kind == "off any lattice":
        return Lines(offsets - 128 * STEP, steps, 256, region=CUBE)
    if kind == "ragged and reversed":
        steps[::2] *= -1
        return Lines(offsets - 100 * steps, steps, rng.integers(150, 300, 40), region=CUBE)
    plan, across = plan_lines(CUBE, 4096, 60), 5 * np.eye(3)[1:]
    starts, lengths = np.r_[plan.starts, -256 * across], np.r_[plan.lengths, 512, 512]
    return Lines(starts, np.r_[plan.steps, across], lengths, region=CUBE)


@pytest.mark.parametrize("kind", ["off any lattice", "ragged and reversed", "with crossing lines"])
def test_lines_that_users_lay_out(rng, kind):
    scene, lines = scenes.random_points(60, np.eye(3), seed=rng), own_lines(rng, kind)
    clean = scene.sample(lines)
    points = find_points(scenes.add_noise(clean, 10, rng), lines)
    result = score(scene.positions, points.positions, 0.01)
    assert (result.found, result.false) == (60, 0)
    bound = cramer_rao(lines, scene.positions, scene.amplitudes, scenes.noise_deviation(clean, 10))
    assert np.std(result.errors / bound[result.matches[:, 0]]) < 1.3
    assert np.std(result.errors / points.position_errors[result.matches[:, 1]]) == pytest.approx(
        1, abs=0.3
    )


def test_several_points_share_a_peak(rng):
    lines = plan_lines(CUBE, 4096, 20)
    positions = rng.uniform(-0.3, 0.3, (4, 3))
    step = lines.steps[0]
    positions -= np.outer(positions @ step, step) / (step @ step)
    points = find_points(scenes.Scene(positions, np.ones(4)).sample(lines), lines)
    assert len(points) == score(positions, points.positions, 1e-9).found == 4


def test_gaps_and_a_lost_line(rng):
    scene, lines = scenes.random_points(30, np.eye(3), seed=rng), plan_lines(CUBE, 4096, 30)
    samples = scene.sample(lines)
    samples[(rng.random(4096) < 0.2) | (np.arange(4096) < lines.lengths[0])] = np.nan
    points = find_points(samples, lines)
    assert len(points) == score(scene.positions, points.positions, 1e-8).found == 30


def test_noise_alone_keeps_the_false_alarm_rate(rng):
    lines = plan_lines([(-1, 1)] * 2, 512)
    noise = trials.unit_noise(rng, "complex", 400, 512)
    with warnings.catch_warnings(action="ignore", category=fastlk.FastlkWarning):
        rate = np.mean([len(find_points(x, lines, false_alarm=0.1)) > 0 for x in noise])
    assert 0.03 < rate < 0.15


def test_the_thread_count_changes_nothing(rng):
    lines = plan_lines(scenes.AIRCRAFT_REGION, 20_000, 100)
    samples = scenes.add_noise(scenes.aircraft(100, rng).sample(lines), 20, rng)
    alone, together = (find_points(samples, lines, workers=n) for n in (1, None))
    np.testing.assert_allclose(alone.positions, together.positions, atol=1e-9)


@pytest.mark.parametrize(("count", "snr"), [(300, 20), (400, 10), (100, -3)])
def test_a_crowded_or_faint_scene_is_warned_of(rng, count, snr):
    scene, lines = scenes.random_points(count, np.eye(3), seed=rng), plan_lines(CUBE, 4096, 100)
    with pytest.warns(fastlk.FastlkWarning) as caught:
        find_points(scenes.add_noise(scene.sample(lines), snr, rng), lines)
    assert fastlk.CrowdingWarning in [warning.category for warning in caught]


def test_false_points_are_among_the_ambiguous(rng):
    scene, lines = scenes.aircraft(300, rng), plan_lines(scenes.AIRCRAFT_REGION, 20_000, 300)
    with pytest.warns(fastlk.FastlkWarning):
        points = find_points(scenes.add_noise(scene.sample(lines), -5, rng), lines)
    false = np.ones(len(points), bool)
    false[score(scene.positions, points.positions, 0.15).matches[:, 1]] = False
    assert (~points.ambiguous).sum() > 40
    assert false[~points.ambiguous].mean() < 0.4 * false[points.ambiguous].mean()


def test_a_tight_aperture_has_few_long_lines_that_resolve_the_aircraft(rng):
    lines = plan_lines(scenes.AIRCRAFT_REGION, 65536, 1000, aperture=40)
    assert len(lines) < 400
    assert lines.lengths.sum() > 65000
    found, false, _ = trials.recovery(
        rng, lambda rng: scenes.aircraft(1000, rng), lines, 10, 0.1, 1
    )
    assert found >= 940
    assert false <= 10


def test_a_faint_point_in_a_quiet_slice_follows_the_loud_ones(rng):
    lines, scene = plan_lines(CUBE, 2500, 29), scenes.random_points(3, np.eye(3), seed=rng)
    scene = scenes.Scene(scene.positions, np.array([30, 1, 0.15]))
    points = find_points(scene.sample(lines) + trials.unit_noise(rng, "complex", 2496), lines)
    assert len(points) == score(scene.positions, points.positions, 0.01).found == 3
