"""What pruning must allow for among modes, which overlap far more than steady tones."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import leaf, shared
from ..form import is_pinned, squared_overlap
from ..layout import images
from ..numerics.phasors import wrap
from ..records import POSITION, Array, Fit, Job, Model, State
from .envelopes import DAMPING

# Dropping a mode may cost this many times its cost reduction, and so many noise variances more.
_AS_FORETOLD, _INSIGNIFICANT = 4.0, 20.0
# Modes with this squared overlap are the same, unless each is this many times their sum.
_SAME, _CANCELS = 1.0 - 1e-5, 30.0
# Modes that are not there may lower a local floor by this factor.
_OVERFITTED = 2.0


# A mode overlaps about ten cells. They get half as many false alarms between them as all others.
_CELLS_BESIDE = 20.0


@leaf
def allowance_beside(job: Job, count: int) -> float:
    """Return the factor on the false alarms in the few cells that so many modes overlap."""
    return max(math.exp(job.options.log_cells) / (_CELLS_BESIDE * count), 1.0)


@leaf
def is_twin(atom: Any, job: Job, fit: Fit, k: int) -> bool:
    """Say whether mode k is its neighbour over again, so that its reduction is only rounding."""
    statistic, parameters = fit.statistics[k], fit.model.parameters
    if statistic.neighbour < 0 or not statistic.reduction < math.inf:
        return False
    is_same = squared_overlap(atom, job.layout, parameters, k, statistic.neighbour) > _SAME
    return is_same and parameters[k, 0] < _CANCELS * statistic.cluster


@leaf
def spare_decays(atom: Any, job: Job, parameters: Array, failing: Array) -> None:
    """Let only the weakest pure decay fail: beside an offset, each can stand in for another."""
    weakest = -1
    for k in range(len(failing)):
        if failing[k] and is_pinned(atom, job.layout, parameters, k):
            failing[k] = False
            weakest = k if weakest < 0 or parameters[k, 0] < parameters[weakest, 0] else weakest
    if weakest >= 0:
        failing[weakest] = True


@shared
def credit_missed(job: Job, before: Fit, model: Model, cost: float) -> bool:
    """Say whether pruning to ``model`` cost far more than foretold; if so, amend the statistics.

    A cost reduction takes the neighbours' moves as linear, which among close modes they need not
    be.
    """
    dropped = np.ones(len(before.statistics), np.bool_)
    stake = job.layout.size * job.options.rounding**2
    for k, statistic in enumerate(before.statistics):
        for row in model.parameters:
            own = before.model.parameters[k]
            dropped[k] &= row[POSITION] != own[POSITION] or row[-1] != own[-1]
        bar = statistic.noise * job.layout.channel_count * images(job.layout)
        if dropped[k]:
            stake += _INSIGNIFICANT * bar + _AS_FORETOLD * statistic.reduction
    is_missed = False
    for k, statistic in enumerate(before.statistics):
        if dropped[k] and statistic.neighbour >= 0 and cost - before.cost > stake:
            statistic.reduction, is_missed = math.inf, True
    return is_missed


@shared
def recall_noise(job: Job, fullest: Fit, state: State) -> None:
    """Keep each mode's noise near what it was in the ``fullest`` fit.

    Else each mode that is dropped would raise the floor, and take its neighbours with it.
    """
    old, parameters = fullest.model.parameters, state.fit.model.parameters
    if not state.floor.coloured:
        return
    for k, statistic in enumerate(state.fit.statistics):
        nearest, least = 0, math.inf
        for other in range(len(old)):
            gap = wrap(old[other, POSITION] - parameters[k, POSITION]) ** 2
            gap += (old[other, DAMPING] - parameters[k, DAMPING]) ** 2
            nearest, least = other if gap < least else nearest, min(gap, least)
        statistic.noise = min(statistic.noise, _OVERFITTED * fullest.statistics[nearest].noise)
