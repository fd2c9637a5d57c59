"""Modes: each peak over frequency and damping that no stronger one casts is one."""

import math
from typing import Any, NamedTuple

from ..atoms.damped import Damped
from ..atoms.mode_pruning import allowance_beside
from ..atoms.tails import least_noise
from ..compiler.jit import conductor, kernel, leaf, shared
from ..compiler.pool import Pool
from ..compiler.remaking import replaced
from ..form import frequency_count, is_pinned, squared_overlap
from ..layout import effective_snapshots, peak_height
from ..noise.local_floor import noise_heard
from ..noise.thresholds import mean_threshold
from ..numerics.vectors import joined
from ..records import (
    DRIFTING,
    HIGHEST,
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
from ..search.peaks import ALIAS_LOBE
from ..search.picker import height_needed, is_cast, pick
from ..search.proposal import propose, simplify, unchanged
from .mode_ends import pin_decays, slow_decay, with_decays, with_oscillating_mode
from .mode_peaks import mode_peaks

# A peak is tried from this share of the threshold's excess over the floor. It is beside a fitted
# mode if less than the second share of it is new, and is then tried from the third.
_PROMISING, _BESIDE, _PROMISING_BESIDE = 0.8, 0.8, 0.6
# A peak may be cast by a stronger one up to this many times their squared overlap, as that one's
# damping is rough. What a missing neighbour leaves surrounds a mode, and so reaches further.
_CAST, _LEAST_NEW = 3.0, 0.25
# Of the highest peaks, only those so many times the floor could be hidden modes.
_HIDING = 2.0


class Ladder(NamedTuple):
    """The registration of channels that are each one line, and share damped modes."""

    shape: Array  # (1,)


class ModePeaks(NamedTuple):
    """The peaks over frequency and damping, for the picker."""

    atom: Any
    rows: Array  # as from `mode_peaks`
    least: float
    screen: float  # the lowest `_bar`
    freedom: float  # of a flat floor, beside one more mode


@is_cast.register(ModePeaks)
@leaf
def _is_cast(peaks: ModePeaks, job: Job, taken: Array, i: int) -> bool:
    rows, lobe = peaks.rows, job.options.gap_lobe
    if len(taken) and (lobe >= ALIAS_LOBE or rows[i, 0] < rows[taken[0], 0] * lobe * lobe):
        return True
    for j in taken:
        share = _CAST * squared_overlap(peaks.atom, job.layout, rows, i, j)
        share /= max(rows[j, 1], _LEAST_NEW)
        if rows[i, 0] <= rows[j, 0] * share:
            return True
    return False


@leaf
def _bar(job: Job, state: State, freedom: float, is_beside: bool) -> float:
    """Return the cost reduction, over the floor, from which a peak is worth a fit."""
    channels, allowed = effective_snapshots(job.layout), state.expected_false
    allowed *= allowance_beside(job, len(state.fit.statistics) + 1) if is_beside else 1.0
    threshold = mean_threshold(job, freedom, allowed, channels)
    if not state.floor.coloured:
        # Taking a peak out lowers the estimate of a flat floor, most of all in short channels.
        threshold *= (freedom + channels) / (freedom + threshold * channels)
    return 1.0 + (_PROMISING_BESIDE if is_beside else _PROMISING) * (threshold - 1.0)


@height_needed.register(ModePeaks)
@leaf
def _height_needed(peaks: ModePeaks, job: Job, state: State, i: int) -> float:
    layout, spectrum, floor, rows = job.layout, state.spectrum, state.floor, peaks.rows
    # The noise in a mode's tails takes a pass over the mesh, which most peaks are not worth.
    has_tails = floor.coloured and frequency_count(peaks.atom, layout) == 1
    if has_tails and rows[i, 0] < peaks.screen * least_noise(layout, spectrum, floor, rows, i):
        return math.inf
    noise, freedom = noise_heard(peaks.atom, layout, spectrum, floor, rows, i)
    is_beside = rows[i, 1] < _BESIDE or is_pinned(peaks.atom, layout, rows, i)
    return noise * _bar(job, state, freedom if floor.coloured else peaks.freedom, is_beside)


@kernel
def no_peaks_yet(atom: Any, job: Job, state: State, aim: int) -> ModePeaks:
    """Return what the picker needs, but for the rows, whose search needs the ``screen``."""
    position = frequency_count(atom, job.layout) if len(state.fit.statistics) else 0.0
    freedom = max(state.floor.freedom - effective_snapshots(job.layout) - position, 0.5)
    screen = 0.0 if aim == WANTED else _HIDING
    if aim == SIGNIFICANT:
        screen = _bar(job, state, freedom, True)
    least = peak_height(job.layout, job.options.rounding)
    return ModePeaks(atom, state.fit.model.parameters[:0], least, screen, freedom)


@shared
def _propose(sampling: Any, job: Job, state: State, aim: int, most: int) -> Proposal:
    layout, count = job.layout, len(state.fit.statistics)
    model = state.fit.model
    oscillating = model.parameters
    if aim <= HIGHEST:
        oscillating = with_oscillating_mode(layout, model.parameters)
    if aim == OVERLOOKED:
        return Proposal(Model(oscillating, model.terms), len(oscillating) < count, False, 0)
    if aim == WANTED and model.terms > 1 and not count:
        return Proposal(Model(slow_decay(layout), int(layout.real)), True, False, 0)
    if aim != WANTED:
        most -= count
    most = min(most, job.options.room - count)
    if aim == DRIFTING or most <= 0 or (state.floor.exhausted and aim != WANTED):
        return unchanged(state)
    peaks = no_peaks_yet(Damped(), job, state, aim)
    peaks = replaced(peaks, rows=mode_peaks(sampling, job, state, peaks.screen))
    new = pick(peaks, job, state, aim, most)
    if not len(new):
        return unchanged(state)
    # What either form lacks of the other would else be patched with more modes.
    decays = with_decays(layout, model.parameters, new[:1]) if aim <= HIGHEST else oscillating
    if len(decays) > count:
        return Proposal(Model(decays, model.terms), True, False, 0)
    return Proposal(Model(joined(oscillating, new), model.terms), True, False, 0)


@propose.register(Ladder)
@conductor
def _propose_modes(
    registration: Ladder,
    form: Form,
    job: Job,
    state: State,
    aim: int,
    most: int,
    pool: Pool | None,
) -> Proposal:
    """Propose more modes. What that overlooks is an oscillating mode in place of two decays."""
    return _propose(form.sampling, job, state, aim, most)


@simplify.register(Ladder)
@conductor
def _simplify(registration: Ladder, form: Form, job: Job, state: State) -> tuple[Model, bool]:
    return pin_decays(job, state) if job.layout.real else (state.fit.model, False)
