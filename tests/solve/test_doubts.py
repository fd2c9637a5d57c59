"""For each sign of doubt, a case that shows no other sign."""

import warnings
from collections import OrderedDict

import numpy as np
import pytest

import fastlk
from fastlk import Lines, find_points, find_tones, find_tones_nd, scenes
from fastlk._geometry import array_lines, keeping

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
    assert warned(fastlk.CrowdingWarning, find_tones_nd, noise[1:] + 0.055 * noise[:-1])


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


@pytest.mark.parametrize(("size", "expected"), [(0.18, True), (1.0, False)])
def test_a_weak_point_may_be_at_its_sidelobe(rng, size, expected):
    lines = Lines([[0, y] for y in (0, 1, 9, 10)], [[1, 0]] * 4, 200)
    points = quietly(find_points, noisy(rng, lines, [[1, 2]], [size], 1.0), lines, count=1)
    assert points.ambiguous.tolist() == [expected]


@pytest.mark.parametrize(("size", "expected"), [(0.25, True), (30.0, False)])
def test_a_weak_point_may_be_on_another_fringe(rng, size, expected):
    lines = Lines([[0, y] for y in [*range(16), 900]], [[1, 0]] * 17, 100)
    points = quietly(find_points, noisy(rng, lines, [[1, 2]], [size], 1.0), lines, count=1)
    assert points.ambiguous.tolist() == [expected]


def test_a_peak_that_only_one_line_has(rng):
    samples = noisy(rng, STAR, [[1, 2]], [1])
    samples[:255] += 0.03 * np.exp(0.3j * np.arange(255))
    assert warned(fastlk.CrowdingWarning, find_points, samples, STAR, false_alarm=1e-30)


def test_a_budget_whose_lines_leave_aliases(monkeypatch):
    monkeypatch.setattr(keeping, "_kept", OrderedDict())
    monkeypatch.setattr(array_lines, "scattered", lambda _, count: 2 * np.arange(count)[:, None])
    assert warned(fastlk.AliasingWarning, find_tones_nd, np.ones((500, 500), complex), budget=256)
