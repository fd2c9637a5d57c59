"""Stage 4: maximum likelihood for all parameters on all samples."""

import math

import numpy as np

from ..compiler.jit import conductor, leaf
from ..compiler.pool import Pool, for_each
from ..detect.thresholds import ROUNDING_GAIN
from ..numerics.vectors import joined
from ..records import VERDICT, Array, Fit, Groups, Job, Layout, Model, Slope, Step
from ..subtract.residual import downhill, subtract
from .assessment import covariances, rivalries
from .baseline import polynomial_basis
from .groups import find_groups
from .stepping import empty_step, step_chunks, step_groups
from .valleys import RETREAT, is_curved

# A step of more than this many resolution cells leaves the range of the linear model.
_LONGEST_STEP = 0.4
# A group has settled if its next step would gain less than this many noise variances. That step is
# still taken, but not checked.
_NEGLIGIBLE_GAIN = 0.2
# Close components lie in a long flat valley, where a small gain can still be a long way. With a
# move of more than this many cells, the gain must be this much smaller.
_NEGLIGIBLE_MOVE, _FLAT_VALLEY = 0.01, 0.05
# Among hundreds of groups a few always creep on, by less than one noise variance.
_ONE_CREEPS_IN = 100
# Groups that all move at once can overshoot together. If even this share of their step does not
# lower the cost, rounding error has been reached.
_LEAST_RELAXATION = 0.01
# A step that keeps less than this share of its promise has overshot.
_SHORTFALL = 0.5
# After a retreat the share grows by this factor; less for one group, which nothing else holds back.
_RECOVERY, _RECOVERY_ALONE = 2.0, 1.5
# A step of m cells leaves the next at most about this times m squared of its own gain, if m is
# below the second number.
_BENDING, _SHORT_MOVE = 5.0, 0.03
# Once components may have moved this many cells, they have other neighbours.
_REGROUP = 0.8
# A step that leaves less than this share of the cost counts only this much against the limit.
_RAPID, _RAPID_CHARGE = 0.97, 1 / 32
# A weak prior keeps amplitudes below about this many times the largest sample, unless the data
# insist. It tames cancelling pairs, and biases a lone component far less than the noise does.
_PRIOR_WIDTH = 1.3


@leaf
def _energy(parameters: Array) -> float:
    total = 0.0
    for k in range(len(parameters)):
        total += parameters[k, 0] * parameters[k, 0] + parameters[k, 1] * parameters[k, 1]
    return total


@leaf
def _widen(radii: Array) -> None:
    for k in range(len(radii)):
        radii[k] = min(2.0 * radii[k], _LONGEST_STEP)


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
    if largest < noise and unsettled * _ONE_CREEPS_IN <= len(promises):
        unsettled = 0
    return unsettled, largest, longest


@leaf
def _next_relaxation(promises: Array, relaxation: float, fall: float) -> float:
    """Return the share of the next step to take, after one that lowered the cost by ``fall``.

    Groups that pull the same way overshoot together, and would swing for ever. The share that
    would have been best for the last step stops that swing (Barzilai and Borwein's rule).
    """
    promised, best = 0.0, 1.0
    for promise in promises:
        promised += promise
    if len(promises) > 1 and fall < _SHORTFALL * relaxation * (2.0 - relaxation) * promised:
        best = relaxation / (2.0 - fall / (relaxation * promised))
    return min(relaxation * (_RECOVERY if len(promises) > 1 else _RECOVERY_ALONE), best)


@leaf
def _was_last(layout: Layout, groups: Groups, step: Step, terms: int, noise: float) -> bool:
    """Say whether a step was so short and straight that the next need not be worked out."""
    move = step.moves[0]
    return (
        len(step.moves) == 1
        and move < _SHORT_MOVE
        and _BENDING * move * move * step.promises[0] < _NEGLIGIBLE_GAIN * _FLAT_VALLEY * noise
        and not is_curved(layout, step.trial, groups.members, step.overlaps, terms)
    )


@conductor
def refine(job: Job, model: Model, quietest: float, most_steps: int, pool: Pool | None) -> Fit:
    """Fit ``model`` to the samples, and leave the residual in the job.

    ``quietest`` is the least noise variance that any component is known to face.
    """
    layout, parameters = job.layout, model.parameters
    basis, _ = polynomial_basis(layout, model.terms)
    cost, baseline = subtract(job, parameters, basis, pool)
    if not len(parameters):
        return Fit(model, cost, True, baseline, np.empty((0, 1, 1)), np.empty(0, VERDICT))
    groups, gradient = find_groups(layout, parameters), downhill(job, parameters, pool)
    step = empty_step(parameters, groups, _LONGEST_STEP)
    relaxation, travelled, steps_left, current = 1.0, 0.0, float(most_steps), True
    rounding = ROUNDING_GAIN * job.options.rounding**2 * layout.size
    while True:
        noise = min(cost / layout.size, quietest)
        ridge = noise / (_PRIOR_WIDTH * job.options.peak) ** 2, 0.5 * noise / job.options.leash**2
        slope = Slope(parameters, gradient, groups, basis, ridge, relaxation)
        for_each(pool, step_groups, step_chunks(layout, groups, basis), (layout, slope, step))
        unsettled, largest, longest = _outlook(step.promises, step.moves, noise, rounding)
        converged = not unsettled or relaxation < _LEAST_RELAXATION
        if converged and longest < _NEGLIGIBLE_MOVE and largest < _NEGLIGIBLE_GAIN * noise:
            parameters = step.trial
        if converged or steps_left <= 0.0:
            break

        new_cost, new_baseline = subtract(job, step.trial, basis, pool)
        # Without noise, the cost has many decades to fall.
        steps_left -= _RAPID_CHARGE if new_cost < _RAPID * cost else 1.0
        fall = cost - new_cost + ridge[0] * (_energy(parameters) - _energy(step.trial))
        current = fall > 0.0
        if not current:
            relaxation *= RETREAT
            continue
        cost, baseline = new_cost, new_baseline
        if relaxation == 1.0 and _was_last(
            layout, groups, step, len(basis), min(cost / layout.size, quietest)
        ):
            parameters, converged = step.trial, True
            break
        parameters = joined(step.trial, step.trial[:0])
        gradient = downhill(job, parameters, pool)
        relaxation = _next_relaxation(step.promises, relaxation, fall)
        travelled += longest
        _widen(step.radii)
        if travelled > _REGROUP and len(groups.bounds) > 2:
            groups, travelled = find_groups(layout, parameters), 0.0
            step = empty_step(parameters, groups, _LONGEST_STEP)

    if not current:
        cost, baseline = subtract(job, parameters, basis, pool)
    slope = Slope(parameters, gradient, groups, basis, ridge, relaxation)
    covariance, verdicts = covariances(layout, slope, step.blocks)
    rivalries(parameters, groups, step.overlaps, verdicts)
    converged = converged and math.isfinite(cost)
    refined = Model(parameters, model.terms, model.period)
    return Fit(refined, cost, converged, baseline, covariance, verdicts)
