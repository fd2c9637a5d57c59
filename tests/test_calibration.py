"""Unknown gains on lines, looks and an axis of an array."""

import pickle
from functools import partial

import numpy as np
import pytest

import fastlk
from asv_benchmarks import calibration as scenes
from fastlk import CalibrationWarning, Lines, find_points, find_tones_nd, radar
from fastlk.scoring import score

from .chance import measured
from .signals import complex_noise, quietly


def array_of(shape, frequencies, amplitudes):
    waves = np.exp(2j * np.pi * np.moveaxis(np.indices(shape), 0, -1) @ np.transpose(frequencies))
    return waves @ amplitudes


def without_slope(gains):
    """Return gains whose live ones have a mean size of 1, and phases with no mean or slope."""
    live, places = gains != 0, np.arange(len(gains))
    slope = np.polyval(np.polyfit(places[live], np.angle(gains[live]), 1), places)
    return gains * np.exp(-1j * slope) / abs(gains[live]).mean()


@pytest.mark.parametrize("case", scenes.FAULTY)
def test_the_scene_comes_back_with_honest_errors(rng, case):
    def is_enough(figures):
        right, warned, misses = figures
        # With eight antennas the scatter of the phases has six degrees of freedom, which adds 22 %.
        return right >= 0.95 and warned <= 0.05 and 0.8 < misses < 1.35

    figures = measured(
        lambda n: np.array(scenes.recovery(rng, scenes.FAULTY[case], n)), 60, is_enough
    )
    assert is_enough(figures), figures


@pytest.mark.parametrize("case", scenes.SOUND)
def test_data_that_need_none_give_the_same_components(rng, case):
    for _ in range(10):
        draw = scenes.SOUND[case](rng)
        result, plain = draw.calibrated(false_alarm=1e-6), draw.plain(false_alarm=1e-6)
        (found, errors), (expected, least) = scenes.places_of(result), scenes.places_of(plain)
        matches = score(expected, found, draw.radius, draw.periods).matches
        assert len(matches) == len(result) == len(plain)
        own, theirs = matches[:, 1], matches[:, 0]
        assert np.all(abs(found[own] - expected[theirs]) < 2 * least[theirs])
        assert np.all((0.9 * least[theirs] < errors[own]) & (errors[own] < 3 * least[theirs]))
        assert abs(result.gains - 1).max() < 0.25
        assert not len(plain.gains)


@pytest.mark.parametrize(("shape", "axis"), [((40, 12), 0), ((6, 50), 0), ((9, 1, 30, 7), -1)])
@pytest.mark.parametrize("gaps", [False, True])
def test_without_noise_the_centred_gains_are_exact_on_any_axis(rng, shape, axis, gaps):
    frequencies = (
        np.array([[-0.3], [0.05], [0.31]]) + rng.uniform(-0.03, 0.03, (3, len(shape)))
    ) * (np.array(shape) > 1)
    gains = without_slope(scenes.random_gains(rng, shape[axis], 0.1, 0.3, dead=1))
    clean = array_of(shape, frequencies, [1.0, 0.8j, -0.6])
    x = np.moveaxis(np.moveaxis(clean, axis, -1) * gains, -1, axis)
    x[rng.random(shape) < 0.1 * gaps] = np.nan
    tones = find_tones_nd(x, calibrate_axis=axis)
    np.testing.assert_allclose(tones.gains, gains, atol=1e-8)
    np.testing.assert_allclose(tones.frequencies, frequencies, atol=1e-9)
    np.testing.assert_allclose(tones.evaluate(), clean, atol=1e-7)
    np.testing.assert_equal(pickle.loads(pickle.dumps(tones)).gains, tones.gains)


def test_a_fan_fixes_the_slope_itself_when_the_noise_allows(rng):
    draw = scenes.looks(rng, noise=0.0)
    points = draw.calibrated()
    assert score(draw.positions, points.positions, 1e-8).found == len(points) == 3
    np.testing.assert_allclose(
        points.gains / points.gains[0], draw.gains / draw.gains[0], atol=1e-7
    )


def test_a_deep_defocus_is_unwrapped(rng):
    right, warned, _ = scenes.recovery(rng, partial(scenes.looks, quadratic=8.0), 20)
    assert (right, warned) == (1, 0)


@pytest.mark.parametrize("filling", [0.0, np.nan, "noise"])
def test_a_dead_channel_has_no_gain_and_leaves_the_noise_as_it_is(rng, filling):
    shape = scenes.FRAME
    x = array_of(shape, [[0.1, 0.2, 0.3], [-0.2, -0.1, 0.1]], [1, 0.7]) + complex_noise(rng, *shape)
    x[:, 5] = complex_noise(rng, 32, 64) if filling == "noise" else filling
    tones = find_tones_nd(x, calibrate_axis=1)
    assert np.flatnonzero(tones.gains == 0).tolist() == [5]
    np.testing.assert_allclose(abs(tones.amplitudes), [1, 0.7], atol=0.04)
    assert tones.noise == pytest.approx(1, abs=0.02)


SAME_CELL = [[0.1, -0.3, 0.2], [0.1, 0.1, 0.2]]


def test_gains_do_not_swallow_a_target_in_the_same_cell(rng):
    tones = scenes.frame(rng, 0.0, 0.0, frequencies=SAME_CELL).calibrated()
    assert score(SAME_CELL, tones.frequencies, 0.002).found == len(tones) == 2
    assert np.all(tones.gains == 1)


def test_faulty_gains_and_one_cell_cannot_be_told_apart(rng):
    with pytest.warns(CalibrationWarning) as caught:
        scenes.frame(rng, frequencies=SAME_CELL).calibrated()
    assert "rest on one" in str(caught[0].message)


def test_a_third_target_tells_them_apart(rng):
    draw = partial(scenes.frame, frequencies=[*SAME_CELL, [-0.3, 0.2, -0.1]])
    assert scenes.recovery(rng, draw, 30)[0] >= 0.9


def beside_a_pair(rng, size):
    """Return samples in which a third target is all that tells two in one cell from gains."""
    gains = without_slope(np.exp(0.03j * rng.normal(size=8)))
    return array_of(scenes.FRAME, [*SAME_CELL, [-0.3, 0.2, -0.1]], [1, 0.5, size]) * gains[:, None]


def test_the_errors_allow_for_what_the_gains_can_imitate(rng):
    clean, sizes, doubted = beside_a_pair(rng, 0.3), [], 0
    for _ in range(60):
        x = clean + 0.3 * complex_noise(rng, *scenes.FRAME)
        tones = quietly(find_tones_nd, x, calibrate_axis=1, false_alarm=1e-6)
        sizes.append(abs(tones.amplitudes[1]))
        doubted += bool(tones.doubts)
    assert doubted <= 3
    assert np.std(sizes) > 2 * 0.3 / np.sqrt(2 * clean.size)
    assert np.std(sizes) == pytest.approx(tones.amplitude_errors[1], rel=0.3)


def test_a_third_target_that_is_too_weak_is_right_or_warns(rng):
    for _ in range(10):
        x = beside_a_pair(rng, 0.15) + 0.3 * complex_noise(rng, *scenes.FRAME)
        tones = quietly(find_tones_nd, x, calibrate_axis=1)
        assert (
            tones.doubts or score(SAME_CELL, tones.frequencies, 0.01).found == len(tones) - 1 == 2
        )
        assert not any("calibrate_axis" in doubt.message for doubt in tones.doubts)


@pytest.mark.parametrize("size", [0.0, 0.05])
def test_too_little_signal_leaves_the_gains_at_one(rng, size):
    x = array_of((64, 256), [[0.1, 0.2]], [size]) + complex_noise(rng, 64, 256)
    with pytest.warns(CalibrationWarning, match="too little signal"):
        tones = find_tones_nd(x, calibrate_axis=0)
    assert np.all(tones.gains == 1)
    np.testing.assert_equal(tones.frequencies, find_tones_nd(x).frequencies)


def test_random_phases_leave_the_common_shift_open(rng):
    said = 0
    for _ in range(20):
        draw = scenes.frame(rng, 0.0, 1000.0, frequencies=[[0.1, -0.2, 0.3], [-0.2, 0.1, -0.1]])
        tones = quietly(draw.calibrated)
        first, second = tones.frequencies[np.argsort(-tones.frequencies[:, 0])]
        assert (second - first)[1] % 1 == pytest.approx(0.3, abs=0.002)
        said += any("common" in doubt.message for doubt in tones.doubts)
    assert said >= 17


@pytest.mark.parametrize(
    ("draw", "option"), [(scenes.looks, "calibrate=True"), (scenes.frame, "calibrate_axis=1")]
)
def test_the_audit_names_the_option(rng, draw, option):
    doubts = quietly(draw(rng, noise=0.3).plain, count=6).doubts
    assert any(option in doubt.message for doubt in doubts)


@pytest.mark.parametrize(
    ("shape", "kind", "options", "message"),
    [
        ((8, 30), float, {"calibrate_axis": 0}, "complex samples"),
        ((2, 30), complex, {"calibrate_axis": 0}, "at least 3 channels"),
        ((30,), complex, {"calibrate_axis": 0}, "another axis"),
        ((30, 2), complex, {"calibrate_axis": 0}, "another axis"),
        ((8, 30), complex, {"calibrate_axis": 2}, "below the 2 dimensions"),
        ((8, 30), complex, {"calibrate_axis": True}, "integer"),
        ((80, 300), complex, {"calibrate_axis": 0, "budget": 999}, "whole array"),
    ],
)
def test_arrays_that_cannot_be_calibrated(shape, kind, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        find_tones_nd(np.ones(shape, kind), **options)


def test_lines_that_cannot_be_calibrated():
    star = Lines.star(np.eye(2), 8)
    with pytest.raises(ValueError, match="parallel lines"):
        find_points(np.ones(len(star.coordinates)), star, calibrate=True)
    with pytest.raises(TypeError, match="True or False"):
        find_points(np.ones(len(star.coordinates)), star, calibrate=1)
    with pytest.raises(ValueError, match="at least 3 looks"):
        radar.find_scatterers(
            np.ones((2, 64), complex), scenes.FREQUENCIES, [0, 0.01], calibrate=True
        )


def test_a_spike_is_set_aside_and_not_taken_for_a_gain(rng):
    draw = scenes.frame(rng)
    draw.plain.args[0][3, 4, 5] = 500
    with pytest.warns(fastlk.OutlierWarning):
        tones = draw.calibrated()
    assert tones.outliers.tolist() == [[3, 4, 5]]
    np.testing.assert_allclose(tones.gains, without_slope(draw.gains), atol=0.04)
