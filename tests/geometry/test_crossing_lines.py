"""`find_points` and `paper.multivariate` on lines in several directions."""

import pickle

import numpy as np
import pytest

import fastlk
from asv_benchmarks import trials
from fastlk import Lines, find_points, paper, scenes
from fastlk.scoring import cramer_rao, score

from ..signals import complex_noise, phases, quietly


def separated_scene(rng, basis, count=8, positive=False):
    """Return points that are well apart along every basis vector."""
    slots = [rng.permutation(count) + rng.uniform(0.25, 0.75, count) for _ in basis]
    positions = np.linalg.solve(basis, np.array(slots) * 2 * np.pi / count - np.pi).T
    return scenes.Scene(
        positions, rng.uniform(1, 2, count) * (1 if positive else phases(rng, count))
    )


def assert_recovered(scene, points, radius):
    result = score(scene.positions, points.positions, radius, points.lattice)
    assert (result.missed, result.false) == (0, 0)


@pytest.mark.parametrize("q", [2, 3, 4])
@pytest.mark.parametrize("layout", [Lines.star, Lines.pairs])
@pytest.mark.parametrize("positive", [False, True])
def test_without_noise(rng, q, layout, positive):
    for _ in range(5):
        basis = rng.normal(size=(q, q)) / 2 + 2 * np.eye(q)
        lines, scene = layout(basis, 256), separated_scene(rng, basis, positive=positive)
        samples = scene.sample(lines)
        assert_recovered(scene, quietly(paper.multivariate, samples, lines, 0.5, 0.3), 1e-3)
        points = find_points(samples.reshape(len(lines), -1), lines)
        assert_recovered(scene, points, 1e-9)
        np.testing.assert_allclose(points.evaluate(lines), samples, atol=1e-8)


def test_one_dimension():
    lines, scene = (
        Lines([[-3.0]], [[0.5]], 100),
        scenes.Scene(np.array([[5.0], [-1.0]]), np.array([2, 1j])),
    )
    points = find_points(scene.sample(lines), lines)
    np.testing.assert_allclose(points.positions, scene.positions, atol=1e-9)
    np.testing.assert_allclose(points.amplitudes, scene.amplitudes, atol=1e-9)


@pytest.mark.parametrize(("snr", "share"), [(0, 0.95), (-5, 0.9)])
def test_twelve_points(rng, snr, share):
    exact, rmse = trials.twelve_points(rng, snr, 100)
    assert exact >= share
    assert rmse < 1e-4


def test_twenty_nine_points_on_pairs(rng):
    found, false, _ = trials.points_on_pairs(rng, 30)
    assert found >= 26
    assert false <= 2


def test_a_region_with_aliases_is_warned_of():
    scene, lines = scenes.twelve_points(), Lines.star(scenes.BASIS_2D, 1024)
    with pytest.warns(fastlk.AliasingWarning, match="cannot tell several positions in the region"):
        points = find_points(scene.sample(lines), lines, region=[(-1.3, 1.3)] * 2)
    assert_recovered(scene, points, 1e-9)
    assert np.abs(points.positions).max() <= 1.3


def test_the_region_chooses_the_alias():
    lines, scene = (
        Lines.star(np.eye(2), 32),
        scenes.Scene(np.array([[20.0, -11.0]]), np.array([1j])),
    )
    points = find_points(scene.sample(lines), lines, region=[(18, 23), (-12, -7)])
    np.testing.assert_allclose(points.positions, scene.positions, atol=1e-9)
    np.testing.assert_allclose(points.amplitudes, scene.amplitudes, atol=1e-9)


@pytest.mark.parametrize("q", [2, 3])
@pytest.mark.parametrize("layout", [Lines.star, Lines.pairs])
def test_points_that_share_a_peak_are_both_kept(rng, q, layout):
    lines = layout(np.eye(q), 256)
    for axis in range(q):
        scene = separated_scene(rng, np.eye(q), 5)
        scene.positions[1, axis] = scene.positions[0, axis]
        assert_recovered(scene, find_points(scene.sample(lines), lines), 1e-9)


@pytest.mark.parametrize("directions", [2, 3])
def test_lines_laid_out_by_hand(rng, directions):
    steps = np.array([[1.0, 0.2], [-0.3, -0.9], [0.7, -0.6]])[:directions]
    lengths = [300, 257, 200][:directions]
    lines = Lines(rng.uniform(-3, 3, steps.shape) - 100 * steps, steps, lengths)
    scene = separated_scene(rng, 2 * steps[:2], 4)
    assert_recovered(
        scene, quietly(find_points, scene.sample(lines), lines, region=[(-2.5, 2.5)] * 2), 1e-9
    )


def test_gaps(rng):
    lines, scene = Lines.pairs(np.eye(3), 200), separated_scene(rng, np.eye(3))
    samples = scene.sample(lines)
    samples[rng.random(len(samples)) < 0.25] = np.nan
    assert_recovered(scene, find_points(samples, lines), 1e-9)


def test_points_that_can_trade_peaks_are_ambiguous(rng):
    lines = Lines.star(np.eye(2), 128)
    positions = np.array([[1.0, -2.0], [-1.5, 0.5], [2.5, 2.0]])
    # The first two have the same value where the lines cross.
    scene = scenes.Scene(positions, np.array([1, 1, 3]) * 1j * np.exp(1j * positions.sum(axis=1)))
    with pytest.warns(fastlk.AmbiguityWarning):
        points = find_points(scenes.add_noise(scene.sample(lines), 30, rng), lines, positive=False)
    assert points.ambiguous.tolist() == [False, True, True]


def test_errors_are_the_bound_and_cover_the_truth(rng):
    lines, scene = (
        Lines.pairs(scenes.BASIS_3D, 100),
        separated_scene(rng, np.array(scenes.BASIS_3D), 4),
    )
    clean, misses = scene.sample(lines), []
    bound = cramer_rao(lines, scene.positions, scene.amplitudes, 1.0)
    for _ in range(100):
        points = quietly(find_points, clean + complex_noise(rng, len(clean)), lines, noise="white")
        result = score(scene.positions, points.positions, 0.05, points.lattice)
        true, own = result.matches.T
        np.testing.assert_allclose(points.position_errors[own], bound[true], rtol=0.25)
        ratios = points.amplitudes[own] / scene.amplitudes[true]
        sizes = (
            abs(points.amplitudes[own]) - abs(scene.amplitudes[true])
        ) / points.amplitude_errors[own]
        turns = np.angle(ratios) / points.phase_errors[own]
        misses.append(np.column_stack([result.errors / points.position_errors[own], sizes, turns]))
    np.testing.assert_allclose(np.concatenate(misses).std(axis=0), 1, atol=0.15)


def test_noise_alone_and_zeros(rng):
    lines = Lines.star(scenes.BASIS_2D, 256)
    assert find_points(np.zeros(1022), lines).positions.shape == (0, 2)
    assert len(paper.multivariate(np.zeros(1022), lines, 1, 1)) == 0
    assert sum(len(find_points(complex_noise(rng, 1022), lines)) for _ in range(100)) <= 1


def test_options_and_result(rng):
    lines = Lines.pairs(np.eye(2), 128)
    scene = scenes.Scene(
        np.array([[1.0, 1.0], [1.2, 1.3], [-2.0, -1.0]]), np.array([3.0, 2.0, 1.0])
    )
    samples = scenes.add_noise(scene.sample(lines), 20, rng)

    def sizes(**options):
        return np.round(abs(quietly(find_points, samples, lines, **options).amplitudes)).tolist()

    assert sizes(count=2) == sizes(threshold=1.5) == [3, 2]
    assert sizes(separation=0.5) == [3, 1]
    assert sizes(count=5) == [3, 2, 1, 0, 0]
    points = find_points(samples * 1e200, lines, positive=True)
    assert repr(pickle.loads(pickle.dumps(points))).splitlines()[1].split() == list(
        points.to_dict()
    )
    assert_recovered(scene, points, 0.01)


STAR = Lines.star(np.eye(2), 8)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: find_points(np.ones(29), STAR), ValueError, "samples do not fit their lines"),
        (lambda: find_points(np.ones((15, 2)), STAR), ValueError, "samples do not fit their lines"),
        (lambda: find_points(np.full(30, np.inf), STAR), ValueError, "samples holds infinity"),
        (lambda: find_points(np.full(30, np.nan), STAR), ValueError, "samples are too few"),
        (lambda: find_points(np.ones(30), "star"), TypeError, "lines must be"),
        (lambda: find_points(np.ones(30), STAR.coordinates), ValueError, "region is needed"),
        (
            lambda: find_points(np.ones(30), STAR, region=[(0, 1)]),
            ValueError,
            "region must have shape",
        ),
        (lambda: find_points(np.ones(30), STAR, region=[(1, 0)] * 2), ValueError, "low < high"),
        (lambda: find_points(np.ones(30), STAR, positive="yes"), TypeError, "positive"),
        (lambda: find_points(np.ones(30), STAR, count=20), ValueError, "can hold at most"),
        (
            lambda: find_points(np.ones(30), Lines([[0, 0]], [[1, 1]], 30)),
            ValueError,
            "span only 1",
        ),
        (lambda: Lines.star([[1, 2], [2, 4]], 8), ValueError, "basis is singular"),
        (lambda: Lines.pairs(np.ones((2, 3)), 8), ValueError, "basis must have shape"),
        (lambda: Lines.star(np.eye(2), 1), ValueError, "n must be at least 2"),
        (lambda: Lines([[0, 0]], [[0, 0]], 5), ValueError, "steps must not be zero"),
        (lambda: Lines([[0, 0]], [[1]], 5), ValueError, "steps must have the shape"),
        (lambda: Lines([[0, np.nan]], [[1, 0]], 5), ValueError, "starts must be finite"),
        (lambda: Lines([[0, 0]], [[1, 0]], 2.5), TypeError, "lengths must be integers"),
        (lambda: Lines([[0, 0]], [[1, 0]], [3, 3]), ValueError, "lengths must be one integer"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_star_and_pairs_are_the_papers_lines():
    basis, orders = np.array(scenes.BASIS_3D), np.arange(-3, 4)[:, None]
    star = [basis[e] + orders * basis[d] for e, d in [(1, 0), (0, 1), (0, 2)]]
    pairs = [
        basis[e] + orders * basis[d] for e, d in [(1, 0), (0, 1), (2, 0), (0, 2), (2, 1), (1, 2)]
    ]
    np.testing.assert_allclose(Lines.star(basis, 4).coordinates, np.concatenate(star), atol=1e-14)
    np.testing.assert_allclose(Lines.pairs(basis, 4).coordinates, np.concatenate(pairs), atol=1e-14)


def test_offsets_refine_the_lattice():
    lines = Lines([[0, 0], [0.5, 0]], [[1, 0], [0, 1]], 16)
    lattice = find_points(np.zeros(32), lines).lattice
    assert abs(np.linalg.det(lattice)) == pytest.approx(2 * (2 * np.pi) ** 2)
    np.testing.assert_allclose(np.exp(1j * lines.coordinates @ lattice.T), 1, atol=1e-12)
