"""Stage 4: maximum likelihood for all parameters on all samples."""

import math

import numpy as np

from .assessment import covariances, rivalries
from .baseline import polynomial_basis
from .groups import find_groups
from .information import information
from .jit import conductor, leaf
from .newton import newton_step
from .pool import Pool
from .records import Array, Fit, Job, Model
from .residual import subtract
from .valleys import take_step

# A step of more than this many resolution cells leaves the range of the linear model.
_LONGEST_STEP = 0.4
# A group has settled if its next step would gain less than this many noise variances. That step is
# still taken, but not checked.
_NEGLIGIBLE_GAIN = 0.2
# Close components lie in a long flat valley, where a small gain can still be a long way. With a
# move of more than this many cells, the gain must be this much smaller.
_NEGLIGIBLE_MOVE, _FLAT_VALLEY = 0.01, 0.05
# Groups that all move at once can overshoot together. If even this share of their step does not
# lower the cost, rounding error has been reached.
_LEAST_RELAXATION = 0.01
_MOST_RETREATS = 5
# A step that leaves less than this share of the cost does not count against the limit.
_RAPID = 0.7
# A weak prior keeps amplitudes below about this many times the largest sample, unless the data
# insist. It tames cancelling pairs, and biases a lone component far less than the noise does.
_PRIOR_WIDTH = 2.0


@leaf
def _energy(parameters: Array) -> float:
    total = 0.0
    for k in range(len(parameters)):
        total += parameters[k, 0] * parameters[k, 0] + parameters[k, 1] * parameters[k, 1]
    return total


@leaf
def _widen(radii: Array, least: float) -> None:
    for k in range(len(radii)):
        radii[k] = min(max(2.0 * radii[k], least), _LONGEST_STEP)


@leaf
def _outlook(
    promises: Array, moves: Array, noise: float, rounding: float
) -> tuple[int, float, float]:
    """Return how many groups have not settled, the largest promise and the longest move."""
    unsettled, largest, longest = 0, 0.0, 0.0
    for g in range(len(promises)):
        negligible = (
            _NEGLIGIBLE_GAIN * noise * (_FLAT_VALLEY if moves[g] > _NEGLIGIBLE_MOVE else 1.0)
        )
        unsettled += promises[g] > negligible + rounding
        largest, longest = max(largest, promises[g]), max(longest, moves[g])
    # Among hundreds of groups a few always creep on, by less than the noise can tell.
    if largest < 5.0 * _NEGLIGIBLE_GAIN * noise and unsettled <= len(promises) // 100:
        unsettled = 0
    return unsettled, largest, longest


@conductor
def refine(job: Job, model: Model, quietest: float, most_steps: int, pool: Pool | None) -> Fit:
    """Fit ``model`` to the samples, and leave the residual in the job.

    ``quietest`` is the least noise variance that any component is known to face.
    """
    layout, parameters = job.layout, model.parameters
    count = len(parameters)
    basis, _ = polynomial_basis(layout, model.terms)
    cost, gradient, baseline = subtract(job, parameters, basis, pool)
    groups = find_groups(layout, parameters)
    blocks, overlaps = information(layout, parameters, groups, basis)
    radii, relaxation, travelled, ridge = np.zeros(count), 1.0, 0.0, 0.0
    _widen(radii, _LONGEST_STEP)
    rounding = 0.01 * job.options.rounding**2 * layout.size
    converged, current = count == 0, True
    steps_left = most_steps if count else 0
    while steps_left:
        steps_left -= 1
        noise = min(cost / layout.size, quietest)
        ridge = noise / (_PRIOR_WIDTH * job.options.peak) ** 2
        for _ in range(_MOST_RETREATS):
            proposal = newton_step(layout, parameters, gradient, groups, blocks, ridge, radii)
            trial, faithful = take_step(
                layout, parameters, proposal, groups, overlaps, basis, relaxation, radii
            )
            if faithful:
                break
        unsettled, largest, longest = _outlook(proposal[1], proposal[2], noise, rounding)
        if not unsettled or relaxation < _LEAST_RELAXATION:
            converged = True
            if longest < _NEGLIGIBLE_MOVE and largest < _NEGLIGIBLE_GAIN * noise:
                parameters = trial
            break

        new_cost, new_gradient, new_baseline = subtract(job, trial, basis, pool)
        current = new_cost + ridge * _energy(trial) < cost + ridge * _energy(parameters)
        if not current:
            relaxation *= 0.4
            continue
        # Without noise, the cost has many decades to fall.
        steps_left += new_cost < _RAPID * cost
        parameters, cost, gradient, baseline = trial, new_cost, new_gradient, new_baseline
        relaxation, travelled = min(1.5 * relaxation, 1.0), travelled + longest
        _widen(radii, 0.0)
        if travelled > 2.0 * _LONGEST_STEP and len(groups.bounds) > 2:
            groups, travelled = find_groups(layout, parameters), 0.0
        blocks, overlaps = information(layout, parameters, groups, basis)

    if not current:
        cost, _, baseline = subtract(job, parameters, basis, pool)
    covariance, gain = covariances(layout, parameters, groups, blocks, ridge)
    rival, overlap, cluster = rivalries(parameters, groups, overlaps, gain)
    refined = Model(parameters, model.terms)
    return Fit(
        refined,
        cost,
        converged and math.isfinite(cost),
        baseline,
        covariance,
        gain,
        rival,
        overlap,
        cluster,
    )
