"""The ends of the band where channels share their tones: a trend, and the tone that alternates."""

import math

import numpy as np

from ..compiler.jit import kernel, leaf, shared
from ..damping import DAMPING
from ..layout import is_pinned
from ..numerics.phasors import wrap
from ..numerics.vectors import equal_to, joined, rows_at
from ..records import NOISE_AUTO, POSITION, Job, Model, Proposal, State
from ..refine.pieces import LOOSE, ROUGH, looseness
from ..refine.pruning import has_collapsed, strength
from ..subtract.baseline import MOST_TERMS
from .band_ends import slow_bins, trend_terms
from .proposal import unchanged

# The fit changes with the square of the distance from half the rate: this is three errors.
ERRORS_OFF = 6.0
# Half a bin, in standard deviations of the coordinate.
_HALF_A_CELL = 0.5 / math.sqrt(12.0)
# A mode is slow only if it lasts through the record too: a bin of damping is 2 pi nepers.
_LASTING = 2.0
# No colour near zero is as strong as this: it is a decay, which a trend must not take over.
_PLAIN_DECAY = 2000.0
# A real swing of fewer cycles than this may be a bend of the baseline. Where that wanders, modes
# follow it as well as a polynomial of so many more terms.
_BEND, _TERMS_OF_MODES = 2.0, 6
# A channel needs this many samples for each term of a trend.
_SAMPLES_EACH = 4


@shared
def pin_alternating(job: Job, state: State) -> tuple[Model, bool]:
    """Put a real tone that the samples cannot tell from half the rate there, and say if one was."""
    layout, fit = job.layout, state.fit
    for k in range(len(fit.verdicts)):
        pinned, is_near = joined(fit.model.parameters, fit.model.parameters[:0]), True
        variance = fit.verdicts[k].noise / layout.weight
        for p in range(POSITION, pinned.shape[1]):
            gap, spread = 0.5 * wrap(2.0 * pinned[k, p]), layout.spread[p - POSITION, p - POSITION]
            is_near &= gap * gap * spread < _HALF_A_CELL**2
            is_near &= gap * gap < ERRORS_OFF**2 * fit.covariance[k, p, p] * variance
            pinned[k, p] = 0.5 * (abs(wrap(pinned[k, p])) > 0.25)
        if (
            is_near
            and is_pinned(layout, pinned, k)
            and not is_pinned(layout, fit.model.parameters, k)
        ):
            return Model(pinned, fit.model.terms, 0), True
    return fit.model, False


@leaf
def _is_plain(job: Job, state: State, k: int) -> bool:
    """Say whether mode k is beyond doubt, and no mere bend of a real baseline."""
    layout, parameters = job.layout, state.fit.model.parameters
    is_bend = layout.real and abs(wrap(parameters[k, POSITION])) * layout.bounds[1] < _BEND
    is_bend &= not is_pinned(layout, parameters, k)
    return (
        strength(job, state, k) > _PLAIN_DECAY and looseness(job, state, k) < LOOSE and not is_bend
    )


@leaf
def _imitates_trend(job: Job, state: State, k: int) -> bool:
    """Say whether mode k cancels others, or the offset, by an amount that is not well known."""
    row, verdict = state.fit.model.parameters[k], state.fit.verdicts[k]
    cancels = row[0] > 1.5 * verdict.cluster
    is_loose = looseness(job, state, k) > (ROUGH if cancels else LOOSE)
    if is_pinned(job.layout, state.fit.model.parameters, k):
        variance = state.fit.covariance[k, DAMPING, DAMPING] * verdict.noise / job.layout.weight
        is_loose |= variance > (LOOSE * row[DAMPING]) ** 2
    return is_loose and (cancels or row[0] > job.options.peak)


@kernel
def propose_trend(job: Job, state: State) -> Proposal:
    """Propose more terms of a trend in each channel, in place of the tones that imitate one."""
    layout, model, coloured = job.layout, state.fit.model, state.floor.coloured
    is_slow, slow, is_suspect = np.empty(len(model.parameters), np.bool_), 0, False
    for k, verdict in enumerate(state.fit.verdicts):
        bins = abs(wrap(model.parameters[k, POSITION])) * layout.bounds[1]
        if layout.damped:
            coloured &= not (bins < slow_bins(MOST_TERMS) and _is_plain(job, state, k))
            bins = math.hypot(bins, model.parameters[k, DAMPING] * layout.bounds[1] * _LASTING)
        is_slow[k] = bins < slow_bins(model.terms)
        slow += is_slow[k]
        # Where the noise is known to be white, these may be sources round an array's broadside.
        cancels = verdict.rival >= 0 and model.parameters[k, 0] > verdict.cluster
        cancels &= job.options.noise == NOISE_AUTO
        if layout.damped:
            cancels = _imitates_trend(job, state, k)
        is_suspect |= is_slow[k] and (cancels or has_collapsed(job, state, k))
    is_suspect |= coloured and slow > 0 and slow + model.terms + layout.damped > 1
    is_suspect |= coloured and trend_terms(job, state) > model.terms
    most = min(MOST_TERMS, layout.size // layout.channels // _SAMPLES_EACH)
    more = _TERMS_OF_MODES if layout.damped and coloured else 2
    terms = min(model.terms + slow * (1 + layout.real) + more * is_suspect, most)
    if (
        layout.stride > 1
        or terms <= max(model.terms, 1)
        or not (is_suspect or model.terms > layout.damped)
    ):
        return unchanged(state)
    others = rows_at(model.parameters, equal_to(is_slow, False))
    return Proposal(Model(others, terms, 0), True, False, 0)
