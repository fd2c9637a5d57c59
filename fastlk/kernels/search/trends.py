"""Other ways to explain the lowest frequencies: more or fewer terms, and fewer slow components."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import conductor, inline, leaf, shared, shared_conductor
from ..compiler.pool import Pool
from ..effort import must_stop
from ..known import is_known
from ..layout import images, size_of
from ..noise.baseline import (
    MOST_TERMS,
    RED_BINS,
    bins_from_zero,
    degree_of,
    is_like_a_trend,
    terms_up_to,
)
from ..noise.local_floor import local_noise
from ..noise.thresholds import detection_threshold
from ..numerics.vectors import dot, equal_to, rows_at
from ..records import NOISE_AUTO, Form, Job, Layout, Model, State
from .clutter import is_shortlist
from .pruning import has_collapsed, likelihood_ratio, without_one
from .score import Scored, is_better, tried
from .thinning import pruned

# The lowest bins point to a trend when they stand this far above those so many bins further up.
_TREND_EXCESS, _ABOVE_TREND = 5.0, 12.0
# A channel needs this many samples for each term.
_SAMPLES_EACH = 4
# Steps past the last improvement.
_PATIENCE = 3
# Better models of red noise may gain this many times a component's price over the first order.
_NEARLY = 2.0


@inline
def slow_bins(layout: Layout, terms: int) -> float:
    """Return the bin below which what a baseline of ``terms`` leaves of a trend has its peak."""
    return 1.5 + 0.5 * max(degree_of(layout, terms), 0)


@leaf
def _is_slow(atom: Any, layout: Layout, model: Model, k: int) -> bool:
    is_low = bins_from_zero(atom, layout, model.parameters, k) < slow_bins(layout, model.terms)
    is_slow = is_low or is_like_a_trend(atom, layout, model.parameters, k)
    return is_slow and not is_known(layout, model.parameters, k)


@inline
def _most_terms(job: Job, count: int) -> int:
    layout = job.layout
    is_array = len(layout.shape) > 0 and not len(layout.line_weights)
    if not is_array and (len(layout.anchors) > layout.channel_count or layout.stride > 1):
        return 0
    most = min(MOST_TERMS, layout.size // layout.channel_count // _SAMPLES_EACH)
    most = min(most, 1 + 3 * (job.options.room - count) // 2)
    return terms_up_to(layout, degree_of(layout, most + 1) - 1)


@shared
def may_be_trend(atom: Any, job: Job, state: State) -> bool:
    """Say whether the lowest bins stand out, or slow components may be imitating a trend."""
    layout, model, length = job.layout, state.fit.model, job.layout.bounds[1]
    if _most_terms(job, 0) < 2:
        return False
    # Where the noise is known to be white, close ones may be sources round an array's broadside.
    may_be_sources = layout.channel_count > 1 and job.options.noise != NOISE_AUTO
    for k in range(len(model.parameters)):
        if _is_slow(atom, layout, model, k):
            is_bend = model.terms > 0 or state.fit.statistics[k].neighbour >= 0
            if has_collapsed(atom, job, state, k) or (is_bend and not may_be_sources):
                return True
    # In a radar's frame, the lowest bins are its static targets.
    if not state.floor.coloured or (is_shortlist(job) and not layout.real):
        return False
    power, top = state.spectrum.power[0], np.float32(0.0)
    reach = int(slow_bins(layout, model.terms + 1) * len(power) / length)
    for m in range(-reach, reach + 1):
        top = max(top, power[m % len(power)])
    above = min(slow_bins(layout, model.terms) + _ABOVE_TREND, 0.25 * length) / length
    noise = local_noise(layout, state.spectrum, state.floor, 0, above, True)[0]
    return bool(top * state.spectrum.scale**2 > _TREND_EXCESS * noise)


@shared
def _without_slow(atom: Any, layout: Layout, model: Model) -> Model:
    is_slow = np.empty(len(model.parameters), np.bool_)
    for k in range(len(is_slow)):
        is_slow[k] = _is_slow(atom, layout, model, k)
    return Model(rows_at(model.parameters, equal_to(is_slow, False)), model.terms)


@conductor
def with_more_terms(
    registration: Any, form: Form, job: Job, start: Scored, pool: Pool | None
) -> Scored:
    """Return the best of the longer trends, in place of the slow components."""
    model = _without_slow(form.atom, job.layout, start.state.fit.model)
    best, idle, state = Scored(start.state, math.inf), 0, start.state
    terms, most = max(model.terms, 1), _most_terms(job, len(model.parameters))
    while idle < _PATIENCE and terms < most and not must_stop(job):
        degree = degree_of(job.layout, terms) + 1
        terms = min(terms_up_to(job.layout, degree + degree // 4), most)
        trial = tried(form, job, Model(model.parameters, terms), state, pool)
        kept = _without_slow(form.atom, job.layout, trial.state.fit.model)
        if len(kept.parameters) < len(model.parameters):
            trial = pruned(registration, form, job, trial, 0, pool)
        state, model, idle = trial.state, trial.state.fit.model, idle + 1
        if trial.score < best.score:
            best, idle = trial, 0
    return best


@shared_conductor
def with_fewer_terms(form: Form, job: Job, best: Scored, pool: Pool | None) -> Scored:
    """Shorten the trend while that does not raise the score."""
    model, idle, least = best.state.fit.model, 0, int(job.layout.real)
    terms = model.terms
    # An odd or an even trend has no use for every second term.
    while terms > least and idle < 2 and not must_stop(job):
        degree = degree_of(job.layout, terms) - 1
        terms = terms_up_to(job.layout, degree) if degree else least
        trial = tried(form, job, Model(model.parameters, terms), best.state, pool)
        idle += 1
        if is_better(trial, best):
            best, model, idle = trial, trial.state.fit.model, 0
    return best


@leaf
def _may_be_red(job: Job, state: State, power: float, alike: float, count: int) -> bool:
    """Say whether first-order noise comes near to ``count`` components over a flat floor.

    They have this ``power``, and ``alike`` of it in common with the next sample.
    """
    layout, variance, own = job.layout, state.fit.cost / job.layout.size, 0.0
    for part in range(len(job.residual)):
        own += dot(job.residual[part, 1:], job.residual[part, :-1]) / layout.size
    before = variance - own * own / variance
    after = variance + power - (own + alike) ** 2 / (variance + power)
    price = detection_threshold(job.options.log_cells, 1, state.floor.freedom, state.expected_false)
    return bool(state.floor.freedom * math.log(after / before) < _NEARLY * price * count)


@shared
def slowest_suspect(atom: Any, job: Job, state: State) -> int:
    """Return the slowest component that red noise could have made, or -1."""
    layout, parameters = job.layout, state.fit.model.parameters
    slowest, least, powers, alikes, count = -1, RED_BINS, 0.0, 0.0, 0
    is_open = state.floor.coloured
    if job.options.noise == NOISE_AUTO and _most_terms(job, 0) and not len(layout.shape):
        for k in range(len(parameters)):
            bins = bins_from_zero(atom, layout, parameters, k)
            # The first cycle of a random walk is about N^2 times the floor at half the rate.
            is_slow = bins < RED_BINS and not is_known(layout, parameters, k)
            if is_slow and likelihood_ratio(job, state, k) < layout.bounds[1] ** 2:
                if bins < least:
                    slowest, least = k, bins
                power = size_of(parameters, k) ** 2 / images(layout)
                alike = power * math.cos(2.0 * math.pi * bins * layout.channel_count / layout.size)
                powers, alikes, count = powers + power, alikes + alike, count + 1
                is_open = is_open or _may_be_red(job, state, power, alike, 1)
    is_open = is_open or (count > 1 and _may_be_red(job, state, powers, alikes, count))
    return slowest if is_open else -1


@conductor
def without_slowest(form: Form, job: Job, best: Scored, pool: Pool | None) -> Scored:
    """Take the slowest components away one by one, and return the best model on the way."""
    state, idle = best.state, 0
    while idle < _PATIENCE and not must_stop(job):
        k = slowest_suspect(form.atom, job, state)
        if k < 0:
            break
        trial = tried(form, job, without_one(state.fit, k), state, pool)
        state, idle = trial.state, idle + 1
        if is_better(trial, best):
            best, idle = trial, 0
    return best
