"""The one test of whether times lie on a grid."""

import numpy as np
import pytest

from fastlk._grids import find_grid


@pytest.fixture
def places(rng):
    return np.r_[0, 1 + np.flatnonzero(rng.random(2000) < 0.7)].astype(float)


def test_gaps_keep_their_places(places):
    grid = find_grid(5.0 + 0.01 * places, 1e-14, 0.0)
    np.testing.assert_array_equal(grid.places, places)
    assert grid.step == pytest.approx(0.01)


def test_rounding_is_no_unevenness(places):
    times = np.round(places / 300, 3)
    np.testing.assert_array_equal(find_grid(times, 1e-3, 0.0).places, places)
    assert find_grid(times, 1e-9, 0.0) is None


def test_only_the_jitter_that_the_caller_neglects_is_passed_over(rng, places):
    times = places + rng.uniform(-0.05, 0.05, len(places))
    assert 0.04 < find_grid(times, 0.0, 0.1).stray < 0.06
    assert find_grid(times, 0.0, 0.02) is None


def test_random_and_repeated_times_have_none(rng):
    assert find_grid(np.sort(rng.random(500)), 0.0) is None
    assert find_grid(np.array([0.0, 1.0, 1.0, 2.0]), 0.0) is None
