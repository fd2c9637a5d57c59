"""For each sign of doubt, a case that shows no other sign."""

import pickle
import warnings
from collections import OrderedDict

import numpy as np
import pytest

import fastlk
from fastlk import Lines, find_points, find_tones, find_tones_nd, scenes
from fastlk._geometry import array_lines, keeping

from ..chance import assert_at_least, assert_at_most
from ..signals import complex_noise, phases, quietly, waves

STAR = Lines.star(np.eye(2), 128)


def warned(category, find, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        find(*arguments, **options)
    return category in [warning.category for warning in caught]


def noisy(rng, lines, positions, amplitudes, deviation=0.05):
    clean = scenes.Scene(np.array(positions, float), np.array(amplitudes)).sample(lines)
    return clean + deviation * complex_noise(rng, len(clean))


@pytest.mark.parametrize(("teeth", "expected"), [(4, False), (5, True)])
def test_a_comb_of_close_tones(rng, teeth, expected):
    x = waves(999, 0.1 + 1.3 * np.arange(teeth) / 999, phases(rng, teeth))
    x += 1e-3 * complex_noise(rng, 999)
    assert warned(fastlk.UnsteadyWarning, find_tones, x) == expected


def test_a_phase_that_bends_too_little_for_a_second_tone(rng):
    x = waves(1500, [0.1]) * np.exp(0.08j * np.linspace(-1, 1, 1500) ** 2)
    x += 0.14 * complex_noise(rng, 1500)
    with pytest.warns(fastlk.UnsteadyWarning):
        assert len(find_tones(x, false_alarm=1e-200)) == 1


def test_noise_that_neighbouring_lines_share(rng):
    noise = complex_noise(rng, 65, 256)
    assert not warned(fastlk.CrowdingWarning, find_tones_nd, noise)
    shared = noise[1:] + 0.055 * noise[:-1]
    assert warned(fastlk.CrowdingWarning, find_tones_nd, shared, noise="white")
    assert not len(find_tones_nd(shared))


def test_many_overlapping_pairs_are_clutter(rng):
    places = np.indices((64, 64)).reshape(2, -1).T
    centres = (np.indices((3, 3)).reshape(2, -1).T + rng.uniform(0.4, 0.6, (9, 2))) / 3
    for pairs, expected in [(4, False), (9, True)]:
        frequencies = np.concatenate([centres[:pairs], centres[:pairs] + 0.4 / 64])
        x = np.exp(2j * np.pi * places @ frequencies.T) @ np.tile(phases(rng, pairs), 2)
        x = x.reshape(64, 64) + 0.01 * complex_noise(rng, 64, 64)
        assert warned(fastlk.UnsteadyWarning, find_tones_nd, x) == expected


@pytest.mark.parametrize(("bins", "expected"), [(0.45, True), (0.7, False)])
def test_more_tones_in_one_bin_than_there_are_lines_for(rng, bins, expected):
    x = np.outer([1, 1], waves(100, [0.2])) + np.outer([1, -1], waves(100, [0.2 + bins / 100]))
    x += 0.01 * complex_noise(rng, 2, 100)
    assert warned(fastlk.AmbiguityWarning, find_tones_nd, x) == expected


def assert_marked(rng, lines, size, expected):
    """A strong point is never in doubt. A weak one is, above all when it is misplaced."""

    def shares(trials):
        draws = (noisy(rng, lines, [[1, 2]], [size], 1.0) for _ in range(trials))
        found = [quietly(find_points, x, lines, count=1) for x in draws]
        marked = np.array([points.ambiguous[0] for points in found])
        misses = [abs(own.positions - [1, 2]) > 5 * own.position_errors for own in found]
        return marked.mean(), np.mean(np.any(misses, axis=(1, 2)) & ~marked)

    if expected:
        assert_at_least(0.9, lambda trials: shares(trials)[0], 40)
        assert_at_most(0.05, lambda trials: shares(trials)[1], 40)
    else:
        assert shares(20) == (0, 0)


@pytest.mark.parametrize(("size", "expected"), [(0.18, True), (1.0, False)])
def test_a_weak_point_may_be_at_its_sidelobe(rng, size, expected):
    lines = Lines([[0, y] for y in (0, 1, 9, 10)], [[1, 0]] * 4, 200)
    assert_marked(rng, lines, size, expected)


@pytest.mark.parametrize(("size", "expected"), [(0.25, True), (30.0, False)])
def test_a_weak_point_may_be_on_another_fringe(rng, size, expected):
    lines = Lines([[0, y] for y in [*range(16), 900]], [[1, 0]] * 17, 100)
    assert_marked(rng, lines, size, expected)


def test_a_peak_that_only_one_line_has(rng):
    samples = noisy(rng, STAR, [[1, 2]], [1])
    samples[:255] += 0.03 * np.exp(0.3j * np.arange(255))
    assert warned(fastlk.CrowdingWarning, find_points, samples, STAR, false_alarm=1e-30)


def test_a_budget_whose_lines_leave_aliases(monkeypatch):
    monkeypatch.setattr(keeping, "_kept", OrderedDict())
    monkeypatch.setattr(array_lines, "scattered", lambda _, count: 2 * np.arange(count)[:, None])
    assert warned(fastlk.AliasingWarning, find_tones_nd, np.ones((500, 500), complex), budget=256)


def test_a_result_keeps_its_doubts_when_warnings_are_filtered():
    x = np.cos(1e-4 * np.arange(4000) ** 2)
    with pytest.warns(fastlk.UnsteadyWarning) as caught:
        find_tones(x)
    kept = pickle.loads(pickle.dumps(quietly(find_tones, x))).doubts
    assert kept == tuple((warning.category, str(warning.message)) for warning in caught)
    assert find_tones(np.cos(np.arange(64))).doubts == ()


@pytest.mark.parametrize(
    ("envelope", "seen"),
    [
        (lambda t: np.exp(-t / 3000), "amplitude decays"),
        (lambda t: np.exp(2e-7j * t**2), "frequency drifts"),
        (lambda t: np.exp(1j * (t >= 3000)), r"step in phase .* sample (29[89]|30[01])\d,"),
        (lambda t: abs(t - 2500) < 500, r"burst, from about sample (19[89]|20[01])\d to (29|30)"),
        (lambda t: abs(t - 2500) > 500, r"drops out .* sample (19[89]|20[01])\d to (29|30)"),
    ],
)
def test_the_cause_is_named_in_the_numbering_of_the_input(rng, envelope, seen):
    x = waves(4000, [0.2]) * envelope(np.arange(4000)) + 0.03 * complex_noise(rng, 4000)
    x[:700] = np.nan
    with pytest.warns(fastlk.UnsteadyWarning, match=seen):
        find_tones(x)


def test_only_the_band_is_judged(rng):
    times = np.arange(4000)
    x = np.exp(-times / 3000) * waves(4000, [0.1]) + waves(4000, [0.3], 1e-2)
    x += 1e-3 * complex_noise(rng, 4000)
    assert not warned(fastlk.UnsteadyWarning, find_tones, x, band=(0.25, 0.35))
    assert warned(fastlk.UnsteadyWarning, find_tones, x, band=(0.05, 0.15))


def test_an_axis_is_named_as_in_the_input(rng):
    x = np.exp(1j * np.indices((1, 64, 1, 8)).sum(axis=0))
    x[..., 5] *= 0.5j
    tones = quietly(find_tones_nd, x + 0.03 * complex_noise(rng, *x.shape))
    assert "index 5 of axis 3" in tones.doubts[0].message


def test_lines_with_unequal_gains(rng):
    lines = fastlk.plan_lines([(-0.5, 0.5)] * 3, 2500, 5)
    x = scenes.random_points(5, np.eye(3), seed=rng).sample(lines)
    gains = np.repeat(np.exp(0.3j * rng.normal(size=len(lines.lengths))), lines.lengths)
    points = quietly(find_points, scenes.add_noise(x * gains, 20, rng), lines)
    assert any("the lines differ in gain" in doubt.message for doubt in points.doubts)
