"""Stage 3 for a single line, where each peak is a component."""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..compiler.remaking import reshaped
from ..detect.band import in_band
from ..detect.humps import hump_tops
from ..detect.local_floor import local_noise
from ..detect.peaks import MESH_LOSS, clear_of_sidelobes, mesh_peaks
from ..detect.period import find_period
from ..detect.thresholds import FEW_HIDING, PROMISING, SHARE_OF_FEW, least_amplitude, least_strength
from ..layout import amplitude, room
from ..numerics.phasors import dirichlet, norm, wrap
from ..numerics.vectors import ascending
from ..records import (
    BOLD,
    DRIFTING,
    FORCED,
    FURTHER,
    POSITION,
    USUAL,
    Array,
    Job,
    Model,
    Proposal,
    State,
)
from ..spectrum.interpolation import TERMS, climb, expand, value_at
from ..spectrum.mesh import BLOCK
from .band_ends import trend_terms
from .proposal import extended

# In the first look, a peak of this many thresholds is tried without asking for its local floor.
_TOWERING = 16.0
# Beside a fitted tone, the residual's peak shows less than half of what a second tone would gain.
# The mesh's screen may be twice as high, as it allows for a loss that so wide a peak never has.
_PROMISING_BESIDE, _SCREEN_BESIDE = 0.35, 0.7
# With the power on the tone's other side it shows over four fifths, unless a third is within these
# bins, which takes more.
_PROMISING_BOTH_SIDES, _ALONE = 0.65, 4.0
# Bins from a tone that are beside it, and between the two peaks that a missing neighbour leaves.
_BESIDE, _SIDES_APART = 1.6, 3
# The share of the energy that more than a few tones must hold, if they hide each other.
_SHARE_OF_MANY = 0.85
# Many tones that hide make a spiky spectrum: its mean is this far above its geometric mean's
# share. Colour does that too, so a coloured one must be spikier. The ratio of N samples of
# noise scatters by 1 / sqrt(N), and must clear so many times that.
_SPIKY, _SPIKY_IF_COLOURED, _SPIKY_SCATTER = 1.15, 1.7, 4.0
# Peaks are taken until they hold this share, and then while each has that of the one before.
_ALL_HELD, _ALIKE = 0.97, 0.8
_FAINTEST_HIDING = 0.02  # of the highest peak's power
# A real tone on the very end of the band has no slope to leave it by. In bins.
_END_MARGIN = 0.35
# The mesh keeps at least this share of a lone tone's power.
_ON_MESH = 0.75


@inline
def _bin_of(m: int, size: int, length: int) -> int:
    return int(m / size * length + 0.5) % length


@kernel
def _beside_tones(state: State, length: int, real: bool) -> Array:
    """Mark the FFT bins that lie next to a fitted tone."""
    parameters = state.fit.model.parameters
    if not (length and len(parameters)):
        return reshaped(parameters[:0], (0,)).view(np.bool_)
    beside = np.zeros(length, np.bool_)
    for k in range(len(parameters)):
        frequency = wrap(parameters[k, POSITION])
        place = (abs(frequency) if real else frequency) * length
        for b in range(math.floor(place - _BESIDE + 0.5), math.floor(place + _BESIDE + 0.5) + 1):
            beside[b % length] = True
    return beside


@leaf
def _flat_threshold(job: Job, state: State) -> tuple[float, float]:
    """Return the strength that a new tone needs over a flat floor, and the freedom left."""
    # A tone takes three real numbers. The floor has given back the position of one, if it has any.
    freedom = max(state.floor.freedom - (1.5 if len(state.fit.verdicts) else 1.0), 0.5)
    return least_strength(job.options.log_cells, 1, freedom, state.expected_false), freedom


@leaf
def _bar(job: Job, state: State, m: int, beside: Array, flat: tuple[float, float]) -> float:
    """Return the power that the peak at m must have off the mesh to be worth a try."""
    if not (len(beside) and beside[_bin_of(m, state.spectrum.power.shape[1], len(beside))]):
        return _share_of_threshold(job, state, m, PROMISING, flat)
    least = _share_of_threshold(job, state, m, _PROMISING_BESIDE, flat)
    if state.floor.coloured:
        return least
    both = _share_of_threshold(job, state, m, _PROMISING_BOTH_SIDES, flat)
    return max(least, both - _other_side(job, state, m))


@leaf
def _other_side(job: Job, state: State, m: int) -> float:
    """Return at least the power beyond the tone that m is beside; infinity if that is not alone."""
    layout, model, power = job.layout, state.fit.model, state.spectrum.power[0]
    length, size = layout.bounds[1], len(power)
    offset, second = math.inf, abs(wrap(m / size)) - 0.5 * model.terms / length
    second = second if model.terms else math.inf
    for k in range(len(model.parameters)):
        for sign in range(1 - 2 * layout.real, 2, 2):
            own = wrap(sign * model.parameters[k, POSITION] - m / size)
            second = min(second, max(abs(own), abs(offset)))
            offset = own if abs(own) < abs(offset) else offset
    if second * length < _ALONE or len(layout.present) or len(layout.times):
        return math.inf
    top, tone = np.float32(0.0), round(m + offset * size)
    for step in range(math.ceil(_BESIDE * size / length) + 1):
        top = max(top, power[(tone + (step if offset > 0.0 else -step)) % size])
    return float(top) * state.spectrum.scale**2 / _ON_MESH


@leaf
def _share_of_threshold(
    job: Job, state: State, m: int, share: float, flat: tuple[float, float]
) -> float:
    spectrum, floor, (threshold, freedom) = state.spectrum, state.floor, flat
    size = spectrum.power.shape[1]
    if not floor.coloured:
        # Taking a peak out lowers the estimate of a flat floor, most of all in a short record.
        level = floor.level / (1.0 + share * threshold / freedom)
        return share * threshold * min(level, floor.typical)
    low = floor.lows[0, min(m // BLOCK, floor.lows.shape[1] - 1)]
    if spectrum.filtered and spectrum.power[0, m] > _TOWERING * threshold * low:
        return 0.0
    noise, freedom = local_noise(job.layout, spectrum, floor, 0, m / size, False)
    return share * noise * least_strength(job.options.log_cells, 1, freedom, state.expected_false)


@kernel
def _promising_peaks(
    job: Job, state: State, beside: Array, flat: tuple[float, float]
) -> tuple[Array, Array]:
    """Return the peaks that may be significant, and the `_bar` of each, or NaN if that can wait."""
    spectrum, floor, (threshold, freedom) = state.spectrum, state.floor, flat
    screen = (
        threshold / (1.0 + threshold / freedom) * (_SCREEN_BESIDE if len(beside) else PROMISING)
    )
    screen *= _ON_MESH / (1.0 - MESH_LOSS) ** 2 if floor.coloured else 1.0
    peaks = mesh_peaks(spectrum, floor, 0, screen, job.layout.real)
    bars, found = np.empty(len(peaks)), 0
    for m in peaks:
        # In the first look most peaks are sidelobes, and each local floor is costly.
        bar = math.nan if spectrum.filtered else _bar(job, state, m, beside, flat)
        if not spectrum.power[0, m] * spectrum.scale**2 <= _ON_MESH * bar:
            peaks[found], bars[found] = m, bar
            found += 1
    return peaks[:found], bars[:found]


@kernel
def _hiding_peaks(job: Job, state: State) -> Array:
    """Return the fewest peaks that hold nearly all of the residual's energy, if there are such."""
    spectrum, power = state.spectrum, state.spectrum.power[0]
    # A tone's power is the energy that it holds, or half of that if it is real.
    energy = state.fit.cost / spectrum.scale**2 * (0.5 if job.layout.real else 1.0)
    # Powers are ordered as their bits are, and integers vectorise.
    bits, highest = state.floor.tops[0].view(np.int32), np.int32(0)
    for b in range(len(bits)):
        highest = max(highest, bits[b])
    top = np.int32(highest).view(np.float32)
    spiky = (
        _SPIKY_IF_COLOURED
        if state.floor.coloured
        else _SPIKY + _SPIKY_SCATTER / math.sqrt(job.layout.size)
    )
    many = state.floor.level > spiky * state.floor.typical
    if state.floor.exhausted or not (many or top * FEW_HIDING > SHARE_OF_FEW * energy):
        return job.layout.leaders[:0]
    peaks = mesh_peaks(spectrum, state.floor, 0, 0.0, job.layout.real)
    heights, total, count = np.empty(len(peaks)), 0.0, 0
    for m in peaks:
        before, own, after = power[m - 1], power[m], power[m + 1 - len(power)]
        # A parabola's top has 8 for this 7, but a squared sinc is more pointed.
        height = own + (after - before) ** 2 / (7.0 * (2.0 * own - before - after) + 1e-30)
        if height > _FAINTEST_HIDING * top:
            peaks[count], heights[count], total = m, -height, total + height
            count += 1
    if total < SHARE_OF_FEW * energy:
        return peaks[:0]
    most = min(room(job.layout) - len(state.fit.verdicts), count if many else FEW_HIDING)
    held, least = 0.0, math.inf
    for i in ascending(heights[:count])[:most]:
        if held < _ALL_HELD * energy or (many and -heights[i] > _ALIKE * least):
            held, least = held - heights[i], -heights[i]
    found = 0
    for i in range(count if held > SHARE_OF_FEW * energy else 0):
        if -heights[i] >= least:
            peaks[found] = peaks[i]
            found += 1
    return peaks[:found]


@kernel
def _share_explained(job: Job, state: State, tones: Array) -> float:
    """Return about what share of the residual's energy subtracting ``tones`` would take."""
    frequencies, length, energy = np.empty(len(tones)), job.layout.bounds[1], 0.0
    for k in range(len(tones)):
        frequencies[k] = tones[k, POSITION]
    order = ascending(frequencies)
    for i in range(len(order)):
        own = amplitude(tones, order[i])
        energy += norm(own) * length
        # Neighbouring peaks count part of the same energy twice.
        for other in order[i + 1 : i + 4]:
            shared = dirichlet(frequencies[other] - frequencies[order[i]], length)[0]
            energy -= 2.0 * (own.conjugate() * amplitude(tones, other) * shared).real
    return energy * job.layout.size / length * (0.5 if job.layout.real else 1.0) / state.fit.cost


@kernel
def _peaks_in_band(job: Job, state: State) -> Array:
    peaks, found = mesh_peaks(state.spectrum, state.floor, 0, 0.0, job.layout.real), 0
    for m in peaks:
        if in_band(job, m / state.spectrum.power.shape[1]):
            peaks[found] = m
            found += 1
    return peaks[:found]


@kernel
def _new_tones(job: Job, state: State, tactic: int, most: int) -> Array:
    """Return at most ``most`` new components, as rows of parameters."""
    layout, spectrum, fit = job.layout, state.spectrum, state.fit
    line, length = spectrum.mesh[0], layout.bounds[1]
    beside = _beside_tones(state, length if tactic == USUAL else 0, layout.real)
    flat = _flat_threshold(job, state) if tactic == USUAL else (0.0, 0.0)
    if tactic == USUAL:
        peaks, bars = _promising_peaks(job, state, beside, flat)
    else:
        if tactic == BOLD:
            peaks = _hiding_peaks(job, state)
        elif tactic == DRIFTING:
            peaks = hump_tops(job, state, True)
        else:
            peaks = _peaks_in_band(job, state)
        bars = np.zeros(len(peaks)) if len(peaks) else spectrum.weights[0]
    if not len(peaks):
        return fit.model.parameters[:0]
    least = least_amplitude(layout, job.options, fit.model.parameters, fit.cost) * (
        tactic != FORCED
    )
    proposed, series = np.empty((len(peaks), POSITION + 1)), np.empty((2, TERMS))
    found, explained = 0, np.zeros(len(beside), np.bool_)
    for i in clear_of_sidelobes(job, spectrum, 0, peaks):
        m, home = peaks[i], _bin_of(peaks[i], len(line), length)
        if found >= min(most, room(layout) - len(fit.verdicts)):
            break
        if len(beside) and beside[home] and explained[home]:
            continue
        bar = _bar(job, state, m, beside, flat) if math.isnan(bars[i]) else bars[i]
        if spectrum.power[0, m] * spectrum.scale**2 < _ON_MESH * bar:
            continue
        expand(line, m, series)
        offset = climb(series, 0.0, 1.0)
        if layout.real:
            margin = _END_MARGIN * len(line) / length
            offset = min(max(m + offset, margin), 0.5 * len(line) - margin) - m
        value = value_at(series, offset) * spectrum.scale
        tone = value * ((2.0 if layout.real else 1.0) / spectrum.weights[0, 0])
        if norm(value) > bar * spectrum.weights[0, 1] and norm(tone) > least * least:
            proposed[found, 0], proposed[found, 1] = tone.real, tone.imag
            proposed[found, POSITION] = wrap((m + offset) / len(line))
            found += 1
            # One tone too few leaves a peak on either side of its neighbour: this explains both.
            for b in range(
                -_SIDES_APART, _SIDES_APART + 1 if len(beside) and beside[home] else -_SIDES_APART
            ):
                explained[(home + b) % length] = True
    if tactic == BOLD and found:
        needed = SHARE_OF_FEW if found <= FEW_HIDING else _SHARE_OF_MANY
        found *= _share_explained(job, state, proposed[:found]) > needed
    return proposed[:found]


@kernel
def propose_on_line(job: Job, state: State, tactic: int, most: int) -> Proposal:
    """Propose more tones, a period of the residual, or more terms of a trend."""
    if tactic == FURTHER:
        model, terms = state.fit.model, trend_terms(job, state)
        # A trend would swallow the first harmonics, but a steep one hides their period.
        is_sought = not model.period and (model.terms < 2 or terms == model.terms)
        if period := find_period(job, state) if is_sought else 0:
            return Proposal(Model(model.parameters, model.terms, period), True, False, 0)
        return Proposal(Model(model.parameters, terms, model.period), terms > model.terms, False, 0)
    return extended(state, _new_tones(job, state, tactic, most), False, 0)
