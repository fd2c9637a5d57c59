"""What pruning must allow for among modes, which overlap far more than steady tones."""

import math

import numpy as np

from ..compiler.jit import leaf, shared
from ..damping import DAMPING, likeness
from ..layout import is_pinned
from ..numerics.phasors import wrap
from ..records import POSITION, Array, Fit, Job, Model, State

# Dropping a mode may cost this many times its gain, and so many noise variances more.
_AS_FORETOLD, _INSIGNIFICANT = 4.0, 20.0
# Modes with this squared overlap are the same, unless each is this many times their sum.
_SAME, _CANCELS = 1.0 - 1e-5, 30.0
# Modes that are not there may lower a local floor by this factor.
_OVERFITTED = 2.0


@leaf
def is_twin(job: Job, fit: Fit, k: int) -> bool:
    """Say whether mode k is its rival over again. Its gain is then lost in rounding error."""
    verdict, parameters = fit.verdicts[k], fit.model.parameters
    if verdict.rival < 0 or not verdict.gain < math.inf:
        return False
    is_same = likeness(job.layout, parameters, k, verdict.rival) > _SAME
    return is_same and parameters[k, 0] < _CANCELS * verdict.cluster


@leaf
def spare_decays(job: Job, parameters: Array, failing: Array) -> None:
    """Let only the weakest pure decay fail: beside an offset, each can stand in for another."""
    weakest = -1
    for k in range(len(failing)):
        if failing[k] and is_pinned(job.layout, parameters, k):
            failing[k] = False
            weakest = k if weakest < 0 or parameters[k, 0] < parameters[weakest, 0] else weakest
    if weakest >= 0:
        failing[weakest] = True


@shared
def credit_missed(job: Job, before: Fit, model: Model, cost: float) -> bool:
    """Say whether pruning to ``model`` has cost far more than foretold. If so, amend the verdicts.

    A gain takes the neighbours' moves as linear, which among close modes they need not be.
    """
    dropped, stake = (
        np.ones(len(before.verdicts), np.bool_),
        job.layout.size * job.options.rounding**2,
    )
    for k, verdict in enumerate(before.verdicts):
        for row in model.parameters:
            own = before.model.parameters[k]
            dropped[k] &= row[POSITION] != own[POSITION] or row[-1] != own[-1]
        bar = verdict.noise * job.layout.channels * (1 + job.layout.real)
        if dropped[k]:
            stake += _INSIGNIFICANT * bar + _AS_FORETOLD * verdict.gain
    is_missed = False
    for k, verdict in enumerate(before.verdicts):
        if dropped[k] and verdict.rival >= 0 and cost - before.cost > stake:
            verdict.gain, is_missed = math.inf, True
    return is_missed


@shared
def recall_noise(job: Job, fullest: Fit, state: State) -> None:
    """Keep each mode's noise near what it was in the ``fullest`` fit.

    Else each mode that is dropped would raise the floor, and take its neighbours with it.
    """
    old, parameters = fullest.model.parameters, state.fit.model.parameters
    for k, verdict in enumerate(state.fit.verdicts[: len(parameters) * state.floor.coloured]):
        nearest, least = 0, math.inf
        for other in range(len(old)):
            gap = wrap(old[other, POSITION] - parameters[k, POSITION]) ** 2
            gap += (old[other, DAMPING] - parameters[k, DAMPING]) ** 2
            nearest, least = other if gap < least else nearest, min(gap, least)
        verdict.noise = min(verdict.noise, _OVERFITTED * fullest.verdicts[nearest].noise)
