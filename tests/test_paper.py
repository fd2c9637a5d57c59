import numpy as np
import pytest

from fastlk import Lines, paper, scenes
from fastlk.kernels.paper import runs
from fastlk.kernels.search import peaks
from fastlk.kernels.spectrum import interpolation
from fastlk.scoring import score

from .signals import complex_noise, naive_lowpass, naive_sigma, phases


def test_lowpass():
    t = np.linspace(-1.5, 1.5, 3001)
    values = paper.lowpass(t)
    np.testing.assert_allclose(values, naive_lowpass(t), atol=1e-13)
    assert np.all(values[abs(t) <= 0.5] == 1)
    assert np.all(values[abs(t) >= 1] == 0)
    assert paper.lowpass(1e300) == 0


@pytest.mark.parametrize("n", [1, 2, 9, 128])
def test_kernel_is_the_sum(rng, n):
    x = np.append(rng.uniform(-7, 7, 50), 0)
    np.testing.assert_allclose(
        paper.kernel(n, x), naive_sigma(np.ones(2 * n - 1), x).real, atol=1e-12
    )


def test_kernel_stays_under_the_sidelobe_bound():
    bins = np.linspace(1, 300, 5000)
    bound = [peaks.sidelobe_bound(b, True) for b in bins]
    assert np.all(abs(paper.kernel(1000, bins * 2 * np.pi / 1999)) < 0.4 * np.array(bound))


@pytest.mark.parametrize("n", [1, 2, 15, 101, 20_000])
@pytest.mark.parametrize("extra", [None, 0, 7])
def test_sigma_is_the_direct_sum(rng, n, extra):
    moments = phases(rng, 2 * n - 1)
    size = None if extra is None else int(np.ceil(4 * np.pi * n)) + extra
    x, values = paper.sigma(moments, size)
    assert len(x) == (size or len(x)) >= 4 * np.pi * n
    np.testing.assert_allclose(x, -np.pi + 2 * np.pi * np.arange(len(x)) / len(x), atol=1e-14)
    some = rng.integers(0, len(x), 60)
    np.testing.assert_allclose(values[some], naive_sigma(moments, x[some]), atol=1e-11, rtol=0)


def test_sigma_of_several_lines(rng):
    moments = complex_noise(rng, 5, 1001)
    np.testing.assert_array_equal(paper.sigma(moments)[1], [paper.sigma(row)[1] for row in moments])


def test_interpolation_gain_bounds_the_weights():
    powers = np.linspace(-0.5, 0.5, 101) ** np.arange(interpolation.TERMS)[:, None]
    assert np.abs(interpolation._WEIGHTS @ powers).sum(axis=0).max() < runs.INTERPOLATION_GAIN


def cluster_tops(x, sizes, threshold, gap):
    """Algorithm 1 on a dense grid."""
    above = np.flatnonzero(sizes >= threshold)
    gaps = np.diff(x[above], prepend=x[above[-1]] - 2 * np.pi)
    above, gaps = np.roll(above, -gaps.argmax()), np.roll(gaps, -gaps.argmax())
    clusters = np.split(above, np.flatnonzero(gaps[1:] > gap) + 1)
    return [x[cluster[sizes[cluster].argmax()]] for cluster in clusters]


@pytest.mark.parametrize("n", [8, 64, 257, 1024])
@pytest.mark.parametrize("strong", [0, 100])
def test_no_run_of_a_dense_grid_is_lost(rng, n, strong):
    for _ in range(5):
        moments = complex_noise(rng, 2 * n - 1) + strong * np.exp(-1j * np.arange(1 - n, n))
        x, values = paper.sigma(moments, 512 * n)
        sizes = abs(values)
        tops = np.sort(sizes[(sizes > np.roll(sizes, 1)) & (sizes > np.roll(sizes, -1))])
        # Just under one of the peaks, so that hardly any mesh point is above it.
        threshold = 0.9995 * tops[3 * len(tops) // 4]
        gap = 1.5 / n
        found = paper.univariate(moments, threshold, 4 * gap)
        # The ends of a run are known to a fraction of the mesh, so the clusters lie between these.
        fewest, most = (cluster_tops(x, sizes, threshold, gap * f) for f in (1.6, 0.6))
        assert score(fewest, found.positions, 0.02 / n, found.lattice).missed == 0
        assert score(most, found.positions, 0.02 / n, found.lattice).false == 0
        exact = naive_sigma(moments, found.positions[:, 0])
        np.testing.assert_allclose(found.amplitudes, exact, atol=1e-5 * sizes.max())
        assert np.all(abs(exact) > 0.9999 * threshold)


@pytest.mark.parametrize("position", [np.pi, np.pi - 1e-3, -np.pi + 1e-3, 0.0, 1e-3, -1e-3])
def test_a_run_across_the_seam_is_one_cluster(position):
    found = paper.univariate(2j * np.exp(-1j * position * np.arange(-63, 64)), 1.0, 0.01)
    assert score([position], found.positions, 1e-6, found.lattice).found == len(found) == 1
    assert found.amplitudes[0] == pytest.approx(2j, abs=1e-5)


def test_separation_joins_the_sidelobes():
    moments = np.exp(-1j * np.arange(-255, 256))
    assert len(paper.univariate(moments, 0.05, 0.0)) > 2
    assert len(paper.univariate(moments, 0.05, 0.2)) == 1


def test_three_tones_at_minus_five_decibels(rng):
    scene, good, deviations = scenes.three_tones(), 0, []
    clean = scene.sample(np.arange(-16383, 16384))
    for _ in range(100):
        found = paper.univariate(scenes.add_noise(clean, -5, rng), 2.5, 0.004)
        result = score(scene.positions, found.positions, 6.5e-5)
        good += len(found) == result.found == 3
        deviations.append((found.positions[2, 0] + 1) / found.position_errors[2, 0])
    assert good >= 95
    assert np.std(deviations) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.sigma(np.ones(4)), "moments must be an odd number"),
        (lambda: paper.sigma([]), "moments must be an odd number"),
        (lambda: paper.sigma(np.ones(5), size=10), "size must be at least 38"),
        (lambda: paper.sigma([1, np.nan, 1]), "moments must not hold NaN"),
        (lambda: paper.kernel(0, 1.0), "n must be at least 1"),
        (lambda: paper.lowpass(np.inf), "t must be finite"),
        (lambda: paper.univariate(np.ones((3, 3)), 1, 1), "moments must be"),
        (lambda: paper.univariate(np.ones(5), 0, 1), "threshold must be"),
        (lambda: paper.univariate(np.ones(5), 1, -1), "separation must be"),
        (
            lambda: paper.multivariate(np.ones(18), Lines(np.eye(2), [[1, 0]] * 2, 9), 1, 1),
            "directions",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_errors_are_the_scatter(rng):
    clean = 2 * np.exp(-1j * np.arange(-255, 256))
    found = [paper.univariate(clean + complex_noise(rng, 511), 1, 1) for _ in range(1500)]
    columns = {name: [p.to_dict()[name][0] for p in found] for name in found[0].to_dict()}
    for name in ("x", "amplitude", "phase"):
        assert np.std(columns[name]) == pytest.approx(np.mean(columns[f"{name}_error"]), rel=0.08)
