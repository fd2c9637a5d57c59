import pickle

import numpy as np
import pytest

import fastlk
from fastlk import find_tones, find_tones_batch

from .signals import complex_noise, phases, waves


@pytest.fixture
def signals(rng):
    rows = [waves(600, np.arange(k) / 90 - 0.47, phases(rng, k)) for k in [0, 1, 3, 80] * 8]
    x = np.array(rows) + 0.05 * complex_noise(rng, 32, 600)
    x[1, 100:150] = np.nan
    x[2] += np.arange(600) / 20
    return x


@pytest.mark.parametrize("workers", [1, 2])
def test_each_signal_gets_the_result_of_find_tones(signals, workers):
    options = {"fs": 8.0, "false_alarm": 1e-6}
    batch = find_tones_batch(signals, workers=workers, **options)
    assert batch.frequencies.shape == batch.amplitudes.shape == (32, 80)
    for i, row in enumerate(signals):
        alone = find_tones(row, **options)
        assert batch.counts[i] == len(alone)
        assert np.isnan(batch.frequencies[i, len(alone) :]).all()
        for name, column in alone.to_dict().items():
            np.testing.assert_allclose(batch[i].to_dict()[name], column, rtol=1e-7, atol=1e-9)
        np.testing.assert_allclose(batch[i].evaluate(), alone.evaluate(), atol=1e-7)
    assert len(batch.to_dict()["signal"]) == batch.counts.sum()
    assert repr(pickle.loads(pickle.dumps(batch))) == repr(batch)


def test_any_axis_and_shape():
    frequencies = np.arange(1, 7).reshape(2, 3) / 20
    x = np.cos(2 * np.pi * frequencies[:, None] * np.arange(50)[:, None])
    batch = find_tones_batch(x, axis=1)
    np.testing.assert_allclose(batch.frequencies[..., 0], frequencies)
    assert batch[1, -1].frequencies[0] == pytest.approx(0.3)
    np.testing.assert_allclose(batch.evaluate(), np.moveaxis(x, 1, -1), atol=1e-9)


def test_dead_channels_are_reported_and_lose_nothing():
    x = np.ma.array(np.tile(np.cos(np.arange(100.0)), (5, 1)))
    x[1], x[2, 50], x[3, 4:] = np.nan, np.inf, np.ma.masked
    with pytest.warns(fastlk.MissingResultWarning, match="1, 2, 3 is dead"):
        batch = find_tones_batch(x)
    assert batch.counts.tolist() == [1, 0, 0, 0, 1]
    assert batch.dead.tolist() == np.isnan(batch.noise).tolist() == [False, True, True, True, False]


def test_an_unsteady_channel_is_named():
    x = np.cos(np.arange(500.0)) * np.exp(-np.outer([0, 0.01], np.arange(500)))
    with pytest.warns(fastlk.UnsteadyWarning, match="Signal 1 "):
        assert find_tones_batch(x).doubtful.tolist() == [False, True]


@pytest.mark.parametrize(
    ("shape", "axis", "message"),
    [
        ((50,), -1, "several signals"),
        ((50, 3), -1, "too few"),
        ((0, 50), -1, "too few"),
        ((3, 50), 2, "axis"),
    ],
)
def test_bad_input(shape, axis, message):
    with pytest.raises(ValueError, match=message):
        find_tones_batch(np.ones(shape), axis=axis)


@pytest.mark.parametrize("chunks", [(100, 2, 3), (-1, 1, -1), ((300,), (2, 0, 3), (4,))])
def test_a_dask_array_gives_the_same_batch(rng, chunks):
    da = pytest.importorskip("dask.array")
    x = np.cos(np.multiply.outer(np.arange(300), rng.uniform(0.3, 3, (5, 4)))).astype(np.float32)
    lazy, eager = (find_tones_batch(a, axis=0) for a in (da.from_array(x, chunks), x))
    assert eager.frequencies.shape == (5, 4, 1)
    np.testing.assert_array_equal(lazy.frequencies, eager.frequencies)


def test_very_long_signals_go_one_at_a_time():
    x = np.cos(np.outer([0.5, 1.5], np.arange(1 << 21)))
    np.testing.assert_allclose(find_tones_batch(x).frequencies * 2 * np.pi, [[0.5], [1.5]])
