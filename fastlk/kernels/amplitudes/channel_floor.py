"""What many channels show of the holes that a fit leaves in the floor, and one channel does not."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..layout import effective_snapshots, family_length, images
from ..noise.colour import LOG_OF_A_HOLE, ROUGH_LOG, hole_of
from ..records import Array, Job, Layout, Model
from ..spectrum.mesh import BLOCK


@inline
def _beyond(bins: float) -> float:
    """Return about the share of a peak's energy that lies further than this on one side."""
    return 0.5 / (1.0 + bins * (2.0 + 7.0 * bins)) if bins < 1.0 else 0.05 / bins


@kernel
def holes_with_skirts(
    amplitudes: Any, layout: Layout, model: Model, family: int, size: int, taken: float
) -> Array:
    """Do what `count_holes` does, with the share of each hole that lies in the next blocks."""
    blocks, bins = size // BLOCK // images(layout), BLOCK * family_length(layout, family) / size
    holes = np.zeros(blocks)
    holes[0] = 0.5 * model.terms * effective_snapshots(layout)
    if not layout.real:
        holes[blocks - 1] += holes[0]
    for k in range(len(model.parameters)):
        block, within = hole_of(layout, model.parameters, k, family, size)
        holes[block] += taken
        for side in range(-1, 2, 2):
            near, skirt = block + side, taken * _beyond(side * (0.5 + 0.5 * side - within) * bins)
            holes[block] -= skirt
            holes[min(max(near, 0), blocks - 1) if layout.real else near % blocks] += skirt
    return holes


@leaf
def channel_cap_margin(amplitudes: Any, job: Job, model: Model) -> float:
    """Do what `cap_margin` does. The cap is so near the geometric mean that its faults show."""
    layout, holes = job.layout, len(model.parameters) + model.terms
    share = holes * layout.channel_count / layout.size * images(layout)
    return math.exp(ROUGH_LOG + LOG_OF_A_HOLE * share)
