"""One step of the joint fit: Gauss-Newton within each group, L-BFGS between the groups."""

import math

import numpy as np

from .cholesky import factorise, solve
from .jit import kernel, leaf
from .layout import amplitude, cells_apart
from .phasors import norm
from .records import POSITION, Array, Groups, Layout
from .residual import add_scaled, dot

# Keeps a matrix invertible where the samples say nothing of a parameter.
LEAST_DAMPING = 1e-13
# Damping this heavy holds the positions still.
FROZEN = 1e12
_PINNED = 1e60
MEMORY = 6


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
        # At half the sample rate a real tone has no phase or frequency to fit.
        pinned = layout.real and width == 3 and abs(parameters[members[a], POSITION]) == 0.5
        for p in range(width):
            diagonal = (a * width + p) * (size + 1)
            if pinned and p:
                out[diagonal] += _PINNED
            if p < POSITION:
                out[diagonal] += ridge + LEAST_DAMPING * layout.size
                continue
            out[diagonal] += LEAST_DAMPING * stiffness * layout.spread[p - POSITION, p - POSITION]
            for r in range(POSITION, p + 1):
                out[diagonal - p + r] += (
                    damping * stiffness * layout.spread[p - POSITION, r - POSITION]
                )
    factorise(out, size)


@leaf
def _solve_group(
    spread: Array, factor: Array, members: Array, right: Array, out: Array, scratch: Array
) -> float:
    """Solve for the members' rows of ``out``; return the longest move in resolution cells."""
    width = len(spread) + POSITION
    for a in range(len(members)):
        for p in range(width):
            scratch[a * width + p] = right[members[a] * width + p]
    solve(factor, scratch[: len(members) * width])
    longest = 0.0
    for a in range(len(members)):
        for p in range(width):
            out[members[a] * width + p] = scratch[a * width + p]
        move = scratch[a * width + POSITION : (a + 1) * width]
        longest = max(longest, cells_apart(spread, move, scratch[len(scratch) - len(move) :]))
    return longest


@leaf
def remember(
    history: Array,
    stored: int,
    before: Array,
    after: Array,
    old_gradient: Array,
    new_gradient: Array,
) -> int:
    """Add a move and its change of gradient to ``history``, (MEMORY, 2, K (2 + q))."""
    move, change = history[stored % MEMORY, 0], history[stored % MEMORY, 1]
    width, curvature = before.shape[1], 0.0
    for k in range(len(before)):
        for p in range(width):
            curvature += (after[k, p] - before[k, p]) * (old_gradient[k, p] - new_gradient[k, p])
    if not curvature > 0.0:
        return stored
    for k in range(len(before)):
        for p in range(width):
            move[k * width + p] = after[k, p] - before[k, p]
            change[k * width + p] = old_gradient[k, p] - new_gradient[k, p]
    return stored + 1


@kernel
def newton_step(
    layout: Layout,
    parameters: Array,
    gradient: Array,
    groups: Groups,
    blocks: Array,
    ridge: float,
    radius: float,
    history: Array,
    stored: int,
) -> tuple[Array, float, float, float]:
    """Return better parameters, none moved by more than ``radius`` resolution cells.

    With them come the fall in cost that they promise, the most of it that any one component
    accounts for, and the longest move. A radius of zero solves for the amplitudes alone.
    """
    count, width = parameters.shape
    downhill, right = np.empty(count * width), np.empty(count * width)
    for k in range(count):
        for p in range(width):
            slope = gradient[k, p] - (ridge * parameters[k, p] if p < POSITION else 0.0)
            downhill[k * width + p], right[k * width + p] = slope, slope
    oldest, shares = max(stored - MEMORY, 0), np.empty(MEMORY)
    for h in range(stored - 1, oldest - 1, -1):
        move, change = history[h % MEMORY, 0], history[h % MEMORY, 1]
        shares[h % MEMORY] = dot(move, right) / dot(move, change)
        add_scaled(right, -shares[h % MEMORY], change)

    # The end of the scratch space stays zero, and serves as the origin.
    step, scratch = np.empty(count * width), np.zeros((count + 1) * width)
    factors = np.empty(len(blocks))
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        start = groups.pairs[g] * width * width
        damping = 0.0 if radius > 0.0 else FROZEN
        while True:
            factorise_group(layout, parameters, members, blocks[start:], ridge, damping, factors)
            move_size = _solve_group(layout.spread, factors, members, right, step, scratch)
            if move_size <= radius or damping >= FROZEN:
                break
            damping = max(damping * max(4.0, move_size / radius), 1e-8)

    for h in range(oldest, stored):
        move, change = history[h % MEMORY, 0], history[h % MEMORY, 1]
        add_scaled(step, shares[h % MEMORY] - dot(change, step) / dot(move, change), move)

    moved = np.empty((count, width))
    promise, largest, longest = 0.0, 0.0, 0.0
    for k in range(count):
        own = step[k * width : (k + 1) * width]
        distance = cells_apart(layout.spread, own[POSITION:], scratch[count * width :])
        shrink = radius / distance if stored and distance > radius else 1.0
        for p in range(width):
            moved[k, p] = parameters[k, p] + shrink * own[p]
        fall = shrink * dot(own, downhill[k * width :])
        promise, largest = promise + fall, max(largest, abs(fall))
        longest = max(longest, shrink * distance)
    return moved, promise, largest, longest
