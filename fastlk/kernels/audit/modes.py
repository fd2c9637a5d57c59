"""The audit of the search for modes."""

import numpy as np

from ..compiler.jit import conductor, leaf, shared
from ..detect.humps import material_energy
from ..detect.peaks import ALIAS_LOBE
from ..detect.thresholds import can_show_structure
from ..records import Array, Job, Proposal, State
from ..register.modes import MOST_MODES, Damped
from .doubts import CUT_SHORT, GAP_ALIASES, NOT_MODES, ONLY_TREND
from .residual import SEGMENTS, is_loud, pitch_changes

# A search that has met its limit may still drop a few.
_NEARLY = 0.9


@leaf
def _has_loud_stretch(job: Job, state: State) -> bool:
    length, found = job.layout.bounds[1], False
    for segment in range(SEGMENTS):
        first, last = segment * length // SEGMENTS, (segment + 1) * length // SEGMENTS
        found = found or is_loud(job, state, first, last, length)
    return found


@shared
def _doubts(job: Job, state: State) -> int:
    count = len(state.fit.verdicts)
    doubts = GAP_ALIASES * (job.options.gap_lobe >= ALIAS_LOBE and count > 0)
    doubts |= CUT_SHORT * (count >= _NEARLY * MOST_MODES and job.options.wanted < count)
    doubts |= ONLY_TREND * (state.fit.model.terms > 1 and not count and not state.floor.coloured)
    if can_show_structure(job, state) and (
        _has_loud_stretch(job, state)
        or pitch_changes(job, state.spectrum, material_energy(job, state))
    ):
        doubts |= NOT_MODES
    return doubts


@conductor
def audit_modes(
    registration: Damped, job: Job, state: State, last: Proposal, doubts: int
) -> tuple[int, Array]:
    """Add the doubts about aliases, a full model, and a residual that is not steady noise."""
    return doubts | _doubts(job, state), np.zeros(len(state.fit.verdicts), np.bool_)
