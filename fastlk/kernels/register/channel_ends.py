"""The ends of the band where channels share their tones: a trend, and the tone that alternates."""

import math

import numpy as np

from ..compiler.jit import kernel, shared
from ..layout import is_pinned
from ..numerics.phasors import wrap
from ..numerics.vectors import equal_to, joined, rows_at
from ..records import NOISE_AUTO, POSITION, Job, Model, Proposal, State
from ..refine.pruning import has_collapsed
from ..subtract.baseline import MOST_TERMS
from .band_ends import slow_bins, trend_terms
from .proposal import unchanged

# The fit changes with the square of the distance from half the rate: this is three errors.
_ERRORS_OFF = 6.0
# Half a bin, in standard deviations of the coordinate.
_HALF_A_CELL = 0.5 / math.sqrt(12.0)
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
            is_near &= gap * gap < _ERRORS_OFF**2 * fit.covariance[k, p, p] * variance
            pinned[k, p] = 0.5 * (abs(wrap(pinned[k, p])) > 0.25)
        if (
            is_near
            and is_pinned(layout, pinned, k)
            and not is_pinned(layout, fit.model.parameters, k)
        ):
            return Model(pinned, fit.model.terms, 0), True
    return fit.model, False


@kernel
def propose_trend(job: Job, state: State) -> Proposal:
    """Propose more terms of a trend in each channel, in place of the tones that imitate one."""
    layout, model, coloured = job.layout, state.fit.model, state.floor.coloured
    is_slow, slow, is_suspect = np.empty(len(model.parameters), np.bool_), 0, False
    for k, verdict in enumerate(state.fit.verdicts):
        bins = abs(wrap(model.parameters[k, POSITION])) * layout.bounds[1]
        is_slow[k] = bins < slow_bins(model.terms)
        slow += is_slow[k]
        # Where the noise is known to be white, these may be sources round an array's broadside.
        cancels = verdict.rival >= 0 and model.parameters[k, 0] > verdict.cluster
        cancels &= job.options.noise == NOISE_AUTO
        is_suspect |= is_slow[k] and (cancels or has_collapsed(job, state, k))
    is_suspect |= coloured and (slow + model.terms > 1) and slow > 0
    is_suspect |= coloured and trend_terms(job, state) > model.terms
    most = min(MOST_TERMS, layout.size // layout.channels // _SAMPLES_EACH)
    terms = min(model.terms + slow * (1 + layout.real) + 2 * is_suspect, most)
    if layout.stride > 1 or terms <= max(model.terms, 1) or not (is_suspect or model.terms):
        return unchanged(state)
    others = rows_at(model.parameters, equal_to(is_slow, False))
    return Proposal(Model(others, terms, 0), True, False, 0)
