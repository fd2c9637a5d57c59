"""The audit of the search where channels share their tones."""

import math

import numpy as np

from ..compiler.jit import conductor, kernel, shared
from ..detect.peaks import ALIAS_LOBE
from ..detect.thresholds import can_show_structure, threshold_of
from ..layout import looks, room
from ..records import Array, Job, Proposal, State
from ..register.channels import MOST_SOUGHT, Summed, summed_peaks
from .doubts import CUT_SHORT, FULL, GAP_ALIASES, ODD_SAMPLE, UNFINISHED

# A peak that is left must not stand this many times as far above a flat floor as the threshold.
_LEFT_STANDING = 1.5
# A model that fills the room is in doubt, unless that is all that the shortest channels allow.
_NEVER_FULL = 2
# A search that has met its limit may still drop a few.
_NEARLY = 0.9
# One sample of a short channel is odd if it is this much louder than the rest, with this evidence.
_LONGEST_ARRAY, _LOUDER, _EVIDENCE = 256, 4.0, 16.0


@kernel
def _has_odd_sample(job: Job, state: State) -> bool:
    """Say whether one sample of every channel, such as a bad antenna's, misses the model by far."""
    layout, length = job.layout, job.layout.bounds[job.layout.stride]
    # A fit that takes up most of the samples leaves an uneven residual anyway.
    taken = (len(state.fit.verdicts) * (1 + layout.real) + state.fit.model.terms) * layout.channels
    if length > _LONGEST_ARRAY or 2 * taken > layout.size or state.floor.coloured:
        return False
    energies, loudest = np.zeros(length), 0.0
    for part in range(len(job.residual)):
        for c in range(layout.channels):
            for i in range(length):
                energies[i] += job.residual[part, c * length + i] ** 2
    for energy in energies:
        loudest = max(loudest, energy)
    samples = layout.size / layout.channels
    share = min(loudest / state.fit.cost, 1.0 - 1e-12)
    if share * (samples - 1.0) < _LOUDER * (1.0 - share):
        return False
    # The log-likelihood ratio for a variance of its own, on the numbers that the fit has left.
    odds = math.log(share * samples) + (samples - 1.0) * math.log(
        (1.0 - share) / (1.0 - 1.0 / samples)
    )
    return -odds * state.floor.freedom / samples > _EVIDENCE


@shared
def _doubts(shape: Array, job: Job, state: State, was_refused: bool) -> int:
    count, floor = len(state.fit.verdicts), state.floor
    doubts = GAP_ALIASES * (job.options.gap_lobe >= ALIAS_LOBE and count > 0)
    doubts |= CUT_SHORT * (count >= _NEARLY * MOST_SOUGHT and job.options.wanted < count)
    if not can_show_structure(job, state):
        return doubts
    is_free = job.options.wanted < 0 and job.options.noise < 0.0
    doubts |= FULL * (is_free and count >= room(job.layout) and count > _NEVER_FULL)
    doubts |= ODD_SAMPLE * _has_odd_sample(job, state)
    if was_refused and not floor.coloured:
        threshold = threshold_of(job, floor.freedom, state.expected_false, looks(job.layout))
        bar = 1.0 + _LEFT_STANDING * (threshold - 1.0)
        peaks = summed_peaks(shape, job, state, bar)
        doubts |= UNFINISHED * (len(peaks) > 0 and peaks[0, 0] > bar * floor.level)
    return doubts


@conductor
def audit_summed(
    registration: Summed, job: Job, state: State, last: Proposal, doubts: int
) -> tuple[int, Array]:
    """Add the doubts about aliases, a full model, and a clear peak that no fit would take up."""
    doubts |= _doubts(registration.shape, job, state, last.is_new)
    return doubts, np.zeros(len(state.fit.verdicts), np.bool_)
