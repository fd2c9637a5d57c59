"""The kernels of `register`, each against a naive version."""

import numpy as np

from fastlk.kernels.register import pairing

from ..signals import complex_noise


def test_sweep_finds_the_nearest_live_targets(rng):
    queries, targets, live = complex_noise(rng, 50), complex_noise(rng, 80), rng.random(80) < 0.7
    distances = np.where(live, abs(queries[:, None] - targets), np.inf)
    np.testing.assert_array_equal(
        pairing.nearest_by_sweep(queries, targets, live, 5), np.argsort(distances)[:, :5]
    )
    assert np.all(pairing.nearest_by_sweep(queries, targets, np.arange(80) < 2, 3)[:, 2] == -1)


def test_claims_are_one_to_one_except_in_a_free_family():
    choices = np.array([[0, 0], [0, 1], [1, 1], [2, 1]])
    taken = pairing.claim(choices, np.arange(4), np.array([-1, -1, -1, 1]), np.ones((2, 3), bool))
    assert taken.tolist() == [0, 2, 3]
