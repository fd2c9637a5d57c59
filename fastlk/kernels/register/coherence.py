"""The coherent sum of the lines' spectra at any position, and its local peak."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline, kernel, leaf, shared
from ..compiler.simd import SINGLES, Vector, lane_sum, load, splat
from ..layout import amplitude, cells_apart, fill, project
from ..numerics.phasors import norm, phasor
from ..numerics.vectors import add_scaled, copy_to, dot
from ..records import POSITION, Array, Job, Layout
from ..spectrum.interpolation import REACH, TAPS, tap_weights

# A mesh twice as fine as the resolution keeps about this share of a peak's power on each axis.
KEPT_PER_AXIS = 0.87
CANDIDATES_AT_A_TIME = 32
# Standard errors round the last stage's position that the next stage searches.
_ZOOM_REACH = 3.5
MOST_ZOOM_POINTS = 20_000
# Below this strength a position has no standard error to speak of.
_WEAKEST = 4.0
# In resolution cells: a climb ends this near its peak, and no step may leave the main lobe's top.
_NEAR_ENOUGH, _LONGEST_CLIMB = 0.02, 0.3
# Pick the real parts of a vector, then its imaginary parts.
_PARTS = np.tile(np.eye(2, dtype=np.float32), SINGLES // 2)


class Stages(NamedTuple):
    """Lines in order of growing resolution. Stage 0 is searched everywhere, each later one locally.

    Means, spreads and sizes are of the samples of all stages up to and including the row's.
    """

    lines: Array  # (J,) stage after stage
    bounds: Array  # (Z + 1,) into lines
    means: Array  # (Z, q)
    spreads: Array  # (Z, q, q)
    inverses: Array  # (Z, q, q) of the spreads
    sizes: Array  # (Z,) as if there were no gaps
    strides: Array  # (Z, q, q) rows: steps of half the stage's resolution along its search axes
    errors: Array  # (Z, q) the standard error before the stage, in those steps, at strength 1
    aliases: Array  # (A, q) shifts that stage 0 cannot tell apart; the first is zero
    region: Array  # (q, 2) bounds on an alias that is worth trying


class _Sums(NamedTuple):
    """What coherent sums read, and their scratch space."""

    layout: Layout
    mesh: Array
    stages: Stages
    taps: Array  # (3, TAPS) float32
    moments: Array  # (q,) the last sum, weighted by each coordinate
    move: Array  # (2, q); the second row stays zero


@inline
def _eight_from(line: Array, first: int, spare: Array) -> Vector:
    """Return eight points of a line's mesh, which wraps round."""
    if first + SINGLES // 2 <= len(line):
        return load(line, first)
    for i in range(SINGLES // 2):
        value = line[first + i - (len(line) if first + i >= len(line) else 0)]
        spare[2 * i], spare[2 * i + 1] = value.real, value.imag
    return load(spare, 0)


@leaf
def _coherent_sum(sums: _Sums, lines: Array, row: Array) -> complex:
    """Return the sum over ``lines`` of the residual times the conjugate of the unit component.

    Its position is in ``row``, (1, 2 + q).
    """
    layout, mesh, taps, moments = sums.layout, sums.mesh, sums.taps, sums.moments
    size, family, first, total = mesh.shape[1], -1, 0, 0j
    for d in range(len(moments)):
        moments[d] = 0j
    for j in lines:
        if layout.family[j] != family:
            family, place = layout.family[j], project(layout.steps, j, row, 0) * size
            tap_weights(place - np.rint(place), taps)
            first = (int(np.rint(place)) - REACH) % size
        values = slopes = splat(np.float32(0.0))
        for tap in range(0, TAPS, SINGLES):
            near = _eight_from(mesh[j], first + tap // 2, taps[2])
            values, slopes = values + near * load(taps, tap), slopes + near * load(taps, TAPS + tap)
        even, odd = load(_PARTS, 0), load(_PARTS, SINGLES)
        real, imag = lane_sum(values * even), lane_sum(values * odd)
        slope_real, slope_imag = lane_sum(slopes * even), lane_sum(slopes * odd)
        turn = phasor(-project(layout.anchors, j, row, 0))
        plain = turn * complex(real, imag)
        timed = turn * complex(-slope_imag, slope_real) * (size / (2.0 * math.pi))
        total += plain
        for d in range(len(moments)):
            moments[d] += layout.anchors[j, d] * plain + layout.steps[j, d] * timed
    return total


@leaf
def _ascend(sums: _Sums, stage: int, row: Array) -> complex:
    """Move ``row`` to the nearest peak of the sum over the stages so far, and return that sum."""
    stages, move, lines = (
        sums.stages,
        sums.move[0],
        sums.stages.lines[: sums.stages.bounds[stage + 1]],
    )
    total = _coherent_sum(sums, lines, row)
    for _ in range(2):
        move[:] = 0.0
        for d in range(len(move)):
            lean = (total.conjugate() * (sums.moments[d] - stages.means[stage, d] * total)).imag
            for e in range(len(move)):
                move[e] += (
                    stages.inverses[stage, e, d] * lean / (2.0 * math.pi * norm(total) + 1e-300)
                )
        distance = cells_apart(stages.spreads[stage], move, sums.move[1])
        if distance < _NEAR_ENOUGH:
            break
        add_scaled(row[0, POSITION:], min(1.0, _LONGEST_CLIMB / distance), move)
        total = _coherent_sum(sums, lines, row)
    return total


@leaf
def zoom_steps(stages: Stages, stage: int, strength: float, steps: Array) -> int:
    """Write how many strides to search either way on each axis; return the number of points."""
    reach = _ZOOM_REACH / math.sqrt(max(strength, _WEAKEST))
    while True:
        points = 1
        for axis in range(len(steps)):
            steps[axis] = int(min(reach * stages.errors[stage, axis] + 0.5, MOST_ZOOM_POINTS))
            points = min(points * (2 * steps[axis] + 1), 2 * MOST_ZOOM_POINTS)
        if points <= MOST_ZOOM_POINTS:
            return points
        reach *= 0.9  # until the search is small enough


@kernel
def _zoom(sums: _Sums, stage: int, row: Array, total: complex, noise: float) -> None:
    """Move ``row`` to where the stage's lines best agree with the ``total`` of the earlier ones."""
    stages, shift, best = sums.stages, sums.move[0], 0.0
    lines = stages.lines[stages.bounds[stage] : stages.bounds[stage + 1]]
    steps, start, trial = np.empty(len(shift), np.int64), row[0].copy(), np.empty(row.shape)
    strength = norm(total) / (stages.sizes[stage - 1] * fill(sums.layout) * noise)
    for point in range(zoom_steps(stages, stage, strength, steps)):
        digits, shift[:] = point, 0.0
        for axis in range(len(steps)):
            reach = steps[axis]
            add_scaled(shift, float(digits % (2 * reach + 1) - reach), stages.strides[stage, axis])
            digits //= 2 * reach + 1
        copy_to(start, trial[0])
        add_scaled(trial[0, POSITION:], 1.0, shift)
        # So near its peak, the earlier lines' sum falls off as the Gaussian that a sinc starts as.
        cells = cells_apart(stages.spreads[stage - 1], shift, sums.move[1])
        earlier = phasor(-dot(stages.means[stage - 1], shift)) * math.exp(
            -((math.pi * cells) ** 2) / 6.0
        )
        power = norm(total * earlier + _coherent_sum(sums, lines, trial))
        if power > best:
            best = power
            copy_to(trial[0], row[0])


@shared
def sharpen(chunk: int, job: Job, stages: Stages, noise: Array, candidates: Array) -> None:
    """Take one chunk of ``candidates`` from stage 0 to the peak of the sum over all lines.

    That sum replaces each amplitude. ``noise`` is each one's variance in the mesh's units.
    """
    q, first = len(stages.region), chunk * CANDIDATES_AT_A_TIME
    taps, moments = np.empty((3, TAPS), np.float32), np.empty(q, np.complex128)
    sums = _Sums(job.layout, job.mesh, stages, taps, moments, np.zeros((2, q)))
    start, row = np.empty(q), np.zeros((1, POSITION + q))
    for c in range(first, min(first + CANDIDATES_AT_A_TIME, len(candidates))):
        copy_to(candidates[c, POSITION:], start)
        tried = False
        # The start itself comes last, and is tried outside the region if no alias is inside.
        for alias in range(len(stages.aliases) - 1, -1, -1):
            inside = True
            for d in range(q):
                row[0, POSITION + d] = start[d] + stages.aliases[alias, d]
                inside &= stages.region[d, 0] <= row[0, POSITION + d] <= stages.region[d, 1]
            if not inside and (alias or tried):
                continue
            total = _ascend(sums, 0, row)
            for stage in range(1, len(stages.sizes)):
                _zoom(sums, stage, row, total, noise[c])
                total = _ascend(sums, stage, row)
            if not tried or norm(total) > norm(amplitude(candidates, c)):
                row[0, 0], row[0, 1] = total.real, total.imag
                copy_to(row[0], candidates[c])
            tried = True
