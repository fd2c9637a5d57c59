"""One step of the joint fit for all groups, a chunk of them at a time."""

from typing import Any

import numpy as np

from ..compiler.jit import conductor, dispatched, inline, kernel, leaf, shared
from ..layout import MOST_CHUNKS
from ..records import Array, Form, Groups, Layout, Linearisation, Step
from .groups import LARGEST
from .information import information, remove_shared
from .newton import newton_step
from .valleys import follow_valley

_COMPONENTS_AT_A_TIME, _TERMS_AT_A_TIME = 64, 1 << 17
# From so many pairs on, one transform of uneven times is quicker than their sums on all threads.
_TRANSFORMED = 2048
_MOST_RETREATS = 5


@kernel
def empty_step(parameters: Array, groups: Groups, radius: float) -> Step:
    """Return the arrays that a step overwrites, with every component's ``radius``."""
    (count, width), size = parameters.shape, len(groups.bounds) - 1
    rows, pairs = np.empty((2, count, width)), groups.pairs[size]
    flat = np.empty(2 * size + count + pairs * width * width)
    trust_radii, blocks = flat[2 * size : 2 * size + count], flat[2 * size + count :]
    for k in range(count):
        trust_radii[k] = radius
    overlaps = np.empty(pairs, np.complex128)
    return Step(rows[0], rows[1], flat[:size], flat[size : 2 * size], trust_radii, blocks, overlaps)


@inline
def step_chunks(layout: Layout, groups: Groups) -> int:
    """Return into how many chunks to cut the groups. Each would repeat any transform."""
    size = len(groups.bounds) - 1
    is_timed = len(layout.scales) > 0 and layout.steps.shape[1] == 1
    if len(layout.present) or (is_timed and groups.pairs[size] > _TRANSFORMED):
        return 1
    chunks = max(len(groups.members) // _COMPONENTS_AT_A_TIME, groups.pairs[size] // LARGEST**2)
    # At uneven times, each of a few pairs is a pass over the samples.
    chunks = max(chunks, groups.pairs[size] * len(layout.scales) // _TERMS_AT_A_TIME)
    return min(1 + chunks, size, MOST_CHUNKS)


@dispatched
@conductor
def write_information(
    amplitudes: Any,
    form: Form,
    layout: Layout,
    linearised: Linearisation,
    groups: Groups,
    step: Step,
) -> None:
    """Write the blocks of the Fisher information and the overlaps of some groups to ``step``."""
    parameters, blocks, overlaps = linearised.parameters, step.blocks, step.overlaps
    information(
        form.sampling, form.atom, layout, parameters, groups, linearised.basis, blocks, overlaps
    )


@leaf
def _step_straight(linearised: Linearisation, g: int, step: Step) -> None:
    """Write group g's trial, the relaxation's share of its change away."""
    for k in linearised.groups.members[
        linearised.groups.bounds[g] : linearised.groups.bounds[g + 1]
    ]:
        for p in range(step.change.shape[1]):
            step.change[k, p] *= linearised.relaxation
            step.trial[k, p] = linearised.parameters[k, p] + step.change[k, p]


@shared
def step_groups(
    chunk: int, form: Form, layout: Layout, linearised: Linearisation, step: Step
) -> None:
    """Fill ``step`` for one chunk of the groups."""
    groups = linearised.groups
    size, chunks = len(groups.bounds) - 1, step_chunks(layout, groups)
    first, last = chunk * size // chunks, (chunk + 1) * size // chunks
    own = Groups(groups.members, groups.bounds[first : last + 1], groups.pairs[first : last + 1])
    write_information(form.amplitudes, form, layout, linearised, own, step)
    for vector in range(len(linearised.absorbed)):
        remove_shared(step.blocks, own, linearised.absorbed[vector])
    for g in range(first, last):
        for _ in range(_MOST_RETREATS):
            newton_step(form.atom, layout, linearised, g, step)
            _step_straight(linearised, g, step)
            if follow_valley(form.amplitudes, form, layout, linearised, g, step):
                break
