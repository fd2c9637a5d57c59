"""Which components earn their place."""

import math

import numpy as np

from ..compiler.jit import kernel, leaf
from ..damping import height_of
from ..detect.clutter import is_shortlist, spare_clutter
from ..detect.company import favours
from ..detect.local_floor import may_be_lobes
from ..detect.thresholds import (
    PEAKS_OF_A_CROWD,
    allowance_beside,
    channels_tested,
    least_amplitude,
    least_strength,
    threshold_of,
)
from ..layout import amplitude, amplitudes_each, is_pinned
from ..numerics.phasors import norm
from ..numerics.vectors import equal_to, joined, rows_at
from ..records import Array, Fit, Job, Model, State
from .groups import LARGEST
from .mode_pruning import is_twin, spare_decays

# Only an amplitude that the data fix no better than this share of it can have collapsed. It has if
# its power times its error, in units of its clump's rms, is above this: at that share, four times
# the clump. It also has if it is this many times the largest sample.
_UNDETERMINED, _CANCELLING, _OVERSIZED = 0.1, 6.4, 1.5
# This many components just above the threshold show that it cuts through a crowd of real ones.
_CROWD, _JUST_ABOVE = 20, 1.35
# In such a crowd each of them may bring this many times `expected_false` false ones with it.
_CROWD_TOLERANCE, _MOST_FALSE_SHARE = 96.0, 0.2


@leaf
def strength(job: Job, state: State, k: int) -> float:
    """Return component k's gain in units in which noise gains 1 on average."""
    verdict = state.fit.verdicts[k]
    return verdict.gain / (verdict.noise * amplitudes_each(job.layout) * (1 + job.layout.real))


@leaf
def crowd_allowance(job: Job, state: State, faint_peaks: int) -> float:
    """Return how many false components to allow, given those near the threshold on either side.

    A scene of many faint points would otherwise lose most of them to avoid one false one. Noise
    alone, or a scene that is well above it, keeps the allowance of the options.
    """
    options, q = job.options, job.layout.steps.shape[1]
    # Only lines that were laid out for points have a capacity. Elsewhere such peaks are clutter.
    faint_peaks *= options.capacity < math.inf
    is_plain = q == 1 or job.layout.channels > 0 or is_shortlist(job)
    if is_plain or len(state.fit.verdicts) + faint_peaks < _CROWD:
        return options.expected_false
    marginal = 0
    high = least_strength(options.log_cells, q, state.floor.freedom, options.expected_false)
    for k in range(len(state.fit.verdicts)):
        marginal += strength(job, state, k) < _JUST_ABOVE * high
    if marginal < _CROWD and faint_peaks <= PEAKS_OF_A_CROWD:
        return options.expected_false
    share = min(_CROWD_TOLERANCE * options.expected_false, _MOST_FALSE_SHARE)
    return max(options.expected_false, share * max(marginal, faint_peaks))


@kernel
def without(fit: Fit, failing: Array) -> tuple[Model, bool]:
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
    parameters = state.fit.model.parameters
    least = least_amplitude(job.layout, job.options, parameters, state.fit.cost)
    failing = np.empty(len(parameters), np.bool_)
    freedom, threshold, favour = 0.0, 0.0, favours(job, state, parameters)
    for k in range(len(parameters)):
        verdict, allowed = state.fit.verdicts[k], expected_false
        if job.layout.damped and (verdict.rival >= 0 or is_pinned(job.layout, parameters, k)):
            allowed *= allowance_beside(job, len(parameters))
        varies = job.layout.damped or (job.layout.channels > 0 and state.floor.coloured)
        if verdict.freedom != freedom or varies:
            freedom, channels = verdict.freedom, channels_tested(job, state, parameters, k)
            threshold = threshold_of(job, freedom, allowed, channels)
        bar = threshold - (favour[k] if len(favour) else 0.0)
        if may_be_lobes(job.layout, state.floor, verdict.noise):
            # It then need only clear the band's floor, and the audit doubts it.
            lower = threshold_of(job, state.floor.freedom, allowed, 1.0)
            bar = lower * max(state.floor.typical, state.floor.level) / verdict.noise
        # A real tone at the rounding level is two exponentials of half that size.
        failing[k] = not (
            strength(job, state, k) > bar
            and height_of(job.layout, parameters, k) > least
            and state.fit.verdicts[k].gain > job.layout.size * (0.5 * job.options.rounding) ** 2
        )
        failing[k] |= job.layout.damped and is_twin(job, state.fit, k)
    if job.layout.damped:
        spare_decays(job, parameters, failing)
    if state.is_rough:
        spare_clutter(job, state, failing, threshold * state.floor.level * (1 + job.layout.real))
    return without(state.fit, failing)


@leaf
def has_collapsed(job: Job, state: State, k: int) -> bool:
    """Say whether component k is huge and cancels others, by an amount that the data do not fix.

    That is how a sum of steady tones imitates one that grows, decays or drifts.
    """
    covariance, verdict = state.fit.covariance[k], state.fit.verdicts[k]
    size = math.sqrt(norm(amplitude(state.fit.model.parameters, k)))
    variance = verdict.noise / (len(job.samples) * job.layout.weight)
    error = math.sqrt((covariance[0, 0] + covariance[1, 1]) * variance)
    # Over a coloured floor, the misfit that such a pair leaves makes its errors meaningless.
    error = max(error, _UNDETERMINED * size * state.floor.coloured)
    # Modes that cancel draw a line of another shape, and are merged in the end.
    cancels = verdict.rival >= 0 and size > verdict.cluster and not job.layout.damped
    cancels &= size * size * error > _CANCELLING * verdict.cluster**3
    is_huge = size > _OVERSIZED * job.options.peak and not job.layout.damped
    return error >= _UNDETERMINED * size and (cancels or is_huge)


@kernel
def drop_collapsed(job: Job, state: State) -> tuple[Model, bool]:
    """Return the model without the components that have collapsed, and whether it had any."""
    collapsed = np.empty(len(state.fit.verdicts), np.bool_)
    for k in range(len(collapsed)):
        collapsed[k] = has_collapsed(job, state, k)
    return without(state.fit, collapsed)
