"""The one engine: spectrum, detect, register, refine, subtract, until only noise is left."""

import math
from typing import Any

import numpy as np

from .audit.doubts import UNFINISHED, UNSTEADY
from .compiler.jit import conductor, leaf, shared, shared_conductor
from .compiler.pool import Pool
from .compiler.remaking import replaced
from .detect.band import count_wanted
from .detect.clutter import clutter_slack, explains_most, is_complete
from .detect.floor import measure_floor
from .detect.local_floor import face_noise, noises_at
from .detect.loudness import face_loudness
from .detect.outliers import find_outliers, has_heavy_tails
from .geometries import audit, propose
from .layout import LEAST_SAMPLES, room
from .loading import Loaded, load_without, make_job, set_aside
from .records import (
    BOLD,
    DRIFTING,
    FORCED,
    NOISE_AUTO,
    POSITION,
    USUAL,
    Array,
    Fit,
    Geometry,
    Job,
    Model,
    Proposal,
    Request,
    Solution,
    State,
)
from .refine.fit import refine
from .refine.judging import improves
from .refine.mode_pruning import credit_missed, recall_noise
from .refine.pruning import crowd_allowance, drop_collapsed, drop_insignificant
from .register.band_ends import simplify_ends
from .register.channel_ends import pin_alternating
from .register.mode_ends import pin_decays
from .register.proposal import unchanged
from .report.solution import Noticed, no_solution, report
from .spectrum.mesh import take_spectrum

_MOST_ROUNDS = 40
# Each pass sets the worst outliers aside and starts again.
MOST_PASSES = 6
# A model that takes up more than this share of the room may just be copying the samples,
# unless it has so few components that the shortest records would always be in doubt.
_CROWDED, _NEVER_CROWDED = 0.7, 8
# Real components that are close can collapse for a round or two, until all of them are found.
_MOST_COLLAPSED_ROUNDS = 5
# Components proposed together, in case they hid each other, have had many more ways to be lucky.
_BOLD_CAUTION = 0.02
# On lines this short, what they leave may hide as well, so they come in up to so many layers.
# Layers can whiten red noise too, so on one line they must leave at most this share of the energy.
_SHORT_LINE, _BOLD_LAYERS, _LAYERS_REMAINDER = 128, 5, 0.01
# The allowance of false components is worth another search, or pruning, once it changes this much.
_NOTABLY = 2.0
# A fit in clutter is taken up again if its slack turns out smaller by this factor.
_FAR_LESS = 8.0


@conductor
def solve(
    registration: Any, geometry: Geometry, loaded: Loaded, request: Request, pool: Pool | None
) -> Solution:
    """Return the components of loaded samples, with the doubts about them."""
    kept, passes, pulses = loaded, 0, 0
    while True:
        job = make_job(geometry, kept, request)
        if job.layout.size < LEAST_SAMPLES or not math.isfinite(job.options.peak):
            return no_solution(geometry.frame)
        state, last, doubts = estimate(registration, job, empty_model(job), pool)
        if request.keep_outliers or passes == MOST_PASSES or not has_heavy_tails(job, state):
            break
        outliers, pulses, is_crowd = find_outliers(job, state, kept.values, geometry.frame)
        doubts |= UNFINISHED * is_crowd
        if not len(outliers):
            break
        kept, passes, pulses = load_without(kept, outliers), passes + 1, 0
    state, unsteady = finish(registration, job, state, pool)
    doubts, ambiguous = audit(registration, job, state, last, doubts | unsteady)
    if len(state.fit.verdicts) > geometry.capacity or state.expected_false > request.expected_false:
        doubts |= UNFINISHED
    outliers = set_aside(loaded, kept) if passes else job.layout.leaders[:0]
    return report(job, state, geometry.frame, request, Noticed(doubts, ambiguous, outliers, pulses))


solve_compiled = shared(solve)


@conductor
def empty_model(job: Job) -> Model:
    """Return the model that a search starts from: at most an offset."""
    return Model(np.empty((0, POSITION + job.layout.steps.shape[1])), int(job.layout.real), 0)


@conductor
def estimate(
    registration: Any, job: Job, start: Model, pool: Pool | None
) -> tuple[State, Proposal, int]:
    """Return the state that no tactic improves, the last search's proposal, and the doubts."""
    # A channel may be too short to taper, and no taper lowers the sidelobes of uneven times.
    filtered = not (job.layout.channels or len(job.layout.times))
    expected_false = job.options.expected_false
    state = _fit_and_look(job, start, job.layout.present[:0], 0.0, expected_false, filtered, pool)
    tactic, collapsed_rounds, most, last = USUAL, 0, room(job.layout), unchanged(state)
    for _ in range(_MOST_ROUNDS):
        proposal = propose(registration, job, state, tactic, min(most, job.options.most), pool)
        last = proposal if tactic == USUAL or proposal.faint_peaks else last
        if _may_hide_layers(job, state, proposal, tactic):
            proposal = _unhidden(registration, job, proposal.model, state, tactic, pool)
        is_new, faint_peaks = proposal.is_new, proposal.faint_peaks
        if is_new or state.spectrum.filtered:
            caution = _BOLD_CAUTION if is_new and tactic == BOLD else 1.0
            trial = _settle(job, proposal.model, state, caution, pool)
            if state.spectrum.filtered or improves(job, trial, state, tactic):
                is_done = is_complete(job, trial, state)
                state, tactic = trial, USUAL
                collapsed_rounds += drop_collapsed(job, state)[1]
                if collapsed_rounds < _MOST_COLLAPSED_ROUNDS and not is_done:
                    continue
                return state, last, 0
            state = refit(job, state.fit.model, state, pool)
        allowance = crowd_allowance(job, state, faint_peaks) if faint_peaks else 0.0
        if allowance > _NOTABLY * state.expected_false:
            state = replaced(state, expected_false=allowance)
            continue
        if tactic == BOLD:
            crowded = len(state.fit.verdicts) > max(_CROWDED * most, _NEVER_CROWDED)
            return state, last, UNFINISHED * crowded
        tactic += 1
    return state, last, UNFINISHED


@leaf
def _may_hide_layers(job: Job, state: State, bold: Proposal, tactic: int) -> bool:
    layout = job.layout
    if layout.damped:
        is_more = len(bold.model.parameters) > len(state.fit.verdicts)
        return tactic != USUAL and bold.is_new and is_more
    is_short = tactic == BOLD and len(layout.leaders) == 1 and layout.bounds[1] <= _SHORT_LINE
    # On several lines, no trend can have stood in for the first layer.
    return is_short and state.floor.coloured and (bold.is_new or len(layout.anchors) == 1)


@conductor
def _unhidden(
    registration: Any, job: Job, model: Model, state: State, tactic: int, pool: Pool | None
) -> Proposal:
    """Propose ``model``, with all that it still hides if that leaves a flat floor."""
    # A trend may have been standing in for the slowest of them.
    deeper = Model(model.parameters, int(job.layout.real), model.period)
    could_whiten = len(job.layout.anchors) == 1 and job.layout.bounds[1] <= _SHORT_LINE
    most = state.fit.cost * (_LAYERS_REMAINDER if could_whiten else 1.0)
    for _ in range(_BOLD_LAYERS):
        state = refit(job, deeper, state, pool)
        own = tactic if state.floor.coloured else USUAL
        proposal = propose(
            registration, job, state, own, min(room(job.layout), job.options.most), pool
        )
        if not proposal.is_new:
            model = model if state.floor.coloured or state.fit.cost > most else state.fit.model
            break
        deeper = proposal.model
    return Proposal(model, True, False, 0)


@conductor
def finish(registration: Any, job: Job, state: State, pool: Pool | None) -> tuple[State, int]:
    """Drop what has collapsed, give each drifting band a tone, and fill up to the count."""
    doubts = 0
    while True:
        model, had_collapsed = drop_collapsed(job, state)
        if not had_collapsed:
            break
        doubts |= UNSTEADY * (
            count_wanted(job, model.parameters) < count_wanted(job, state.fit.model.parameters)
        )
        state = refit(job, model, state, pool)
    proposal = propose(registration, job, state, DRIFTING, room(job.layout), pool)
    if proposal.is_new:
        added = proposal.model.parameters[len(state.fit.verdicts) :]
        doubts |= UNSTEADY * (count_wanted(job, added) > 0)
        state = refit(job, proposal.model, state, pool)
    for _ in range(_MOST_ROUNDS):
        missing = job.options.wanted - count_wanted(job, state.fit.model.parameters)
        if missing <= 0:
            break
        proposal = propose(registration, job, state, FORCED, missing, pool)
        if not proposal.is_new:
            break
        state = refit(job, proposal.model, state, pool)
    return state, doubts


@shared_conductor
def _fit_and_look(
    job: Job,
    model: Model,
    faced: Array,
    slack: float,
    expected_false: float,
    filtered: bool,
    pool: Pool | None,
) -> State:
    """Refine and subtract ``model``, then take the spectrum and the floor of what is left.

    Only the first look is filtered. The localized kernel shows every well-separated peak at once,
    but costs a decibel, which the looks that settle what is significant cannot spare.
    """
    fit = refine(job, model, faced, slack, pool)
    spectrum = take_spectrum(job, fit.cost, filtered, pool)
    floor = measure_floor(job, spectrum, fit.model, fit.cost)
    face_noise(job.layout, spectrum, floor, fit.model.parameters, fit.verdicts)
    if job.layout.damped and job.options.noise == NOISE_AUTO:
        face_loudness(job, floor, fit)
    if pool is not None:
        pool.report(len(fit.verdicts))
    return State(fit, spectrum, floor, expected_false, slack > 0.0)


@conductor
def refit(job: Job, model: Model, state: State, pool: Pool | None) -> State:
    """Fit ``model`` against the floor of ``state``, and look at what it leaves."""
    faced = noises_at(job.layout, state.spectrum, state.floor, model.parameters)
    may_be_rough = state.is_rough or len(model.parameters) > len(state.fit.verdicts)
    slack = clutter_slack(job, state, faced) if may_be_rough else 0.0
    if slack:
        return _fit_in_clutter(job, model, faced, slack, state, pool)
    return _fit_and_look(job, model, faced, 0.0, state.expected_false, False, pool)


@shared_conductor
def _fit_in_clutter(
    job: Job, model: Model, faced: Array, slack: float, before: State, pool: Pool | None
) -> State:
    """Fit with slack, and go on if what looked like clutter was the components themselves."""
    while True:
        state = _fit_and_look(job, model, faced, slack, before.expected_false, False, pool)
        model, granted = state.fit.model, slack
        faced = noises_at(job.layout, state.spectrum, state.floor, model.parameters)
        slack = 0.0 if explains_most(state, before) else clutter_slack(job, state, faced)
        if granted <= _FAR_LESS * slack or not granted:
            return state


@shared_conductor
def _settle(job: Job, model: Model, state: State, caution: float, pool: Pool | None) -> State:
    """Fit ``model``, and simplify it until everything in it earns its place."""
    single = len(job.layout.anchors) == 1 and not job.layout.channels
    fullest = state.fit
    for turn in range(_MOST_ROUNDS):
        fuller, state, changed = state, refit(job, model, state, pool), False
        fullest = fullest if turn else state.fit
        if turn and job.layout.damped:
            state, is_final = _checked(job, fullest, fuller, model, state, caution, pool)
            if is_final:
                break
        if single:
            model, changed = simplify_ends(job, state)
        elif job.layout.damped and job.layout.real:
            model, changed = pin_decays(job, state)
        elif job.layout.channels and job.layout.real:
            model, changed = pin_alternating(job, state)
        if not changed:
            model, changed = drop_insignificant(job, state, caution * state.expected_false)
        if not changed:
            # What came in as part of a crowd must earn its place anew once that has cleared.
            before = state.expected_false
            state = replaced(state, expected_false=crowd_allowance(job, state, 0))
            if before > _NOTABLY * state.expected_false:
                model, changed = drop_insignificant(job, state, state.expected_false)
        if not changed:
            break
    return state


@conductor
def _checked(
    job: Job,
    fullest: Fit,
    fuller: State,
    model: Model,
    state: State,
    caution: float,
    pool: Pool | None,
) -> tuple[State, bool]:
    """Take back modes whose loss was misjudged, and say whether nothing else could be dropped.

    ``state`` is the fit of ``model``, which is what pruning left of ``fuller``.
    """
    changed = True
    while changed and credit_missed(job, fuller.fit, model, state.fit.cost):
        model, changed = drop_insignificant(job, fuller, caution * state.expected_false)
        state = refit(job, model, state, pool)
    recall_noise(job, fullest, state)
    return state, not changed
