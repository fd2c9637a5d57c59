"""Clutter, which no number of components would explain, and how much of it is worth fitting."""

import numpy as np

from ..band import is_wanted
from ..compiler.jit import conductor, inline, kernel, leaf
from ..compiler.remaking import replaced
from ..layout import images, strongest_first
from ..noise.thresholds import detection_threshold
from ..records import Array, Floor, Job, State

# Clutter is fitted as clumps. It shows once this many components, and this share, overlap another.
_CLUMPED, _CLUMPED_SHARE = 12, 0.3
# A shortlist is complete in clutter once a round takes less than this share off the cost.
_PAYING = 1 / 3
# A round that leaves less than this share has fitted points.
_LEFT_BY_POINTS = 0.4
# Peaks of the floor stay in its model up to this share. More would wear the floor down.
_MOST_SPARED = 0.4
# In clutter, the fit ends with a step that saves less than this many of the noise
# variances that its components face, for each. A component that is a point has converged by then.
_LITTLE = 2.0
# Fewer components than this are quick to fit in full.
_SEVERAL = 6
# The components share at least this much of the cost as their noise: in the first round, whose
# floor has no detail across the lines, and on a spiky floor, whose typical level is below this
# share of its mean.
_MISFIT, _SPIKY = 0.01, 0.5


@inline
def is_shortlist(job: Job) -> bool:
    """Say whether the strongest few are wanted from samples that may hold clutter."""
    return job.options.may_have_clutter and job.options.wanted > 0


@conductor
def without_count(job: Job) -> Job:
    """Return a job that fits all that it finds, even if a shortlist is wanted."""
    return replaced(job, options=replaced(job.options, wanted=-1)) if is_shortlist(job) else job


@leaf
def is_cluttered(job: Job, state: State, wanted: bool) -> bool:
    """Say whether so many components overlap that they describe a spread, and not points.

    Those in the band are judged if ``wanted``, and else the others.
    """
    count, clumped, statistics = 0, 0, state.fit.statistics
    for k in range(len(statistics)):
        if is_wanted(job, state.fit.model.parameters, k) == wanted:
            count, clumped = count + 1, clumped + (statistics[k].neighbour >= 0)
    # A faint crowd of points leaves a flat floor, so on a coloured one a few clumps will do.
    is_ground = state.floor.coloured and state.expected_false > job.options.expected_false
    return clumped >= _CLUMPED and (is_ground or clumped >= _CLUMPED_SHARE * count)


@inline
def is_uneven(floor: Floor) -> bool:
    """Say whether the floor changes along any axis."""
    return floor.coloured or len(floor.colouring) > 0


@inline
def _is_spiky(floor: Floor) -> bool:
    return floor.coloured and floor.typical < _SPIKY * floor.level


@leaf
def clutter_slack(job: Job, state: State, local_noise: Array) -> float:
    """Return the cost reduction below which the fit of a shortlist may end; 0 outside clutter.

    ``local_noise`` is the noise variance at each component, or empty if the floor is flat. It is
    raised where the floor cannot be known yet.
    """
    if not is_shortlist(job) or len(local_noise) < _SEVERAL:
        return 0.0
    total, misfit = 0.0, _MISFIT * state.fit.cost
    for k in range(len(local_noise)):
        if state.spectrum.filtered:
            local_noise[k] = max(local_noise[k], misfit / len(local_noise))
        total += local_noise[k]
    return _LITTLE * (max(total, misfit) if _is_spiky(state.floor) else total)


@leaf
def stands_out(job: Job, state: State, k: int) -> bool:
    """Say whether k, with those that overlap it, is above its local floor.

    New components, after those of the state, have been tested already.
    """
    if k >= len(state.fit.statistics) or not state.is_rough:
        return True
    own, q = state.fit.statistics[k], job.layout.steps.shape[1]
    bar = detection_threshold(job.options.log_cells, q, own.freedom, state.expected_false)
    return bool(own.cluster**2 * job.layout.size > bar * own.noise * images(job.layout) ** 2)


@kernel
def shortlisted(job: Job, state: State, parameters: Array) -> Array:
    """Return the components in the band that stand out, strongest first."""
    order, count = strongest_first(parameters), 0
    for k in order:
        order[count] = k
        count += is_wanted(job, parameters, k) and stands_out(job, state, k)
    return order[:count]


@kernel
def passed_over(job: Job, state: State) -> Array:
    """Return a mask of the peaks of the floor that a shortlist has no place for; or nothing."""
    parameters = state.fit.model.parameters
    mask = np.zeros((len(parameters) if state.is_rough else 0), np.bool_)
    if len(mask):
        places = job.options.wanted - len(shortlisted(job, state, parameters))
        for k in strongest_first(parameters):
            if is_wanted(job, parameters, k) and not stands_out(job, state, k):
                mask[k], places = places <= 0, places - 1
    return mask


@leaf
def explains_most(state: State, before: State) -> bool:
    """Say whether a later round took so much off the cost that what it fitted was no clutter."""
    return not before.spectrum.filtered and state.fit.cost < _LEFT_BY_POINTS * before.fit.cost


@kernel
def is_complete(job: Job, state: State, before: State) -> bool:
    """Say whether a shortlist is full, and the round that led to ``state`` only wore at clutter."""
    if not (state.is_rough and _is_spiky(state.floor)) or before.spectrum.filtered:
        return False
    is_full = len(shortlisted(job, state, state.fit.model.parameters)) >= max(
        job.options.wanted, _CLUMPED
    )
    return is_full and state.fit.cost > (1.0 - _PAYING) * before.fit.cost


@leaf
def spare_clutter(job: Job, state: State, failing: Array, bar: float) -> None:
    """Clear ``failing`` where a shortlist can pass a component over, which costs no further fit.

    One with a neighbour may be a mere piece of that, and must go, unless its cost reduction passes
    ``bar``, the threshold at the mean floor. Among clumps, no such test means anything.
    """
    statistics, cluttered, low = state.fit.statistics, is_cluttered(job, state, True), 0
    for k in range(len(failing)):
        low += not stands_out(job, state, k)
    if low <= _MOST_SPARED * len(failing):
        for k in range(len(failing)):
            failing[k] &= (
                statistics[k].neighbour >= 0 and statistics[k].reduction <= bar and not cluttered
            )
