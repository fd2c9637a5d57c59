"""Lines in q or more directions: pair their peaks, one to one where that can be."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import conductor, kernel, leaf, shared
from ..compiler.pool import Pool
from ..layout import size_of, strongest_first
from ..noise.thresholds import detection_threshold
from ..numerics.vectors import ascending_below, copy_to, equal_to, joined, rows_at
from ..records import (
    DRIFTING,
    OVERLOOKED,
    SIGNIFICANT,
    WANTED,
    Array,
    Form,
    Job,
    Model,
    Proposal,
    State,
)
from ..search.proposal import extended, propose, unchanged
from .pairing import CHOICES, claim, exchange_peaks, extend_choices, judge_choices
from .peak_table import Peaks, count_peaks, list_peaks, read_peaks
from .sharing import share_peaks

# Amplitudes count as positive if most points still match, at little cost in chi-square each, give
# or take this many standard deviations of the sum.
_POSITIVE_SHARE, _POSITIVE_COST, _POSITIVE_SLACK = 0.75, 1.5, 3.0
# A point is tried from this share of the threshold up. Its value is not a fit yet.
_PROMISING = 0.8
# Each peak is tried with at least this many of another family.
_LEAST_WIDTH = 4


class Crossing(NamedTuple):
    """How the families of the basis relate."""

    inverse: Array  # (q, q) from the basis families' frequencies to a position
    centre: Array  # (q,) frequencies of the middle of the region
    aliases: Array  # (A, q) whole cycles to add to them, which the samples can tell apart
    region: Array  # (q, 2) bounds on a position; infinite if every alias is worth a try
    parents: Array  # (q,) an earlier family, if possible one that it crosses
    meeting_lines: Array  # (q, 2) the parent's line and its own that meet
    meeting_times: Array  # (q, 2) and where on each; NaN if they never meet
    origin: Array  # (1, q) the user's origin, where positive amplitudes are positive
    inflation: Array  # (J,) of a value's variance, by the error of its frequency
    limit: float  # the chi-square of a right choice, but for one in a thousand
    crowd: float  # from this many peaks in a direction, each direction is fitted by itself
    may_be_positive: bool  # the amplitudes, by what the user says
    must_be_positive: bool


@kernel
def _match(peaks: Peaks, live: Array, least: float, positive: bool) -> tuple[Array, float]:
    """Claim live peaks one to one, best fit first; return the choices and their chi-square."""
    q = len(live)
    matched, cost = np.empty((0, q), np.int64), 0.0
    while True:
        fewest, most, firsts = live.shape[1], 0, equal_to(live[0], True)
        for f in range(q):
            count = len(equal_to(live[f], True))
            fewest, most = min(fewest, count), max(most, count)
        if not fewest:
            return matched, cost
        choices = np.zeros((len(firsts), q), np.int64)
        for c in range(len(firsts)):
            choices[c, 0] = firsts[c]
        width = min(max(_LEAST_WIDTH, int((CHOICES / len(firsts)) ** (1.0 / max(q - 1, 1)))), most)
        for f in range(1, q):
            choices = extend_choices(peaks, choices, f, live[f], width)
        fits, misfits, surcharges = judge_choices(peaks, choices, -1)
        for c in range(len(choices)):
            if not size_of(fits, c) > least:
                misfits[c] = math.inf
            elif positive:
                misfits[c] += surcharges[c]
        taken = claim(choices, ascending_below(misfits, peaks.crossing.limit), firsts[:0], live)
        matched = joined(matched, rows_at(choices, taken))
        for c in taken:
            cost += misfits[c]
        if not len(taken) or width == most:
            return matched, cost


@shared
def assign(peaks: Peaks, least: float) -> tuple[Array, Array, bool]:
    """Return choices, of amplitude above ``least``, that explain the peaks, and their parameters.

    With them comes whether the amplitudes look positive.
    """
    crossing = peaks.crossing
    both = np.empty((2, peaks.layout.steps.shape[1], peaks.frequencies.shape[1]), np.bool_)
    for f in range(both.shape[1]):
        for p in range(both.shape[2]):
            both[0, f, p] = both[1, f, p] = p < peaks.counts[f]
    live, positive = both[0], crossing.must_be_positive
    choices, cost = _match(peaks, live, least, positive)
    if crossing.may_be_positive and not positive:
        others, other_cost = _match(peaks, both[1], least, True)
        allowed = cost + _POSITIVE_COST * len(others) + _POSITIVE_SLACK * math.sqrt(len(others))
        positive = len(others) >= _POSITIVE_SHARE * len(choices) and other_cost <= allowed
        if positive:
            choices, live = others, both[1]
    if positive:
        choices = joined(choices, _match(peaks, live, least, False)[0])
    exchange_peaks(peaks, choices, (crossing.limit if positive else 0.0), True)
    alone = judge_choices(peaks, choices, -1)[0]
    sharing, parameters = share_peaks(peaks, live, least, positive)
    return joined(choices, sharing), joined(alone, parameters), positive


@leaf
def _owner(homes: Array, choice: Array) -> int:
    """Return the last component that is at home on a choice's peaks, or -1."""
    for k in range(len(homes) - 1, -1, -1):
        f = 0
        while f < len(choice) and homes[k, f] == choice[f]:
            f += 1
        if f == len(choice):
            return k
    return -1


@shared
def _pair(crossing: Crossing, job: Job, state: State, aim: int, most: int) -> Proposal:
    layout, options, floor, old = job.layout, job.options, state.floor, state.fit.model.parameters
    listed = list_peaks(job, state, aim == WANTED)
    for f, listed_count in enumerate(listed[1]):
        clear = len(old) + count_peaks(job, state, f) if listed_count > crossing.crowd else 0
        if max(clear, options.wanted) > crossing.crowd:
            return Proposal(state.fit.model, False, False, max(clear, options.wanted))
    noise = max(min(floor.level, floor.typical), options.rounding**2)
    restored = old if aim == SIGNIFICANT else old[:0]
    peaks = read_peaks(crossing, layout, state.spectrum, listed, restored, noise)
    bar = detection_threshold(
        options.log_cells, layout.steps.shape[1], floor.freedom, state.expected_false
    )
    least = max(math.sqrt(_PROMISING * bar * noise / layout.size), options.rounding)
    choices, new, positive = assign(peaks, 0.0 if aim == WANTED else least)
    order, count, fresh = strongest_first(new), 0, 0
    for c in order:
        owner = _owner(listed[2], choices[c])
        if owner >= 0:
            copy_to(old[owner], new[c])
        if owner < 0 or aim == SIGNIFICANT:
            order[count] = c
            count, fresh = count + 1, fresh + (owner < 0)
    if aim != SIGNIFICANT:
        most = max(most if aim == WANTED else most - len(old), 0)
        return extended(state, rows_at(new, order[: min(count, most)]), positive, 0)
    is_new = fresh > 0 or count != len(old)
    model = Model(rows_at(new, order[:most]) if is_new else old, state.fit.model.terms)
    return Proposal(model, is_new, positive, 0)


@propose.register(Crossing)
@conductor
def propose_crossing(
    crossing: Crossing,
    form: Form,
    job: Job,
    state: State,
    aim: int,
    most: int,
    pool: Pool | None,
) -> Proposal:
    """Register all peaks afresh; or, if asked for the highest, only those of the residual."""
    if aim in (OVERLOOKED, DRIFTING):
        return unchanged(state)
    return _pair(crossing, job, state, aim, most)
