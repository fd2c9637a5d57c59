"""Narrow bands of one line that the floor takes for noise, as it does a tone that drifts."""

import numpy as np

from ..compiler.jit import kernel, leaf
from ..layout import amplitude
from ..numerics.phasors import norm, wrap
from ..records import POSITION, Array, Job, State
from ..spectrum.mesh import BLOCK
from .band import has_band, in_band, is_wanted

# A hump stands this far above both its sides, and is no wider than this share of the band.
_HUMP_HEIGHT, _WIDEST_HUMP = 40.0, 1 / 128
# This far above them, it is taken for a tone that drifts.
_DRIFTING_HEIGHT = 100.0
# Gaps make neighbouring bins alike. A hump needs the independent bins of so many full blocks.
_LEAST_BLOCKS = 0.4
# Less than this share of the signal's energy is not worth a warning: real noise has its bursts.
_MATERIAL = 3e-4


@leaf
def material_energy(job: Job, state: State) -> float:
    """Return the least energy that is worth a warning."""
    parameters, power = state.fit.model.parameters, state.spectrum.power[0]
    tones, share = 0.0, 1.0
    for k in range(len(parameters)):
        tones += norm(amplitude(parameters, k)) * is_wanted(job, parameters, k)
    if state.floor.coloured and has_band(job):
        share = 0.0
        for m in range(len(power)):
            share += power[m] * in_band(job, m / len(power)) / len(power)
    return _MATERIAL * (share * state.fit.cost + 0.5 * len(job.samples) * job.layout.size * tones)


@kernel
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
        for b in range(2, count - 3 if span * job.layout.fill >= _LEAST_BLOCKS else 0):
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
            for k in range(len(parameters) if untoned else 0):
                frequency = wrap(parameters[k, POSITION])
                place = (abs(frequency) if job.layout.real else frequency % 1.0) * len(power)
                toned |= first <= place < b * BLOCK
            found += not toned and (untoned or in_band(job, tops[found] / len(power)))
    return tops[:found]
