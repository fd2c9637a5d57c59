"""`find_tones_nd`."""

import pickle

import numpy as np
import pytest

import fastlk
from asv_benchmarks import trials
from fastlk import find_tones_nd, scenes
from fastlk.scoring import score


def waves(shape, frequencies, amplitudes):
    places = np.moveaxis(np.indices(shape), 0, -1)
    return np.exp(2j * np.pi * places @ np.transpose(frequencies)) @ np.asarray(amplitudes, complex)


def test_a_cube_at_the_bound(rng):
    exact, ratio = trials.cube_of_tones(rng, 60)
    assert exact >= 0.9
    assert 0.85 < ratio <= 1.15


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    "shape", [(20, 31), (64, 2), (3, 50), (9, 8, 7), (6, 5, 12, 4), (200, 150)]
)
def test_without_noise(rng, shape, real):
    frequencies = rng.uniform(-0.5, 0.5, (3, len(shape)))
    frequencies[:, np.argmax(shape)] = rng.uniform(-0.02, 0.02, 3) + np.array([0.1, 0.25, 0.4])
    amplitudes = [3, 2, 1] * np.exp(2j * np.pi * rng.random(3))
    x, fs = waves(shape, frequencies, amplitudes), rng.uniform(1, 9, len(shape))
    if real:
        x, flipped = x.real + 5, frequencies[:, -1] < 0
        frequencies[flipped] *= -1
        amplitudes[flipped] = amplitudes[flipped].conj()
    tones = find_tones_nd(x, fs)
    np.testing.assert_allclose(tones.frequencies, frequencies * fs, atol=1e-8)
    np.testing.assert_allclose(tones.amplitudes, amplitudes, atol=1e-7)
    np.testing.assert_allclose(tones.evaluate(), x, atol=1e-7)
    assert tones.offset == pytest.approx(5 * real)


@pytest.mark.parametrize("snr", [20, 300])
@pytest.mark.parametrize(
    "frequency", [(0.5, 0.5), (0, 0.5), (0.5, 0), (0.2, 0), (0, 0.2), (0.3, 0.5)]
)
def test_real_tones_on_the_edges_of_the_band(rng, frequency, snr):
    x = 3 + waves((24, 40), [frequency], [2]).real
    tones = find_tones_nd(scenes.add_noise(x, snr, rng), false_alarm=1e-5)
    assert len(tones) == score([frequency], tones.frequencies, 2e-3, np.eye(2)).found == 1
    assert abs(tones.amplitudes[0]) == pytest.approx(2, rel=0.1)
    assert np.all(tones.frequency_errors > 0)


@pytest.mark.parametrize("real", [False, True])
def test_errors_cover_the_truth(rng, real):
    frequencies, amplitudes = np.array([[0.2, 0.1], [-0.3, 0.35]]), np.array([2j, 1])
    clean, misses = waves((12, 20), frequencies, amplitudes), []
    for _ in range(150):
        tones = find_tones_nd(scenes.add_noise(clean.real if real else clean, 10, rng), count=2)
        misses.append(
            [
                *((tones.frequencies - frequencies) / tones.frequency_errors).T,
                (abs(tones.amplitudes) - abs(amplitudes)) / tones.amplitude_errors,
                np.angle(tones.amplitudes / amplitudes) / tones.phase_errors,
            ]
        )
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(misses), axis=(0, 2))), 1, atol=0.17)


@pytest.mark.filterwarnings("ignore::fastlk.FastlkWarning")
@pytest.mark.parametrize("kind", ["complex", "real"])
def test_false_alarm_rate(rng, kind):
    noise = trials.unit_noise(rng, kind, 600, 16, 24)
    assert 0.05 < np.mean([len(find_tones_nd(x, false_alarm=0.1)) > 0 for x in noise]) < 0.15


def test_gaps_and_axes_of_one_sample(rng):
    x = waves((20, 1, 30), [(0.1, 0, -0.2)], [2])
    tones = find_tones_nd(np.ma.masked_where(rng.random(x.shape) < 0.3, x))
    np.testing.assert_allclose(tones.frequencies, [[0.1, 0, -0.2]], atol=1e-10)
    assert np.isinf(tones.frequency_errors).tolist() == [[False, True, False]]
    np.testing.assert_allclose(find_tones_nd(x[0, 0], 10).frequencies, [[-2]])
    np.testing.assert_allclose(find_tones_nd(x[:, :, 0]).evaluate(), x[:, :, 0], atol=1e-9)


def test_results_read_as_tables():
    for x, count in ((waves((8, 9), [(0.1, 0.2)], [1]), 1), (np.zeros((8, 9)), 0)):
        tones = pickle.loads(pickle.dumps(find_tones_nd(x)))
        assert tones.to_dict()["frequency_1_error"].shape == (count,)
        assert repr(tones).startswith(f"Tones: {count} found")


def test_count_gives_the_strongest_of_many(rng):
    frequencies = (
        np.indices((10, 10)).reshape(2, -1).T + rng.uniform(0.3, 0.7, (100, 2))
    ) / 10 - 0.5
    sizes = rng.permutation(0.95 ** np.arange(100))
    tones = find_tones_nd(waves((64, 80), frequencies, sizes), count=5)
    np.testing.assert_allclose(tones.frequencies, frequencies[np.argsort(-sizes)[:5]], atol=1e-4)


def test_a_huge_lazy_array(rng):
    returned, worst_bins, reads = trials.lazy_array(rng, 3)
    assert returned == pytest.approx(20, abs=0.4)
    assert worst_bins < 0.5
    assert 19_000 < reads <= 20_000


@pytest.mark.parametrize("shape", [(5000, 3000), (4, 10**6), (10**5, 1, 6), (90,) * 4, (10**7,)])
def test_other_lazy_shapes(rng, shape):
    x = trials.LazyArray(rng, shape, 3)
    tones = find_tones_nd(x, budget=3000)
    assert x.reads <= 3000
    misses = abs((x.frequencies[:, None] - tones.frequencies + 0.5) % 1 - 0.5)
    assert np.sum(np.all(misses < 5 * tones.frequency_errors, axis=2)) == len(tones) == 3


def test_a_small_budget_in_many_dimensions(rng):
    for _ in range(25):
        x = trials.LazyArray(rng, tuple(rng.integers(20, 200, 5).tolist()), 1)
        assert len(find_tones_nd(x, budget=int(rng.integers(150, 400)), false_alarm=1e-6)) == 1


@pytest.mark.parametrize("budget", [4000, None])
def test_files_give_the_result_of_memory(rng, tmp_path, budget):
    h5py = pytest.importorskip("h5py")
    x = scenes.add_noise(waves((40, 30, 50), rng.uniform(-0.5, 0.5, (3, 3)), [3, 2, 1]), 5, rng)
    x = x.astype(np.complex64)
    np.save(tmp_path / "x.npy", x)
    expected = find_tones_nd(x, budget=budget)
    assert len(expected) == 3
    with h5py.File(tmp_path / "x.h5", "w") as file:
        for stored in (np.load(tmp_path / "x.npy", "r"), file.create_dataset("x", data=x)):
            tones = find_tones_nd(stored, budget=budget)
            np.testing.assert_array_equal(tones.frequencies, expected.frequencies)


def test_a_radar_frame(data):
    cube = np.load(data / "fmcw_openradar_cube.npy")
    with pytest.warns(fastlk.UnsteadyWarning):
        found = find_tones_nd(cube, count=40).frequencies
    assert len(found) == 40
    for target in [
        (0, 0.02, -0.167),
        (0.057, 0.06, 0.47),
        (-0.046, -0.15, 0.48),
        (-0.078, -0.12, 0.469),
    ]:
        assert (abs((found - target + 0.5) % 1 - 0.5) * cube.shape).max(axis=1).min() < 1


def test_a_radar_frame_is_not_a_sum_of_tones(data):
    with pytest.warns(fastlk.FastlkWarning) as caught:
        assert len(find_tones_nd(np.load(data / "fmcw_openradar_cube.npy"))) < 500
    assert fastlk.UnsteadyWarning in [warning.category for warning in caught]


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.ones((2, 3)), {}, "too few samples"),
        (np.ones((0, 30)), {}, "too few samples"),
        (np.full((9, 9), np.nan), {}, "too few samples"),
        (np.full((9, 9), np.inf), {}, "infinity"),
        (np.full((9, 9), "a"), {}, "real or complex"),
        (np.ones((9, 9)), {"fs": [1, 2, 3]}, "one for each of 2 axes"),
        (np.ones((9, 9)), {"fs": -1}, "above zero"),
        (np.ones((9, 9)), {"budget": 20}, "budget must be at least 32"),
        (np.ones((9, 9)), {"count": 50}, "at most"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        find_tones_nd(x, **options)


@pytest.mark.parametrize(
    "missing", [np.s_[1::2], np.s_[:, 1::2], np.s_[1:], np.s_[:, 1:], "checkers"]
)
def test_regular_gaps_are_warned_of(missing):
    x = waves((32, 40), [(-0.3, 0.1)], [1])
    x[np.indices(x.shape).sum(axis=0) % 2 == 1 if isinstance(missing, str) else missing] = np.nan
    with pytest.warns(fastlk.FastlkWarning) as caught:
        find_tones_nd(x)
    assert caught[0].category is fastlk.AliasingWarning


def test_rounding_to_integers_is_no_crowd(rng):
    image = np.rint(128 + waves((64, 64), rng.uniform(0.05, 0.45, (1, 2)), [50]).real)
    assert len(find_tones_nd(image.astype(np.uint8))) == 1


def test_two_tones_in_one_bin_of_a_narrow_array(rng):
    x = scenes.add_noise(waves((4, 100), [(0.01, 0.45), (-0.36, 0.448)], [1, 1]), 20, rng)
    assert len(find_tones_nd(x, false_alarm=1e-5)) == 2
