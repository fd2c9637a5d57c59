"""Radar frames: a band for each axis, a count among clutter, and many frames at once."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import fastlk
from asv_benchmarks import cases
from fastlk import find_tones_batch, find_tones_nd
from fastlk.scoring import score

from .signals import complex_noise, phases, quietly
from .test_calibration import array_of

SHAPE = 32, 8, 64
MOVERS = np.array([[0.2, 0.1, 0.3], [-0.3, -0.2, 0.12]])


def cluttered(rng):
    """Two weak movers, and forty stronger things that stand still."""
    still = rng.uniform(-0.5, 0.5, (40, 3)) * [0, 1, 1]
    x = array_of(SHAPE, still, rng.uniform(1, 5, 40) * phases(rng, 40))
    return x + array_of(SHAPE, MOVERS, [0.3, 0.2]) + 0.3 * complex_noise(rng, *SHAPE)


@pytest.mark.parametrize("count", [None, 2])
def test_a_band_that_wraps_leaves_static_clutter_out(rng, count):
    tones = find_tones_nd(cluttered(rng), (100, 1, 1), count=count, band=[(4, 96), None, None])
    np.testing.assert_allclose(tones.frequencies / [100, 1, 1], MOVERS, atol=0.004)


def test_a_count_is_filled_from_the_band(rng):
    band = [(0.05, 0.45), (-0.3, 0.3), (0.25, np.inf)]
    found = quietly(find_tones_nd, cluttered(rng), count=5, band=band).frequencies
    assert len(found) == 5
    assert np.all((found >= [0.05, -0.3, 0.25]) & (found <= [0.45, 0.3, 0.5]))
    np.testing.assert_allclose(found[0], MOVERS[0], atol=0.004)


def test_a_real_array_has_its_band_on_the_reported_image(rng):
    x = array_of((20, 30), [[0.2, 0.1], [-0.2, 0.3]], [1, 2]).real + 0.01 * rng.normal(
        size=(20, 30)
    )
    for band, expected in [((0, 0.5), [0.2, 0.1]), ((-0.5, 0), [-0.2, 0.3])]:
        found = find_tones_nd(x, count=1, band=[band, None]).frequencies
        np.testing.assert_allclose(found, [expected], atol=1e-3)


@pytest.mark.parametrize(("shape", "band"), [((64,), (0, 0.2)), ((1, 64), [None, (0, 0.2)])])
def test_the_band_of_one_signal(shape, band):
    x = array_of((64,), [[0.1], [0.3]], [1, 2]).reshape(shape)
    assert find_tones_nd(x, band=band).frequencies[:, -1] == pytest.approx([0.1])


@pytest.mark.parametrize(
    ("band", "message"),
    [
        ((0.1, 0.2), "each of the 2 axes"),
        ([None], "each of the 2 axes"),
        (0.3, "each of the 2 axes"),
        ([None, (0.3, 0.1)], "low < high"),
        ([None, (40, 60)], "is fs right"),
    ],
)
def test_bad_bands(band, message):
    with pytest.raises(ValueError, match=message):
        find_tones_nd(np.ones((9, 9), complex), band=band)


@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("count", [2, 8])
def test_a_count_takes_tones_before_higher_peaks_of_the_floor(rng, axis, count):
    for _ in range(10):
        ridge = np.cumsum(complex_noise(rng, *SHAPE), axis)
        x = array_of(SHAPE, MOVERS, [0.15, 0.12]) + 0.5 * ridge
        found = quietly(find_tones_nd, x, count=count).frequencies
        assert (len(found), score(MOVERS, found, 0.02).found) == (count, 2)


def test_a_count_of_clean_tones_is_fitted_in_full(rng):
    for _ in range(10):
        truth, sizes = rng.uniform(-0.5, 0.5, (30, 3)), np.geomspace(1, 0.05, 30)
        tones = find_tones_nd(array_of(SHAPE, truth, sizes * phases(rng, 30)), count=20)
        np.testing.assert_allclose(tones.frequencies, truth[:20], atol=1e-9)


def test_a_count_of_clean_static_tones_is_fitted_in_full(rng):
    for _ in range(20):
        truth, sizes = rng.uniform(-0.5, 0.5, (30, 3)) * [0, 1, 1], np.geomspace(1, 0.05, 30)
        tones = find_tones_nd(array_of(SHAPE, truth, sizes * phases(rng, 30)), count=20)
        np.testing.assert_allclose(tones.frequencies, truth[:20], atol=1e-9)


def test_a_static_scene_is_not_given_up_as_clutter(rng):
    found = []
    for _ in range(10):
        truth, sizes = rng.uniform(-0.5, 0.5, (30, 3)) * [0, 1, 1], np.geomspace(1, 0.05, 30)
        x = array_of(SHAPE, truth, sizes * phases(rng, 30)) + 0.07 * complex_noise(rng, *SHAPE)
        tones = quietly(find_tones_nd, x, count=20)
        found.append(score(truth, tones.frequencies, 0.003, np.eye(3)).found)
    assert np.mean(found) >= 19.5


@pytest.mark.parametrize("part", [np.s_[:], np.s_[:64], np.s_[64:], np.s_[:, :4], np.s_[..., :100]])
def test_the_measured_targets_are_found_with_no_cancelling_pair(data, part):
    x = np.load(data / "fmcw_openradar_cube.npy")[part]
    tones = quietly(find_tones_nd, x, count=40)
    assert (len(tones), cases.frame_targets_in(tones.frequencies)) == (40, 4)
    assert abs(tones.amplitudes[0]) < 3 * abs(np.fft.fftn(x)).max() / x.size


def test_a_band_leaves_the_measured_leakage_out(data):
    x = np.load(data / "fmcw_openradar_cube.npy")
    found = quietly(find_tones_nd, x, count=12, band=[(0.02, 0.98), None, None]).frequencies
    assert (len(found), cases.frame_targets_in(found)) == (12, 3)
    assert abs(found[:, 0]).min() >= 0.02


def recording(rng, real=False):
    """Return (6, 2, 20, 3): frames of axes 2 and 0, with a different count of tones in each."""
    frames = [
        array_of((20, 6), rng.uniform(0.05, 0.45, (k % 3, 2)), np.ones(k % 3)) for k in range(6)
    ]
    x = (np.array(frames) + 0.05 * complex_noise(rng, 6, 20, 6)).reshape(2, 3, 20, 6)
    return (x.real if real else x).transpose(3, 0, 2, 1)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("workers", [1, 2])
def test_each_frame_gets_what_it_would_alone(rng, real, workers):
    x, options = recording(rng, real), {"fs": (10, 2), "band": [(0.1, 5), None]}
    x[2, 1, 7, 1] = 99
    batch = quietly(find_tones_batch, x, axis=(2, 0), workers=workers, **options)
    assert batch.frequencies.shape == (2, 3, batch.counts.max(), 2)
    assert batch.outliers.tolist() == [[4, 7, 2]]
    for i, j in np.ndindex(2, 3):
        own, alone = batch[i, j], quietly(find_tones_nd, x[:, i, :, j].T, **options)
        for name in (
            "frequencies",
            "amplitudes",
            "frequency_errors",
            "outliers",
            "noise",
            "offset",
        ):
            np.testing.assert_allclose(getattr(own, name), getattr(alone, name), rtol=1e-9)
        assert (own.doubts, own.length) == (alone.doubts, (20, 6))
    assert batch.evaluate().shape == (2, 3, 20, 6)
    table = pd.DataFrame(pickle.loads(pickle.dumps(batch)).to_dict())
    assert table.groupby("signal").size().to_dict() == {
        i: n for i, n in enumerate(batch.counts.flat) if n
    }
    assert "6 frames" in repr(batch)


def test_large_frames_run_compiled_and_give_the_same(rng):
    x = np.array([cases.three_tones(rng, (40, 8, 64)) for _ in range(3)], np.complex64)
    for frame, tones in zip(x, find_tones_batch(x, axis=(1, 2, 3)), strict=True):
        np.testing.assert_allclose(tones.frequencies, find_tones_nd(frame).frequencies, atol=1e-9)


@pytest.mark.parametrize("chunks", [(6, 1, 20, 2), (4, 2, 7, 1)])
def test_frames_on_dask(rng, chunks):
    x = recording(rng)
    x[2, 1, 7, 1] = 99
    lazy, eager = (quietly(find_tones_batch, a, axis=(2, 0)) for a in (da.from_array(x, chunks), x))
    for name in ("counts", "frequencies", "amplitudes", "outliers", "doubtful"):
        np.testing.assert_equal(getattr(lazy, name), getattr(eager, name))


def test_a_dead_frame_does_not_lose_the_others(rng):
    x = np.array([cases.three_tones(rng, (16, 16)) for _ in range(4)])
    x[1, 2, 3], x[2] = np.inf, np.nan
    with pytest.warns(fastlk.MissingResultWarning, match="frames 1, 2"):
        batch = find_tones_batch(x, axis=(1, 2))
    assert (batch.counts.tolist(), batch.dead.tolist()) == ([3, 0, 0, 3], [0, 1, 1, 0])
    assert np.isnan(batch.noise[1:3]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axis": (1, 1)}, "each once"),
        ({"axis": (1, -2)}, "each once"),
        ({"axis": ()}, "each once"),
        ({"axis": (0, 1, 2)}, "find_tones_nd"),
        ({"axis": (1, 3)}, "below the 3 dimensions"),
        ({"axis": (1, 2), "fs": (1, 2, 3)}, "each of 2 axes"),
        ({"axis": (1, 2), "count": 999}, "at most"),
        ({"axis": (1, 2), "band": (0.1, 0.2)}, "each of the 2 axes"),
    ],
)
def test_bad_frames(options, message):
    with pytest.raises(ValueError, match=message):
        find_tones_batch(np.ones((3, 9, 9)), **options)


@pytest.mark.parametrize("shape", [(40,), (1, 40), (9, 1, 12), (2048, 1024)])
def test_frames_of_odd_shapes(rng, shape):
    x = np.array([array_of(shape, [np.full(len(shape), f)], [1]) for f in (0.1, 0.3)])
    x += 0.01 * complex_noise(rng, *x.shape)
    x[1].flat[17] = 50
    batch = quietly(find_tones_batch, x, 2.0, tuple(range(1, x.ndim)), false_alarm=1e-6)
    alone = quietly(find_tones_nd, x[1], 2.0, false_alarm=1e-6)
    for name in ("frequencies", "frequency_errors", "amplitudes", "outliers"):
        np.testing.assert_allclose(getattr(batch[1], name), getattr(alone, name), rtol=1e-7)
    assert (batch.counts.tolist(), len(alone.outliers)) == ([1, 1], 1)


def test_each_frame_has_the_doubts_of_its_own_gaps_and_channels(rng):
    x = np.array([cases.three_tones(rng, (16, 1, 40)) for _ in range(3)])
    x[1, :, :, ::2], x[2, 5] = np.nan, 0.0
    batch = quietly(find_tones_batch, x, axis=(1, 2, 3))
    assert batch.doubtful.tolist() == [False, True, True]
    for frame, tones in zip(x, batch, strict=True):
        assert tones.doubts == quietly(find_tones_nd, frame).doubts


def test_frames_with_more_tones_than_usual(rng):
    truth = (
        (np.indices((6, 7)).reshape(2, -1).T + 0.5) / [6, 7]
        - 0.5
        + rng.uniform(-0.02, 0.02, (42, 2))
    )
    x = np.array([array_of((40, 40), truth[:k], phases(rng, k)) for k in (3, 42)])
    assert find_tones_batch(x, axis=(1, 2)).counts.tolist() == [3, 42]
