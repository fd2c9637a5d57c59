"""A radar's image as pixels on the ground, for a picture."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._geometry.fan import prepare_fan
from ._input.options import make_request
from ._input.samples import as_samples, count_present
from .kernels.compiler.pool import Pool
from .kernels.jobs import make_job
from .kernels.records import Array, Spectrum
from .kernels.register.fan import Looks
from .kernels.spectrum.image import make_image

# Pixels along a side of a flat scene, and of one in space, which is read at many heights.
_PIXELS, _PIXELS_IN_SPACE = 800, 300
# A larger image is drawn by the highest value in each block, which is so many pixels wide.
_PIXELS_TO_A_BLOCK = 1.5


def ground_image(looks: Any, history: ArrayLike, gains: Array) -> tuple[Array, Array]:
    """Return the bounds in x and y, and the power at each (x, y): the highest over all heights."""
    if looks is None:
        raise ValueError("samples are for the scatterers of radar.find_scatterers: leave them out")
    directions, wavenumbers, region = looks
    checked, shape = as_samples("samples", history), (len(directions), len(wavenumbers))
    if checked.values.shape != shape:
        raise ValueError(f"samples must be the {shape} history in which the scatterers were found")
    count_present("samples", checked.values)
    prepared, box = prepare_fan(directions, wavenumbers, region, np.empty(0, np.bool_))
    grid, frame = prepared.registration.grid.image, prepared.geometry.frame
    values = np.nan_to_num(checked.values) * (gains.conj()[:, None] if len(gains) else 1)
    problem = prepared.pose(values, make_request(checked, 1, 1, False, None, 0.5, 0, 0, 0))
    job = make_job(problem.form, problem.geometry, problem.loaded, problem.request)[1]
    job.matched[:] = job.samples
    spectrum = Spectrum(job.mesh, job.power, float(job.layout.size), np.empty((0, 2)), False)
    power = make_image(Looks(job, spectrum), grid, Pool(None)).reshape(grid.shape)

    pixels = _PIXELS_IN_SPACE if power.ndim == 3 else _PIXELS
    blocks = np.ceil(grid.shape * _PIXELS_TO_A_BLOCK / pixels).astype(int)
    for axis, block in enumerate(blocks):
        power = np.maximum.reduceat(power, np.arange(0, power.shape[axis], block), axis)
    bounds = box.centre[:, None] + np.outer(np.abs(box.axes).T @ box.widths, [-0.5, 0.5])
    to_cells = np.linalg.pinv(frame.axes) / grid.spacing[:, None]
    levels = math.ceil(np.abs(to_cells[:, -1] / blocks).sum() * np.ptp(bounds[-1])) + 1
    heights = np.linspace(bounds[2, 0], bounds[2, 1], levels) if power.ndim == 3 else box.centre[2:]
    sides = (low + (high - low) * (np.arange(pixels) + 0.5) / pixels for low, high in bounds[:2])
    ground = np.stack(np.meshgrid(*sides, indexing="ij"), -1) @ to_cells[:, :2].T
    ground += 0.5 - to_cells @ frame.shift - grid.first / grid.spacing
    # An empty border stands for all beyond the grid.
    image, power = np.zeros((pixels, pixels), np.float32), np.pad(power, 1)
    for rise in np.outer(heights, to_cells[:, -1]) if len(heights) else [0.0]:
        cells = np.moveaxis(np.floor((ground + rise) / blocks).astype(int), -1, 0)
        flat = np.ravel_multi_index(tuple(cells + 1), power.shape, mode="clip")
        image = np.maximum(image, power.take(flat))
    return bounds[:2], image
