"""Monte Carlo bounds on `find_tones`."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt

from asv_benchmarks import trials
from fastlk import find_tones_batch

from ..marks import slow
from ..signals import quietly


@pytest.mark.parametrize(
    ("n", "snr", "share"), [(1024, 0, 0.95), (512, 5, 0.95), (32768, -15, 0.9)]
)
def test_three_tones_at_the_bound(rng, n, snr, share):
    exact, ratio = trials.three_tones(rng, n, snr, 400)
    assert exact >= share
    assert 0.85 < ratio <= 1.15


@pytest.mark.parametrize(("false_alarm", "count"), [(0.02, 10_000), slow(0.001, 100_000)])
@pytest.mark.parametrize(
    ("kind", "length"),
    [
        ("complex", 16),
        ("real", 16),
        ("complex", 64),
        ("real", 64),
        ("complex", 256),
        ("real", 255),
        ("uniform", 256),
    ],
)
def test_false_alarm_rate(rng, kind, length, false_alarm, count):
    assert 0.5 < trials.false_alarms(rng, kind, length, false_alarm, count) < 1.5


@pytest.mark.parametrize("kind", ["complex", slow("real")])
def test_false_alarm_rate_with_gaps(rng, kind):
    noise = trials.unit_noise(rng, kind, 8000, 300)
    noise[(rng.random(noise.shape) < 0.3) | (abs(np.arange(300) - 100) < 15)] = np.nan
    assert 0.01 < np.mean(quietly(find_tones_batch, noise, false_alarm=0.02).counts > 0) < 0.03


@pytest.mark.parametrize("kind", ["complex", "real"])
def test_red_noise_is_empty(rng, kind):
    assert trials.red_noise(rng, kind, 500) >= 0.97


def test_filtered_noise_is_empty_and_steady(rng):
    noise = sosfilt(butter(8, 0.3, output="sos"), rng.standard_normal((200, 5000)))[:, 904:]
    batch = quietly(find_tones_batch, noise)
    assert np.mean((batch.counts == 0) & ~batch.doubtful) >= 0.95


def test_intervals_cover_the_truth(rng):
    assert np.all(abs(trials.coverage(rng, 2000) - 0.95) <= 0.02)


def test_errors_follow_a_coloured_floor(rng):
    noise = lfilter([1], [1, -0.9], rng.standard_normal((500, 4096)))
    frequencies = np.array([0.03, 0.4])
    x = [5, 1] @ np.cos(2 * np.pi * frequencies[:, None] * np.arange(4096)) + noise
    batch = quietly(find_tones_batch, x, count=2)
    misses = (batch.frequencies - frequencies) / batch.frequency_errors
    # Once in a thousand records, a false slow tone is the stronger and takes the second place.
    is_right = abs(misses).max(axis=1) < 10
    assert is_right.mean() >= 0.99
    np.testing.assert_allclose(misses[is_right].std(axis=0), 1, atol=0.15)


@pytest.mark.parametrize(("bins", "snr"), [(0.5, 10), (0.2, 30)])
def test_close_pairs_are_split(rng, bins, snr):
    assert trials.close_pair(rng, bins, snr, 400) >= 0.9


def test_integer_counts_on_a_large_mean(rng):
    one, frequency_ratio, offset_ratio = trials.integer_counts(rng, 1000)
    assert one >= 0.99
    assert frequency_ratio < 1.1
    assert offset_ratio < 1.1


@pytest.mark.parametrize(("length", "count"), [(16, 2), (32, 3), (64, 5), (128, 10)])
@pytest.mark.parametrize("kind", ["complex", "real"])
def test_strong_tones_in_a_short_record_do_not_hide_each_other(rng, length, count, kind):
    places = (np.arange(count) + rng.uniform(0.35, 0.65, (200, count))) / count / 2
    angles = places[..., None] * np.arange(length) + rng.random((200, count, 1))
    x = np.exp(2j * np.pi * angles).sum(axis=1)
    x = (x.real if kind == "real" else x) + 0.03 * trials.unit_noise(rng, kind, 200, length)
    assert np.mean(quietly(find_tones_batch, x).counts == count) >= 0.95
