"""The kernels of `fit`, each against a naive version."""

import numpy as np
import pytest

from fastlk._geometry.array_lines import prepare_array
from fastlk.kernels.atoms.steady import Steady
from fastlk.kernels.compiler.pool import Pool
from fastlk.kernels.fit import assessment, descent, groups, information
from fastlk.kernels.noise import baseline
from fastlk.kernels.records import Linearisation, Model
from fastlk.kernels.sampling.even import EvenLines

from .jobs import PLAIN, make_job, naive_jacobian, random_job


def find_groups(layout, parameters):
    all_coupled = groups.couples_all(EvenLines(), layout)
    return groups.find_groups(EvenLines(), Steady(), layout, parameters, all_coupled)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("lengths", "terms"), [([64], 0), ([51], 3), ([30, 41, 16], 0)])
def test_information_and_covariance(rng, lengths, terms, real, gaps):
    job, x = random_job(rng, lengths, real, gaps)
    parameters = rng.uniform(0.5, 1.0, (4, 2 + x.shape[1]))
    parameters[:, 2] = [0.06, 0.08, 0.2, 0.47]
    basis, _ = baseline.polynomial_basis(EvenLines(), job.layout, terms)
    jacobian = naive_jacobian(job, x, parameters).reshape(len(job.samples), len(x), -1)
    basis = basis.reshape(len(basis), len(x))
    jacobian = (jacobian - basis.T @ basis @ jacobian).reshape(-1, parameters.size)
    naive = jacobian.T @ jacobian
    group = find_groups(job.layout, parameters)
    blocks, overlaps = np.empty(naive.size), np.empty(16, complex)
    information.information(
        EvenLines(), Steady(), job.layout, parameters, group, basis, blocks, overlaps
    )
    np.testing.assert_allclose(
        np.tril(blocks.reshape(naive.shape)), np.tril(naive), atol=1e-11 * naive.max()
    )
    linearised = Linearisation(
        parameters,
        parameters,
        parameters,
        group,
        basis,
        linear=basis,
        absorbed=np.empty((0, 1, 1)),
        noises=np.ones(len(parameters)),
        priors=np.zeros(len(parameters)),
        position_prior=0.0,
        relaxation=1.0,
    )
    covariance, _ = assessment.covariances(Steady(), job.layout, linearised, blocks)
    inverse = np.linalg.inv(naive).reshape(*parameters.shape, *parameters.shape)
    np.testing.assert_allclose(covariance, np.einsum("kpkr->kpr", inverse), rtol=1e-6, atol=1e-12)


def test_polynomial_basis_is_orthonormal_on_the_samples_present(rng):
    job, x = random_job(rng, [200], real=True, gaps=True)
    basis, powers = baseline.polynomial_basis(EvenLines(), job.layout, 6)
    np.testing.assert_allclose(basis @ basis.T, np.eye(6), atol=1e-13)
    naive = powers @ (x[:, 0] / 100) ** np.arange(6)[:, None] * job.layout.present
    np.testing.assert_allclose(basis, naive, atol=1e-13)


def test_groups_hold_neighbours_and_stay_small(rng):
    job, _ = random_job(rng, [4000], real=False, gaps=False)
    bins = np.concatenate([[-1999.5, 1999.0], [500, 503], [700], [900], 1200 + 2 * np.arange(50)])
    found = find_groups(job.layout, np.column_stack([np.ones((56, 2)), bins / 4000]))
    members = [set(part) for part in np.split(found.members, found.bounds[1:-1])]
    assert sorted(found.members) == list(range(56))
    assert all(part in members for part in ({0, 1}, {2, 3}, {4}, {5}))
    assert max(map(len, members)) <= groups.LARGEST


def test_groups_that_overlap_converge_together(rng, monkeypatch):
    """Points within a bin along 40 lines overlap weakly in pairs, and strongly together."""
    anchors, count = np.column_stack([np.zeros(40), rng.permutation(600)[:40]]), 24
    truth = np.column_stack(
        [rng.normal(size=(count, 2)) + 2, rng.uniform(0, 0.03, count), np.arange(count) / 25]
    )
    steps = np.tile([1.0, 0.0], (40, 1))
    x = make_job(np.ones(40 * 32, complex), [32] * 40, anchors, steps)[1]
    samples = np.exp(2j * np.pi * x @ truth[:, 2:].T) @ (truth[:, :2] @ [1, 1j])
    job, calls, subtract = make_job(samples, [32] * 40, anchors, steps)[0], [], descent.subtract
    truth[:, :2] /= job.options.unit
    start = truth + rng.normal(size=truth.shape) * [1e-3, 1e-3, 3e-4, 2e-5]
    assert len(find_groups(job.layout, start).bounds) > 3
    monkeypatch.setattr(descent, "subtract", lambda *given: calls.append(0) or subtract(*given))

    def steps_taken():
        calls.clear()
        found = descent.descend(
            PLAIN, job, Model(start, 0), np.empty(0), 0.0, Pool(1)
        ).model.parameters
        return len(calls), abs(found - truth).max()

    together, error = steps_taken()
    assert error < 1e-10
    monkeypatch.setattr(descent, "extrapolate", lambda *given: (1, 0.0))
    assert together < 0.5 * steps_taken()[0]


@pytest.mark.parametrize("gain_axis", [None, 0, 1])
def test_a_whole_array_has_the_same_information_as_its_lines(rng, gain_axis):
    prepared = prepare_array((5, 12, 4), None, False, (1.0,) * 3, gain_axis)[1]
    layout, (gains, stride) = prepared.geometry.layout, prepared.form.amplitudes or ([], 1)
    layout = layout._replace(line_weights=rng.uniform(0.1, 2, len(gains)), stride=stride)
    parameters = rng.uniform(-0.5, 0.5, (4, 5))
    group, blocks = find_groups(layout, parameters), np.empty((2, 400))
    for own, block in zip((layout, layout._replace(shape=layout.shape[:0])), blocks, strict=True):
        information.information(
            EvenLines(),
            Steady(),
            own,
            parameters,
            group,
            np.empty((0, 1)),
            block,
            np.empty(16, complex),
        )
    np.testing.assert_allclose(*blocks, atol=1e-11 * blocks.max())
