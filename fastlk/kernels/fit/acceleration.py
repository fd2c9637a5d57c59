"""Make groups that overlap converge together: Anderson's iteration over their own steps.

Each group steps as if the others stood still, which crawls or oscillates where they pull on each
other. The last few steps show the true curvature along themselves, and the fit is solved in that
span.
"""

import numpy as np

from ..compiler.jit import leaf, shared
from ..numerics.cholesky import factorise, solve
from ..numerics.phasors import norm
from ..numerics.vectors import add_scaled, copy_to, dot
from ..records import Array, Linearisation, Step
from .newton import pulled

# Iterates that are remembered. More do not help, as the curvature changes.
REMEMBERED = 5
# A group that still moves this many cells is outside the linear range, and keeps its own step. So
# does a component that overlaps another by the second number: a straight line leaves their valley.
_LINEAR, _CURVED = 0.1, 0.6
# A step adds a direction if this share of its curvature is not that of the later steps.
_NEW_DIRECTION = 1e-4
# A group has overshot if the slope along its step comes back reversed, at this share of its size.
_OVERSHOT = 0.7
# Only groups that predict this share of the most, and move this many cells, can tell that.
_NOTABLE, _MOVING = 0.05, 1e-3


@shared
def extrapolate(
    history: Array, held: int, linearised: Linearisation, step: Step
) -> tuple[int, float]:
    """Correct the step's trial. Return how many iterates are held, and what the correction saves.

    ``history``, (REMEMBERED, 3, K (2 + q)), has the place, gradient and step of each, newest first.
    """
    parameters = linearised.parameters
    groups = linearised.groups
    width = linearised.parameters.shape[1]
    size = min(held, REMEMBERED - 1)
    for i in range(size, 0, -1):
        copy_to(history[i - 1].reshape(-1), history[i].reshape(-1))
    spans = np.empty((size, 3, history.shape[2]))
    for g in range(len(step.moves)):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        for a, k in enumerate(members):
            linear, row = step.moves[g] < _LINEAR, groups.pairs[g] + a * len(members)
            for b in range(len(members)):
                linear &= b == a or norm(step.overlaps[row + b]) < _CURVED**2
            for p in range(width):
                at = k * width + p
                history[0, 0, at] = parameters[k, p]
                history[0, 1, at] = pulled(linearised, linearised.gradient, parameters, k, p)
                history[0, 2, at] = step.change[k, p] / linearised.relaxation
                for i in range(size):
                    spans[i, 0, at] = history[i, 0, at] - history[i + 1, 0, at] if linear else 0.0
                    spans[i, 1, at] = history[i + 1, 1, at] - history[i, 1, at]
                    spans[i, 2, at] = history[i + 1, 2, at] - history[i, 2, at] if linear else 0.0
    spare = np.empty((size + 3) * size)
    slopes, shares, own, curvature = spare, spare[size:], spare[2 * size :], spare[3 * size :]
    for i in range(size):
        for j in range(i + 1):
            both = dot(spans[i, 0], spans[j, 1]) + dot(spans[j, 0], spans[i, 1])
            curvature[i * size + j] = 0.5 * both
        slopes[i] = shares[i] = dot(spans[i, 0], history[0, 1])
        own[i] = curvature[i * (size + 1)]
    factorise(curvature, size)
    for i in range(size):
        if not 0.0 < own[i] * curvature[i * (size + 1)] ** 2 < 1.0 / _NEW_DIRECTION:
            return 1, 0.0
    solve(curvature, shares[:size])
    for i in range(size):
        add_scaled(step.trial.reshape(-1), shares[i], spans[i, 0])
        add_scaled(step.trial.reshape(-1), -shares[i] * linearised.relaxation, spans[i, 2])
    return size + 1, dot(shares[:size], slopes)


@leaf
def rein_in(linearised: Linearisation, step: Step, gradient: Array) -> None:
    """Cut the radii of the groups that overshot, by the ``gradient`` at the trial.

    The cost cannot tell which they are.
    """
    groups, largest = linearised.groups, 0.0
    for reduction in step.predicted:
        largest = max(largest, reduction)
    for g in range(len(step.moves)):
        members, before, after = groups.members[groups.bounds[g] : groups.bounds[g + 1]], 0.0, 0.0
        for k in members:
            for p in range(gradient.shape[1]):
                move = step.trial[k, p] - linearised.parameters[k, p]
                before += move * pulled(
                    linearised, linearised.gradient, linearised.parameters, k, p
                )
                after += move * pulled(linearised, gradient, step.trial, k, p)
        can_tell = step.predicted[g] > _NOTABLE * largest and step.moves[g] > _MOVING
        if can_tell and after < -_OVERSHOT * before < 0.0:
            for k in members:
                step.trust_radii[k] = step.moves[g] * before / (before - after)
