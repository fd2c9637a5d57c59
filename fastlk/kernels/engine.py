"""The one driver: search, set outliers aside and search again, audit, report."""

import math

import numpy as np

from .audit.registrations import audit, merge_fragments
from .compiler.jit import conductor, shared
from .compiler.pool import Pool
from .compiler.remaking import replaced
from .doubts import OUTLIERS, STALLED, UNFINISHED
from .effort import is_halted, stop_doubts
from .jobs import make_job, searched_job, take_in
from .layout import LEAST_SAMPLES
from .loading import load_without, set_aside
from .noise.outliers import find_outliers, has_heavy_tails
from .noise.repetition import repeats_itself
from .records import (
    NOISE_WHITE,
    POSITION,
    Array,
    Form,
    Geometry,
    Job,
    Layout,
    Loaded,
    Model,
    Problem,
    Request,
    Solution,
    Whole,
)
from .report.solution import no_solution, report
from .search.choosing import search
from .search.finishing import finish
from .search.reviewing import review

# Each pass sets the worst outliers aside, weighs the channels anew or gives up the noise's colour.
_MOST_PASSES = 6


@conductor
def no_start(geometry: Geometry) -> Array:
    """Return the ``start`` of a search that knows nothing."""
    return np.empty((0, POSITION + geometry.layout.steps.shape[1]))


@conductor
def solve(problem: Problem, start: Array, pool: Pool | None) -> Solution:
    """Return the components of a problem's samples, with the doubts about them.

    The search begins with the rows of parameters in ``start``, with amplitudes in the user's unit.
    """
    registration, geometry, request = problem.registration, problem.geometry, problem.request
    amplitudes, kept = take_in(problem.form.amplitudes, geometry.layout, problem.loaded, request)
    model, passes, stalls = _first_model(start, request, geometry.layout, kept), 0, 0
    while True:
        given = Form(problem.form.sampling, problem.form.atom, amplitudes)
        form, full = make_job(given, geometry, kept, request)
        if _is_dead(full):
            return no_solution(geometry.frame, problem.doubts)
        job = searched_job(form.amplitudes, form.sampling, full)
        state, last, doubts = search(registration, form, job, model, pool)
        searched = Whole(full, kept.values, state.fit.cost, state.fit.linear)
        seen = review(form.amplitudes, registration, form, job, state, searched, pool)
        state, cost, linear, doubts = seen.state, seen.cost, seen.linear, doubts | seen.doubts
        pulses, passes = 0, passes + 1
        # Outliers or a loud channel may have stalled a search, so it has one more chance.
        stalls += 1 if doubts & STALLED else 0
        if passes > _MOST_PASSES or stalls > 1 or is_halted(job):
            break
        amplitudes = seen.amplitudes
        if not seen.must_repeat:
            form, outliers = Form(form.sampling, form.atom, amplitudes), np.empty(0, np.int64)
            if not request.keep_outliers and has_heavy_tails(full, cost, state):
                whole = Whole(full, kept.values, cost, linear)
                outliers, pulses, is_crowd = find_outliers(form, whole, state, geometry.frame)
                if is_crowd:
                    doubts |= UNFINISHED
            if len(outliers):
                reloaded = load_without(kept, outliers)
                amplitudes, kept = take_in(amplitudes, geometry.layout, reloaded, request)
            elif repeats_itself(form.sampling, form.atom, full, state):
                request = replaced(request, noise=NOISE_WHITE)
            else:
                break
        model = (
            state.fit.model if seen.is_warm else _first_model(start, request, geometry.layout, kept)
        )

    if not seen.is_finished:
        state, unsteady = finish(registration, form, job, state, pool)
        cost, linear, doubts = state.fit.cost, state.fit.linear, doubts | unsteady
    noticed = audit(registration, form, job, state, last, doubts)
    state, cost, linear, noticed = merge_fragments(
        registration, form, job, state, Whole(full, kept.values, cost, linear), noticed, pool
    )
    doubts = noticed.doubts | problem.doubts | (stop_doubts(job) if is_halted(job) else 0)
    is_too_many = len(state.fit.statistics) > geometry.capacity
    if is_too_many or state.expected_false > request.expected_false:
        doubts |= UNFINISHED
    outliers = set_aside(problem.loaded, kept) if passes > 1 else noticed.outliers
    if len(outliers):
        doubts |= OUTLIERS
    final = Whole(full, kept.values, cost, linear)
    all_noticed = replaced(noticed, doubts=doubts, outliers=outliers, pulses=pulses)
    return report(form, job, state, final, geometry.frame, request, all_noticed)


solve_compiled = shared(solve)


@conductor
def _first_model(start: Array, request: Request, layout: Layout, loaded: Loaded) -> Model:
    """Return the start in the samples' unit, and any known tones. Real samples have an offset."""
    parameters = np.zeros((len(start) + len(request.known), start.shape[1]))
    for k in range(len(request.known)):
        parameters[len(start) + k, POSITION] = request.known[k]
    for k in range(len(start)):
        for p in range(start.shape[1]):
            parameters[k, p] = start[k, p] / loaded.unit if p < POSITION else start[k, p]
    return Model(parameters, int(layout.real))


@conductor
def _is_dead(job: Job) -> bool:
    """Say whether the samples hold infinity, or are too few. Several channels may be shorter."""
    are_few = job.layout.size < LEAST_SAMPLES and job.layout.channel_count == 1
    return are_few or not math.isfinite(job.options.peak)
