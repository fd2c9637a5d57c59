"""Add components past the last that is significant, and keep the best model on the way."""

import math
from typing import Any

from ..compiler.jit import conductor, leaf, shared_conductor
from ..compiler.pool import Pool
from ..compiler.remaking import replaced
from ..effort import must_stop
from ..fit.residual import match_amplitudes
from ..form import overlaps_by_nature
from ..layout import images, size_of
from ..noise.autoregression import whiten
from ..noise.floor import measure_floor
from ..records import HIGHEST, NOISE_WHITE, SIGNIFICANT, Form, Job, Model, State
from ..spectrum.mesh import take_spectrum
from .clutter import is_uneven
from .fitting import refit, with_steps
from .fringes import Fringe, on_best_fringes
from .growing import MOST_ROUNDS
from .hiding import may_hide
from .proposal import most_components, propose
from .pruning import drop_collapsed
from .score import Scored, is_better, restored, scored, tried, with_residual
from .sparse import sparse_clump
from .thinning import larger_than, pruned

# Steps past the last improvement: while the residual may hide more, and in any case.
_FAR, _NEAR = 10, 2
# And components past it, if their amplitudes are solved for together, at the cube of their count.
_MOST_SOLVED_AHEAD = 24
# Steps of each fit on the way. One that needs more is in a valley that the next component will end.
_STEPS = 40
# Among an array's many peaks, a step that leaves less than this share has brought in spare ones.
# At a half, the benchmark of five close paths loses some of them.
_PLUNGED = 0.1
# In samples that may hold clutter, the path is taken only if so many peaks hold this share of the
# residual. Those of a measured radar frame hold about half.
_SOME, _MOST_OF_IT = 24, 0.7
# In so few samples it costs little, and components overlap too much for their peaks to tell.
_SMALL = 256
# In coloured noise the path takes the peaks that noise gives so often a record, and goes so many
# steps past the last improvement.
_FAINT, _PATIENCE = 0.3, 4
# Noise that whitening lowers by more than this factor leaks into a fit that weighs samples alike.
_STEEPEST = 100.0


@shared_conductor
def _with_peaks(
    registration: Any, form: Form, job: Job, state: State, more: int, pool: Pool | None
) -> Model:
    """Add the significant peaks; or, if there are none, ``more`` of the highest."""
    count, most, aim = len(state.fit.statistics), most_components(job), SIGNIFICANT
    while True:
        model = propose(registration, form, job, state, aim, most, pool).model
        if len(model.parameters) > count:
            return model
        if aim == HIGHEST or not more:
            return state.fit.model
        aim, most = HIGHEST, min(most, count + more)


@leaf
def _adds_enough(job: Job, state: State, model: Model) -> bool:
    """Say whether the components that a model adds hold most of the residual."""
    count, power = len(state.fit.statistics), 0.0
    for k in range(count, len(model.parameters)):
        power += size_of(model.parameters, k) ** 2
    return bool(power * job.layout.size > _MOST_OF_IT * state.fit.cost * images(job.layout))


@shared_conductor
def _with_plain_peaks(
    registration: Any, form: Form, job: Job, state: State, more: int, pool: Pool | None
) -> Model:
    """Do what `_with_peaks` does for an array or a fan, as if its floor were flat."""
    most = min(len(state.fit.statistics) + _SOME, job.options.most)
    own = replaced(job, options=replaced(job.options, may_have_clutter=False, most=most))
    floor = replaced(state.floor, coloured=False, colouring=state.floor.colouring[:0])
    return _with_peaks(
        registration, form, own, replaced(state, floor=floor, is_rough=False), more, pool
    )


@conductor
def is_a_few_peaks(
    registration: Any, form: Form, job: Job, state: State, pool: Pool | None
) -> bool:
    """Say whether the residual may be a few components, and not clutter."""
    if job.layout.size <= _SMALL:
        return True
    return _adds_enough(job, state, _with_plain_peaks(registration, form, job, state, _SOME, pool))


@conductor
def _with_whitened_peaks(
    registration: Any, form: Form, job: Job, state: State, more: int, pool: Pool | None
) -> Model:
    """Add up to ``more`` peaks that stand out, if only a little, once the residual is whitened."""
    count, parameters = len(state.fit.statistics), state.fit.model.parameters
    innovations, energy, gain = whiten(form.sampling, job.layout, parameters, job.residual)
    if gain * images(job.layout) > math.log(_STEEPEST) * job.layout.size * job.layout.weight:
        return state.fit.model
    own, fit = with_residual(job, innovations), replaced(state.fit, cost=energy)
    options = replaced(job.options, expected_false=_FAINT, noise=NOISE_WHITE)
    own = replaced(own, options=replaced(options, most=min(options.most, count + more)))
    spectrum = take_spectrum(form.sampling, own, energy, False, pool)
    whitened = State(fit, spectrum, measure_floor(form, own, spectrum, fit), _FAINT, False)
    model = _with_peaks(registration, form, own, whitened, 0, pool)
    if len(model.parameters) > count:
        match_amplitudes(form.amplitudes, form, job, model.parameters[count:], pool)
    return model


@conductor
def with_faint_peaks(
    registration: Any, form: Form, job: Job, start: Scored, pool: Pool | None
) -> Scored:
    """Return the best model on a path that takes the noise for coloured."""
    best, state, idle, first = start, start.state, 0, len(start.state.fit.statistics)
    for _ in range(MOST_ROUNDS):
        more = 1 + (len(best.state.fit.statistics) - first) // 2
        model = _with_whitened_peaks(registration, form, job, state, more, pool)
        if len(model.parameters) == len(state.fit.statistics):
            break
        trial = tried(form, with_steps(job, _STEPS), model, state, pool)
        state, idle = trial.state, idle + 1
        if is_better(trial, best):
            best, idle = trial, 0
        if idle == _PATIENCE or must_stop(job):
            break
    if best.score == start.score:
        return start
    finished = tried(form, job, best.state.fit.model, best.state, pool)
    return pruned(registration, form, job, finished, first, pool)


@conductor
def _uncollapsed(form: Form, job: Job, trial: Scored, pool: Pool | None) -> Scored:
    while True:
        model, has_collapsed = drop_collapsed(form.atom, job, trial.state)
        if not has_collapsed or must_stop(job):
            return trial
        trial = tried(form, job, model, trial.state, pool)


@shared_conductor
def look_ahead(
    registration: Any, form: Form, job: Job, fringe: Fringe, start: Scored, pool: Pool | None
) -> Scored:
    """Return the best model on a path that takes the noise for white."""
    best, last, idle, brief = start, start, 0, with_steps(job, _STEPS)
    first, is_hiding = len(start.state.fit.statistics), True
    is_cubic = job.layout.channel_count > 1 or overlaps_by_nature(form.atom)
    farthest = _MOST_SOLVED_AHEAD if is_cubic else job.options.room
    for _ in range(MOST_ROUNDS):
        # The steps lengthen, so that a comb of many tones takes few fits.
        state, count = last.state, len(last.state.fit.statistics)
        more = max(2 * (count - first) // 3, 1) if is_hiding else 0
        if job.options.may_have_clutter and is_uneven(state.floor):
            is_late = idle >= _NEAR or count > first + _SOME
            if is_late and not is_a_few_peaks(registration, form, job, state, pool):
                break
            model = _with_plain_peaks(registration, form, job, state, more, pool)
        elif count == first and state.floor.coloured and overlaps_by_nature(form.atom):
            # What clears the floor of a wide mode is only its tail, and has just been refused.
            most = min(most_components(job), count + 1)
            model = propose(registration, form, job, state, HIGHEST, most, pool).model
        else:
            model = _with_peaks(registration, form, job, state, more, pool)
        if len(model.parameters) == count:
            break
        state = refit(form, brief, model, state, pool)
        if job.options.may_have_clutter:
            # A rough fit keeps peaks of the floor, which a full one takes to zero.
            model = larger_than(state.fit.model, math.sqrt(state.floor.level / job.layout.size))
            if len(model.parameters) < len(state.fit.statistics):
                state = refit(form, brief, model, state, pool)
        if fringe.height and is_hiding and (idle < _NEAR or best.score == start.score):
            state = on_best_fringes(form, brief, fringe, state, count, pool)
        trial = scored(form, job, state, pool)
        if job.options.may_have_clutter and state.fit.cost < _PLUNGED * last.state.fit.cost:
            # They make a fit creep, and the next step would only describe what it has left undone.
            thinned = pruned(registration, form, brief, trial, job.options.room, pool)
            # Those still to be found make ridges, on which true ones fail their tests.
            trial = restored(form, brief, trial if is_better(trial, thinned) else thinned, pool)
        is_falling, last, idle = is_better(trial, last), trial, idle + 1
        # In many channels, colour would gain by the holes that a row of components leaves.
        if is_better(trial, best) and not (job.layout.channel_count > 1 and state.floor.coloured):
            trial = _uncollapsed(form, brief, trial, pool)
            if is_better(trial, best):
                best, last, idle = trial, trial, 0
            last = restored(form, brief, last, pool)
        ahead = len(last.state.fit.statistics) - len(best.state.fit.statistics)
        is_far = (idle >= _FAR and not is_falling) or (idle > 1 and ahead >= farthest)
        if is_far or must_stop(job):
            break
        # Across a gap, peaks say little about the energy of components.
        is_hiding = (
            idle < _NEAR
            or is_falling
            or (fringe.height > 0.0 and last.state.floor.coloured and best.score == start.score)
        )
        is_hiding = is_hiding or may_hide(form.sampling, form.atom, job, last.state, True)
    # The last step may have found all, beside more than it needed.
    if idle and not (last.state.floor.coloured or must_stop(job)):
        if fringe.has_gap and best.score == start.score and not overlaps_by_nature(form.atom):
            last = tried(form, job, sparse_clump(form.sampling, job, last.state), last.state, pool)
        trial = pruned(registration, form, job, last, job.options.room, pool)
        if is_better(trial, best):
            return trial
    if best.score == start.score:
        return start
    finished = tried(form, job, best.state.fit.model, best.state, pool)
    trial = pruned(registration, form, job, finished, first, pool)
    # Across a gap, a clump that cannot be thinned says more than nothing. It will be doubted.
    return finished if fringe.height and not is_better(trial, start) else trial
