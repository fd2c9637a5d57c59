"""The fast sums of steady components on even lines: which of three ways pays."""

from typing import Any

import numpy as np

from ..compiler.jit import inline, shared
from ..compiler.remaking import reshaped
from ..compiler.simd import DOUBLES, to_boundary
from ..layout import project
from ..numerics.phasors import phasor, wrap
from ..numerics.vectors import add_scaled, copy_to
from ..records import POSITION, Array, Layout
from ..sums import first_row
from .gridded_sums import correlate_gridded, subtract_gridded, window_tables
from .short_sums import correlate_short, pair_tables, short_work_size, subtract_short
from .tiled_sums import correlate_tiled, phasor_tables, subtract_tiled, work_size

# Lines up to this long, if a family has so many, share one table once there are so many components.
_SHORT, _LINES_SHARING, _LEAST_SHARED = 256, 8, 6


@inline
def _gridding_pays(count: int, length: int) -> bool:
    """Compare the costs of the two ways to sum, in units of one product of the direct way.

    Gridding pays for an FFT, for spreading each component, and for setting up; all as measured.
    """
    return count * length > 128 * length + 24 * count + 4096


@shared
def sweep_lines(
    sampling: Any,
    atom: Any,
    layout: Layout,
    pieces: Array,
    parameters: Array,
    linear: Array,
    source: Array,
    target: Array,
    out: Array,
) -> None:
    """Do what `sweep_pieces` does."""
    count, q, steps = len(parameters), layout.steps.shape[1], layout.steps
    own = range(len(pieces))
    if not count and len(target):
        for piece in own:
            for part in range(len(source)):
                first, last = pieces[piece, 1], pieces[piece, 2]
                copy_to(source[part, first:last], target[part, first:last])
        return
    # One allocation for all scratch space: on a short line, each costs as much as the sums.
    may_share = count >= _LEAST_SHARED and len(layout.anchors) >= _LINES_SHARING
    scratch = work_size(count)
    if may_share:
        scratch = max(scratch, short_work_size(count, _SHORT))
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
        if short and (last - first) % 2 == 0:
            time -= 0.5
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
            if len(linear):
                for k in range(count):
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
                subtract_tiled(tables, turns, (real, imag), left, work)
            continue
        if gridded:
            correlate_gridded(tables, starts, corrections, real, imag, sums)
        elif short:
            correlate_short(tables, real, imag, sums, work)
        else:
            correlate_tiled(tables, real, imag, sums, work)
        for power in range(2):
            for k in range(count):
                sums[power, k] *= complex(cosines[k], -sines[k])
        plain, timed = sums[0].view(np.float64), sums[1].view(np.float64)
        row = first_row(layout, pieces, j, out)
        add_scaled(out[row].view(np.float64), 1.0, plain)
        for d in range(q):
            total = out[row + 1 + d].view(np.float64)
            centre = layout.anchors[j, d] + time * steps[j, d]
            for i in range(2 * count):
                total[i] += centre * plain[i] + steps[j, d] * timed[i]
