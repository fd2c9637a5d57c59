"""Doubts about points on crossing lines."""

import numpy as np

from ..compiler.jit import kernel, shared
from ..doubts import AMBIGUOUS, CROWD, UNFINISHED
from ..layout import family_length
from ..noise.thresholds import AS_WELL, can_show_structure
from ..numerics.phasors import norm
from ..numerics.vectors import copy_to, equal_to
from ..records import Array, Form, Job, Noticed, Proposal, State
from ..register.crossing import Crossing
from ..register.pairing import CLEAR, exchange_peaks, judge_choices
from ..register.peak_table import Peaks, frequencies_on, merge_close, noise_peak, read_peaks
from .noticing import mark, noticed_alone

# A fitted point is in dispute if its own peaks misfit by this many times the limit.
_DISPUTED = 1.5


@shared
def exchangeable(peaks: Peaks, choices: Array, positive: bool) -> Array:
    """Mark the choices that could exchange a peak with another and fit about as well."""
    margins = exchange_peaks(peaks, choices, (peaks.crossing.limit if positive else 0.0), False)
    marked = np.empty(len(margins), np.bool_)
    for c in range(len(margins)):
        marked[c] = margins[c] < AS_WELL
    return marked


@kernel
def _mark_entangled(peaks: Peaks, marked: Array) -> None:
    """Mark the points whose shared peaks do not pin them down. ``peaks`` has one for each point."""
    layout = peaks.layout
    q, count = layout.steps.shape[1], len(marked)
    homes, members = np.empty((q, count), np.int64), np.zeros((q, count), np.int64)
    for f in range(q):
        copy_to(merge_close(peaks.frequencies[f], family_length(layout, f))[1], homes[f])
        for k in range(count):
            members[f, homes[f, k]] += 1
    for k in range(count):
        # With no peak to itself, a point is pinned down by nothing, nor are those it shares with.
        loose = len(layout.anchors) == q
        for f in range(q):
            loose &= members[f, homes[f, k]] > 1
        for f in range(q):
            if members[f, homes[f, k]] < 2:
                continue
            # Points that cancel each other on a line could do so anywhere along it.
            company, clarity = equal_to(homes[f], homes[f, k]), 0.0
            for j in equal_to(layout.family, f):
                total = 0j
                for other in company:
                    total += peaks.values[j, other]
                clarity += norm(total) / peaks.variances[j]
            for other in company:
                marked[other] |= loose or clarity < CLEAR * peaks.crossing.limit


@kernel
def _ambiguous(crossing: Crossing, job: Job, state: State, positive: bool) -> Array:
    """Mark the components that another registration fits about as well."""
    layout, parameters = job.layout, state.fit.model.parameters
    count, families, noise = len(parameters), len(layout.leaders), 0.0
    if count < 2:
        return np.zeros(count, np.bool_)
    table, homes = np.empty((families, count)), np.empty((count, families), np.int64)
    choices = np.empty((count, layout.steps.shape[1]), np.int64)
    for f in range(families):
        copy_to(frequencies_on(layout, f, parameters), table[f])
        for k in range(count):
            homes[k, f] = choices[k, min(f, choices.shape[1] - 1)] = k
            noise += state.fit.statistics[k].noise / homes.size
    listed, noise = (table, np.full(families, count), homes), max(noise, job.options.rounding**2)
    rough = read_peaks(crossing, layout, state.spectrum, listed, parameters, noise)
    # The other points have been subtracted, and their sidelobes with them.
    exact = Peaks(
        layout, crossing, table, rough.counts, rough.values, rough.variances, tolerance=0.0
    )
    marked = exchangeable(exact, choices, positive)
    _mark_entangled(exact, marked)
    misfits = judge_choices(rough, choices, -1)[1]
    for k in range(count):
        marked[k] |= misfits[k] > _DISPUTED * crossing.limit
    return marked


@shared
def audit_crossing(
    crossing: Crossing, form: Form, job: Job, state: State, last: Proposal, doubts: int
) -> Noticed:
    """Doubt a residual that has clear peaks on some line which no point accounts for."""
    floor = state.floor
    if last.faint_peaks:
        return noticed_alone(state, doubts | CROWD)
    if can_show_structure(job, state):
        for f in range(len(floor.tops)):
            clear = (1.0 + CLEAR * noise_peak(job.layout, f, 2.0)) * floor.typical
            for top in floor.tops[f]:
                if top * state.spectrum.scale**2 > clear:
                    doubts |= UNFINISHED
    noticed = noticed_alone(state, doubts)
    mark(noticed.marks, _ambiguous(crossing, job, state, last.positive), AMBIGUOUS)
    return noticed
