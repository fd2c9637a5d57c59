"""Registration for a single line, where each peak is a component."""

import math
from typing import NamedTuple

import numpy as np

from ..band import in_band
from ..compiler.jit import conductor, inline, kernel, leaf, shared
from ..compiler.pool import Pool
from ..compiler.remaking import reshaped
from ..layout import image_signs, images
from ..noise.colour import LOG_OF_A_HOLE
from ..noise.humps import hump_tops
from ..noise.local_floor import local_noise
from ..noise.thresholds import PROMISING, detection_threshold
from ..numerics.phasors import norm, wrap
from ..numerics.vectors import highest
from ..records import (
    DRIFTING,
    HIGHEST,
    OVERLOOKED,
    POSITION,
    SIGNIFICANT,
    WANTED,
    Array,
    Form,
    Job,
    Model,
    Proposal,
    Spectrum,
    State,
)
from ..search.peaks import MESH_LOSS, clear_of_sidelobes, mesh_peaks
from ..search.picker import ALIKE, height_needed, is_cast, pick, summit
from ..search.proposal import extended, propose, simplify, unchanged
from ..spectrum.interpolation import TERMS, climb, expand, value_at
from ..spectrum.mesh import BLOCK
from .band_ends import pin_at_half_rate

# In the first round, a peak of this many thresholds is tried without asking for its local floor.
_TOWERING = 16.0
# Beside a fitted tone, the residual's peak shows less than half of what a second tone would save.
# The mesh's screen may be twice as high, as it allows for a loss that so wide a peak never has.
_PROMISING_BESIDE, _SCREEN_BESIDE = 0.35, 0.7
# With the power on the tone's other side it shows over four fifths, unless a third is within these
# bins, which takes more.
_PROMISING_BOTH_SIDES, _ALONE = 0.65, 4.0
# Bins from a tone that are beside it, and between the two peaks that a missing neighbour leaves.
_BESIDE, _SIDES_APART = 1.6, 3
# A real tone on the very end of the band has no slope to leave it by. In bins.
_END_MARGIN = 0.35
# The mesh keeps at least this share of a lone tone's power.
_ON_MESH = 0.75


class OneLine(NamedTuple):
    """The registration of a signal."""


class LinePeaks(NamedTuple):
    """The peaks of one line's mesh that are clear of sidelobes, for the picker."""

    rows: Array  # the amplitudes wait until a peak is needed
    least: float
    points: Array  # (n,) of the mesh
    bars: Array  # (n,) their `_bar`, or NaN if that has waited
    beside: Array  # as from `_beside_tones`
    threshold: float  # this and the next are as from `_flat_threshold`
    freedom: float
    series: Array  # scratch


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
    """Return the likelihood ratio that a new tone needs over a flat floor, and the freedom left."""
    # A tone takes three real numbers. The floor has given back the position of one, if it has any.
    freedom = max(state.floor.freedom - (1.5 if len(state.fit.statistics) else 1.0), 0.5)
    return detection_threshold(job.options.log_cells, 1, freedom, state.expected_false), freedom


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
        for sign in image_signs(layout):
            own = wrap(sign * model.parameters[k, POSITION] - m / size)
            second = min(second, max(abs(own), abs(offset)))
            offset = own if abs(own) < abs(offset) else offset
    if second * length < _ALONE or len(layout.scales):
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
        # Each tone empties its bin, which lowers a geometric mean far more than the noise is.
        holes = len(state.fit.statistics) * images(job.layout) / job.layout.size
        return share * threshold * min(level, floor.typical * math.exp(LOG_OF_A_HOLE * holes))
    low = floor.lows[0, min(m // BLOCK, floor.lows.shape[1] - 1)]
    if spectrum.filtered and spectrum.power[0, m] > _TOWERING * threshold * low:
        return 0.0
    noise, freedom = local_noise(job.layout, spectrum, floor, 0, m / size, False)
    return (
        share * noise * detection_threshold(job.options.log_cells, 1, freedom, state.expected_false)
    )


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
        # In the first round most peaks are sidelobes, and each local floor is costly.
        bar = math.nan if spectrum.filtered else _bar(job, state, m, beside, flat)
        if not spectrum.power[0, m] * spectrum.scale**2 <= _ON_MESH * bar:
            peaks[found], bars[found] = m, bar
            found += 1
    return peaks[:found], bars[:found]


@kernel
def _highest_peaks(job: Job, state: State) -> Array:
    power, found = state.spectrum.power[0], 0
    least = ALIKE * _ON_MESH * highest(state.floor.tops[0].view(np.int32))
    peaks = mesh_peaks(state.spectrum, state.floor, 0, 0.0, job.layout.real)
    for m in peaks:
        if power[m] > least:
            peaks[found], found = m, found + 1
    return peaks[:found]


@kernel
def _peaks_in_band(job: Job, state: State) -> Array:
    peaks, found = mesh_peaks(state.spectrum, state.floor, 0, 0.0, job.layout.real), 0
    for m in peaks:
        if in_band(job, m / state.spectrum.power.shape[1]):
            peaks[found] = m
            found += 1
    return peaks[:found]


@kernel
def _line_peaks(
    job: Job,
    spectrum: Spectrum,
    least_tone: float,
    found: Array,
    bars: Array,
    beside: Array,
    flat: tuple[float, float],
) -> LinePeaks:
    """Return those of the mesh points that were ``found`` which no higher one could have cast."""
    points = clear_of_sidelobes(job, spectrum, 0, found)
    rows, own_bars = np.empty((len(points), POSITION + 1)), np.empty(len(points))
    for i in range(len(points)):
        own_bars[i], points[i] = bars[points[i]], found[points[i]]
        rows[i, POSITION] = points[i] / spectrum.mesh.shape[1]
    total, squares = spectrum.weights[0, 0], spectrum.weights[0, 1]
    least = (least_tone * total / images(job.layout)) ** 2 / squares
    return LinePeaks(rows, least, points, own_bars, beside, flat[0], flat[1], np.empty((2, TERMS)))


@is_cast.register(LinePeaks)
@leaf
def _is_cast(peaks: LinePeaks, job: Job, taken: Array, i: int) -> bool:
    # One tone too few leaves a peak on either side of its neighbour, and a new tone explains both.
    size, length = job.mesh.shape[1], job.layout.bounds[1]
    home = _bin_of(peaks.points[i], size, length)
    if len(peaks.beside) and peaks.beside[home]:
        for other in taken:
            theirs = _bin_of(peaks.points[other], size, length)
            if peaks.beside[theirs] and (theirs - home + _SIDES_APART) % length <= 2 * _SIDES_APART:
                return True
    return False


@height_needed.register(LinePeaks)
@leaf
def _height_needed(peaks: LinePeaks, job: Job, state: State, i: int) -> float:
    if math.isnan(peaks.bars[i]):
        return _bar(job, state, peaks.points[i], peaks.beside, (peaks.threshold, peaks.freedom))
    return float(peaks.bars[i])


@summit.register(LinePeaks)
@leaf
def _summit(peaks: LinePeaks, job: Job, state: State, i: int, needed: float) -> float:
    spectrum, m, line = state.spectrum, peaks.points[i], state.spectrum.mesh[0]
    if spectrum.power[0, m] * spectrum.scale**2 < _ON_MESH * needed:
        return 0.0
    expand(line, m, peaks.series)
    offset = climb(peaks.series, 0.0, 1.0)
    if job.layout.real:
        margin = _END_MARGIN * len(line) / job.layout.bounds[1]
        offset = min(max(m + offset, margin), 0.5 * len(line) - margin) - m
    value = value_at(peaks.series, offset) * spectrum.scale
    tone = value * (images(job.layout) / spectrum.weights[0, 0])
    peaks.rows[i, 0], peaks.rows[i, 1] = tone.real, tone.imag
    peaks.rows[i, POSITION] = wrap((m + offset) / len(line))
    return float(norm(value) / spectrum.weights[0, 1])


@shared
def propose_tones(job: Job, state: State, aim: int, most: int) -> Proposal:
    """Propose more tones, as `propose` does."""
    count = len(state.fit.statistics)
    most = min(most, job.options.room - (count if aim == WANTED else 0))
    beside = _beside_tones(
        state, job.layout.bounds[1] if aim == SIGNIFICANT else 0, job.layout.real
    )
    flat = _flat_threshold(job, state) if aim == SIGNIFICANT else (0.0, 0.0)
    if aim == SIGNIFICANT:
        found, bars = _promising_peaks(job, state, beside, flat)
    else:
        if aim == HIGHEST:
            found = _highest_peaks(job, state)
        elif aim == DRIFTING:
            found = hump_tops(job, state, True)
        else:
            found = _peaks_in_band(job, state)
        bars = np.zeros(len(found))
    if not len(found):
        return unchanged(state)
    peaks = _line_peaks(job, state.spectrum, state.floor.least_amplitude, found, bars, beside, flat)
    new = pick(peaks, job, state, aim, most if aim == WANTED else most - count)
    return extended(state, new, False, 0)


@propose.register(OneLine)
@conductor
def _propose(
    registration: OneLine,
    form: Form,
    job: Job,
    state: State,
    aim: int,
    most: int,
    pool: Pool | None,
) -> Proposal:
    return unchanged(state) if aim == OVERLOOKED else propose_tones(job, state, aim, most)


@simplify.register(OneLine)
@conductor
def _simplify(registration: OneLine, form: Form, job: Job, state: State) -> tuple[Model, bool]:
    return pin_at_half_rate(form.sampling, job, state)
