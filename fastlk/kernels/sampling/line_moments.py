"""Sums over the samples' coordinates, from which all inner products of components follow."""

from typing import Any

import numpy as np

from ..compiler.jit import kernel, leaf, shared
from ..effort import term_work
from ..layout import axis_sums, line_weight, project, sample_count
from ..numerics.phasors import dirichlet, phasor
from ..numerics.vectors import add_scaled, dot
from ..records import POSITION, Array, Layout
from ..sums import sweep, sweep_chunks

# The work of taking one gap out of one matrix of moments.
GAP_WORK = 20.0


@leaf
def _anchor_moments(rows: Array, first: int, last: int, shift: Array, sums: Array) -> None:
    """Write the `moments_at` of the anchors of some lines to ``sums``."""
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
    """Return `moments_at` for lines without gaps, in closed form."""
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
    """Return `moments_at` for a whole array without gaps, as products over its axes."""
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
def _moments_with_gaps(sampling: Any, atom: Any, layout: Layout, shifts: Array) -> Array:
    """Return `moments_at` by a sweep of each coordinate."""
    q, chunks = layout.steps.shape[1], sweep_chunks(layout, len(shifts))
    moments = np.zeros((len(shifts), q + 1, q + 1), np.complex128)
    weights = np.empty((1, len(layout.present)))
    for row in range(q + 1):
        for j in range(len(layout.anchors)):
            first, last = layout.bounds[j], layout.bounds[j + 1]
            anchor = line_weight(layout, j) * (layout.anchors[j, row - 1] if row else 1.0)
            step = line_weight(layout, j) * layout.steps[j, row - 1] if row else 0.0
            for i in range(first, last):
                weights[0, i] = layout.present[i] * (anchor + step * (i - (first + last) // 2))
        sums = np.zeros((chunks, q + 1, len(shifts)), np.complex128)
        for chunk in range(chunks):
            sweep(chunk, sampling, atom, layout, shifts, weights, weights[:0], sums)
            for s in range(len(shifts)):
                for column in range(q + 1):
                    moments[s, row, column] += sums[chunk, column, s].conjugate()
    return moments


@kernel
def _take_gaps_out(layout: Layout, shifts: Array, moments: Array) -> None:
    """Subtract what the missing samples add to the ``moments`` of complete lines."""
    place = np.ones(1 + layout.steps.shape[1])
    for j in range(len(layout.anchors)):
        first, last = layout.bounds[j], layout.bounds[j + 1]
        for i in range(first, last):
            if layout.present[i]:
                continue
            for d in range(len(place) - 1):
                place[1 + d] = layout.anchors[j, d] + layout.steps[j, d] * (i - (first + last) // 2)
            for s in range(len(shifts)):
                cycles = 0.0
                for d in range(len(place) - 1):
                    cycles += place[1 + d] * shifts[s, POSITION + d]
                term = line_weight(layout, j) * phasor(cycles)
                for d in range(len(place)):
                    for e in range(d, len(place)):
                        moments[s, d, e] -= term * (place[d] * place[e])


@shared
def moments_at(sampling: Any, atom: Any, layout: Layout, shifts: Array) -> Array:
    """Return the sums of y y' exp(2 pi i <x, shift>) over the samples, where y = (1, x).

    Each line has its weight. Only the upper triangle of each matrix may be read.
    """
    count, q = sample_count(layout), layout.steps.shape[1]
    swept = (1 + q) * count * term_work(sampling, atom, layout, float(len(shifts)))
    if GAP_WORK * (count - layout.size) * len(shifts) > swept:
        return _moments_with_gaps(sampling, atom, layout, shifts)
    if len(layout.shape):
        moments = _separable_moments(layout, shifts)
    else:
        moments = _complete_moments(layout, shifts)
    if len(layout.present):
        _take_gaps_out(layout, shifts, moments)
    return moments
