"""One step of the joint fit: damped Gauss-Newton for each group, with the others held still."""

import math

import numpy as np

from .cholesky import factorise, solve
from .groups import LARGEST
from .jit import kernel, leaf
from .layout import amplitude, cells_apart, is_pinned
from .phasors import norm
from .records import POSITION, Array, Groups, Layout
from .residual import dot

# Keeps a matrix invertible where the samples say nothing of a parameter.
_LEAST_DAMPING = 1e-13
_MOST_DAMPING = 1e12
_PINNED = 1e60


@leaf
def factorise_group(
    layout: Layout,
    parameters: Array,
    members: Array,
    block: Array,
    ridge: float,
    damping: float,
    out: Array,
) -> None:
    """Factorise a group's matrix, with ``ridge`` on its amplitudes and its positions damped."""
    width = parameters.shape[1]
    size = len(members) * width
    for i in range(size * size):
        out[i] = block[i]
    for a in range(len(members)):
        stiffness = 4.0 * math.pi**2 * layout.size * norm(amplitude(parameters, members[a]))
        pinned = is_pinned(layout, parameters, members[a])
        for p in range(width):
            diagonal = (a * width + p) * (size + 1)
            if pinned and p:
                out[diagonal] += _PINNED
            if p < POSITION:
                out[diagonal] += ridge + _LEAST_DAMPING * layout.size
                continue
            out[diagonal] += _LEAST_DAMPING * stiffness * layout.spread[p - POSITION, p - POSITION]
            for r in range(POSITION, p + 1):
                out[diagonal - p + r] += (
                    damping * stiffness * layout.spread[p - POSITION, r - POSITION]
                )
    factorise(out, size)


@kernel
def newton_step(
    layout: Layout,
    parameters: Array,
    gradient: Array,
    groups: Groups,
    blocks: Array,
    ridge: float,
    radii: Array,
) -> tuple[Array, Array, Array]:
    """Return a step, (K, 2 + q), that moves no component further than its radius.

    With it come the fall in cost that each group promises, and its longest move. Radii and moves
    are in resolution cells.
    """
    count, width = parameters.shape
    step, largest = np.empty((count, width)), min(count, LARGEST) * width
    promises, moves = np.empty(len(groups.bounds) - 1), np.empty(len(groups.bounds) - 1)
    factor, vectors = np.empty(largest * largest), np.zeros((3, largest))
    for g in range(len(promises)):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        block, size = blocks[groups.pairs[g] * width * width :], len(members) * width
        downhill, own, origin = vectors[0, :size], vectors[1, :size], vectors[2]
        damping, radius = 0.0, math.inf
        for a in range(len(members)):
            radius = min(radius, radii[members[a]])
            for p in range(width):
                pull = ridge * parameters[members[a], p] if p < POSITION else 0.0
                downhill[a * width + p] = gradient[members[a], p] - pull
        while True:
            factorise_group(layout, parameters, members, block, ridge, damping, factor)
            for i in range(size):
                own[i] = downhill[i]
            solve(factor, own)
            moves[g] = 0.0
            for a in range(len(members)):
                move = own[a * width + POSITION : (a + 1) * width]
                moves[g] = max(moves[g], cells_apart(layout.spread, move, origin))
            if moves[g] <= radius or damping >= _MOST_DAMPING:
                break
            damping = max(damping * max(4.0, moves[g] / radius), 1e-10)
        promises[g] = dot(own, downhill)
        for a in range(len(members)):
            for p in range(width):
                step[members[a], p] = own[a * width + p]
    return step, promises, moves
