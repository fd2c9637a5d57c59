"""The audit of modes on several axes."""

from ..compiler.jit import conductor, shared
from ..compiler.remaking import replaced
from ..doubts import FLEETING, NOT_MODES, UNRESOLVED
from ..layout import channel_length
from ..noise.thresholds import can_show_structure
from ..numerics.phasors import norm
from ..records import Array, Form, Job, Noticed, Proposal, State
from ..register.array_modes import Ladders
from ..search.pruning import ROUGH_SIZE, looseness
from .ends import is_fleeting
from .noticing import gap_doubts, noticed_alone
from .pieces import ALIKE
from .residual import SEGMENTS, is_loud


@shared
def _doubts(shape: Array, job: Job, state: State, marks: Array) -> int:
    """Mark modes that overlap and are loose, as the pieces of one line are, and fleeting ones."""
    for k, own in enumerate(state.fit.statistics):
        is_alike = own.neighbour >= 0 and norm(own.overlap) > ALIKE
        if is_alike and looseness(job, state, k) > ROUGH_SIZE:
            marks[k] |= UNRESOLVED
            marks[own.neighbour] |= UNRESOLVED
        if is_fleeting(job.layout, state.fit, k):
            marks[k] |= FLEETING
    doubts, leap = gap_doubts(job, state), channel_length(job.layout)
    if can_show_structure(job, state):
        for length in shape:
            width, segments = leap // length, min(SEGMENTS, length)
            for segment in range(segments):
                first, last = segment * length // segments, (segment + 1) * length // segments
                if is_loud(job, state, first * width, last * width, leap):
                    doubts |= NOT_MODES
            leap = width
    return doubts


@conductor
def audit_array_modes(
    registration: Ladders, form: Form, job: Job, state: State, last: Proposal, doubts: int
) -> Noticed:
    """Doubt aliases, lines of another shape, and a residual that is loud in one place."""
    noticed = noticed_alone(state, doubts)
    own = _doubts(form.atom.shape, job, state, noticed.marks)
    return replaced(noticed, doubts=doubts | own)
