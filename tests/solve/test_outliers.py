"""What is set aside and how it is named, and what only looks like an outlier."""

import pickle

import dask.array as da
import numpy as np
import pytest

import fastlk
from fastlk import Lines, find_points, find_tones, find_tones_batch, find_tones_nd, radar, scenes

from ..signals import complex_noise, quietly, waves


def tone(rng, length=1000):
    return np.cos(0.7 * np.arange(length)) + 0.05 * rng.normal(size=length)


@pytest.mark.parametrize("length", [64, 1000, 140_000])
def test_outliers_give_the_result_of_gaps(rng, length):
    x, where = tone(rng, length), [0, 17, 18, length - 1]
    x[where] = [-999, 30, -4, 1e30]
    given = x.copy()
    with pytest.warns(fastlk.OutlierWarning, match=f"4 at 0, 17, 18, {length - 1}"):
        tones = find_tones(x)
    np.testing.assert_array_equal(x, given)
    x[where] = np.nan
    gaps = find_tones(x)
    assert (tones.outliers.tolist(), gaps.outliers.tolist()) == (where, [])
    assert abs(tones.frequencies - gaps.frequencies) < 0.05 * gaps.frequency_errors
    assert tones.noise == pytest.approx(gaps.noise, rel=1e-3)


def test_a_tenth_of_the_samples(rng):
    x, where = tone(rng, 3000), np.sort(rng.permutation(3000)[:300])
    x[where] = -999
    np.testing.assert_array_equal(quietly(find_tones, x).outliers, where)


def test_the_keyword_keeps_them(rng):
    x = tone(rng)
    x[500] = 5
    tones = quietly(find_tones, x, keep_outliers=True)
    assert not len(tones.outliers)
    assert tones.noise > 0.1
    with pytest.raises(TypeError, match="keep_outliers must be True or False"):
        find_tones(x, keep_outliers="no")


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, (1, 2, -1))])
def test_a_batch_names_signal_and_sample(rng, wrap):
    x = np.array([tone(rng) for _ in range(8)]).reshape(2, 4, -1)
    x[0, 3, 9] = x[1, 0, 700] = x[1, 0, 5] = 40
    with pytest.warns(fastlk.OutlierWarning, match="signals 3, 4"):
        batch = pickle.loads(pickle.dumps(find_tones_batch(wrap(x))))
    assert batch.outliers.tolist() == [[3, 9], [4, 5], [4, 700]]
    assert batch[1, 0].outliers.tolist() == [5, 700]
    assert [len(tones.doubts) for tones in batch] == [0, 0, 0, 1, 1, 0, 0, 0]
    assert [doubt.category for doubt in batch.doubts] == [fastlk.OutlierWarning]


@pytest.mark.parametrize("shape", [(50, 1, 6), (6, 1, 50), (1, 300, 1)])
def test_an_array_names_its_indices(rng, shape):
    x = np.exp(1j * np.indices(shape).sum(axis=0)) + 0.05 * complex_noise(rng, *shape)
    x.flat[[7, 200]] = 50
    expected = np.transpose(np.unravel_index([7, 200], shape))
    np.testing.assert_array_equal(quietly(find_tones_nd, x).outliers, expected)


def test_lines_name_samples_in_the_order_given(rng):
    # The engine reads every other line backwards.
    lines = Lines([[50 * (y % 2), y] for y in range(8)], [[1, 0], [-1, 0]] * 4, 51)
    x = np.exp(-1j * lines.coordinates @ [1, 2]) + 0.05 * complex_noise(rng, 408)
    x[[20, 60]] = 30
    assert quietly(find_points, x, lines).outliers.tolist() == [20, 60]
    assert quietly(find_points, x.reshape(8, 51), lines).outliers.tolist() == [[0, 20], [1, 9]]


def test_radar_names_look_and_frequency(rng):
    history = 1 + 0.05 * complex_noise(rng, 32, 40)
    history[3, 30] = 99
    looks = np.linspace(9.7e9, 10.3e9, 40), np.linspace(-0.03, 0.03, 32)
    points = quietly(radar.find_scatterers, history, *looks)
    assert (len(points), points.outliers.tolist()) == (1, [[3, 30]])


def test_the_edges_of_a_square_wave_are_none(rng):
    for cycles in rng.uniform(2, 60, 20):
        x = np.sign(np.cos(2 * np.pi * cycles * np.arange(2000) / 2000 + 1))
        assert not len(quietly(find_tones, x + 0.01 * rng.normal(size=2000)).outliers)


def test_a_spike_on_a_square_wave_is_one(rng):
    x = np.sign(np.cos(0.0321 * np.arange(2000))) + 0.01 * rng.normal(size=2000)
    x[1000] = 20
    assert quietly(find_tones, x).outliers.tolist() == [1000]


def test_pulses_that_jitter_are_none(rng):
    x = 0.01 * rng.normal(size=8000)
    x[np.arange(50, 7950, 100) + rng.integers(-8, 9, 79)] += 1
    tones = quietly(find_tones, x)
    assert not len(tones.outliers)
    assert abs(tones.frequencies - 0.01).min() < 1e-4


def test_pulses_too_few_to_find_are_named(rng):
    x = 0.01 * rng.normal(size=8000)
    x[[300, 1301, 2301, 3302, 4302, 5303, 6303, 7304]] += rng.uniform(1, 2, 8)
    tones = quietly(find_tones, x)
    assert not len(tones.outliers)
    assert len(tones) > 100 or "pulse about every 100" in tones.doubts[0].message


def test_peaks_that_are_seldom_clipped_are_none(rng):
    x = waves(4000, rng.uniform(0.05, 0.45, 5)).real + 1e-3 * rng.normal(size=4000)
    rail = np.quantile(abs(x), 0.995)
    assert not len(quietly(find_tones, np.clip(x, -rail, rail)).outliers)


def test_the_peak_of_a_crowd_is_none_and_shows_it(rng):
    lines = Lines([[-127, 0], [0, -127]], np.eye(2), 255)
    scene = scenes.Scene(rng.uniform(-np.pi, np.pi, (1000, 2)), np.ones(1000))
    with pytest.warns(fastlk.CrowdingWarning):
        assert not len(find_points(scene.sample(lines), lines).outliers)
