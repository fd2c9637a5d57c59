"""The coherent sum of the lines' spectra at any position, and its local peak."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline, kernel, leaf, shared
from ..compiler.simd import SINGLES, Vector, lane_sum, load, splat
from ..layout import cells_apart, fill, project
from ..numerics.phasors import norm, phasor
from ..records import POSITION, Array, Layout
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
def coherent_sum(
    layout: Layout, mesh: Array, lines: Array, row: Array, taps: Array, moments: Array
) -> complex:
    """Return the sum over ``lines`` of the residual times the conjugate of the unit component.

    Its position is in ``row``, (1, 2 + q). The sums weighted by each coordinate go to ``moments``.
    """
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
def _ascend(
    layout: Layout,
    mesh: Array,
    stages: Stages,
    stage: int,
    row: Array,
    taps: Array,
    moments: Array,
    move: Array,
) -> complex:
    """Move ``row`` to the nearest peak of the sum over the stages so far, and return that sum."""
    lines, q = stages.lines[: stages.bounds[stage + 1]], len(moments)
    total = coherent_sum(layout, mesh, lines, row, taps, moments)
    for _ in range(2):
        for d in range(q):
            move[0, d], move[1, d] = 0.0, 0.0
            for e in range(q):
                lean = (total.conjugate() * (moments[e] - stages.means[stage, e] * total)).imag
                move[0, d] += (
                    stages.inverses[stage, d, e] * lean / (2.0 * math.pi * norm(total) + 1e-300)
                )
        distance = cells_apart(stages.spreads[stage], move[0], move[1])
        if distance < _NEAR_ENOUGH:
            break
        for d in range(q):
            row[0, POSITION + d] += move[0, d] * min(1.0, _LONGEST_CLIMB / distance)
        total = coherent_sum(layout, mesh, lines, row, taps, moments)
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
        reach *= 0.9


@kernel
def _zoom(
    layout: Layout,
    mesh: Array,
    stages: Stages,
    stage: int,
    row: Array,
    total: complex,
    noise: float,
) -> None:
    """Move ``row`` to where the stage's lines best agree with the ``total`` of the earlier ones."""
    q, lines = (
        row.shape[1] - POSITION,
        stages.lines[stages.bounds[stage] : stages.bounds[stage + 1]],
    )
    steps, shift, best_shift = np.empty(q, np.int64), np.zeros((2, q)), np.zeros(q)
    trial, taps, moments = (
        np.zeros(row.shape),
        np.empty((3, TAPS), np.float32),
        np.empty(0, np.complex128),
    )
    points = zoom_steps(
        stages, stage, norm(total) / (stages.sizes[stage - 1] * fill(layout) * noise), steps
    )
    best = 0.0
    for point in range(points):
        digits, phase = point, 0.0
        for d in range(q):
            shift[0, d] = 0.0
        for axis in range(q):
            multiple = digits % (2 * steps[axis] + 1) - steps[axis]
            digits //= 2 * steps[axis] + 1
            for d in range(q):
                shift[0, d] += multiple * stages.strides[stage, axis, d]
        for d in range(q):
            trial[0, POSITION + d] = row[0, POSITION + d] + shift[0, d]
            phase -= stages.means[stage - 1, d] * shift[0, d]
        # So near its peak, the earlier lines' sum falls off as a Gaussian.
        cells = cells_apart(stages.spreads[stage - 1], shift[0], shift[1])
        earlier = total * phasor(phase) * math.exp(-((math.pi * cells) ** 2) / 6.0)
        power = norm(earlier + coherent_sum(layout, mesh, lines, trial, taps, moments))
        if power > best:
            best = power
            for d in range(q):
                best_shift[d] = shift[0, d]
    for d in range(q):
        row[0, POSITION + d] += best_shift[d]


@shared
def sharpen(
    chunk: int,
    layout: Layout,
    mesh: Array,
    stages: Stages,
    noise: Array,
    candidates: Array,
    region: Array,
) -> None:
    """Take one chunk of ``candidates`` from stage 0 to the peak of the sum over all lines.

    That sum replaces each amplitude. ``noise`` is each one's variance in the mesh's units.
    """
    q = candidates.shape[1] - POSITION
    taps, moments, move = (
        np.empty((3, TAPS), np.float32),
        np.empty(q, np.complex128),
        np.empty((2, q)),
    )
    start, row = np.empty(q), np.zeros((1, POSITION + q))
    for c in range(
        chunk * CANDIDATES_AT_A_TIME, min((chunk + 1) * CANDIDATES_AT_A_TIME, len(candidates))
    ):
        for d in range(q):
            start[d] = candidates[c, POSITION + d]
        tried = False
        # The start itself comes last, and is tried outside the region if no alias is inside.
        for alias in range(len(stages.aliases) - 1, -1, -1):
            inside = True
            for d in range(q):
                row[0, POSITION + d] = start[d] + stages.aliases[alias, d]
                inside &= region[d, 0] <= row[0, POSITION + d] <= region[d, 1]
            if not inside and (alias or tried):
                continue
            total = _ascend(layout, mesh, stages, 0, row, taps, moments, move)
            for stage in range(1, len(stages.sizes)):
                _zoom(layout, mesh, stages, stage, row, total, noise[c])
                total = _ascend(layout, mesh, stages, stage, row, taps, moments, move)
            if not tried or norm(total) > candidates[c, 0] ** 2 + candidates[c, 1] ** 2:
                row[0, 0], row[0, 1] = total.real, total.imag
                for p in range(POSITION + q):
                    candidates[c, p] = row[0, p]
            tried = True
