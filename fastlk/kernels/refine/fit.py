"""Stage 4: maximum likelihood for all parameters on all samples."""

import math

import numpy as np

from ..compiler.jit import conductor, leaf
from ..compiler.pool import Pool, for_each
from ..compiler.remaking import replaced
from ..detect.thresholds import ROUNDING_GAIN
from ..laying_out import one_channel
from ..layout import amplitude
from ..numerics.phasors import norm
from ..numerics.vectors import joined
from ..records import VERDICT, Array, Fit, Job, Layout, Model, Slope, Step
from ..subtract.baseline import polynomial_basis
from ..subtract.channels import downhill_in_channels
from ..subtract.residual import downhill, subtract
from .acceleration import REMEMBERED, extrapolate, rein_in
from .assessment import covariances, rivalries
from .centring import centred
from .channels import credit_cancelling
from .gains import absorbed_by_gains
from .groups import find_groups
from .stepping import empty_step, step_chunks, step_groups
from .valleys import RETREAT, is_curved

# A step of more than this many resolution cells leaves the range of the linear model.
_LONGEST_STEP = 0.4
# In clutter, steps are this short, or neighbours would soon collapse into one another.
_STEP_IN_CLUTTER = 0.1
_MOST_CENTRINGS = 8
# A group has settled if its next step would gain less than this many noise variances. That step is
# still taken, but not checked.
_NEGLIGIBLE_GAIN = 0.2
# Close components lie in a long flat valley, where a small gain can still be a long way. With a
# move of more than this many cells, the gain must be this much smaller.
_NEGLIGIBLE_MOVE, _FLAT_VALLEY = 0.01, 0.05
# A fit has also settled once less than this many variances remain for each component, which its
# errors dwarf, unless one group holds this many: no such misfit can pass for a component.
_GAIN_EACH, _HARMLESS = 0.02, 2.0
# A promise may not be kept. So many steps show that too little remains if they gain less than this
# share of the cost, and no more than is harmless for each component.
_STEPS_JUDGED, _STALLED = 8, 1e-3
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
# A weak prior keeps amplitudes below about this many times the largest sample, unless the data
# insist. It tames cancelling pairs, and biases a lone component far less than the noise does.
_PRIOR_WIDTH = 1.3


@leaf
def _face(job: Job, model: Model, faced: Array, slack: float, cost: float, out: Array) -> None:
    """Write each component's noise and its prior to the rows of ``out``.

    The noise is the residual's mean, unless it is known to be less. In clutter, which has slack,
    an amplitude's prior is only as wide as its start: clumps would else grow into cancelling pairs.
    Amplitudes in each channel have no prior, and noise counts as less where those stand for more.
    """
    mean = cost / job.layout.size
    for k in range(out.shape[1]):
        out[0, k] = min(faced[k], mean) if len(faced) else mean
        out[1, k] = out[0, k] / (_PRIOR_WIDTH * job.options.peak) ** 2
        if job.layout.channels:
            out[0, k], out[1, k] = out[0, k] / job.layout.weight, 0.0
        if slack:
            out[1, k] = faced[k] / (norm(amplitude(model.parameters, k)) + mean / job.layout.size)


@leaf
def _prior_cost(slope: Slope, parameters: Array) -> float:
    total = 0.0
    for k in range(len(parameters)):
        total += slope.priors[k] * norm(amplitude(parameters, k))
    return total


@leaf
def _widen(radii: Array, reach: float) -> None:
    for k in range(len(radii)):
        radii[k] = min(2.0 * radii[k], reach)


@leaf
def _outlook(slope: Slope, step: Step, extra: float, rounding: float) -> tuple[bool, float, float]:
    """Say whether the gain that remains is negligible; return the largest promise and move too.

    Gains are in noise variances. The groups gain ``extra`` of the cost by moving together.
    """
    groups, each, remaining, promised, largest, longest = slope.groups, True, 0.0, 0.0, 0.0, 0.0
    for g in range(len(step.moves)):
        noise, move = math.inf, step.moves[g]
        for k in groups.members[groups.bounds[g] : groups.bounds[g + 1]]:
            noise = min(noise, slope.noises[k])
        gain = max(step.promises[g] - rounding, 0.0) / (noise + 1e-300)
        each &= gain <= _NEGLIGIBLE_GAIN * (_FLAT_VALLEY if move > _NEGLIGIBLE_MOVE else 1.0)
        remaining, promised = remaining + gain, promised + step.promises[g]
        largest, longest = max(largest, gain), max(longest, move)
    together = remaining * extra / (promised + 1e-300)
    overall = remaining + together <= _GAIN_EACH * len(slope.noises) and largest <= _HARMLESS
    settled = (each and together <= _NEGLIGIBLE_GAIN) or (overall and len(step.moves) > 1)
    return settled, largest, longest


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
def _was_last(layout: Layout, slope: Slope, step: Step) -> bool:
    """Say whether a step was so short and straight that the next need not be worked out."""
    move, noise = step.moves[0], math.inf
    for own in slope.noises:
        noise = min(noise, own)
    return (
        len(step.moves) == 1
        and move < _SHORT_MOVE
        and _BENDING * move * move * step.promises[0] < _NEGLIGIBLE_GAIN * _FLAT_VALLEY * noise
        and not is_curved(layout, step.trial, slope.groups.members, step.overlaps, len(slope.basis))
    )


@leaf
def _lone_ones_arrived(slope: Slope, step: Step, faced: Array) -> bool:
    """Say whether a step has left each component that overlaps no other within its errors."""
    groups, arrived = slope.groups, True
    for g in range(len(step.moves)):
        if groups.bounds[g + 1] == groups.bounds[g] + 1:
            left = _BENDING * step.moves[g] ** 2 * step.promises[g]
            arrived &= left < _HARMLESS * faced[groups.members[groups.bounds[g]]]
    return arrived


@conductor
def refine(job: Job, model: Model, faced: Array, slack: float, pool: Pool | None) -> Fit:
    """Fit ``model`` to the samples until no gain remains, and leave the residual in the job.

    ``faced`` is the noise variance that each component last faced, or empty if the floor is flat.
    A step that gains less than ``slack`` is the last.
    """
    if len(job.layout.gains) and len(model.parameters):
        return _descend_centred(job, model, faced, slack, pool)
    return _descend(job, model, faced, slack, pool)


@conductor
def _descend_centred(job: Job, model: Model, faced: Array, slack: float, pool: Pool | None) -> Fit:
    """The steps hold the gains' centre still, so it is moved between two descents."""
    cost = subtract(job, model.parameters, job.layout.steps[:0], pool)[0]
    parameters, turns = centred(job, model.parameters, cost, pool)[0], 0
    while True:
        fit = _descend(job, Model(parameters, 0, 0), faced, slack, pool)
        (parameters, is_far), turns = centred(job, fit.model.parameters, fit.cost, pool), turns + 1
        if not is_far or turns == _MOST_CENTRINGS:
            return fit


@conductor
def _downhill(job: Job, parameters: Array, linear: Array, pool: Pool | None) -> Array:
    if job.layout.channels:
        return downhill_in_channels(job, parameters, linear, pool)
    return downhill(job, parameters, pool)


@conductor
def _descend(job: Job, model: Model, faced: Array, slack: float, pool: Pool | None) -> Fit:
    layout, parameters = job.layout, model.parameters
    lines = one_channel(layout, 0) if layout.channels else layout
    basis, _ = polynomial_basis(lines, model.terms)
    cost, linear = subtract(job, parameters, basis, pool)
    if not len(parameters):
        return Fit(model, cost, linear, np.empty((0, 1, 1)), np.empty(0, VERDICT))
    gradient = _downhill(job, parameters, linear, pool)
    reach = _STEP_IN_CLUTTER if slack else _LONGEST_STEP
    groups = find_groups(lines, parameters)
    absorbed = absorbed_by_gains(job, parameters, cost, pool)
    step, several = empty_step(parameters, groups, reach), len(groups.bounds) > 2
    history = np.empty((REMEMBERED * several, 3, parameters.size))
    relaxation, travelled, current, held, steps, gained = 1.0, 0.0, True, 0, 0, 0.0
    rounding = ROUNDING_GAIN * job.options.rounding**2 * layout.size
    facing, leash, extra = np.empty((2, len(parameters))), 0.5 / job.options.leash**2, 0.0
    noises, priors = facing[0], facing[1]
    _face(job, model, faced, slack, cost, facing)
    while True:
        slope = Slope(
            parameters,
            model.parameters,
            gradient,
            groups,
            basis,
            linear,
            absorbed,
            noises,
            priors,
            leash,
            relaxation,
        )
        for_each(pool, step_groups, step_chunks(layout, groups, basis), (layout, slope, step))
        if several:
            held, extra = extrapolate(history, held, slope, step)
        settled, largest, longest = _outlook(slope, step, extra * several, rounding)
        # Steps that gain only rounding error can be extrapolated to anywhere.
        is_sound = largest > 0.0 or not several
        if settled and is_sound and longest < _NEGLIGIBLE_MOVE and largest < _NEGLIGIBLE_GAIN:
            parameters = step.trial
        if steps == _STEPS_JUDGED:
            little = min(_HARMLESS * len(parameters) / layout.size, _STALLED) * cost + rounding
            settled, steps, gained = settled or not gained > little, 0, 0.0
        if settled or relaxation < _LEAST_RELAXATION:
            break

        new_cost, new_linear = subtract(job, step.trial, basis, pool)
        fall = cost - new_cost + _prior_cost(slope, parameters) - _prior_cost(slope, step.trial)
        current, steps = fall > 0.0, steps + 1
        if current:
            cost, linear, gained = new_cost, new_linear, gained + fall
            _face(job, model, faced, slack, cost, facing)
            is_last = relaxation == 1.0 and _was_last(layout, slope, step)
            if is_last or (fall < slack and _lone_ones_arrived(slope, step, faced)):
                parameters = step.trial
                break
            _widen(step.radii, reach)
        new_gradient = gradient
        if current or several:
            new_gradient = _downhill(job, step.trial, new_linear, pool)
        if several:
            rein_in(slope, step, new_gradient)
        if not current:
            relaxation, held = relaxation * (1.0 if held > 1 else RETREAT), 0
            continue
        parameters, gradient = joined(step.trial, step.trial[:0]), new_gradient
        if len(layout.gains):
            absorbed = absorbed_by_gains(job, parameters, cost, pool)
        relaxation = _next_relaxation(step.promises, relaxation, fall)
        travelled += longest
        if travelled > _REGROUP and several:
            groups, travelled = find_groups(lines, parameters), 0.0
            step, several = empty_step(parameters, groups, reach), len(groups.bounds) > 2

    if not current:
        cost, linear = subtract(job, parameters, basis, pool)
    slope = replaced(slope, parameters=parameters, start=parameters, linear=linear)
    covariance, verdicts = covariances(layout, slope, step.blocks)
    rivalries(parameters, groups, step.overlaps, verdicts)
    if layout.channels:
        credit_cancelling(layout, slope, step.blocks, verdicts)
    return Fit(Model(parameters, model.terms, model.period), cost, linear, covariance, verdicts)
