"""The fan's image, against a direct sum."""

import numpy as np
import pytest

from fastlk._geometry import fan
from fastlk._input.options import make_request
from fastlk._input.samples import as_samples
from fastlk.kernels.compiler.pool import Pool
from fastlk.kernels.jobs import make_job
from fastlk.kernels.records import Spectrum
from fastlk.kernels.register.fan import Looks
from fastlk.kernels.spectrum.image import make_image

from ..signals import complex_noise


@pytest.mark.parametrize("in_slab", [1 << 22, 300])
@pytest.mark.parametrize(
    ("looks", "span", "rise", "half"),
    [(1, 0, 0, 2), (20, 0.03, 0, 2), (40, 3, 0, 0.1), (30, 0.03, 0.03, 1)],
)
def test_the_image_is_the_coherent_sum(rng, monkeypatch, looks, span, rise, half, in_slab):
    monkeypatch.setattr(fan, "CELLS_IN_SLAB", in_slab)
    around, up = rng.uniform(-span, span, looks), rng.uniform(-rise, rise, looks)
    directions = np.column_stack(
        [np.cos(around) * np.cos(up), np.sin(around) * np.cos(up), np.sin(up)]
    )
    q, wavenumbers = 3 if rise else 2, np.linspace(400, 425, 25)
    region = np.tile([0.3 - half, 0.3 + half], (q, 1))
    prepared, _ = fan.prepare_fan.__wrapped__(directions[:, :q], wavenumbers, region, np.empty(0))
    samples, grid = as_samples("x", complex_noise(rng, looks, 25)), prepared.registration.grid.image
    problem = prepared.pose(samples.values, make_request(samples, 9, 1, False, None, 0.5, 0, 0, 0))
    job = make_job(problem.form, problem.geometry, problem.loaded, problem.request)[1]
    job.matched[:] = job.samples
    spectrum = Spectrum(job.mesh, job.power, 1.0, np.empty((0, 2)), False)
    power = make_image(Looks(job, spectrum), grid, Pool(2))

    x = job.layout.anchors[:, None] + (np.arange(25) - 12)[:, None] * job.layout.steps[:, None]
    places = grid.first + np.indices(grid.shape).reshape(len(grid.shape), -1).T * grid.spacing
    waves = np.exp(-2j * np.pi * places @ x.reshape(looks * 25, -1).T)
    direct = abs(waves @ (job.samples[0] + 1j * job.samples[1])).reshape(power.shape)
    columns = np.arange(power.shape[1])
    searched = (grid.spans[:, :1] <= columns) & (columns < grid.spans[:, 1:])
    assert searched.sum() > 10
    assert abs(np.sqrt(power) - direct * searched).max() < 0.02 * direct.max()
