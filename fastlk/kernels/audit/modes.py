"""The audit of the search for modes."""

from typing import Any

import numpy as np

from ..amplitudes.projection import fit_channels
from ..band import count_wanted
from ..compiler.jit import conductor, leaf, shared
from ..compiler.pool import Pool
from ..compiler.remaking import replaced
from ..doubts import DRIVEN, FLEETING, NOT_MODES, ONLY_TREND, UNRESOLVED
from ..effort import allow_more, is_halted
from ..form import is_clumped
from ..layout import channel_length
from ..noise.humps import has_resonance, material_energy
from ..noise.thresholds import can_show_structure
from ..numerics.vectors import equal_to, rows_at
from ..records import Array, Form, Job, Model, Noticed, Proposal, State, Whole
from ..register.modes import Ladder
from ..search.fitting import refit
from .clipping import is_clipped
from .ends import copied_samples, is_fleeting, level_samples
from .noticing import gap_doubts, mark, noticed_alone
from .pieces import driven_lead, find_pieces, rejoined, with_pieces_alone, without_needless
from .residual import SEGMENTS, is_loud, pitch_changes


@leaf
def _has_loud_stretch(job: Job, state: State) -> bool:
    length, found = channel_length(job.layout), False
    for segment in range(SEGMENTS):
        first, last = segment * length // SEGMENTS, (segment + 1) * length // SEGMENTS
        found = found or is_loud(job, state, first, last, length)
    return found


@shared
def mode_doubts(sampling: Any, job: Job, state: State) -> int:
    """Doubt aliases, a trend with no mode, and a residual that is not steady noise."""
    count = len(state.fit.statistics)
    doubts = gap_doubts(job, state)
    if state.fit.model.terms > 1 and not count and not state.floor.coloured:
        doubts |= ONLY_TREND
    if not can_show_structure(job, state):
        return doubts
    if _has_loud_stretch(job, state):
        doubts |= NOT_MODES
    # Noise adds up in clumps of samples.
    if not is_clumped(sampling, job.layout):
        if pitch_changes(sampling, job, state.spectrum, material_energy(job, state)):
            doubts |= NOT_MODES
        if has_resonance(job, state):
            doubts |= DRIVEN
    return doubts


@conductor
def audit_modes(
    registration: Ladder, form: Form, job: Job, state: State, last: Proposal, doubts: int
) -> Noticed:
    """Add the `mode_doubts`, and those about the record's ends."""
    lead, tail = copied_samples(form, job, state, 1.0), copied_samples(form, job, state, -1.0)
    lead = max(lead, level_samples(job, state)) or driven_lead(job, state)
    noticed = noticed_alone(state, doubts | mode_doubts(form.sampling, job, state))
    return replaced(noticed, lead=lead, tail=tail)


@conductor
def merge_pieces(
    registration: Ladder,
    form: Form,
    job: Job,
    state: State,
    whole: Whole,
    noticed: Noticed,
    pool: Pool | None,
) -> tuple[State, float, Array, Noticed]:
    """Put the fewest modes that describe them in place of the pieces of lines, and mark those."""
    (pieces, lines), doubts = find_pieces(job, state), noticed.doubts
    if len(pieces) > 1 and is_clipped(whole.values, len(job.samples)):
        doubts |= NOT_MODES
    if len(lines.parameters) and not is_halted(job):
        state, whole, pieces = _merged(form, job, state, whole, pieces, lines, pool)
    marks = np.zeros(len(pieces), np.int64)
    mark(marks, pieces, UNRESOLVED)
    for k in range(len(marks)):
        if is_fleeting(job.layout, state.fit, k):
            marks[k] |= FLEETING
    return state, whole.cost, whole.linear, replaced(noticed, doubts=doubts, marks=marks)


@conductor
def _merged(
    form: Form, job: Job, state: State, whole: Whole, pieces: Array, model: Model, pool: Pool | None
) -> tuple[State, Whole, Array]:
    """Fit ``model`` to the ``pieces`` alone, simplify it, and mark it among the other modes."""
    parameters = state.fit.model.parameters
    alone = with_pieces_alone(form, job, parameters, state.fit.linear, pieces)
    everywhere = with_pieces_alone(form, whole.job, parameters, whole.linear, pieces)
    others = count_wanted(job, rows_at(parameters, equal_to(pieces, False)))
    lines, changed = state, True
    allow_more(job)
    while changed:
        lines = refit(form, alone, model, lines, pool)
        model, changed = without_needless(job, lines.fit, others)
        changed = changed and not is_halted(job)
    own = fit_channels(form, everywhere, lines.fit.model.parameters, 0, pool)[1]
    fit, merged = rejoined(state.fit, whole.linear, pieces, lines.fit, own)
    return replaced(state, fit=fit, is_rough=False), replaced(whole, linear=fit.linear), merged
