"""One pass over the samples: subtract components from them, or correlate the two."""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf, shared
from ..compiler.remaking import reshaped
from ..compiler.simd import DOUBLES, to_boundary
from ..layout import amplitude, channel_of, chunk_count, project
from ..numerics.phasors import phasor, wrap
from ..numerics.vectors import add_scaled, copy_to, dot
from ..records import POSITION, Array, Layout
from .damped_sums import sweep_modes
from .direct_sums import correlate_direct, phasor_tables, subtract_direct, work_size
from .gridded_sums import correlate_gridded, subtract_gridded, window_tables
from .short_sums import correlate_short, pair_tables, short_work_size, subtract_short
from .uneven_sums import sweep_uneven

# Lines up to this long, if a family has so many, share one table once there are so many components.
_SHORT, _LINES_SHARING, _LEAST_SHARED = 256, 8, 6


@inline
def _gridding_pays(count: int, length: int) -> bool:
    """Compare the costs of the two ways to sum, in units of one product of the direct way.

    Gridding pays for an FFT, for spreading each component, and for setting up; all as measured.
    """
    return count * length > 128 * length + 24 * count + 4096


@inline
def sweep_chunks(layout: Layout) -> int:
    """Return how many chunks a `sweep` has."""
    return chunk_count(layout, len(layout.pieces))


@shared
def sweep(
    chunk: int, layout: Layout, parameters: Array, source: Array, target: Array, out: Array
) -> None:
    """Pass over one chunk of the pieces, in one of two ways.

    With a ``target``, write ``source`` less the model to it. With an empty one, add to
    ``out[chunk]``, (1 + q, K), the sums of ``source`` times the conjugate of each unit component:
    plain, then weighted by each coordinate. If it has those rows for each channel, they stay apart.
    """
    count, chunks = len(layout.pieces), sweep_chunks(layout)
    pieces = layout.pieces[chunk * count // chunks : (chunk + 1) * count // chunks]
    sums = out[chunk] if len(out) else reshaped(out, (0, 1))
    sweep_pieces(layout, pieces, parameters, parameters[:0], source, target, sums)


@shared
def sweep_pieces(
    layout: Layout,
    pieces: Array,
    parameters: Array,
    linear: Array,
    source: Array,
    target: Array,
    out: Array,
) -> None:
    """Do the same for some of the layout's ``pieces``, with one table ``out``.

    Channels with amplitudes of their own have them in ``linear``, as in a `Fit`. Their rows in
    ``out`` count from the channel of the first piece.
    """
    count, q, steps = len(parameters), layout.steps.shape[1], layout.steps
    own, base = range(len(pieces)), channel_of(layout, pieces[0, 0]) if layout.channels else 0
    if not count and len(target):
        for piece in own:
            for part in range(len(source)):
                first, last = pieces[piece, 1], pieces[piece, 2]
                copy_to(source[part, first:last], target[part, first:last])
        return
    if layout.damped:
        sweep_modes(layout, pieces, parameters, linear, source, target, out)
        return
    if len(layout.times):
        sweep_uneven(layout.times, pieces, parameters, source, target, out)
        return
    # One allocation for all scratch space: on a short line, each costs as much as the sums.
    may_share = count >= _LEAST_SHARED and len(layout.anchors) >= _LINES_SHARING
    scratch = max(work_size(count), short_work_size(count, _SHORT) * may_share)
    spare = np.empty((POSITION + q + 10) * count + scratch + DOUBLES)
    rows = POSITION + q + 4
    columns = reshaped(spare[: rows * count], (rows, count))
    pairs = reshaped(spare[rows * count : (rows + 6) * count].view(np.complex128), (3, count))
    work = spare[(rows + 6) * count :]
    work = work[to_boundary(work) :]
    frequencies, phases, cosines, sines = columns[-4], columns[-3], columns[-2], columns[-1]
    for p in range(POSITION + q):
        for k in range(count):
            columns[p, k] = parameters[k, p]
    turns, sums = pairs[0], pairs[1:]
    tables, starts, corrections = reshaped(spare[:0], (0, 1, 1)), layout.leaders, phases
    tabled_family, tabled_length = -1, -1
    for piece in own:
        j, first, last = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
        gridded = _gridding_pays(count, last - first)
        short = may_share and not gridded and layout.bounds[j + 1] - layout.bounds[j] <= _SHORT
        short &= layout.family_lines[layout.family[j]] >= _LINES_SHARING
        if layout.family[j] != tabled_family or last - first != tabled_length:
            tabled_family, tabled_length = layout.family[j], last - first
            for k in range(count):
                frequencies[k] = wrap(project(steps, j, parameters, k))
            if gridded:
                tables, starts, corrections = window_tables(frequencies, last - first)
            elif short:
                tables = pair_tables(frequencies, last - first, len(target) > 0)
            else:
                tables = phasor_tables(frequencies, last - first)

        time = float((first + last) // 2 - (layout.bounds[j] + layout.bounds[j + 1]) // 2)
        time -= 0.5 * (short and (last - first) % 2 == 0)
        for k in range(count):
            phases[k] = time * frequencies[k]
        for d in range(q):
            add_scaled(phases, layout.anchors[j, d], columns[POSITION + d])
        for k in range(count):
            turn = phasor(phases[k])
            cosines[k], sines[k] = turn.real, turn.imag

        end = last if len(source) == 2 else first
        real, imag = source[0, first:last], source[len(source) - 1, first:end]
        if len(target):
            for k in range(count if len(linear) else 0):
                given = linear[j // layout.stride]
                columns[0, k], columns[1, k] = given[2 * k], given[2 * k + 1]
            for k in range(count):
                turns[k] = complex(cosines[k], sines[k]) * complex(columns[0, k], columns[1, k])
            left = target[0, first:last], target[len(target) - 1, first:end]
            if gridded:
                copy_to(real, left[0])
                copy_to(imag, left[1])
                subtract_gridded(tables, starts, corrections, turns, left[0], left[1])
            elif short:
                subtract_short(tables, turns, (real, imag), left, work)
            else:
                subtract_direct(tables, turns, (real, imag), left, work)
            continue
        if gridded:
            correlate_gridded(tables, starts, corrections, real, imag, sums)
        elif short:
            correlate_short(tables, real, imag, sums, work)
        else:
            correlate_direct(tables, real, imag, sums, work)
        for power in range(2):
            for k in range(count):
                sums[power, k] *= complex(cosines[k], -sines[k])
        plain, timed = sums[0].view(np.float64), sums[1].view(np.float64)
        row = (channel_of(layout, j) - base) * (1 + q) if len(out) > 1 + q else 0
        add_scaled(out[row].view(np.float64), 1.0, plain)
        for d in range(q):
            total = out[row + 1 + d].view(np.float64)
            centre = layout.anchors[j, d] + time * steps[j, d]
            for i in range(2 * count):
                total[i] += centre * plain[i] + steps[j, d] * timed[i]


@leaf
def project_out(values: Array, present: Array, basis: Array, coefficients: Array) -> None:
    """Blank the gaps, take an orthonormal ``basis`` out, and add its share to ``coefficients``."""
    for i in range(len(present)):
        values[i] *= present[i]
    for term in range(len(basis)):
        share = dot(values, basis[term])
        coefficients[term] += share
        add_scaled(values, -share, basis[term])


@kernel
def descent(parameters: Array, sums: Array) -> Array:
    """Turn the sums of `sweep` into inner products with the model's derivatives, (K, 2 + q).

    All chunks are added to the first.
    """
    gradient, total = np.empty(parameters.shape), sums[0]
    for chunk in range(1, len(sums)):
        for row in range(len(total)):
            add_scaled(total[row].view(np.float64), 1.0, sums[chunk, row].view(np.float64))
    for k in range(len(parameters)):
        gradient[k, 0], gradient[k, 1] = total[0, k].real, total[0, k].imag
        lever = 2.0 * math.pi * amplitude(parameters, k).conjugate()
        for d in range(len(total) - 1):
            gradient[k, POSITION + d] = (lever * total[1 + d, k]).imag
    return gradient
