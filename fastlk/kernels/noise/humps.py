"""Narrow bands of one line that the floor takes for noise, as it does a tone that drifts."""

import numpy as np

from ..band import has_band, in_band, is_wanted
from ..compiler.jit import leaf, shared
from ..layout import amplitude
from ..numerics.phasors import norm, wrap
from ..records import POSITION, Array, Job, State
from ..spectrum.mesh import BLOCK

# A hump stands this far above both its sides, and is no wider than this share of the band.
_HUMP_HEIGHT, _WIDEST_HUMP = 40.0, 1 / 128
# This far above them, it is taken for a tone that drifts.
_DRIFTING_HEIGHT = 100.0
# Gaps make neighbouring bins alike. A hump needs the independent bins of so many full blocks.
_LEAST_BLOCKS = 0.4
# Less than this share of the signal's energy is not worth a warning: real noise has its bursts.
_MATERIAL = 3e-4
# A resonance lies within this share of its frequency, or so many bins, and has this many times the
# energy of as wide a band on either side. With 4 % damping it has ten times as much.
_RESONANCE, _LEAST_BINS, _RESONANT = 0.1, 8.0, 9.0
# Several modes may have taken its top off.
_RESONANT_IF_FITTED = 2.0
# It matters from this share of the signal's energy on.
_MUCH = 0.01


@leaf
def material_energy(job: Job, state: State) -> float:
    """Return the least energy that is worth a warning."""
    parameters, power = state.fit.model.parameters, state.spectrum.power[0]
    tones, share = 0.0, 1.0
    for k in range(len(parameters)):
        if is_wanted(job, parameters, k):
            tones += norm(amplitude(parameters, k))
    if state.floor.coloured and has_band(job):
        share = 0.0
        for m in range(len(power)):
            if in_band(job, m / len(power)):
                share += power[m] / len(power)
    return _MATERIAL * (share * state.fit.cost + 0.5 * len(job.samples) * job.layout.size * tones)


@shared
def hump_tops(job: Job, state: State, untoned: bool) -> Array:
    """Return the highest mesh point of each narrow band that the floor takes for noise.

    With ``untoned``, only of the highest, and only if they hold no tone yet. Otherwise only of
    those in the band.
    """
    power, parameters = state.spectrum.power[0], state.fit.model.parameters
    if not state.floor.coloured:
        return job.layout.leaders[:0]
    count = state.floor.tops.shape[1]
    sums, marked, span = np.zeros(count), np.zeros(count, np.bool_), 1
    for b in range(count):
        for i in range(BLOCK):
            sums[b] += power[b * BLOCK + i]
    least = material_energy(job, state) / state.fit.cost * len(power) * len(job.samples) / 2.0
    height = _DRIFTING_HEIGHT if untoned else _HUMP_HEIGHT
    while span <= max(_WIDEST_HUMP * len(marked), 1):
        # Next to the ends of the band, a rise is red noise or a trend.
        if span * job.layout.fill >= _LEAST_BLOCKS:
            for b in range(2, count - 3):
                energy = sums[b] + sums[b + 1]
                if energy > max(least, 2.0 * height * max(sums[b - 2], sums[b + 3])):
                    for block in range(b * span, (b + 2) * span):
                        marked[block] = True
        count, span = count // 2, 2 * span
        for b in range(count):
            sums[b] = sums[2 * b] + sums[2 * b + 1]
    tops, found, first = np.empty(len(marked), np.int64), 0, 0
    for b in range(1, len(marked)):
        if marked[b] and not marked[b - 1]:
            first = b * BLOCK
        if marked[b - 1] and not marked[b]:
            tops[found], toned = first, False
            for m in range(first, b * BLOCK):
                tops[found] = m if power[m] > power[tops[found]] else tops[found]
            if untoned:
                for k in range(len(parameters)):
                    frequency = wrap(parameters[k, POSITION])
                    place = (abs(frequency) if job.layout.real else frequency % 1.0) * len(power)
                    toned |= first <= place < b * BLOCK
            found += not toned and (untoned or in_band(job, tops[found] / len(power)))
    return tops[:found]


@shared
def has_resonance(job: Job, state: State) -> bool:
    """Say whether much of the signal is left round one frequency, as if noise drove a mode."""
    power, length = state.spectrum.power[0], job.layout.bounds[1]
    if not state.floor.coloured:
        return False
    top, total = 0, 1e-300
    for m in range(len(power)):
        top, total = (m if power[m] > power[top] else top), total + power[m]
    cycles = abs(wrap(top / len(power)))
    reach = int(max(_RESONANCE * cycles, _LEAST_BINS / length) * len(power))
    sums = np.zeros(3)
    for m in range(6 * reach):
        sums[m // (2 * reach)] += power[(top - 3 * reach + m) % len(power)]
    is_material = sums[1] / total * state.fit.cost > _MUCH / _MATERIAL * material_energy(job, state)
    inside, factor = 0, _RESONANT
    for mode in state.fit.model.parameters:
        inside += abs(abs(wrap(mode[POSITION])) - cycles) * len(power) < reach
    if inside > 1:
        factor = _RESONANT_IF_FITTED
    is_clear = reach < cycles * len(power) and sums[1] > factor * max(sums[0], sums[2])
    return bool(is_material and is_clear and in_band(job, top / len(power)))
