"""Stage 5: subtract a model from the samples, and correlate what is left with its components."""

import math

import numpy as np

from ..compiler.jit import conductor, inline, kernel, leaf, shared
from ..compiler.pool import Pool, for_each
from ..compiler.simd import DOUBLES, to_boundary
from ..layout import amplitude, channel_of, chunk_count, project
from ..numerics.phasors import phasor, wrap
from ..numerics.vectors import add_scaled, copy_to, dot
from ..records import POSITION, Array, Job, Layout
from .direct_sums import correlate_direct, phasor_tables, subtract_direct, work_size
from .gains import fit_gains
from .gridded_sums import correlate_gridded, subtract_gridded, window_tables
from .short_sums import correlate_short, pair_tables, short_work_size, subtract_short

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
    count, q = len(parameters), layout.steps.shape[1]
    pieces, steps = layout.pieces, layout.steps
    chunks = sweep_chunks(layout)
    own = range(chunk * len(pieces) // chunks, (chunk + 1) * len(pieces) // chunks)
    if not count and len(target):
        for piece in own:
            for part in range(len(source)):
                first, last = pieces[piece, 1], pieces[piece, 2]
                copy_to(source[part, first:last], target[part, first:last])
        return
    # One allocation for all scratch space: on a short line, each costs as much as the sums.
    may_share = count >= _LEAST_SHARED and len(layout.anchors) >= _LINES_SHARING
    scratch = max(work_size(count), short_work_size(count, _SHORT) * may_share)
    spare = np.empty((POSITION + q + 10) * count + scratch + DOUBLES)
    rows = POSITION + q + 4
    columns = spare[: rows * count].reshape((rows, count))
    pairs = spare[rows * count : (rows + 6) * count].view(np.complex128).reshape((3, count))
    work = spare[(rows + 6) * count :]
    work = work[to_boundary(work) :]
    frequencies, phases, cosines, sines = columns[-4], columns[-3], columns[-2], columns[-1]
    for p in range(POSITION + q):
        for k in range(count):
            columns[p, k] = parameters[k, p]
    turns, sums = pairs[0], pairs[1:]
    tables, starts, corrections = spare[:0].reshape((0, 1, 1)), layout.leaders, phases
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
        row = channel_of(layout, j) * (1 + q) if out.shape[1] > 1 + q else 0
        add_scaled(out[chunk, row].view(np.float64), 1.0, plain)
        for d in range(q):
            total = out[chunk, row + 1 + d].view(np.float64)
            centre = layout.anchors[j, d] + time * steps[j, d]
            for i in range(2 * count):
                total[i] += centre * plain[i] + steps[j, d] * timed[i]


@leaf
def _remove_baseline(residual: Array, present: Array, basis: Array, baseline: Array) -> float:
    """Blank the gaps, project the baseline out, and return the squared norm that is left."""
    cost = 0.0
    for part in range(len(residual)):
        values = residual[part]
        for i in range(len(present)):
            values[i] *= present[i]
        for term in range(len(basis)):
            baseline[part, term] = dot(values, basis[term])
            add_scaled(values, -baseline[part, term], basis[term])
        cost += dot(values, values)
    return cost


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


@conductor
def subtract(job: Job, parameters: Array, basis: Array, pool: Pool | None) -> tuple[float, Array]:
    """Leave the samples less the model, with its best baseline and gains, in the job's residual.

    Return the cost and the baseline's coefficients.
    """
    no_sums = parameters[:0].reshape(0).view(np.complex128).reshape((0, 1, 1))
    arguments = job.layout, parameters, job.samples, job.residual, no_sums
    for_each(pool, sweep, sweep_chunks(job.layout), arguments)
    baseline = np.empty((len(job.residual), len(basis)))
    cost = _remove_baseline(job.residual, job.layout.present, basis, baseline)
    return fit_gains(job) if len(job.layout.gains) else cost, baseline


@conductor
def downhill(job: Job, parameters: Array, pool: Pool | None) -> Array:
    """Return the direction in which the cost of the job's residual falls, (K, 2 + q)."""
    chunks = sweep_chunks(job.layout)
    sums = np.zeros((chunks, parameters.shape[1] - 1, len(parameters)), np.complex128)
    for_each(pool, sweep, chunks, (job.layout, parameters, job.matched, job.matched[:0], sums))
    return descent(parameters, sums)
