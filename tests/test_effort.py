"""A search ends when it stalls, or at the user's deadline. A real crowd is fitted whole."""

import json
import math
import re
import time
from functools import partial

import dask.array as da
import numpy as np
import pytest

import fastlk
from asv_benchmarks import hard
from fastlk import TimeoutWarning, find_modes, find_shared_tones, find_tones, find_tones_batch
from fastlk._input import deadlines
from fastlk.cli import main

from .chance import assert_at_least
from .signals import complex_noise, kinds_of, phases, quietly, waves

TWO = [0.11, 0.31]


def was_stopped(result):
    return any("was stopped" in doubt.message for doubt in result.doubts)


def calls(rng):
    """Return every entry point on a plain scene, and how many components that has."""
    x = waves(600, TWO, [1.0, 0.7]) + 0.05 * complex_noise(rng, 600)
    times = np.sort(rng.uniform(0, 600, 600))
    image = np.outer(waves(20, [0.2], [1.0]), x[:30]) + 0.05 * complex_noise(rng, 20, 30)
    snapshots = np.outer(complex_noise(rng, 40), x[:16]) + 0.05 * complex_noise(rng, 40, 16)
    lines = fastlk.plan_lines([(-1, 1)] * 2, 600)
    scene = fastlk.scenes.random_points(2, np.eye(2), seed=rng)
    looks = np.linspace(9.7e9, 10.3e9, 30), np.linspace(-0.03, 0.03, 20)
    return [
        partial(find_tones, x),
        partial(find_tones, np.tile(x, 300)[:140_000].real),
        partial(find_tones, np.exp(0.7j * times) + 0.05 * complex_noise(rng, 600), times=times),
        partial(find_modes, x * np.exp(-np.arange(600) / 900)),
        partial(find_shared_tones, snapshots),
        partial(fastlk.find_tones_nd, image),
        partial(fastlk.find_tones_nd, image, calibrate_axis=0),
        partial(fastlk.find_points, fastlk.scenes.add_noise(scene.sample(lines), 20, rng), lines),
        partial(fastlk.radar.find_directions, snapshots, 0.5, 1.0),
        partial(fastlk.radar.find_scatterers, image, *looks),
    ]


def test_with_no_time_each_function_returns_its_first_round_and_says_so(rng):
    for find in calls(rng):
        with pytest.warns(fastlk.FastlkWarning):
            result = find(timeout=0)
        assert TimeoutWarning in kinds_of(result), find
        assert len(result) > 0, find
        assert np.isfinite(result.to_dict()["snr"]).all(), find


@pytest.mark.parametrize("timeout", [1e6, math.inf])
def test_time_to_spare_changes_nothing(rng, timeout):
    for find in calls(rng):
        timed, free = quietly(find, timeout=timeout), quietly(find)
        np.testing.assert_equal(timed.to_dict(), free.to_dict())
        assert timed.doubts == free.doubts


def test_the_best_model_so_far_has_the_strong_tones(rng):
    x = waves(4000, TWO, [1.0, 0.7]) + 0.05 * complex_noise(rng, 4000)
    tones = quietly(find_tones, x, timeout=0)
    assert tones.frequencies[:2] == pytest.approx(TWO, abs=0.05 / 4000)
    assert abs(tones.amplitudes[:2]) == pytest.approx([1.0, 0.7], abs=0.02)


@pytest.mark.parametrize("shape", [(6, 64), (40, 1000), (6, 12, 16)])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_batch_passes_over_what_it_has_no_time_for(rng, shape, lazy):
    x = np.exp(1j * np.indices(shape)[1:].sum(axis=0)) + 0.1 * complex_noise(rng, *shape)
    axis = tuple(range(1, len(shape))) if len(shape) > 2 else -1
    given = da.from_array(x, (3, *shape[1:])) if lazy else x
    with pytest.warns(TimeoutWarning, match="Each of the"):
        late = find_tones_batch(given, axis=axis, timeout=0)
    assert late.doubtful.all()
    assert not late.dead.any()
    assert not late.counts.any()
    assert kinds_of(late[2]) == [TimeoutWarning]
    in_time = quietly(find_tones_batch, given, axis=axis, timeout=1e6, false_alarm=1e-6)
    assert in_time.counts.tolist() == [1] * shape[0]


@pytest.mark.parametrize(
    ("timeout", "error"), [(-1, ValueError), (math.nan, ValueError), ("1s", TypeError)]
)
def test_a_bad_timeout_is_refused(timeout, error):
    with pytest.raises(error, match="timeout"):
        find_tones(np.ones(64), timeout=timeout)


def test_loading_kernels_postpones_the_deadline():
    from numba.core.compiler_lock import global_compiler_lock

    deadline = deadlines.deadline_after(5.0)
    before = deadline[0]
    with global_compiler_lock, global_compiler_lock:
        time.sleep(0.01)
    assert deadline[0] >= before + 0.01


@pytest.mark.parametrize("command", ["tones", "modes"])
def test_the_commands_take_a_timeout(tmp_path, capsys, command):
    np.save(tmp_path / "x.npy", np.cos(np.arange(500.0)))
    for timeout, is_late in ("0", True), ("1000", False):
        main([command, str(tmp_path / "x.npy"), "--json", "--timeout", timeout])
        assert ("than timeout" in json.dumps(json.loads(capsys.readouterr().out))) == is_late


@pytest.mark.parametrize("case", [hard.pulses, hard.understated_noise, hard.disk, hard.chirp])
def test_a_misfit_is_given_up_with_its_strong_components_right(rng, case):
    def is_given_up():
        call = case(rng)
        result = quietly(call.find)
        assert call.is_right(result)
        return was_stopped(result)

    # Now and then a search runs out of peaks before it runs out of work.
    assert_at_least(0.8, lambda trials: np.mean([is_given_up() for _ in range(trials)]), 1)


def test_a_photograph_is_given_up():
    # Rounding decides whether its search runs out of work, or first out of peaks that hold.
    doubts = quietly(hard.photograph(None).find).doubts
    assert any(re.search("search (was )?stopped", doubt.message) for doubt in doubts)


def test_it_stops_at_the_same_place_on_any_number_of_threads(rng):
    x = hard.photograph(rng).samples.repeat(2, axis=0)
    one, two = (quietly(fastlk.find_tones_nd, x, workers=workers) for workers in (1, 2))
    assert was_stopped(one)
    np.testing.assert_equal(one.to_dict(), two.to_dict())


def test_one_mode_of_a_note(rng, data):
    call = hard.vibraphone(rng)
    assert call.is_right(quietly(call.find))


def comb(rng, count):
    return (np.arange(count) + rng.uniform(0.25, 0.75, count)) / count - 0.5


def test_a_crowd_of_shared_tones_is_fitted_whole(rng):
    truth = comb(rng, 700)
    x = [waves(8192, truth, phases(rng, 700)) for _ in range(3)] + complex_noise(rng, 3, 8192)
    shared = find_shared_tones(x, false_alarm=1e-6)
    order = np.argsort(shared.frequencies)
    misses = (shared.frequencies[order] - truth) / shared.frequency_errors[order]
    assert 0.85 < np.std(misses) < 1.15
    sizes = (abs(shared.amplitudes) - 1) / shared.amplitude_errors
    assert 0.85 < np.std(sizes) < 1.15


def test_a_crowd_of_modes_is_fitted_whole(rng):
    truth, dampings = comb(rng, 650), rng.uniform(0.5, 3, 650) / 16384
    x = waves(16384, truth + 0.5j * dampings / np.pi, phases(rng, 650))
    modes = find_modes(x + 0.1 * complex_noise(rng, 16384), false_alarm=1e-6)
    order = np.argsort(modes.frequencies)
    assert 0.85 < np.std((modes.frequencies[order] - truth) / modes.frequency_errors[order]) < 1.2
    assert 0.85 < np.std((modes.dampings[order] - dampings) / modes.damping_errors[order]) < 1.2


def test_what_is_left_outside_a_band_does_not_bias_it(rng):
    times, inside = np.arange(20_000), np.array([0.1, 0.103])
    outside = rng.uniform(0.2, 0.45, 150) + 1j * rng.uniform(1, 9, 150) * 1e-4
    truth = np.r_[inside + 2e-5j, outside]
    x = waves(len(times), truth, phases(rng, 152) * np.r_[1, 1, np.geomspace(1, 1e-3, 150)])
    modes = quietly(find_modes, x + 0.01 * complex_noise(rng, len(times)), band=(0.09, 0.11))
    order = np.argsort(modes.frequencies[:2])
    assert np.all(abs(modes.frequencies[order] - inside) < 5 * modes.frequency_errors[order])
    assert modes.frequency_errors[:2].max() < 1e-7


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, x: partial(find_tones, x),
        lambda rng, x: partial(find_tones, np.where(rng.random(len(x)) < 0.1, np.nan, x.real)),
        lambda rng, x: partial(
            find_tones, x, times=np.arange(len(x)) + rng.normal(0, 1e-3, len(x))
        ),
        lambda rng, x: partial(find_modes, x[:60_001]),
        lambda rng, x: partial(find_shared_tones, x[:280_000].reshape(7, -1)),
    ],
    ids=["long", "gaps", "times", "modes", "channels"],
)
def test_stages_on_threads_are_right_and_agree_with_one_thread(rng, draw):
    truth = 0.25 + 0.4 * comb(rng, 12)
    find = draw(rng, waves(300_001, truth, phases(rng, 12)) + complex_noise(rng, 300_001))
    one, two = (find(workers=workers, false_alarm=1e-6) for workers in (1, 2))
    np.testing.assert_equal(one.to_dict(), two.to_dict())
    order = np.argsort(one.frequencies)
    assert np.all(abs(one.frequencies[order] - truth) < 5 * one.frequency_errors[order])
