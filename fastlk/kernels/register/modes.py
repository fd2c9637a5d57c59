"""Stage 3 for modes: each peak over frequency and damping that no stronger one casts is a mode."""

from typing import NamedTuple

from ..compiler.jit import conductor, kernel, leaf, shared
from ..compiler.pool import Pool
from ..damping import likeness
from ..detect.band import is_wanted
from ..detect.local_floor import least_noise, noise_at
from ..detect.mode_peaks import mode_peaks
from ..detect.peaks import ALIAS_LOBE
from ..detect.thresholds import FEW_HIDING, allowance_beside, threshold_of
from ..layout import is_pinned, looks, room
from ..numerics.vectors import copy_to, joined
from ..records import BOLD, DRIFTING, FORCED, FURTHER, USUAL, Array, Job, Model, Proposal, State
from .channel_ends import propose_trend
from .mode_ends import slow_decay, with_decays, with_swing
from .proposal import unchanged

# A peak is tried from this share of the threshold's excess over the floor. It is beside a fitted
# mode if less than the second share of it is new, and is then tried from the third.
_PROMISING, _BESIDE, _PROMISING_BESIDE = 0.8, 0.8, 0.6
# A peak may be cast by a stronger one up to this many times their squared overlap, as that one's
# damping is rough. What a missing neighbour leaves surrounds a mode, and so reaches further.
_CAST, _LEAST_NEW = 3.0, 0.25
# Modes hide each other only in channels up to this long. Such peaks stand this high.
_SHORT, _HIDING = 256, 2.0
# Between them, they stand above the floor by this share of the energy.
_SHARE_OF_HIDING = 0.45
# If the colour is that of a few modes, the highest holds this share of it.
_SHARE_OF_COLOUR = 0.05
# The amplitudes are solved for together, at the cube of their count. The search ends at this many.
MOST_MODES = 600


class Damped(NamedTuple):
    """The registration of channels that are each one line, and share damped modes."""

    shape: Array  # (1,)


@leaf
def _is_clear(job: Job, peaks: Array, stronger: int, i: int) -> bool:
    """Say whether none of the first ``stronger`` peaks could have cast peak i."""
    lobe = job.options.gap_lobe
    if stronger and (lobe >= ALIAS_LOBE or peaks[i, 0] < peaks[0, 0] * lobe * lobe):
        return False
    for j in range(stronger):
        cast = _CAST * likeness(job.layout, peaks, i, j) / max(peaks[j, 1], _LEAST_NEW)
        if peaks[i, 0] <= peaks[j, 0] * cast:
            return False
    return True


@leaf
def _bar(job: Job, state: State, freedom: float, is_beside: bool) -> float:
    """Return the gain, over the floor, from which a peak is worth a fit."""
    channels, allowed = looks(job.layout), state.expected_false
    allowed *= allowance_beside(job, len(state.fit.verdicts) + 1) if is_beside else 1.0
    threshold = threshold_of(job, freedom, allowed, channels)
    if not state.floor.coloured:
        # Taking a peak out lowers the estimate of a flat floor, most of all in short channels.
        threshold *= (freedom + channels) / (freedom + threshold * channels)
    return 1.0 + (_PROMISING_BESIDE if is_beside else _PROMISING) * (threshold - 1.0)


@kernel
def _new_modes(job: Job, state: State, tactic: int, most: int) -> Array:
    """Return at most ``most`` clear peaks. With the usual tactic, they may be significant too."""
    layout, floor, found = job.layout, state.floor, 0
    freedom = max(floor.freedom - looks(layout) - (len(state.fit.verdicts) > 0), 0.5)
    screen = _bar(job, state, freedom, True) if tactic == USUAL else _HIDING * (tactic == BOLD)
    if tactic == FURTHER:
        screen = _HIDING
    peaks, least = mode_peaks(job, state, screen), job.options.rounding**2 * (tactic != FORCED)
    for i in range(len(peaks)):
        if (
            found == most
            or peaks[i, 0] * (1 + layout.real) ** 2 * layout.channels <= least * layout.size
        ):
            break
        if not _is_clear(job, peaks, found, i):
            continue
        if tactic == USUAL:
            if floor.coloured and peaks[i, 0] < screen * least_noise(
                layout, state.spectrum, floor, peaks, i
            ):
                continue
            noise, own = noise_at(layout, state.spectrum, floor, peaks, i, False)
            is_beside = peaks[i, 1] < _BESIDE or is_pinned(layout, peaks, i)
            if peaks[i, 0] < noise * _bar(
                job, state, own if floor.coloured else freedom, is_beside
            ):
                continue
        if tactic != FORCED or is_wanted(job, peaks, i):
            copy_to(peaks[i], peaks[found])
            found += 1
    return peaks[:found]


@shared
def _propose(job: Job, state: State, tactic: int, most: int) -> Proposal:
    layout, count = job.layout, len(state.fit.verdicts)
    model = state.fit.model
    swung = with_swing(layout, model.parameters) if tactic <= BOLD else model.parameters
    if tactic == BOLD:
        trend = propose_trend(job, state)
        if trend.is_new or len(swung) < count:
            return trend if trend.is_new else Proposal(Model(swung, model.terms, 0), True, False, 0)
    if tactic == FORCED and model.terms > 1 and not count:
        return Proposal(Model(slow_decay(layout), int(layout.real), 0), True, False, 0)
    if tactic != FORCED:
        most = min(most, max(MOST_MODES, job.options.wanted)) - count
    most = min(most, room(layout) - count)
    if tactic == FURTHER:
        # The colour may be the modes' own, most of all near zero, where the floor is read closely.
        most = min(most, int(state.floor.coloured))
    if tactic == BOLD:
        most = min(most, FEW_HIDING) * (most > 1 and layout.bounds[1] <= _SHORT)
    if tactic == DRIFTING or most <= 0 or (state.floor.exhausted and tactic != FORCED):
        return unchanged(state)
    new, gain = _new_modes(job, state, tactic, most), 0.0
    for i in range(len(new)):
        gain += (new[i, 0] - state.floor.level) * layout.channels * (1 + layout.real)
    is_idle = tactic == BOLD and (len(new) < 2 or gain < _SHARE_OF_HIDING * state.fit.cost)
    excess = state.fit.cost * (1.0 - state.floor.typical / state.floor.level)
    is_idle |= tactic == FURTHER and gain < _SHARE_OF_COLOUR * excess
    if is_idle or not len(new):
        return unchanged(state)
    # What either form lacks of the other would else be patched with more modes.
    decays = with_decays(layout, model.parameters, new[:1]) if tactic <= FURTHER else swung
    if len(decays) > count:
        return Proposal(Model(decays, model.terms, 0), True, False, 0)
    return Proposal(Model(joined(swung, new), model.terms, 0), True, False, 0)


@conductor
def propose_modes(
    registration: Damped, job: Job, state: State, tactic: int, most: int, pool: Pool | None
) -> Proposal:
    """Propose significant modes; then the highest peak of a coloured floor; then other forms.

    Those are a trend, a swing in place of two decays, and modes that hide each other. A trend comes
    last because it would take the place of any slow decay.
    """
    return _propose(job, state, tactic, most)
