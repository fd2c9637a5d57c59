"""Tones that snapshots or channels share."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import fastlk
from asv_benchmarks import snapshots
from asv_benchmarks.trials import unit_noise
from fastlk import find_shared_tones, find_tones, find_tones_nd
from fastlk.scoring import score

from .chance import assert_mostly_right
from .marks import slow

KINDS = pytest.mark.parametrize("kind", ["complex", "real"])
TWO = [0.11, 0.31]


def tones(rng, kind, shape, frequencies=TWO, size=1.0):
    """Return channels (shape[0] of them) with Gaussian amplitudes, and those amplitudes."""
    frequencies = np.reshape(frequencies, (-1, len(shape) - 1))
    amplitudes = size * unit_noise(rng, "complex", len(frequencies), shape[0])
    waves = np.exp(2j * np.pi * np.tensordot(frequencies, np.indices(shape[1:]), 1))
    x = np.tensordot(amplitudes, waves, (0, 0))
    return (x if kind == "complex" else x.real), amplitudes


def noisy(rng, kind, shape, frequencies=TWO, size=2.0):
    return tones(rng, kind, shape, frequencies, size)[0] + unit_noise(rng, kind, *shape)


def misses(shared, frequencies=TWO):
    """Return the misses in units of the errors, or None if the count is wrong."""
    if len(shared) != len(frequencies):
        return None
    order = np.argsort(shared.frequencies)
    return (shared.frequencies[order] - np.sort(frequencies)) / shared.frequency_errors[order]


def check_draws(draw, frequencies=TWO, trials=60, spread=(0.7, 1.35), **options):
    """Nearly all draws have the right count, no warning, and misses that their errors describe."""

    def misses_if_right():
        with warnings.catch_warnings(action="ignore", category=fastlk.FastlkWarning):
            one = find_shared_tones(draw(), **options)
        return None if one.doubts else misses(one, frequencies)

    assert_mostly_right(misses_if_right, trials, spread)


@KINDS
@pytest.mark.parametrize("shape", [(2, 40), (30, 8), (5, 700), (300, 33), (40, 4000)])
def test_noise_free_channels_are_exact(rng, kind, shape):
    x, amplitudes = tones(rng, kind, shape)
    offsets = rng.normal(0, 5, (shape[0], 1)) * (kind == "real")
    shared = find_shared_tones(x + offsets, fs=10)
    order = np.argsort(shared.frequencies)
    np.testing.assert_allclose(shared.frequencies[order], [1.1, 3.1], atol=1e-10)
    np.testing.assert_allclose(shared.amplitudes[order], amplitudes, atol=1e-8)
    np.testing.assert_allclose(shared.offset, offsets[:, 0], atol=1e-8)
    powers = np.mean(abs(amplitudes) ** 2, axis=1) / (1 + (kind == "real"))
    np.testing.assert_allclose(shared.powers[order], powers)
    np.testing.assert_allclose(shared.evaluate(), x + offsets, atol=1e-8)
    assert shared.powers[0] >= shared.powers[1]


@pytest.mark.parametrize("case", list(snapshots.PAIRS)[:5])
def test_two_sources_at_the_bound(rng, case):
    ((share, ratio),) = snapshots.accuracy(rng, snapshots.PAIRS[case], 400)
    assert share >= 0.97
    assert ratio < 1.25
    assert 0.92 < snapshots.coverage(rng, snapshots.PAIRS[case], 800) < 0.98


def test_errors_allow_for_the_noise_in_the_amplitudes(rng):
    faint = snapshots.Sources(8, (-25, 30), 2000, -13)
    assert 0.92 < snapshots.coverage(rng, faint, 500) < 0.98
    powers = [find_shared_tones(faint.draw(rng)[0]).powers[:2] for _ in range(30)]
    assert np.mean(powers) == pytest.approx(10**-1.3, rel=0.06)


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        *(("complex", (count, 8)) for count in (1, 2, 10, 200, 10_000)),
        ("complex", (50, 3)),
        ("complex", (6, 200)),
        ("complex", (30, 4, 4)),
        ("real", (200, 16)),
        ("real", (6, 200)),
    ],
)
def test_false_alarms(rng, kind, shape):
    assert 0.5 < snapshots.false_alarms(rng, kind, shape, 0.05, 1500) < 1.5


def test_three_samples_hold_two_sources(rng):
    check_draws(lambda: noisy(rng, "complex", (100, 3), [-0.2, 0.15], 3), [-0.2, 0.15])


@KINDS
@pytest.mark.parametrize("shape", [(60, 3, 3), (60, 4, 6), (4, 5, 40), (20, 3, 4, 3)])
def test_several_axes(rng, kind, shape):
    truth = np.array([[0.1, -0.3, 0.2], [-0.3, 0.1, 0.3]])[:, 4 - len(shape) :]
    truth[:, -1] = 0.2, 0.3
    x, axes = noisy(rng, kind, shape, truth, 10), tuple(range(1, len(shape)))
    shared = find_shared_tones(x, axis=axes, false_alarm=1e-6)
    assert len(shared) == score(truth, shared.frequencies, 0.02).found == 2
    assert np.std(x - shared.evaluate()) < 1.05
    assert shared.amplitudes.shape == (2, shape[0])


def test_axes_anywhere_with_a_rate_each(rng):
    x = noisy(rng, "complex", (12, 4, 6), [[0.1, 0.2]], 5).reshape(3, 4, 4, 6).transpose(3, 0, 2, 1)
    shared = find_shared_tones(x, fs=(10, 100), axis=(2, 0), count=1)
    np.testing.assert_allclose(shared.frequencies, [[1, 20]], rtol=0.1)
    assert shared.amplitudes.shape == (1, 3, 4)
    assert np.std(x - shared.evaluate()) < 1.1


@KINDS
@pytest.mark.parametrize("shape", [(1, 300), (1, 8, 12)])
def test_one_channel_gives_what_find_tones_gives(rng, kind, shape):
    x = noisy(rng, kind, shape, np.full((1, len(shape) - 1), 0.2), 9)
    x = x.astype(np.complex64 if kind == "complex" else np.float32)
    alone = find_tones(x[0], 5) if len(shape) == 2 else find_tones_nd(x[0], 5)
    axis = -1 if len(shape) == 2 else (-2, -1)
    for given in (x, x[0], np.concatenate([x, np.nan * x])):
        shared = find_shared_tones(given, 5, axis)
        for name in ("frequencies", "frequency_errors", "snr", "noise"):
            np.testing.assert_array_equal(getattr(shared, name), getattr(alone, name))
        np.testing.assert_array_equal(
            shared.amplitudes.reshape(len(alone), -1)[:, 0], alone.amplitudes
        )


@KINDS
@pytest.mark.parametrize("shape", [(6, 400), (200, 16)])
def test_channels_of_different_noise(rng, kind, shape):
    def noise():
        return 10 ** rng.uniform(-1, 1, (shape[0], 1)) * unit_noise(rng, kind, *shape)

    check_draws(lambda: tones(rng, kind, shape, size=3)[0] + noise())
    check_draws(noise, [])


@pytest.mark.parametrize("shape", [(6, 400), (200, 8), (3000, 8)])
def test_one_loud_channel_does_no_harm(rng, shape):
    loud = 1 + 100 * (np.arange(shape[0]) == 1)[:, None]
    check_draws(lambda: tones(rng, "complex", shape)[0] + loud * unit_noise(rng, "complex", *shape))


def test_each_channel_has_its_noise_and_its_errors(rng):
    levels = np.array([1e-9, 1, 3, 1e6])
    clean, amplitudes = tones(rng, "real", (4, 2000), [0.2], 5)
    shared = find_shared_tones((clean + rng.normal(size=clean.shape)) * levels[:, None])
    np.testing.assert_allclose(shared.channel_noise, levels, rtol=0.08)
    np.testing.assert_allclose(shared.amplitude_errors[0], levels * np.sqrt(2 / 2000), rtol=0.08)
    assert np.all(
        abs(abs(shared.amplitudes) - abs(amplitudes) * levels) < 5 * shared.amplitude_errors
    )


@KINDS
def test_noise_that_channels_have_in_common_gives_no_tones(rng, kind):
    check_draws(lambda: unit_noise(rng, kind, 12, 300) + 2 * unit_noise(rng, kind, 300), [])
    x = noisy(rng, kind, (1, 300), size=20)
    copies, one = find_shared_tones(np.repeat(x, 5, 0), count=2), find_tones(x[0], count=2)
    np.testing.assert_allclose(copies.frequency_errors, one.frequency_errors, rtol=0.1)


def test_oversampled_snapshots_count_as_fewer(rng):
    check_draws(lambda: lfilter([1], [1, -0.8], noisy(rng, "complex", (500, 8)), axis=0))


@KINDS
@pytest.mark.parametrize("shape", [slow((18, 450)), (200, 64)])
def test_coloured_noise_and_drift(rng, kind, shape):
    def red(poles):
        return lfilter([1], poles, unit_noise(rng, kind, shape[0], shape[1] + 99))[:, 99:]

    for poles in ([1, -0.9], [1, -1], [1, -1, 0.64]):
        check_draws(lambda poles=poles: red(poles), [], 30)
    ramps = np.linspace(0, 1, shape[1]) ** [[1], [2]]
    check_draws(lambda: noisy(rng, kind, shape) + 20 * unit_noise(rng, kind, shape[0], 2) @ ramps)


@KINDS
def test_the_trend_is_part_of_the_model(rng, kind):
    x = noisy(rng, kind, (5, 300)) + np.outer(unit_noise(rng, kind, 5), np.arange(300))
    shared = find_shared_tones(x)
    assert shared.trend.shape[1:] == (5,)
    assert np.std(x - shared.evaluate()) == pytest.approx(1, abs=0.1)


@KINDS
@pytest.mark.parametrize("shape", [(6, 300), (100, 12)])
def test_gaps(rng, kind, shape):
    check_draws(lambda: np.where(rng.random(shape) < 0.15, np.nan, noisy(rng, kind, shape)))
    check_draws(lambda: np.where(np.arange(shape[1]) == 4, np.nan, noisy(rng, kind, shape)))


def test_empty_and_silent_channels_are_left_out(rng):
    x = noisy(rng, "real", (20, 40))
    whole = find_shared_tones(x)
    holed = find_shared_tones(np.insert(x, [3, 3], [[np.nan], [7.0]], axis=0))
    np.testing.assert_array_equal(holed.frequencies, whole.frequencies)
    np.testing.assert_array_equal(np.delete(holed.amplitudes, [3, 4], 1), whole.amplitudes)
    assert np.isnan(holed.amplitudes[:, 3]).all()
    assert (holed.offset[4], *holed.amplitudes[:, 4]) == (7, 0, 0)
    assert not len(find_shared_tones(np.zeros((4, 9))))


def test_a_channel_with_too_few_samples_has_no_amplitudes(rng):
    x = noisy(rng, "complex", (50, 8), size=5)
    x[7, 1:] = np.nan
    shared = find_shared_tones(x, false_alarm=1e-6)
    assert np.all(abs(misses(shared)) < 5)
    assert np.isnan(shared.amplitudes).any(axis=0).nonzero()[0].tolist() == [7]


def test_regular_gaps_are_aliases(rng):
    x = noisy(rng, "complex", (30, 16), [0.1])
    x[:, ::2] = np.nan
    with pytest.warns(fastlk.AliasingWarning):
        assert len(find_shared_tones(x, false_alarm=1e-6)) == 1


def test_a_spike_is_set_aside(rng):
    x = noisy(rng, "real", (5, 500)).T.copy()
    x[70, 3], x[:, 1] = 999, np.nan
    with pytest.warns(fastlk.OutlierWarning):
        assert find_shared_tones(x, axis=0).outliers.tolist() == [[70, 3]]
    assert not len(find_shared_tones(x, axis=0, keep_outliers=True).outliers)


@KINDS
def test_a_decay_is_named(rng, kind):
    x = tones(rng, kind, (6, 400), [0.2], 10)[0] * np.exp(-np.arange(400) / 150)
    with pytest.warns(fastlk.UnsteadyWarning, match="decays"):
        find_shared_tones(x + unit_noise(rng, kind, 6, 400))


def test_a_real_tone_at_half_the_rate(rng):
    shared = find_shared_tones(noisy(rng, "real", (20, 64), [0.5], 5), false_alarm=1e-6)
    assert shared.frequencies.tolist() == [0.5]


def test_a_crowd_is_fitted_or_warned_of(rng):
    check_draws(
        lambda: noisy(rng, "complex", (500, 64), np.arange(20) / 44, 3), np.arange(20) / 44, 10
    )
    with pytest.warns(fastlk.CrowdingWarning):
        find_shared_tones(noisy(rng, "complex", (1000, 8), np.arange(9) / 11, 3))
    for _ in range(30):
        with warnings.catch_warnings(action="ignore", category=fastlk.FastlkWarning):
            x = noisy(rng, "complex", (1000, 64), rng.uniform(0, 0.5, 15), 3)
            shared = find_shared_tones(x, noise="white")
        assert shared.noise < 1.02 or shared.doubts


def test_hundreds_of_tones_are_all_found(rng):
    x = noisy(rng, "complex", (4, 4000), (np.arange(340) + 0.5 * rng.random(340)) / 340, 3)
    assert len(find_shared_tones(x, false_alarm=1e-5)) == 340
    assert find_shared_tones(x, count=340).noise == pytest.approx(1, abs=0.03)


def test_options_choose_what_is_reported(rng):
    x = noisy(rng, "complex", (50, 16), [0.1], 6) + tones(rng, "complex", (50, 16), [0.3], 2)[0]
    for options, expected in [
        ({"count": 1}, 0.1),
        ({"band": (0.25, 0.35)}, 0.3),
        ({"threshold": 4}, 0.1),
        ({"separation": 0.7}, 0.1),
    ]:
        assert find_shared_tones(x, **options).frequencies == pytest.approx([expected], abs=0.005)
    assert len(find_shared_tones(x, count=3)) == 3
    assert find_shared_tones(x, noise=1.25).noise == pytest.approx(1.25)


def test_scale_and_threads_change_nothing(rng):
    x = noisy(rng, "complex", (40, 4000))
    one = find_shared_tones(x, workers=1)
    np.testing.assert_array_equal(find_shared_tones(x, workers=2).amplitudes, one.amplitudes)
    for scale in (2.0**-400, 2.0**400):
        np.testing.assert_array_equal(find_shared_tones(scale * x).frequencies, one.frequencies)


def test_containers(rng):
    x = noisy(rng, "real", (4, 100))
    x[:, 10] = np.nan
    given, expected = x.copy(), find_shared_tones(x).frequencies
    table = pd.DataFrame(x.T, pd.date_range("2024", periods=100, freq="s")).dropna()
    for value, axis in [
        (table, 0),
        (xr.DataArray(x), 1),
        (np.ma.masked_invalid(x), 1),
        (list(x), 1),
    ]:
        np.testing.assert_array_equal(find_shared_tones(value, axis=axis).frequencies, expected)
    np.testing.assert_array_equal(x, given)


def test_the_result(rng):
    shared = find_shared_tones(noisy(rng, "complex", (7, 30)), false_alarm=1e-6)
    copy = pickle.loads(pickle.dumps(shared))
    assert repr(copy) == repr(shared)
    assert "2 found in 7 channels" in repr(copy)
    assert pd.DataFrame(copy.to_dict()).shape == (2, 5)
    np.testing.assert_allclose(copy.evaluate([3, 4]), shared.evaluate()[:, 3:5])
    with pytest.raises(AttributeError):
        shared.noise = 0


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.ones((9, 2)), {}, "needs at least 3"),
        (np.full((4, 9), np.nan), {}, "0 are present"),
        (np.full((4, 9), np.inf), {}, "infinity"),
        (np.eye(3), {}, "no room for a tone"),
        (3.0, {}, "not one number"),
        (np.eye(9), {"axis": 2}, "axis must be below"),
        (np.eye(9), {"axis": (1, -1)}, "each once"),
        (np.eye(9), {"fs": (1, 2)}, "fs must be"),
        (np.eye(9), {"count": 4}, "at most 2"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ValueError, match=message):
        find_shared_tones(x, **options)


def test_the_oscillation_of_a_power_grid(data):
    x = np.load(data / "pmu_isone_case3_voltages.npy")
    with warnings.catch_warnings(action="ignore", category=fastlk.UnsteadyWarning):
        shared = find_shared_tones(x, fs=30)
    assert shared.frequencies[0] == pytest.approx(1.13, abs=0.01)
    window = np.hanning(450)
    heard = (
        (x - x.mean(axis=1)[:, None])
        * window
        @ np.exp(-2j * np.pi * shared.frequencies[0] / 30 * np.arange(450))
    )
    heard *= 2 / window.sum()
    assert np.linalg.norm(shared.amplitudes[0] - heard) < 0.1 * np.linalg.norm(heard)
