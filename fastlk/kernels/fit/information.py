"""The information matrix of each group: inner products of the model's derivatives."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import inline, kernel, leaf, shared
from ..layout import amplitude, images, project, sample_parts
from ..noise.baseline import bins_from_zero, degree_of
from ..numerics.phasors import wrap
from ..numerics.vectors import copy_to, rows_at
from ..records import POSITION, Array, Groups, Layout
from ..sums import pair_moments, sweep_pieces
from .residual import gradient_from

# Further than this many bins a degree from zero, a tone and the baseline hardly overlap.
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
    if len(basis):
        _remove_baseline(sampling, atom, layout, parameters, groups, basis, blocks)


@leaf
def _is_near_baseline(atom: Any, layout: Layout, parameters: Array, k: int, terms: int) -> bool:
    bins = abs(wrap(project(layout.steps, 0, parameters, k))) * layout.bounds[1]
    if len(layout.shape):
        bins = bins_from_zero(atom, layout, parameters, k)
    return len(layout.scales) > 0 or bool(bins < _BASELINE_REACH * (degree_of(layout, terms) + 1))


@kernel
def _remove_baseline(
    sampling: Any,
    atom: Any,
    layout: Layout,
    parameters: Array,
    groups: Groups,
    basis: Array,
    blocks: Array,
) -> None:
    """Take out of the ``blocks`` what the baseline can imitate of their members."""
    members, count = groups.members[groups.bounds[0] : groups.bounds[-1]], 0
    near = np.empty(len(members), np.int64)
    for k in members:
        near[count] = k
        count += _is_near_baseline(atom, layout, parameters, k, len(basis))
    if not count:
        return
    rows, shares = rows_at(parameters, near[:count]), np.zeros(parameters.shape)
    for term in range(len(basis)):
        sums = np.zeros((1, parameters.shape[1] - 1, count), np.complex128)
        polynomial, pieces = basis[term : term + 1], layout.pieces
        sweep_pieces(sampling, atom, layout, pieces, rows, rows[:0], polynomial, rows[:0], sums[0])
        for _ in range(sample_parts(layout)):
            gradient = gradient_from(rows, sums)
            for i in range(count):
                copy_to(gradient[i], shares[near[i]])
                for d in range(sums.shape[1]):
                    sums[0, d, i] *= 1j
            remove_shared(blocks, groups, shares)
