"""The information matrix of each group: inner products of the model's derivatives."""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..layout import amplitude, axis_sums, line_weight, project
from ..numerics.phasors import dirichlet, phasor, wrap
from ..numerics.vectors import add_scaled, dot
from ..records import POSITION, Array, Groups, Layout
from ..subtract.residual import descent, sweep, sweep_chunks

# Further than this many bins a term from zero, a tone and the baseline hardly overlap.
_BASELINE_REACH = 8.0


@leaf
def _anchor_moments(rows: Array, first: int, last: int, shift: Array, sums: Array) -> None:
    """Write the `_moments` of the anchors of some lines to ``sums``."""
    q, count = len(shift), last - first
    cosines, sines = rows[q + 1, first:last], rows[q + 2, first:last]
    real, imag, weights = rows[q + 3, first:last], rows[q + 4, first:last], rows[q + 5, first:last]
    for j in range(count):
        real[j] = 0.0
    for d in range(q):
        add_scaled(real, shift[d], rows[1 + d, first:last])
    for j in range(count):
        turn = phasor(real[j])
        cosines[j], sines[j] = turn.real * weights[j], turn.imag * weights[j]
    for d in range(q + 1):
        own = rows[d, first:last]
        for j in range(count):
            real[j], imag[j] = cosines[j] * own[j], sines[j] * own[j]
        for e in range(d, q + 1):
            sums[d, e] = complex(dot(real, rows[e, first:last]), dot(imag, rows[e, first:last]))


@kernel
def _complete_moments(layout: Layout, shifts: Array) -> Array:
    """Return `_moments` for lines without gaps, in closed form."""
    q = layout.steps.shape[1]
    moments = np.zeros((len(shifts), q + 1, q + 1), np.complex128)
    lines, steps = len(layout.anchors), layout.steps
    # Rows: 1 and each coordinate of the anchors; their phasors; those times one row; the weights.
    rows, sums = np.ones((q + 6, lines)), np.empty((q + 1, q + 1), np.complex128)
    for j in range(lines):
        rows[q + 5, j] = line_weight(layout, j)
        for d in range(q):
            rows[1 + d, j] = layout.anchors[j, d]
    first = 0
    for last in range(1, lines + 1):
        if last < lines and layout.family[last] == layout.family[first]:
            continue
        for s in range(len(shifts)):
            _anchor_moments(rows, first, last, shifts[s, POSITION:], sums)
            length = layout.bounds[first + 1] - layout.bounds[first]
            plain, timed, squared = dirichlet(project(steps, first, shifts, s), length)
            for d in range(q + 1):
                ours = steps[first, d - 1] if d else 0.0
                for e in range(d, q + 1):
                    theirs = steps[first, e - 1] if e else 0.0
                    mixed = ours * sums[0, e] + theirs * sums[0, d]
                    moments[s, d, e] += plain * sums[d, e] + timed * mixed
                    moments[s, d, e] += squared * sums[0, 0] * (ours * theirs)
        first = last
    return moments


@kernel
def _separable_moments(layout: Layout, shifts: Array) -> Array:
    """Return `_moments` for a whole array without gaps, as products over its axes."""
    q = len(layout.shape)
    moments = np.ones((len(shifts), q + 1, q + 1), np.complex128)
    for s in range(len(shifts)):
        for axis in range(q):
            sums = axis_sums(layout, axis, shifts[s, POSITION + axis])
            for d in range(q + 1):
                for e in range(d, q + 1):
                    moments[s, d, e] *= sums[(d == axis + 1) + (e == axis + 1)]
    return moments


@kernel
def _moments(layout: Layout, shifts: Array) -> Array:
    """Return the sums of y y' exp(2 pi i <x, shift>) over the samples, where y = (1, x).

    Each line has the weight of its gain. Only the upper triangle of each matrix may be read.
    """
    if len(layout.shape) and not len(layout.present):
        return _separable_moments(layout, shifts)
    if not len(layout.present):
        return _complete_moments(layout, shifts)
    q = layout.steps.shape[1]
    moments = np.zeros((len(shifts), q + 1, q + 1), np.complex128)
    weights = np.empty((1, len(layout.present)))
    chunks = sweep_chunks(layout)
    for row in range(q + 1):
        for j in range(len(layout.anchors)):
            first, last = layout.bounds[j], layout.bounds[j + 1]
            anchor = line_weight(layout, j) * (layout.anchors[j, row - 1] if row else 1.0)
            step = line_weight(layout, j) * layout.steps[j, row - 1] if row else 0.0
            for i in range(first, last):
                weights[0, i] = layout.present[i] * (anchor + step * (i - (first + last) // 2))
        sums = np.zeros((chunks, q + 1, len(shifts)), np.complex128)
        for chunk in range(chunks):
            sweep(chunk, layout, shifts, weights, weights[:0], sums)
            for s in range(len(shifts)):
                for column in range(q + 1):
                    moments[s, row, column] += sums[chunk, column, s].conjugate()
    return moments


@inline
def _factor(parameters: Array, k: int, p: int) -> complex:
    """Return the constant in the derivative of component k by its parameter p."""
    if p < POSITION:
        return complex(1 - p, p)
    return 2j * math.pi * amplitude(parameters, k)


@kernel
def _pair_shifts(parameters: Array, groups: Groups, mirrors: int) -> Array:
    """List zero, then the difference of each pair in a group, and its sum if there are mirrors."""
    count, width = groups.bounds[-1] - groups.bounds[0], parameters.shape[1]
    pairs = (groups.pairs[-1] - groups.pairs[0] - count) // 2
    shifts = np.zeros((1 + pairs + mirrors * (pairs + count), width))
    s = 1
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        for a in range(len(members)):
            for b in range(a + 1):
                for mirror in range(0 if b < a else 1, 1 + mirrors):
                    for p in range(POSITION, width):
                        own = parameters[members[a], p]
                        shifts[s, p] = parameters[members[b], p] + (own if mirror else -own)
                    s += 1
    return shifts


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


@kernel
def information(
    layout: Layout, parameters: Array, groups: Groups, basis: Array, blocks: Array, overlaps: Array
) -> None:
    """Write the lower triangle of each group's matrix, and the overlap of each pair in a group.

    Both are flat, with square tables one after another. A real component comes with its mirror
    image, and the baseline counts as fitted too.
    """
    width, mirrors = parameters.shape[1], 1 if layout.real else 0
    moments = _moments(layout, _pair_shifts(parameters, groups, mirrors))
    own = blocks[groups.pairs[0] * width * width : groups.pairs[-1] * width * width]
    for i in range(len(own)):
        own[i] = 0.0
    share, s = 1.0 / (1 + mirrors), 0
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        count, start = len(members), groups.pairs[g]
        for a in range(count):
            for b in range(a + 1):
                for mirror in range(1 + mirrors):
                    s += 1 if mirror or b < a else 0
                    moment = moments[s if mirror or b < a else 0]
                    if not mirror:
                        overlap = moment[0, 0] * (1.0 / layout.size)
                        overlaps[start + a * count + b] = overlap
                        overlaps[start + b * count + a] = overlap.conjugate()
                    for p in range(width):
                        left = _factor(parameters, members[a], p)
                        left = share * (left if mirror else left.conjugate())
                        row = (start * width + (a * width + p) * count + b) * width
                        for r in range(width):
                            entry = moment[max(min(p, r) - 1, 0), max(max(p, r) - 1, 0)]
                            blocks[row + r] += (
                                left * _factor(parameters, members[b], r) * entry
                            ).real

    near_baseline = len(layout.present) > 0
    for k in range(len(parameters) if len(basis) else 0):
        bins = abs(wrap(project(layout.steps, 0, parameters, k))) * layout.bounds[1]
        near_baseline |= bins < _BASELINE_REACH * len(basis)
    chunks = sweep_chunks(layout)
    for term in range(len(basis) if near_baseline else 0):
        sums = np.zeros((chunks, width - 1, len(parameters)), np.complex128)
        for chunk in range(chunks):
            sweep(chunk, layout, parameters, basis[term : term + 1], basis[:0], sums)
        remove_shared(blocks, groups, descent(parameters, sums))
        if not layout.real:
            for d in range(width - 1):
                for k in range(len(parameters)):
                    sums[0, d, k] *= 1j
            remove_shared(blocks, groups, descent(parameters, sums[:1]))
