"""The grid on which the image of a region is made."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.numerics.fft import fast_size
from ..kernels.numerics.mesh_fft import LANES
from ..kernels.numerics.window import WIDTH, window_gain
from ..kernels.records import Array
from ..kernels.spectrum.image import PADDING, SHAPE, Image
from .arrangement import CYCLE

# Cells of the image beyond which it would fill the memory, and of one slab of it.
MOST_CELLS, CELLS_IN_SLAB = 1 << 28, 1 << 22
# Cells of the grid that are searched outside the region, so that a peak on its edge is whole.
_MARGIN = 1.5


class Box(NamedTuple):
    """A region in the user's units."""

    centre: Array  # (q,)
    axes: Array  # (q, q) orthonormal rows
    widths: Array  # (q,) along those


def _reach(frame: Array, box: Box, spacing: Array) -> Array:
    """Return how many cells are searched on either side of the middle."""
    extents = np.abs(box.axes @ frame.T).T @ box.widths / abs(CYCLE)
    # Along a direction that the box does not resolve, the search keeps to its middle.
    return np.where(extents < spacing, 0, np.ceil(0.5 * extents / spacing + _MARGIN))


def cell_count(frame: Array, box: Box, spacing: Array) -> float:
    """Return the size of the `image_grid`."""
    return float(math.prod((2.0 * _reach(frame, box, spacing) + 3.0).tolist()))


def image_grid(frame: Array, box: Box, spacing: Array, in_slab: int) -> Image:
    """Return the grid along the rows of ``frame`` that covers the box, and has an empty border."""
    turned, reach = box.axes @ frame.T, _reach(frame, box, spacing)
    shape = 2 * reach.astype(np.int64) + 3
    # Each row, as a line in the box's own axes, is cut to the part between its faces.
    rows = (
        np.indices(shape[:-1].tolist()).reshape(len(shape) - 1, math.prod(shape[:-1])).T
        - reach[:-1]
        - 1
    )
    strides = turned * spacing * CYCLE
    blind = np.abs(box.axes @ box.axes.T - turned @ turned.T) @ box.widths
    halves = 0.5 * (box.widths + blind) + np.abs(strides) @ np.where(reach, _MARGIN, 0.5)
    along = np.where(np.abs(strides[:, -1]) < 1e-200, 1e-200, strides[:, -1])
    faces = (np.array([-1, 1])[:, None, None] * halves - rows @ strides[:, :-1].T) / along
    low = np.clip(np.ceil(faces.min(axis=0).max(axis=1)), -reach[-1], reach[-1] + 1)
    high = np.clip(np.floor(faces.max(axis=0).min(axis=1)) + 1, low, reach[-1] + 1)
    high = np.where(np.any(np.abs(rows) > reach[:-1], axis=1), low, high)
    spans = (np.column_stack([low, high]) + reach[-1] + 1).astype(np.int64)
    slab, slabs = shape.copy(), math.ceil(shape.prod() / in_slab) if len(shape) > 1 else 1
    slab[0] = -(-shape[0] // slabs)
    sizes = np.array([fast_size(max(math.ceil(PADDING * size), WIDTH)) for size in slab])
    sizes[-1] = LANES * fast_size(math.ceil(PADDING * slab[-1] / LANES))
    indices = np.minimum(np.arange(slab.max()), slab[:, None] - 1) - slab[:, None] // 2
    return Image(
        first=frame @ box.centre / CYCLE - (reach + 1) * spacing,
        spacing=spacing,
        shape=shape,
        spans=spans,
        slab=slab,
        sizes=sizes,
        corrections=(window_gain(indices / sizes[:, None], SHAPE) ** -2).astype(np.float32),
    )
