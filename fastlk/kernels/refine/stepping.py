"""One step of the joint fit for all groups, a chunk of them at a time."""

import numpy as np

from ..compiler.jit import inline, kernel, shared
from ..layout import MOST_CHUNKS
from ..records import Array, Groups, Layout, Slope, Step
from .channels import channel_information
from .information import information, remove_shared
from .newton import newton_step
from .valleys import take_step

_COMPONENTS_AT_A_TIME = 64
_MOST_RETREATS = 5


@kernel
def empty_step(parameters: Array, groups: Groups, radius: float) -> Step:
    """Return the arrays that a step overwrites, with every component's ``radius``."""
    (count, width), size = parameters.shape, len(groups.bounds) - 1
    rows, pairs = np.empty((2, count, width)), groups.pairs[size]
    flat = np.empty(2 * size + count + pairs * width * width)
    radii, blocks = flat[2 * size : 2 * size + count], flat[2 * size + count :]
    for k in range(count):
        radii[k] = radius
    overlaps = np.empty(pairs, np.complex128)
    return Step(rows[0], rows[1], flat[:size], flat[size : 2 * size], radii, blocks, overlaps)


@inline
def step_chunks(layout: Layout, groups: Groups, basis: Array) -> int:
    """Return into how many chunks to cut the groups. Gaps and a baseline cost a pass for each."""
    if len(basis) or len(layout.present):
        return 1
    return min(
        1 + len(groups.members) // _COMPONENTS_AT_A_TIME, len(groups.bounds) - 1, MOST_CHUNKS
    )


@shared
def step_groups(chunk: int, layout: Layout, slope: Slope, step: Step) -> None:
    """Fill ``step`` for one chunk of the groups."""
    parameters, groups, basis = slope.parameters, slope.groups, slope.basis
    size, chunks = len(groups.bounds) - 1, step_chunks(layout, groups, basis)
    first, last = chunk * size // chunks, (chunk + 1) * size // chunks
    own = Groups(groups.members, groups.bounds[first : last + 1], groups.pairs[first : last + 1])
    if layout.channels:
        channel_information(layout, slope, own, step.blocks, step.overlaps)
    else:
        information(layout, parameters, own, basis, step.blocks, step.overlaps)
    for vector in range(len(slope.absorbed)):
        remove_shared(step.blocks, own, slope.absorbed[vector])
    for g in range(first, last):
        for _ in range(_MOST_RETREATS):
            newton_step(layout, slope, g, step)
            if take_step(layout, slope, g, step):
                break
