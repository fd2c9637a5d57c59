"""The audit of modes on several axes."""

from ..compiler.jit import conductor, leaf, shared
from ..compiler.remaking import replaced
from ..doubts import FLEETING, NOT_MODES, UNRESOLVED
from ..layout import channel_length, effective_snapshots, images
from ..noise.across import lagged_product
from ..noise.thresholds import can_show_structure, mean_threshold
from ..numerics.phasors import norm
from ..records import Array, Form, Job, Noticed, Proposal, State
from ..register.array_modes import Ladders
from ..search.pruning import ROUGH_SIZE, likelihood_ratio, looseness
from .ends import is_fleeting
from .noticing import gap_doubts, noticed_alone
from .pieces import ALIKE
from .residual import EVIDENCE, SEGMENTS, is_loud


@leaf
def _peak_of_colour(job: Job, state: State, stride: int, leap: int) -> float:
    """Return how far first-order colour between samples ``stride`` apart would raise the floor."""
    alike = lagged_product(job, stride, leap)
    # Real samples have stood for both parts.
    likeness = min(abs(alike) / (images(job.layout) * state.fit.cost), 0.99)
    if likeness**2 * state.floor.freedom < EVIDENCE:
        return 1.0
    return float((1.0 + likeness) / (1.0 - likeness))


@leaf
def _may_be_noise(job: Job, state: State, rise: float) -> bool:
    """Say whether some mode would fail its test on a floor that is so many times higher."""
    channels = effective_snapshots(job.layout)
    bar = mean_threshold(job, state.floor.freedom, state.expected_false, channels)
    found = False
    for k in range(len(state.fit.statistics)):
        found |= likelihood_ratio(job, state, k) < rise * bar
    return found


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
        rise = 1.0
        for length in shape:
            width, segments = leap // length, min(SEGMENTS, length)
            for segment in range(segments):
                first, last = segment * length // segments, (segment + 1) * length // segments
                if is_loud(job, state, first * width, last * width, leap):
                    doubts |= NOT_MODES
            rise, leap = rise * _peak_of_colour(job, state, width, leap), width
        if job.options.wanted < 0 and rise > 1.0 and _may_be_noise(job, state, rise):
            doubts |= NOT_MODES
    return doubts


@conductor
def audit_array_modes(
    registration: Ladders, form: Form, job: Job, state: State, last: Proposal, doubts: int
) -> Noticed:
    """Doubt aliases, lines of another shape, a residual that is loud in one place, and colour."""
    noticed = noticed_alone(state, doubts)
    own = _doubts(form.atom.shape, job, state, noticed.marks)
    return replaced(noticed, doubts=doubts | own)
