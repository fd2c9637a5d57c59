"""Signs that a signal on one line is not a sum of steady tones in steady noise."""

import math

import numpy as np

from ..compiler.jit import kernel, leaf
from ..compiler.simd import lane_sum, load, signs_of_i, splat, swap_parts
from ..detect.floor import local_noise
from ..detect.humps import hump_tops, material_energy
from ..detect.peaks import ALIAS_LOBE
from ..layout import amplitude, fill
from ..numerics.mesh_fft import LANES
from ..numerics.phasors import dirichlet, norm, phasor, wrap
from ..numerics.vectors import ascending, dot
from ..records import POSITION, Array, Job, Layout, Spectrum, State
from ..spectrum.interpolation import TERMS, expand, value_at
from ..spectrum.mesh import BLOCK
from .doubts import GAP_ALIASES, UNSTEADY

# Minus the log of the chance that steady noise passes for unsteady in any one test.
_EVIDENCE = 16.0
# One of this many stretches must be this much louder. The edges of a square wave stay below that.
_SEGMENTS, _LOUDER = 8, 4.0
# Energy arrives within a twentieth of the record from its ends if its phase has this tangent.
_AT_THE_ENDS = 0.3
# Mesh steps between the points of a finite difference.
_NUDGE = 0.1
# Drift is fitted as a comb of at least this many tones, each within this many bins of the next.
_COMB_TEETH, _COMB_GAP = 5, 1.5
# A pair imitates growth or decay only if the cosine of their phase difference is below this. Such
# a pair is in doubt once the variance of an amplitude reaches this share of its square.
_IN_PHASE, _LOOSE = 0.8, 0.1


@leaf
def _flatness(power: Array) -> float:
    """Return the share of the samples that are independent: less than 1 in coloured noise."""
    total, squares = np.float32(0.0), np.float32(0.0)
    for m in range(len(power)):
        total += power[m]
        squares += power[m] * power[m]
    return min(1.0, 2.0 * float(total * total / squares) / len(power))


@leaf
def _loudness_changes(job: Job, spectrum: Spectrum, least: float) -> bool:
    """Test whether one stretch of the residual is much louder than the rest."""
    layout, length = job.layout, job.layout.bounds[1]
    energy = spectrum.scale**2 * layout.size
    for segment in range(_SEGMENTS):
        first, last = segment * length // _SEGMENTS, (segment + 1) * length // _SEGMENTS
        count, own = float(last - first), 0.0
        if len(layout.present):
            count = dot(layout.present[first:last], layout.present[first:last])
        for part in range(len(job.residual)):
            own += dot(job.residual[part, first:last], job.residual[part, first:last])
        rest = layout.size - count
        if count * rest == 0.0 or own < least or own * rest < _LOUDER * (energy - own) * count:
            continue
        # One stray sample, such as a square wave's edge, is no change in the signal.
        stray = 0.0
        for i in range(first, last):
            real, imag = job.residual[0, i], job.residual[len(job.residual) - 1, i]
            stray = max(stray, real * real + imag * imag * (len(job.residual) - 1))
        if (own - stray) * rest < _LOUDER * (energy - own) * count:
            continue
        inside, outside = own / count, max(energy - own, 1e-30 * energy) / rest
        mean, noises = energy / layout.size, _flatness(spectrum.power[0]) * len(job.residual) / 2.0
        if noises * (count * math.log(mean / inside) + rest * math.log(mean / outside)) > _EVIDENCE:
            return True
    return False


@kernel
def _pitch_changes(layout: Layout, spectrum: Spectrum, least: float) -> bool:
    """Test whether some band of the residual is heard at one time only, as a chirp's bands are.

    The phase between neighbouring FFT bins tells when their energy arrives. In steady noise it is
    random.
    """
    line, length = spectrum.mesh[0], layout.bounds[1]
    size = len(line)
    lag = int(size / length + 0.25)  # mesh steps in a bin; rounded down unless that is far off
    steady = dirichlet(lag / size, length)[0]
    for i in range(len(layout.present)):
        steady -= (1.0 - layout.present[i]) * phasor(lag / size * (i - length // 2))
    steady *= 1.0 / layout.size
    span = 2 * BLOCK
    count = ((size // 2 if layout.real else size) - lag) // span
    sums = np.empty((count, 3))
    for b in range(count):
        along = across = energy = splat(np.float32(0.0))
        for m in range(b * span, (b + 1) * span, LANES):
            own, later = load(line, m), load(line, m + lag)
            along, across = along + own * later, across + own * swap_parts(later)
            energy += own * own + later * later
        sums[b, 0], sums[b, 1] = lane_sum(along), lane_sum(across * signs_of_i(across))
        sums[b, 2] = 0.5 * lane_sum(energy) + 1e-30
    bins = span * length / size * fill(layout)
    while count:
        needed = max(0.5, -math.expm1(-(_EVIDENCE + math.log(count)) / bins))
        plain = max(math.sqrt(needed) - math.sqrt(norm(steady)), 0.0) ** 2
        for b in range(count):
            if sums[b, 0] ** 2 + sums[b, 1] ** 2 < plain * sums[b, 2] ** 2:
                continue
            if sums[b, 2] * spectrum.scale**2 < least * size:
                continue
            found = complex(sums[b, 0] / sums[b, 2], sums[b, 1] / sums[b, 2])
            # What steep noise leaks into other bands arrives at the record's two ends.
            leakage = abs(found.imag) < -_AT_THE_ENDS * found.real
            if (
                norm(found - steady) > needed * norm(1.0 - steady.conjugate() * found)
                and not leakage
            ):
                return True
        count, bins = count // 2, 2.0 * bins
        for b in range(count):
            for p in range(3):
                sums[b, p] = sums[2 * b, p] + sums[2 * b + 1, p]
    return False


@kernel
def _has_comb(layout: Layout, parameters: Array) -> bool:
    if len(parameters) < _COMB_TEETH:
        return False
    bins = np.empty(len(parameters))
    for k in range(len(bins)):
        frequency = wrap(parameters[k, POSITION])
        bins[k] = (abs(frequency) if layout.real else frequency) * layout.bounds[1]
    order, teeth = ascending(bins), 1
    for i in range(1, len(bins)):
        teeth = teeth + 1 if bins[order[i]] - bins[order[i - 1]] < _COMB_GAP else 1
        if teeth == _COMB_TEETH:
            return True
    return False


@kernel
def _tone_changes(job: Job, state: State, least: float) -> bool:
    """Test each tone for an amplitude that slopes or a phase that bends.

    These show in the slope and the curvature of the residual's spectrum at the tone.
    """
    layout, spectrum, parameters = job.layout, state.spectrum, state.fit.model.parameters
    line, series = spectrum.mesh[0], np.empty((2, TERMS))
    # The variance over the samples of the phase that one mesh step turns.
    turn = (2.0 * math.pi / len(line)) ** 2 * layout.spread[0, 0]
    for k in range(len(parameters)):
        place = parameters[k, POSITION] * len(line)
        expand(line, int(np.rint(place)), series)
        offset = place - np.rint(place)
        value, before = value_at(series, offset), value_at(series, offset - _NUDGE)
        after = value_at(series, offset + _NUDGE)
        slope, curvature = (
            (after - before) / (2.0 * _NUDGE),
            (after + before - 2.0 * value) / _NUDGE**2,
        )
        # For even times t, the variance of t^2 is 4/5 of the squared variance of t.
        power = (
            (norm(slope) + norm(curvature) / (0.8 * turn)) / turn * spectrum.scale**2 / layout.size
        )
        noise, freedom = local_noise(
            layout, spectrum, state.floor, 0, parameters[k, POSITION], True
        )
        if power > max(least, noise * freedom * math.expm1(_EVIDENCE / freedom)):
            return True
    return False


@leaf
def _has_doubtful_pair(job: Job, state: State) -> bool:
    """Test for two tones so close that one tone of changing amplitude would fit as well."""
    fit = state.fit
    for k in range(len(fit.verdicts) if job.options.wanted < 0 else 0):
        if fit.verdicts[k].rival >= 0:
            variance = (fit.covariance[k, 0, 0] + fit.covariance[k, 1, 1]) * state.fit.verdicts[
                k
            ].noise
            own = amplitude(fit.model.parameters, k)
            product = (
                amplitude(fit.model.parameters, fit.verdicts[k].rival).conjugate()
                * fit.verdicts[k].overlap
                * own
            )
            in_phase = product.real > _IN_PHASE * math.sqrt(norm(product))
            if variance > len(job.samples) * norm(own) * (1.0 if in_phase else _LOOSE):
                return True
    return False


@kernel
def audit_signal(job: Job, state: State) -> tuple[int, Array]:
    """Return the doubts about a signal, and that none of its tones is ambiguous."""
    least, parameters = material_energy(job, state), state.fit.model.parameters
    unsteady = not state.floor.exhausted and (
        _has_comb(job.layout, parameters)
        or _has_doubtful_pair(job, state)
        or _tone_changes(job, state, least)
        or len(hump_tops(job, state, False)) > 0
        or _loudness_changes(job, state.spectrum, least)
        or _pitch_changes(job.layout, state.spectrum, least)
    )
    aliased = job.options.gap_lobe >= ALIAS_LOBE and len(parameters) > 0
    return UNSTEADY * unsteady | GAP_ALIASES * aliased, np.zeros(len(parameters), np.bool_)
