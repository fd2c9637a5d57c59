"""Place the peaks that pairing has left over, as points that share a peak with another point."""

import math

import numpy as np

from ..compiler.jit import kernel
from ..layout import amplitude, family_length, project, size_of
from ..numerics.phasors import norm, phasor
from ..numerics.vectors import ascending, ascending_below, copy_to, equal_to, joined, rows_at
from ..records import POSITION, Array
from .pairing import CHOICES, CLEAR, claim, judge_choices
from .peak_table import Peaks

# Share of a peak's value that may be wrong if two points make it, each a little off its middle.
_MERGED_SHARE = 0.15
# Such a point may misfit by this many times the usual limit: its position is that much rougher.
_ROUGHER = 3.0
# In ranking them, a clear shared peak counts this many times as much as its value being near.
_CLARITY_WEIGHT = 4.0


@kernel
def _sharing_pairs(
    peaks: Peaks, choices: Array, parameters: Array, family: int
) -> tuple[Array, Array]:
    """Find for each choice the other that best adds up with it to their common peak in ``family``.

    Return the partners and the chi-square of each sum. ``choices`` are sorted by that peak.
    """
    layout = peaks.layout
    count, q = choices.shape
    partners, misfits = np.zeros(count, np.int64), np.empty(count)
    own = np.empty((count, len(layout.anchors)), np.complex128)
    for c in range(count):
        misfits[c] = math.inf
        for j in range(len(layout.anchors)):
            own[c, j] = amplitude(parameters, c) * phasor(project(layout.anchors, j, parameters, c))
        for other in range(c - 1, -1, -1):
            if choices[other, family] != choices[c, family]:
                break
            misfit = 0.0
            for f in range(q):
                misfit += math.inf if f != family and choices[c, f] == choices[other, f] else 0.0
            slack = _MERGED_SHARE**2 * (norm(own[c, 0]) + norm(own[other, 0]))
            for j in range(len(layout.anchors)):
                if layout.family[j] == family:
                    error = peaks.values[j, choices[c, family]] - own[c, j] - own[other, j]
                    misfit += norm(error) / (2.0 * peaks.variances[j] + slack)
            if misfit < misfits[c]:
                partners[c], misfits[c] = other, misfit
    return partners, misfits


@kernel
def _choices_sharing(peaks: Peaks, live: Array, free: int) -> Array:
    """Return each peak of family ``free`` in turn, with the strongest live peaks of the others."""
    q, total = len(live), peaks.counts[free]
    most = max(2, int((CHOICES / max(total, 1)) ** (1.0 / (q - 1))))
    axes, sizes = np.empty(live.shape, np.int64), np.ones(q, np.int64)
    weakness = np.empty(len(live[0]))
    for f in range(q):
        if f != free:
            for p in range(len(weakness)):
                weakness[p] = (
                    -norm(peaks.values[peaks.layout.leaders[f], p]) if live[f, p] else math.inf
                )
            strongest = ascending_below(weakness, math.inf)[:most]
            copy_to(strongest, axes[f])
            sizes[f], total = len(strongest), total * len(strongest)
    choices = np.empty((total, q), np.int64)
    for c in range(total):
        digits = c
        for f in range(q - 1, -1, -1):
            choices[c, f], digits = axes[f, digits % sizes[f]], digits // sizes[f]
        choices[c, free] = digits
    return choices


@kernel
def _ranked(
    peaks: Peaks, choices: Array, free: int, least: float, positive: bool
) -> tuple[Array, Array, Array]:
    """Return the choices that fit without family ``free``, their parameters, and their ranks."""
    layout = peaks.layout
    limit = peaks.crossing.limit
    fits, misfits, surcharges = judge_choices(peaks, choices, free)
    # With a share of the lines left out, an amplitude must be that much clearer.
    left_out = layout.family_lines[free] * family_length(layout, free)
    rest, good = math.sqrt(1.0 - left_out / layout.bounds[-1]), np.empty(len(fits), np.bool_)
    for c in range(len(fits)):
        if positive:
            misfits[c] += min(surcharges[c], limit)
        good[c] = size_of(fits, c) * rest > least and misfits[c] < _ROUGHER * limit
    kept = equal_to(good, True)
    choices, fits, ranks = rows_at(choices, kept), rows_at(fits, kept), np.empty((len(kept), 1))
    disagreements = judge_choices(peaks, choices, -1)[1]
    partners, sums = _sharing_pairs(peaks, choices, fits, free)
    for c in range(len(kept)):
        clarity = 0.0
        for j in range(len(layout.anchors)):
            if layout.family[j] == free:
                clarity += norm(peaks.values[j, choices[c, free]]) / peaks.variances[j]
        bonus = _CLARITY_WEIGHT * math.log1p(min(clarity, CLEAR * limit))
        ranks[c, 0] = misfits[kept[c]] + math.log1p(disagreements[c]) - bonus
        # Two that add up to their peak come before any that is alone. A partner is an earlier one.
        together = sums[c] + misfits[kept[c]] + misfits[kept[partners[c]]]
        if together < limit:
            for member in (c, partners[c]):
                ranks[member, 0] = min(ranks[member, 0], together - limit - bonus)
    return choices, fits, ranks


@kernel
def share_peaks(peaks: Peaks, live: Array, least: float, positive: bool) -> tuple[Array, Array]:
    """Claim ``live`` peaks with choices that each share one; return those and their parameters."""
    q = len(live)
    choices, fits, ranks = np.empty((0, q), np.int64), np.empty((0, POSITION + q)), np.empty((0, 1))
    frees = np.empty((0, 1), np.int64)
    if q > 1:
        for free in range(q):
            tried = _choices_sharing(peaks, live, free)
            own = _ranked(peaks, tried, free, least, positive)
            choices = joined(choices, own[0])
            fits = joined(fits, own[1])
            ranks = joined(ranks, own[2])
            frees = joined(frees, np.full((len(own[0]), 1), free))
    taken = claim(choices, ascending(ranks.reshape(-1)), frees.reshape(-1), live)
    return rows_at(choices, taken), rows_at(fits, taken)
