"""The kernels of `refine`, each against a naive version."""

import numpy as np
import pytest

from fastlk.kernels.records import Slope
from fastlk.kernels.refine import assessment, baseline, groups, information

from .jobs import naive_jacobian, random_job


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
    slope = Slope(parameters, parameters, group, basis, ridge=(0.0, 0.0), relaxation=1.0)
    covariance, _ = assessment.covariances(job.layout, slope, blocks)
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
