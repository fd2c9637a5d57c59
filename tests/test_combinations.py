"""Channels and modes at uneven times, and modes on several axes."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fastlk
from asv_benchmarks import scattered
from fastlk import AliasingWarning, OutlierWarning, find_modes, find_shared_tones, find_tones
from fastlk.cli import main

from .chance import assert_at_least, assert_at_most, assert_mostly_right
from .marks import slow
from .signals import complex_noise, kinds_of, quietly

BOTH = pytest.mark.parametrize("find", [find_shared_tones, find_modes])
KINDS = pytest.mark.parametrize("is_real", [False, True])


def ringing(find, times, amplitudes, frequencies=(11.3, 23.7), is_real=False):
    """Return channels, (C, N), of tones or of modes that lose 2 nepers in a unit of time."""
    poles = 2j * np.pi * np.array(frequencies) - 2.0 * (find is find_modes)
    x = np.transpose(amplitudes) @ np.exp(np.outer(poles, times))
    return x.real if is_real else x


@pytest.mark.parametrize("name", scattered.COMBINATIONS)
def test_they_are_found_at_the_bound(rng, name):
    assert_mostly_right(lambda: scattered.COMBINATIONS[name](rng)[1], 20, (0.75, 1.25))


@pytest.mark.parametrize("trials", [40, slow(1000)])
@pytest.mark.parametrize("name", scattered.COMBINATIONS)
def test_noise_alone_keeps_false_alarm(rng, name, trials):
    draw = scattered.COMBINATIONS[name]
    assert_at_most(1.2, lambda trials: scattered.false_alarms(rng, draw, 0.2, trials), trials)


@BOTH
@KINDS
@pytest.mark.parametrize("spacing", ["random", "a grid"])
def test_exact_channels_in_any_order(rng, find, is_real, spacing):
    times = rng.random(150) if spacing == "random" else rng.permutation(200)[:170] / 200
    times -= times.min()
    amplitudes = np.array([[3, 2j, -4], [1, -1, 1j]])
    x = ringing(find, times, amplitudes, is_real=is_real) + 5 * is_real
    found = find(x.T, axis=0, times=times + 1000)
    np.testing.assert_allclose(found.frequencies, [11.3, 23.7], rtol=1e-8)
    np.testing.assert_allclose(found.amplitudes, amplitudes, atol=1e-6)
    np.testing.assert_allclose(found.evaluate(), x.T, atol=1e-6)
    expected = ringing(find, [0.25], amplitudes, is_real=is_real) + 5 * is_real
    np.testing.assert_allclose(found.evaluate([1000.25]), expected.T, atol=1e-6)
    assert "from" in repr(pickle.loads(pickle.dumps(found)))
    assert found.plot(samples=x.T).lines


def test_a_growing_mode_whose_first_samples_are_missing(rng):
    times = np.sort(rng.random(200))
    times -= times[0]
    x = np.where(times < 0.1, np.nan, 2j * np.exp((2j * np.pi * 20 + 3) * times))
    modes = find_modes(x, times=times)
    assert modes.dampings == pytest.approx([-3])
    assert modes.amplitudes == pytest.approx([2j], 1e-6)
    assert modes.span == pytest.approx((times[times >= 0.1][0], times[-1]))
    np.testing.assert_allclose(modes.evaluate()[times > 0.1], x[times > 0.1], atol=1e-6)


@BOTH
@pytest.mark.parametrize("shape", [(200,), (3, 200)])
def test_errors_weigh_the_samples_and_the_error_bars_hold(rng, find, shape):
    def misses():
        times, errors = rng.random(200), np.where(rng.random(shape) < 0.3, 10.0, 0.5)
        x = ringing(find, times, np.exp(2j * np.pi * rng.random((2, 3))) * [[1], [0.5]])
        x = x + 0.1 * errors * complex_noise(rng, 3, 200)
        x[rng.random(x.shape) < 0.1] = np.nan
        found = quietly(find, x, times=times, errors=errors)
        if len(found) != 2 or found.doubts:
            return None
        # Unweighed, they would be nine times as large.
        assert found.frequency_errors[0] < 0.008
        return (found.frequencies - [11.3, 23.7]) / found.frequency_errors

    assert_mostly_right(misses, 15, (0.7, 1.35))


@BOTH
def test_errors_alone_keep_the_rate(rng, find):
    errors = np.where(np.arange(200) % 10 < 3, 10.0, 0.01)
    x = ringing(find, np.arange(200) / 200, np.ones((2, 2))) + errors * complex_noise(rng, 2, 200)
    found = quietly(find, x, 200, errors=errors, false_alarm=1e-6)
    assert np.sort(found.frequencies) == pytest.approx([11.3, 23.7], abs=0.01)
    assert abs(found.evaluate() - x)[:, errors < 1].max() < 0.1


@BOTH
def test_dates_and_dead_channels_and_outliers(rng, find):
    seconds = rng.random(300)
    dates = pd.Timestamp("2030-01-01") + pd.to_timedelta(seconds, "s")
    x = ringing(find, seconds, np.ones((2, 4)), is_real=True) + rng.normal(0, 0.02, (4, 300))
    x[0], x[2, 17] = np.nan, 9.0
    with pytest.warns(OutlierWarning):
        found = find(x, times=dates, false_alarm=1e-6)
    assert found.outliers.tolist() == [[2, 17]]
    assert np.sort(found.frequencies) == pytest.approx([11.3, 23.7], abs=0.02)
    assert np.isnan(found.amplitudes[:, 0]).all()


def test_one_channel_gives_what_find_tones_gives(rng):
    times = rng.random(200)
    x = np.cos(70 * times) + rng.normal(0, 0.3, 200)
    alone, shared = (quietly(find, x, times=times) for find in (find_tones, find_shared_tones))
    np.testing.assert_equal(shared.frequencies, alone.frequencies)
    np.testing.assert_allclose(shared.evaluate(), alone.evaluate())


@BOTH
def test_the_right_alias_is_taken_and_an_equal_one_is_named(rng, find):
    def found_at(jitter):
        nights = (rng.choice(400, 150, replace=False) + rng.normal(0, jitter, 150)) / 400
        x = ringing(find, nights, np.ones((1, 3)), [530.0], True) + rng.normal(0, 0.1, (3, 150))
        return quietly(find, x, times=nights, band=(0, 800), false_alarm=1e-6)

    clear = found_at(0.05)
    assert clear.frequencies == pytest.approx([530], abs=0.1)
    assert not clear.doubts
    assert AliasingWarning in kinds_of(found_at(1e-4))


@BOTH
def test_a_component_above_the_default_band_is_named(rng, find):
    times = rng.random(100)
    x = ringing(find, times, np.ones((1, 2)), [900.0]) + 0.05 * complex_noise(rng, 2, 100)
    assert any(
        "900" in d.message or "899.9" in d.message for d in quietly(find, x, times=times).doubts
    )


@BOTH
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"times": np.arange(5)}, "one entry for each of the 30"),
        ({"times": np.arange(30), "fs": 2}, "cannot both"),
        ({"times": np.arange(30), "axis": (0, 1)}, "one axis"),
        ({"errors": np.ones(4)}, "each of the 30 times"),
        ({"errors": np.arange(30)}, "sample 0, 0 has 0"),
        ({"errors": 1 + np.eye(4, 30), "noise": 1}, "their errors differ"),
    ],
)
def test_bad_times_and_errors_are_refused(rng, find, options, words):
    with pytest.raises(ValueError, match=words):
        find(rng.normal(size=(4, 30)), **options)


POLES = 2j * np.pi * np.array([[0.1, 0.2, 0.3], [-0.3, 0.2, 0.1]]) - [
    [0.05, 0.1, 0],
    [-0.1, 0, 0.2],
]


def product_modes(shape, amplitudes):
    waves = np.exp(np.tensordot(POLES[:, : len(shape)], np.indices(shape), 1))
    return np.tensordot(amplitudes, waves, (0, 0))


@KINDS
@pytest.mark.parametrize("shape", [(16, 24), (9, 10, 11)])
def test_exact_modes_on_several_axes(rng, is_real, shape):
    amplitudes, axes = np.array([[30, 20j], [-1, 1j]]), tuple(range(len(shape)))
    whole = np.moveaxis(product_modes(shape, amplitudes), 0, -1)
    whole = whole.real + 2 if is_real else whole
    x, rates = (
        np.where(rng.random(whole.shape) < 0.1, np.nan, whole),
        np.array([10, 20, 30])[: len(shape)],
    )
    x[3] = np.nan
    modes = find_modes(x, rates, axes)
    poles = POLES[:, : len(shape)] * rates
    np.testing.assert_allclose(modes.frequencies, poles.imag / (2 * np.pi), atol=1e-7)
    np.testing.assert_allclose(modes.dampings, -poles.real, atol=1e-7)
    np.testing.assert_allclose(modes.amplitudes, amplitudes, atol=1e-6)
    np.testing.assert_allclose(modes.evaluate(), whole, atol=1e-6)
    assert modes.phase_errors.shape == (2, 2)
    assert {"frequency_1", "damping_1_error", "quality_0"} <= set(modes.to_dict())
    assert modes.plot().collections


def test_the_error_bars_of_modes_on_two_axes_hold(rng):
    def misses():
        x = product_modes((16, 24), np.array([3, 0.3j])) + 0.2 * complex_noise(rng, 16, 24)
        modes = quietly(find_modes, x, axis=(0, 1))
        if len(modes) != 2 or modes.doubts:
            return None
        order = np.argsort(-abs(modes.amplitudes))
        own = (2j * np.pi * modes.frequencies - modes.dampings)[order] - POLES[:, :2]
        return np.r_[
            (own.imag / (2 * np.pi * modes.frequency_errors[order])).ravel(),
            (own.real / modes.damping_errors[order]).ravel(),
            (abs(modes.amplitudes[order]) - [3, 0.3]) / modes.amplitude_errors[order],
        ]

    assert_mostly_right(misses, 40, (0.85, 1.15))


def test_a_pure_decay_and_a_band_on_two_axes(rng):
    decay = 4 * np.exp(-np.tensordot([0.1, 0.2], np.indices((20, 24)), 1))
    x = decay + product_modes((20, 24), np.array([1, 0])).real + rng.normal(0, 0.01, (20, 24))
    modes = find_modes(x, axis=(0, 1), false_alarm=1e-6)
    assert modes.frequencies[0].tolist() == [0, 0]
    assert modes.dampings[0] == pytest.approx([0.1, 0.2], abs=0.003)
    inside = find_modes(x, axis=(0, 1), band=[None, (0.1, 0.3)], false_alarm=1e-6)
    np.testing.assert_allclose(inside.frequencies, [[0.1, 0.2]], atol=1e-3)


def test_a_line_of_another_shape_on_two_axes_is_doubted(rng):
    first, second = np.indices((32, 32))
    x = np.exp(1j * (first + 2 * second) - (first / 12) ** 2 - (second / 12) ** 2)
    modes = quietly(find_modes, x + 0.003 * complex_noise(rng, 32, 32), axis=(0, 1))
    assert fastlk.UnsteadyWarning in kinds_of(modes)


@pytest.mark.parametrize("axis", [0, 1])
def test_false_modes_of_coloured_noise_on_two_axes_are_doubted(rng, axis):
    first, second = np.indices((24, 24))
    x = np.exp((1j - 0.03) * first + (2j - 0.02) * second)
    x += 0.03 * lfilter([1], [1, -0.9], complex_noise(rng, 24, 24), axis=axis)
    modes = quietly(find_modes, x, axis=(0, 1))
    assert len(modes) == 1 or fastlk.UnsteadyWarning in kinds_of(modes)


@BOTH
def test_a_late_start_at_uneven_times_is_doubted(rng, find):
    def is_doubted():
        times = rng.random(300)
        x = ringing(find, times, rng.normal(size=(1, 4)), [40.0], True) * (times > 0.3)
        result = quietly(find, x + 0.02 * rng.normal(size=x.shape), times=times)
        return fastlk.UnsteadyWarning in kinds_of(result)

    assert_at_least(0.9, lambda trials: np.mean([is_doubted() for _ in range(trials)]), 2)


def test_a_tuple_of_one_axis_gives_columns(rng):
    modes = find_modes(np.exp((1j - 0.02) * np.arange(100)), axis=(0,))
    assert modes.dampings == pytest.approx(np.array([[0.02]]))
    assert modes.evaluate().shape == (100,)


def run(capsys, *arguments):
    assert not main([*map(str, arguments), "--json", "--false-alarm", "1e-6"])
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(("command", "find"), [("tones", find_shared_tones), ("modes", find_modes)])
def test_the_commands_follow_times_and_errors(rng, tmp_path, capsys, command, find):
    times, errors = np.sort(rng.random(200)), rng.uniform(0.01, 0.05, 200)
    x = ringing(find, times, np.ones((1, 2)), [11.3], True) + rng.normal(0, errors, (2, 200))
    file, header = tmp_path / "x.csv", "time (s),a,b,sigma"
    np.savetxt(file, np.c_[times, x.T, errors], delimiter=",", header=header, comments="")
    entry = run(
        capsys, command, file, "--shared", "--errors", "sigma", "--plot", tmp_path / "x.png"
    )
    assert [own["frequency"] for own in entry[command]] == pytest.approx([11.3], abs=0.02)
    assert (entry["frequency_unit"], entry["columns"]) == ("Hz", ["a", "b"])


@pytest.mark.parametrize("channels", [(), (3,)])
def test_the_command_takes_several_axes(rng, tmp_path, capsys, channels):
    x = product_modes((16, 24), np.array([1, 0])) + 0.01 * complex_noise(rng, *channels, 16, 24)
    np.save(file := tmp_path / "x.npy", x)
    flags = "--nd", "--axes", "1,2" if channels else "0,1", "--fs", "10,20"
    (mode,) = run(capsys, "modes", file, *flags, "--plot", tmp_path / "x.png")["modes"]
    assert (mode["frequency_1"], mode["damping_0"]) == pytest.approx((4, 0.5), abs=0.02)
    assert not main(["modes", str(file), *flags])
    assert "damping" in capsys.readouterr().out
