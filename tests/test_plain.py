"""Nothing that is plainly there is missed: on random scenes, and on those that hide it best."""

from functools import partial

import numpy as np
import pytest

from asv_benchmarks import plain
from asv_benchmarks.kinds import few_cycles, fill_values, has_tone, paths, share_right
from asv_benchmarks.random_scenes import FACTORS, GENERATORS, shares, signal
from asv_benchmarks.trials import unit_noise
from fastlk import find_modes, find_shared_tones, find_tones, find_tones_batch, find_tones_nd

from .chance import assert_at_least, assert_at_most
from .signals import quietly

ROWS = plain.PLAIN | plain.MISFITS
CHOICES = [(factor, choice) for factor, choices in FACTORS.items() for choice in choices]


@pytest.mark.parametrize("draw", GENERATORS.values(), ids=GENERATORS)
def test_random_scenes_are_right(rng, draw):
    assert_at_least(0.93, lambda trials: shares(rng, draw, trials)[0], 60)


@pytest.mark.slow
def test_97_of_100_random_signals_are_right_and_few_are_wrong_in_silence(rng):
    right, silent = shares(rng, signal, 4000)
    assert right >= 0.97
    assert silent <= 0.015


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "choice"), CHOICES)
def test_no_single_choice_of_a_factor_is_much_worse(rng, factor, choice):
    right, silent = shares(rng, partial(signal, **{factor: choice}), 1000)
    assert right >= 0.93
    assert silent <= 0.04


@pytest.mark.parametrize("draw", ROWS.values(), ids=lambda draw: draw.__name__)
def test_nine_draws_in_ten_are_right_or_name_the_cause(rng, draw):
    assert_at_least(0.9, partial(share_right, rng, draw), 10)


@pytest.mark.parametrize(
    ("colour", "most"), [("red", 0.01), ("pink", 0.02), ("a random walk", 0.1)]
)
def test_steep_noise_seldom_gives_a_tone(rng, colour, most):
    assert_at_most(most, partial(plain.false_tones, rng, colour), 200)


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("shape", [(40, 56), (24, 1, 30), (12, 20, 16)])
def test_the_background_of_an_array_is_its_trend(rng, kind, shape):
    places, is_long = np.moveaxis(np.indices(shape), 0, -1), np.greater(shape, 1)
    truth = rng.uniform(0.2, 0.4, len(shape)) * is_long
    first, last = places[..., 0] / shape[0], places[..., -1] / shape[-1]
    clean = np.exp(2j * np.pi * places @ truth) + (1 + 1j) * (
        9 * first + 8 * first * last - last**2
    )
    clean = clean.real if kind == "real" else clean
    x = clean + 0.01 * unit_noise(rng, kind, *shape)
    batch = find_tones_batch(x[None], axis=tuple(range(1, x.ndim + 1)), false_alarm=1e-5)
    for tones in find_tones_nd(x, false_alarm=1e-5), batch[0]:
        # A complex constant is a tone.
        assert len(tones) == (1 if kind == "real" else 2)
        assert abs(tones.frequencies - truth).max(axis=1).min() < 1e-4
        assert tones.trend.shape == tuple(1 + 2 * is_long)
        assert abs(tones.evaluate() - clean).max() < 0.01


@pytest.mark.parametrize("find", [find_tones, find_shared_tones, find_modes])
@pytest.mark.parametrize("count", [None, 1])
def test_a_count_does_not_hide_that_a_tone_drifts(rng, find, count):
    def is_doubted():
        bend = rng.uniform(1, 6) * np.linspace(-0.5, 0.5, 2000) ** 2
        x = np.cos(2 * np.pi * (rng.uniform(0.1, 0.4) * np.arange(2000) + bend))
        x = np.outer([1, -0.7, 0.4], x) if find is find_shared_tones else x
        return bool(quietly(find, x + rng.normal(0, 0.03, x.shape), count=count).doubts)

    assert_at_least(0.9, lambda trials: np.mean([is_doubted() for _ in range(trials)]), 10)


def test_a_few_cycles_of_a_wave_are_not_red_noise_in_channels(rng):
    def is_found():
        x, frequency = few_cycles(rng, np.arange(400))
        channels = np.outer([1, 0.5, -0.7], x) + rng.normal(0, 0.03, (3, 400))
        return has_tone(quietly(find_shared_tones, channels), frequency, 400)

    assert_at_least(0.9, lambda trials: np.mean([is_found() for _ in range(trials)]), 20)


def test_nor_are_they_at_uneven_times(rng):
    def is_found():
        times = np.sort(rng.uniform(0, 400, 400))
        x, frequency = few_cycles(rng, times)
        tones = quietly(find_tones, x + rng.normal(0, 0.03, 400), times=times)
        return has_tone(tones, frequency, 400)

    assert_at_least(0.9, lambda trials: np.mean([is_found() for _ in range(trials)]), 20)


def test_runs_of_a_fill_value_are_no_slow_wave(rng):
    assert_at_least(0.955, partial(share_right, rng, fill_values), 200)


def test_close_paths_are_not_thinned_away_while_one_is_missing(rng):
    assert_at_least(0.997, partial(share_right, rng, paths), 1000)
