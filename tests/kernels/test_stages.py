"""Each kernel against a naive version."""

import numpy as np
import pytest

from fastlk.kernels import layout, loading
from fastlk.kernels.compiler.pool import Pool
from fastlk.kernels.detect import floor, peaks, thresholds
from fastlk.kernels.numerics import cholesky, ordering, phasors
from fastlk.kernels.records import NOISE_AUTO, Model, Options
from fastlk.kernels.refine import assessment, baseline, groups, information
from fastlk.kernels.register import pairing
from fastlk.kernels.spectrum import interpolation
from fastlk.kernels.spectrum import mesh as spectrum
from fastlk.kernels.subtract import residual

from ..signals import complex_noise, naive_lowpass, waves


def make_job(values, lengths, anchors=((0.0,),), steps=((1.0,),)):
    """Return a job on the given lines, and the coordinates of its samples."""
    anchors, steps = np.array(anchors, float), np.array(steps, float)
    samples, present, unit, mean, peak = loading.load_samples(
        values.view(float), values.itemsize // 8
    )
    bounds, family = np.cumsum([0, *lengths]), np.arange(len(lengths))
    lines = layout.make_layout(anchors, steps, bounds, family, present, len(samples) == 1)
    asked = Options(1e-3, NOISE_AUTO, -1, -np.inf, np.inf, 5.0, 0.0, 1e-16, 0.0, 0.0, np.inf)
    x = [
        a + np.outer(np.arange(n) - n // 2, s)
        for a, s, n in zip(anchors, steps, lengths, strict=True)
    ]
    return loading.make_job(lines, samples, asked, unit, mean, peak), np.concatenate(x)


def random_job(rng, lengths, real, gaps):
    values = complex_noise(rng, sum(lengths))
    values = values.real.copy() if real else values
    values[rng.random(len(values)) < 0.3 * gaps] = np.nan
    if len(lengths) == 1:
        return make_job(values, lengths)
    return make_job(values, lengths, *rng.normal(size=(2, len(lengths), 2)))


def naive_jacobian(job, x, parameters):
    """Return the model's derivatives, one row for each real number in the samples."""
    unit = np.exp(2j * np.pi * x @ parameters[:, 2:].T)[:, :, None]
    amplitudes = (parameters[:, 0] + 1j * parameters[:, 1])[:, None]
    columns = np.concatenate([unit, 1j * unit, 2j * np.pi * amplitudes * unit * x[:, None]], axis=2)
    if len(job.layout.present):
        columns *= job.layout.present[:, None, None]
    return columns.real if job.layout.real else np.concatenate([columns.real, columns.imag])


def look(values):
    job, _ = make_job(values, [len(values)])
    cost, _ = residual.subtract(job, np.empty((0, 3)), np.empty((0, len(values))), Pool(1))
    seen = spectrum.take_spectrum(job, cost, False, Pool(1))
    return job, seen, floor.measure_floor(job, seen, Model(np.empty((0, 3)), 0), cost)


def test_phasor_is_the_complex_exponential(rng):
    cycles = np.concatenate([rng.uniform(-1, 1, 200), np.arange(-8, 9) / 8])
    found = [phasors.phasor(c + 1024) for c in cycles]
    np.testing.assert_allclose(found, np.exp(2j * np.pi * ((cycles + 1024) - 1024)), atol=2e-15)


@pytest.mark.parametrize("length", [2, 3, 16, 101])
@pytest.mark.parametrize("frequency", [0.0, 1e-9, 1e-3, 0.013, 0.5, -0.37, 1.0, 2.4])
def test_dirichlet_is_the_sum(length, frequency):
    t = np.arange(length) - length // 2
    for power, found in enumerate(phasors.dirichlet(frequency, length)):
        naive = np.sum(t**power * np.exp(2j * np.pi * frequency * t))
        assert abs(found - naive) < 1e-13 * length ** (power + 1)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 100])
def test_ascending_is_a_stable_sort(rng, count):
    keys = rng.integers(0, 20, count).astype(float)
    np.testing.assert_array_equal(ordering.ascending(keys), np.argsort(keys, kind="stable"))


def test_cholesky_solves(rng):
    square = rng.normal(size=(9, 12))
    matrix, right = square @ square.T, rng.normal(size=9)
    factor, solution = matrix.ravel().copy(), right.copy()
    cholesky.factorise(factor, 9)
    cholesky.solve(factor, solution)
    np.testing.assert_allclose(matrix @ solution, right, atol=1e-11)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("lengths", "count"),
    [([9], 1), ([1301], 3), ([700], 300), ([40_001], 2), ([300, 41, 256], 5), ([900, 801], 200)],
)
def test_residual_and_gradient(rng, lengths, count, real, gaps):
    job, x = random_job(rng, lengths, real, gaps)
    parameters = rng.uniform(-0.5, 0.5, (count, 2 + x.shape[1]))
    jacobian = naive_jacobian(job, x, parameters)
    naive = job.samples.ravel() - np.einsum("skp,kp->s", jacobian[..., :2], parameters[:, :2])
    cost, _ = residual.subtract(job, parameters, np.empty((0, len(x))), Pool(2))
    gradient = residual.downhill(job, parameters, Pool(2))
    np.testing.assert_allclose(job.residual.ravel(), naive, atol=1e-10)
    assert cost == pytest.approx(naive @ naive, rel=1e-11)
    expected = np.einsum("skp,s->kp", jacobian, naive)
    assert np.all(np.abs(gradient - expected) < 1e-9 * np.abs(expected).max(axis=0))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("lengths", "terms"), [([64], 0), ([51], 3), ([30, 41, 16], 0)])
def test_information_and_covariance(rng, lengths, terms, real, gaps):
    job, x = random_job(rng, lengths, real, gaps)
    parameters = rng.uniform(0.5, 1.0, (4, 2 + x.shape[1]))
    parameters[:, 2] = [0.06, 0.08, 0.2, 0.47]
    basis, _ = baseline.polynomial_basis(job.layout, terms)
    jacobian = naive_jacobian(job, x, parameters).reshape(len(job.samples), len(x), -1)
    basis = basis.reshape(len(basis), len(x))
    jacobian = (jacobian - basis.T @ basis @ jacobian).reshape(-1, parameters.size)
    naive = jacobian.T @ jacobian
    group = groups.find_groups(job.layout, parameters)
    blocks, overlaps = np.empty(naive.size), np.empty(16, complex)
    information.information(job.layout, parameters, group, basis, blocks, overlaps)
    np.testing.assert_allclose(
        np.tril(blocks.reshape(naive.shape)), np.tril(naive), atol=1e-11 * naive.max()
    )
    covariance, _ = assessment.covariances(job.layout, parameters, group, blocks, (0.0, 0.0))
    inverse = np.linalg.inv(naive).reshape(*parameters.shape, *parameters.shape)
    np.testing.assert_allclose(covariance, np.einsum("kpkr->kpr", inverse), rtol=1e-6, atol=1e-12)


def test_polynomial_basis_is_orthonormal_on_the_samples_present(rng):
    job, x = random_job(rng, [200], real=True, gaps=True)
    basis, powers = baseline.polynomial_basis(job.layout, 6)
    np.testing.assert_allclose(basis @ basis.T, np.eye(6), atol=1e-13)
    naive = powers @ (x[:, 0] / 100) ** np.arange(6)[:, None] * job.layout.present
    np.testing.assert_allclose(basis, naive, atol=1e-13)


def test_groups_hold_neighbours_and_stay_small(rng):
    job, _ = random_job(rng, [4000], real=False, gaps=False)
    bins = np.concatenate([[-1999.5, 1999.0], [500, 503], [700], [900], 1200 + 2 * np.arange(50)])
    found = groups.find_groups(job.layout, np.column_stack([np.ones((56, 2)), bins / 4000]))
    members = [set(part) for part in np.split(found.members, found.bounds[1:-1])]
    assert sorted(found.members) == list(range(56))
    assert all(part in members for part in ({0, 1}, {2, 3}, {4}, {5}))
    assert max(map(len, members)) <= groups.LARGEST


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("length", [8, 33, 5000])
def test_spectrum_on_and_off_the_mesh(rng, length, filtered):
    job, x = random_job(rng, [length], real=False, gaps=length > 8)
    job = job._replace(residual=job.samples)
    seen = spectrum.take_spectrum(job, 7.0, filtered, Pool(1))
    weights = naive_lowpass(x[:, 0] / (length // 2 + 1)) if filtered else np.ones(length)
    weights = weights * (job.layout.present if len(job.layout.present) else 1.0)
    np.testing.assert_allclose(seen.weights[0], [weights.sum(), weights @ weights])
    frequencies = np.concatenate([np.arange(4) / seen.mesh.shape[1], rng.uniform(-1, 1, 20)])
    naive = np.exp(-2j * np.pi * frequencies[:, None] * x.T) @ (weights * ([1, 1j] @ job.samples))
    series = np.empty((2, interpolation.TERMS))
    found = [interpolation.read_spectrum(seen.mesh[0], f, series) * seen.scale for f in frequencies]
    np.testing.assert_allclose(found, naive, atol=3e-6 * np.sqrt(length))
    power = seen.power[0, :4] * seen.scale**2
    np.testing.assert_allclose(power, abs(naive[:4]) ** 2 / (weights @ weights), rtol=1e-3)


def test_mesh_search_loses_no_peak_of_a_dense_grid(rng):
    job, seen, level = look(complex_noise(rng, 2048))
    dense = abs(np.fft.fft([1, 1j] @ job.samples, 64 * 2048)) ** 2 / 2048 / level.level
    true = np.flatnonzero((dense > 3) & (dense > np.roll(dense, 1)) & (dense > np.roll(dense, -1)))
    found = peaks.mesh_peaks(seen, level, 0, 3.0, False) * 32
    assert len(true) > 100
    # Two peaks a bin apart can share one local maximum of the mesh.
    assert np.abs((true[:, None] - found + 65536) % 131072 - 65536).min(axis=1).max() <= 96


def test_sidelobes_wait_and_separate_peaks_do_not():
    job, seen, level = look(waves(1000, [0.1, 0.3], [1.0, 0.05]))
    found = peaks.mesh_peaks(seen, level, 0, 20.0, False)
    clear = found[peaks.clear_of_sidelobes(job, seen, 0, found)]
    assert len(found) > 2
    np.testing.assert_allclose(clear / seen.mesh.shape[1], [0.1, 0.3], atol=5e-4)


def test_floor_is_flat_for_white_noise_and_follows_colour(rng):
    white = complex_noise(rng, 8192)
    job, _, level = look(white)
    assert level.level == pytest.approx(np.sum(job.samples**2) / 8192)
    assert level.typical == pytest.approx(level.level, rel=0.06)
    assert sum(look(complex_noise(rng, 2048))[2].coloured for _ in range(100)) <= 8

    job, seen, level = look(white + 0.8 * np.roll(white, 1))
    frequencies = np.linspace(0.02, 0.4, 30)
    found = [floor.local_noise(job.layout, seen, level, 0, f, False)[0] for f in frequencies]
    ratios = found / (abs(1 + 0.8 * np.exp(2j * np.pi * frequencies)) ** 2 / 1.64 * level.level)
    assert level.coloured
    assert ratios.mean() == pytest.approx(1, abs=0.1)
    assert ratios.std() < 0.2


@pytest.mark.parametrize(("q", "freedom"), [(1, 20.0), (1, 1e12), (3, 5000.0)])
def test_threshold_solves_rices_formula(q, freedom):
    s = thresholds.least_strength(np.log(500), q, freedom, 0.01)
    tail = np.exp(-(freedom + (q - 1) / 2) * np.log1p(s / freedom))
    assert 500 * s ** (q / 2) * tail == pytest.approx(0.01, rel=1e-2)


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
