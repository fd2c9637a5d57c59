"""Which components earn their place."""

import math

import numpy as np

from ..compiler.jit import kernel, leaf
from ..detect.thresholds import least_amplitude, least_strength
from ..layout import amplitude
from ..numerics.phasors import norm
from ..numerics.vectors import equal_to, joined, rows_at
from ..records import Array, Fit, Job, Model, State
from .groups import LARGEST

# A component has collapsed onto others if it is this many times the rms of their sum, or of the
# largest sample, while the data fix its amplitude no better than this share of it.
_CANCELLING, _OVERSIZED, _UNDETERMINED = 4.0, 1.5, 0.1
# This many components just above the threshold show that it cuts through a crowd of real ones.
_CROWD, _JUST_ABOVE = 20, 1.5
# In such a crowd each of them may bring this many times `expected_false` false ones with it.
_CROWD_TOLERANCE, _MOST_FALSE_SHARE = 32.0, 0.2
# Below this share of its own energy, a component's gain is only the damping of a singular matrix.
_INDISTINCT = 2e-12
# A component is fading if one fit has left it less than this share of its size.
_FADING = 0.15


@leaf
def strength(job: Job, state: State, k: int) -> float:
    """Return component k's gain in units in which noise gains 1 on average."""
    return (
        state.fit.verdicts[k].gain / state.fit.verdicts[k].noise * (0.5 if job.layout.real else 1.0)
    )


@leaf
def crowd_allowance(job: Job, state: State) -> float:
    """Return how many false components to allow, given those that passed the state's threshold.

    A scene of many faint points would otherwise lose most of them to avoid one false one. Noise
    alone, or a scene that is well above it, keeps the allowance of the options.
    """
    options, q = job.options, job.layout.steps.shape[1]
    if q == 1 or len(state.fit.verdicts) < _CROWD:
        return options.expected_false
    marginal = 0
    low = least_strength(options.log_cells, q, state.floor.freedom, state.expected_false)
    high = least_strength(options.log_cells, q, state.floor.freedom, options.expected_false)
    for k in range(len(state.fit.verdicts)):
        marginal += low < strength(job, state, k) < _JUST_ABOVE * high
    if marginal < _CROWD:
        return options.expected_false
    share = min(_CROWD_TOLERANCE * options.expected_false, _MOST_FALSE_SHARE)
    return max(options.expected_false, share * marginal)


@kernel
def _without(fit: Fit, failing: Array) -> tuple[Model, bool]:
    """Drop failing components. Of those that overlap, only the weakest; its rival inherits."""
    if not len(equal_to(failing, True)):
        return fit.model, False
    parameters = joined(fit.model.parameters, fit.model.parameters[:0])
    dropped, weakest = np.zeros(len(parameters), np.bool_), np.empty(len(parameters), np.int64)
    weakest[:] = -1
    for k in range(len(parameters)):
        # Following rivals ends at two that are each other's, which names the cluster.
        cluster = k
        for _ in range(LARGEST if fit.verdicts[k].rival >= 0 else 0):
            cluster = fit.verdicts[cluster].rival
        cluster = min(cluster, fit.verdicts[cluster].rival) if fit.verdicts[k].rival >= 0 else k
        other = weakest[cluster]
        if failing[k] and (
            other < 0 or norm(amplitude(parameters, k)) < norm(amplitude(parameters, other))
        ):
            weakest[cluster] = k
    for loser in weakest:
        if loser >= 0:
            dropped[loser], verdict = True, fit.verdicts[loser]
            if verdict.rival >= 0:
                bequest = verdict.overlap * amplitude(fit.model.parameters, int(loser))
                parameters[verdict.rival, 0] += bequest.real
                parameters[verdict.rival, 1] += bequest.imag
    kept = rows_at(parameters, equal_to(dropped, False))
    return Model(kept, fit.model.terms, fit.model.period), len(kept) < len(parameters)


@kernel
def drop_insignificant(job: Job, state: State, expected_false: float) -> tuple[Model, bool]:
    """Return the model without what noise or rounding could have made, and whether it changed."""
    parameters, q = state.fit.model.parameters, job.layout.steps.shape[1]
    least = least_amplitude(job.layout, job.options, parameters, state.fit.cost)
    failing = np.empty(len(parameters), np.bool_)
    freedom, threshold = 0.0, 0.0
    for k in range(len(parameters)):
        if state.fit.verdicts[k].freedom != freedom:
            freedom = state.fit.verdicts[k].freedom
            threshold = least_strength(job.options.log_cells, q, freedom, expected_false)
        # A real tone at the rounding level is two exponentials of half that size.
        failing[k] = not (
            strength(job, state, k) > threshold
            and norm(amplitude(parameters, k)) > least * least
            and state.fit.verdicts[k].gain
            > _INDISTINCT * job.layout.size * norm(amplitude(parameters, k))
            and state.fit.verdicts[k].gain > job.layout.size * (0.5 * job.options.rounding) ** 2
        )
    return _without(state.fit, failing)


@kernel
def drop_fading(before: Model, fit: Fit) -> tuple[Model, bool]:
    """Return the model without what an unfinished fit was taking to zero, and whether it changed.

    Such a ghost shrinks no faster than the residual, so it would always look significant.
    """
    fading = np.empty(len(fit.verdicts), np.bool_)
    for k in range(len(fading)):
        start = norm(amplitude(before.parameters, k))
        fading[k] = norm(amplitude(fit.model.parameters, k)) < _FADING**2 * start
    return _without(fit, fading)


@kernel
def drop_collapsed(job: Job, state: State) -> tuple[Model, bool]:
    """Return the model without huge cancelling components, and whether it had any.

    They are how a sum of steady tones imitates one that grows, decays or drifts.
    """
    fit = state.fit
    collapsed = np.empty(len(fit.verdicts), np.bool_)
    for k in range(len(collapsed)):
        size = math.sqrt(norm(amplitude(fit.model.parameters, k)))
        variance = (fit.covariance[k, 0, 0] + fit.covariance[k, 1, 1]) * state.fit.verdicts[k].noise
        huge = size > min(_CANCELLING * fit.verdicts[k].cluster, _OVERSIZED * job.options.peak)
        doubtful = variance > len(job.samples) * (_UNDETERMINED * size) ** 2
        collapsed[k] = huge and (doubtful or state.floor.coloured)
    return _without(fit, collapsed)
