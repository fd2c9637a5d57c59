"""The information matrix of each group: inner products of the model's derivatives."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import inline, leaf, shared
from ..layout import amplitude, images, project
from ..numerics.phasors import wrap
from ..records import POSITION, Array, Groups, Layout
from ..sums import pair_moments, sweep, sweep_chunks
from .residual import gradient_from

# Further than this many bins a term from zero, a tone and the baseline hardly overlap.
_BASELINE_REACH = 8.0


@inline
def _factor(parameters: Array, k: int, p: int) -> complex:
    """Return the constant in the derivative of component k by its parameter p."""
    if p < POSITION:
        return complex(1 - p, p)
    return 2j * math.pi * amplitude(parameters, k)


@leaf
def remove_shared(blocks: Array, groups: Groups, shared: Array) -> None:
    """Take out what each derivative has in common with one unit vector that is fitted too."""
    width = shared.shape[1]
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        size, block = len(members) * width, blocks[groups.pairs[g] * width * width :]
        for row in range(size):
            own = shared[members[row // width], row % width]
            for column in range(row + 1):
                block[row * size + column] -= own * shared[members[column // width], column % width]


@shared
def information(
    sampling: Any,
    atom: Any,
    layout: Layout,
    parameters: Array,
    groups: Groups,
    basis: Array,
    blocks: Array,
    overlaps: Array,
) -> None:
    """Write the lower triangle of each group's matrix, and the overlap of each pair in a group.

    Both are flat, with square tables one after another. A real component comes with its mirror
    image, and the baseline counts as fitted too.
    """
    width = parameters.shape[1]
    moments = pair_moments(sampling, atom, layout, parameters, groups)
    own = blocks[groups.pairs[0] * width * width : groups.pairs[-1] * width * width]
    for i in range(len(own)):
        own[i] = 0.0
    share, s = 1.0 / images(layout), 0
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        count, start = len(members), groups.pairs[g]
        for a in range(count):
            for b in range(a + 1):
                for mirror in range(images(layout)):
                    moment, s = moments.sums[moments.rows[s]], s + 1
                    if not mirror:
                        overlap = moment[0, 0] * (1.0 / layout.size)
                        overlaps[start + a * count + b] = overlap
                        overlaps[start + b * count + a] = overlap.conjugate()
                    for p in range(width):
                        left = _factor(parameters, members[a], p)
                        left = share * (left if mirror else left.conjugate())
                        row = (start * width + (a * width + p) * count + b) * width
                        for r in range(width):
                            entry = moment[max(p - 1, 0), max(r - 1, 0)]
                            blocks[row + r] += (
                                left * _factor(parameters, members[b], r) * entry
                            ).real

    near_baseline = len(layout.scales) > 0
    if len(basis):
        for k in range(len(parameters)):
            bins = abs(wrap(project(layout.steps, 0, parameters, k))) * layout.bounds[1]
            near_baseline |= bins < _BASELINE_REACH * len(basis)
    chunks = sweep_chunks(layout)
    if near_baseline:
        for term in range(len(basis)):
            sums = np.zeros((chunks, width - 1, len(parameters)), np.complex128)
            for chunk in range(chunks):
                sweep(
                    chunk,
                    sampling,
                    atom,
                    layout,
                    parameters,
                    basis[term : term + 1],
                    basis[:0],
                    sums,
                )
            remove_shared(blocks, groups, gradient_from(parameters, sums))
            if not layout.real:
                for d in range(width - 1):
                    for k in range(len(parameters)):
                        sums[0, d, k] *= 1j
                remove_shared(blocks, groups, gradient_from(parameters, sums[:1]))
