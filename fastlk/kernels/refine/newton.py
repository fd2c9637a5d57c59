"""One step of the joint fit: damped Gauss-Newton for each group, with the others held still."""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..damping import DAMPING, sharpness
from ..layout import amplitude, cells_apart, is_pinned
from ..numerics.cholesky import factorise, solve
from ..numerics.phasors import norm
from ..numerics.vectors import copy_to, dot
from ..records import POSITION, Array, Layout, Slope, Step

# Keeps a matrix invertible where the samples say nothing of a parameter.
_LEAST_DAMPING = 1e-13
# A step that is too long is damped from the first value on, by at least this factor more each time.
_FIRST_DAMPING, _DAMPING_GROWTH, _MOST_DAMPING = 1e-10, 4.0, 1e12
_PINNED = 1e60
# A component that the fit takes to zero would wander, and keep the others from converging. Once it
# has fallen to this share of its first size, it stays as stiff as it was there. In a group the
# share is lower, as a tone that splits in two loses half.
_FADED_ALONE, _FADED = 0.7, 0.3


@inline
def pulled(slope: Slope, gradient: Array, parameters: Array, k: int, p: int) -> float:
    """Return an entry of the ``gradient`` at ``parameters``, with the prior's pull."""
    pull = slope.priors[k] * parameters[k, p] if p < POSITION else 0.0
    return float(gradient[k, p] - pull)


@leaf
def factorise_group(
    layout: Layout, slope: Slope, members: Array, block: Array, damping: float, out: Array
) -> None:
    """Factorise a group's matrix, with the priors added and its positions damped."""
    faded = _FADED if len(members) > 1 else _FADED_ALONE
    parameters, width = slope.parameters, slope.parameters.shape[1]
    size = len(members) * width
    copy_to(block[: size * size], out)
    for a in range(len(members)):
        power, lever = norm(amplitude(parameters, members[a])), 4.0 * math.pi**2 * layout.size
        lever *= sharpness(layout, parameters[members[a], DAMPING]) if layout.damped else 1.0
        lost = max(faded * faded * norm(amplitude(slope.start, members[a])) - power, 0.0)
        stiffness, added = lever * power, lever * (damping * power + lost)
        pinned, noise = is_pinned(layout, parameters, members[a]), slope.noises[members[a]]
        for p in range(width):
            diagonal = (a * width + p) * (size + 1)
            if pinned and 0 < p < width - layout.damped:
                out[diagonal] += _PINNED
            if p < POSITION:
                out[diagonal] += slope.priors[members[a]] + _LEAST_DAMPING * layout.size
                continue
            out[diagonal] += _LEAST_DAMPING * stiffness * layout.spread[p - POSITION, p - POSITION]
            out[diagonal] += slope.leash * noise
            for r in range(POSITION, p + 1):
                out[diagonal - p + r] += added * layout.spread[p - POSITION, r - POSITION]
    factorise(out, size)


@kernel
def newton_step(layout: Layout, slope: Slope, g: int, step: Step) -> None:
    """Write group g's change, promise and move. No member goes further than its radius."""
    parameters, groups = slope.parameters, slope.groups
    members, width = groups.members[groups.bounds[g] : groups.bounds[g + 1]], parameters.shape[1]
    block, size = step.blocks[groups.pairs[g] * width * width :], len(members) * width
    spare = np.zeros((size + 3) * size)
    downhill, own, origin = spare[:size], spare[size : 2 * size], spare[2 * size : 3 * size]
    factor, damping, radius = spare[3 * size :], 0.0, math.inf
    for a in range(len(members)):
        radius = min(radius, step.radii[members[a]])
        for p in range(width):
            downhill[a * width + p] = pulled(slope, slope.gradient, parameters, members[a], p)
    while True:
        factorise_group(layout, slope, members, block, damping, factor)
        copy_to(downhill, own)
        solve(factor, own)
        longest = 0.0
        for a in range(len(members)):
            move = own[a * width + POSITION : (a + 1) * width]
            cells = cells_apart(layout.spread, move, origin)
            if layout.damped:
                # Cells are narrowest where the way comes nearest to a steady tone.
                before = parameters[members[a], DAMPING]
                nearest = min(
                    max(0.0, min(before, before + move[1])), max(before, before + move[1])
                )
                cells *= math.sqrt(sharpness(layout, nearest))
            longest = max(longest, cells)
        if longest <= radius or damping >= _MOST_DAMPING:
            break
        damping = max(damping * max(_DAMPING_GROWTH, longest / radius), _FIRST_DAMPING)
    step.promises[g], step.moves[g] = dot(own, downhill), longest
    for a in range(len(members)):
        copy_to(own[a * width : (a + 1) * width], step.change[members[a]])
