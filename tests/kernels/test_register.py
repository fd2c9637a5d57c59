"""The kernels of `register`, each against a naive version."""

import numpy as np
import pytest

from fastlk._geometry.any_lines import prepare_lines
from fastlk.kernels.register import offset_search, pairing, peak_table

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


def test_close_frequencies_merge_round_the_circle():
    distinct, homes = peak_table.merge_close(np.array([0.999, 0.3, 0.002, 0.308, -0.698]), 100)
    np.testing.assert_allclose(distinct[homes] % 1, [0.0005, 0.301, 0.0005, 0.308, 0.301])


@pytest.mark.parametrize(
    ("shape", "count"),
    [((40,), 25), ((20, 30), 12), ((6, 7), 42), ((5, 6, 9), 16), ((3, 4, 5), 60)],
)
def test_the_search_across_lines_finds_the_peaks_of_the_padded_fft(rng, shape, count):
    cells = np.unravel_index(rng.permutation(np.prod(shape))[:count], shape)
    starts = np.column_stack([*cells, rng.integers(-3, 4, count)]).astype(float)
    steps = np.tile(np.eye(len(shape) + 1)[-1], (count, 1))
    prepared = prepare_lines(starts, steps, np.full(count, 16), None, False)
    grid, mesh = prepared.registration.grid, complex_noise(rng, count, 32).astype(np.complex64)
    offsets, points = grid.offsets, np.arange(-5, 14)
    slices = offset_search.Slices(
        points, np.ones(19), np.zeros((19, 4, len(shape) + 1)), offsets.factors, chunks=2
    )
    for chunk in range(2):
        offset_search.search_slices(chunk, offsets, mesh, slices, 0.0)

    anchors = prepared.geometry.layout.anchors[offsets.lines]
    turns = np.indices(offsets.shape).reshape(len(shape), -1).T / offsets.shape
    for point, found in zip(points, slices.found, strict=True):
        positions = np.insert(turns, 0, point / 32, axis=1) @ grid.to_position.T
        power = abs(np.exp(-2j * np.pi * positions @ anchors.T) @ mesh[offsets.lines, point]) ** 2
        power = power.reshape(offsets.shape)
        tops = np.all([power > np.roll(power, s, d) for s in (-1, 1) for d in range(power.ndim)], 0)
        expected = np.sort(power[tops & (power > 0.35 * power.max())])[-4:]
        found = found[found[:, 0] > 0]
        np.testing.assert_allclose(np.sort(found[:, 0]), expected, rtol=1e-4)
        nearest = tuple((np.rint(found[:, 1:]).astype(int) % offsets.shape).T)
        np.testing.assert_allclose(power[nearest], found[:, 0], rtol=1e-4)
