"""Stage 4: maximum likelihood for all parameters on all samples."""

import math

import numpy as np

from .assessment import covariances, rivalries
from .baseline import polynomial_basis
from .groups import find_groups
from .information import information
from .jit import conductor, leaf
from .newton import MEMORY, newton_step, remember
from .pool import Pool
from .records import Array, Fit, Job, Model
from .residual import subtract

# A step of more than this many resolution cells leaves the range of the linear model.
_LONGEST_STEP = 0.4
# Converged: the next step would gain less than this many noise variances for any one component,
# and a tenth of that on average. It is still taken, but not checked.
_NEGLIGIBLE_GAIN = 0.2
# Close components lie in a long flat valley, where a small gain is still a long way.
_NEGLIGIBLE_MOVE = 0.01
# A weak prior keeps amplitudes below about this many times the largest sample, unless the data
# insist. It tames cancelling pairs, and biases a lone component far less than the noise does.
_PRIOR_WIDTH = 2.0


@leaf
def _energy(parameters: Array) -> float:
    total = 0.0
    for k in range(len(parameters)):
        total += parameters[k, 0] * parameters[k, 0] + parameters[k, 1] * parameters[k, 1]
    return total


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
    history, stored = np.empty((MEMORY, 2, parameters.size)), 0
    radius, travelled, ridge = _LONGEST_STEP, 0.0, 0.0
    rounding = 0.01 * job.options.rounding**2 * layout.size
    converged, current = count == 0, True
    for _ in range(most_steps if count else 0):
        noise = min(cost / layout.size, quietest)
        ridge = noise / (_PRIOR_WIDTH * job.options.peak) ** 2
        trial, promise, largest, longest = newton_step(
            layout, parameters, gradient, groups, blocks, ridge, radius, history, stored
        )
        negligible = _NEGLIGIBLE_GAIN * noise
        settled = largest < negligible and abs(promise) < 0.1 * negligible * max(count, 10)
        if settled and longest < _NEGLIGIBLE_MOVE and radius > _NEGLIGIBLE_MOVE:
            parameters, converged = trial, True
            break
        if largest < 0.01 * negligible + rounding or radius < 1e-14:
            converged = True
            break

        before = cost + ridge * _energy(parameters)
        new_cost, new_gradient, new_baseline = subtract(job, trial, basis, pool)
        if not new_cost + ridge * _energy(trial) < before - 0.25 * promise:
            # In a curved valley the positions are often right and only the amplitudes wrong.
            trial_blocks, _ = information(layout, trial, groups, basis)
            trial, _, _, _ = newton_step(
                layout, trial, new_gradient, groups, trial_blocks, ridge, 0.0, history, 0
            )
            new_cost, new_gradient, new_baseline = subtract(job, trial, basis, pool)
        if len(groups.bounds) > 2:
            stored = remember(history, stored, parameters, trial, gradient, new_gradient)
        current = new_cost + ridge * _energy(trial) < before
        if not current:
            radius = 0.25 * min(radius, longest)
            continue
        parameters, cost, gradient, baseline = trial, new_cost, new_gradient, new_baseline
        radius, travelled = min(2.0 * radius, _LONGEST_STEP), travelled + longest
        if travelled > _LONGEST_STEP and len(groups.bounds) > 2:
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
