import numpy as np
import pytest

from fastlk import scenes
from fastlk.scoring import cramer_rao, score


def test_matching_is_one_to_one_and_as_large_as_can_be():
    assert score([0.0, 0.1], [0.05], 0.2).found == 1
    # The nearest pair would leave the other two too far apart.
    result = score([0.0, 1.0], [0.9, 1.9], 1.0)
    assert (result.found, result.false, result.rmse) == (2, 0, pytest.approx(0.9))


def test_matching_modulo_a_lattice_and_with_nothing():
    result = score([[0.0, 0.0]], [[7.01, 3.0]], 0.1, [[1, 0], [5, 1]])
    np.testing.assert_allclose(result.errors, [[0.01, 0]], atol=1e-12)
    assert score([1.0], [], 1).missed == score([], [1.0], 1).false == 1


def test_the_bound_for_one_tone_and_for_the_papers_three():
    assert cramer_rao(np.arange(50), [1.0], [2j], 3.0) == pytest.approx(
        np.sqrt(6 * 9 / 4 / (50 * 2499))
    )
    scene, times = scenes.three_tones(), np.arange(-1023, 1024)
    noise = scenes.noise_deviation(scene.sample(times), 0)
    bound = cramer_rao(times, scene.positions, scene.amplitudes, noise)
    assert np.sqrt(np.mean(bound**2)) == pytest.approx(1.07e-4, rel=0.05)


def test_sampling_is_the_direct_sum(rng):
    scene, x = scenes.random_points(40, np.eye(3), seed=rng), rng.normal(size=(30_000, 3)) * 50
    naive = np.exp(-1j * x @ scene.positions.T) @ scene.amplitudes
    np.testing.assert_allclose(scene.sample(x), naive, atol=1e-11)


@pytest.mark.parametrize("clean", [np.full(100_000, 2.0), np.full(100_000, 2j)])
def test_noise_has_the_stated_power(rng, clean):
    noise = scenes.add_noise(clean, 10, rng) - clean
    assert noise.dtype == clean.dtype
    assert np.mean(abs(noise) ** 2) == pytest.approx(0.4, rel=0.02)
