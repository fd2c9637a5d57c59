"""A burst that spreads so widely that the floor has taken it for noise."""

import math

import numpy as np

from ..band import in_band
from ..compiler.jit import shared
from ..doubts import BURST, UNKNOWN
from ..layout import images
from ..noise.humps import material_energy
from ..numerics.phasors import norm, wrap
from ..records import POSITION, Array, Finding, Job, State
from ..spectrum.mesh import BLOCK
from .profiles import ENOUGH_PLACES, MOST_PLACES, finding_of, residual_profile, view_in_time
from .shapes import ROUGH, fit_stretch

# A peak this many floors high that was not taken for a tone may be a burst, with this evidence.
_UNCLAIMED, _UNCLAIMED_NEEDED = 12.0, 40.0
# Blocks from that peak at which its floor is read. A short burst is wide.
_SPANS = 0, 5, 16


@shared
def unclaimed_burst(job: Job, state: State, origin: Array) -> Finding:
    """Look for a burst at the highest peak in the band that a coloured floor has swallowed."""
    floor, power, top, height = state.floor, state.spectrum.power[0], 0, _UNCLAIMED
    lows, width = floor.lows[0], 0
    for span in _SPANS:
        for b in range(max(span, 1), len(lows) - max(span, 1)):
            is_higher = floor.tops[0, b] > height * max(lows[b - span], lows[b + span])
            if is_higher and in_band(job, (b + 0.5) * BLOCK / len(power)):
                top, width = b * BLOCK, span
                height = floor.tops[0, b] / max(lows[b - span], lows[b + span])
    if top:
        for m in range(top, top + BLOCK):
            top = m if power[m] > power[top] else top
    view = view_in_time(job, wrap(top / len(power)), max(MOST_PLACES, BLOCK * width), True)
    reach, energy = view.places * len(power) // job.layout.bounds[1] // 2, 0.0
    for m in range(top - reach, top + reach):
        energy += power[m % len(power)] * state.spectrum.scale**2 * job.layout.size / len(power)
    is_material = energy * images(job.layout) > material_energy(job, state)
    if top and is_material and view.places >= ENOUGH_PLACES:
        peak, left = np.zeros((1, POSITION + 1)), 0.0
        peak[0, POSITION] = top / len(power)
        profile = residual_profile(job, state.spectrum, view, peak, 0)
        for value in profile:
            left += norm(value)
        shape = fit_stretch(profile, True)
        evidence = (view.places - 4) * math.log(left / max(shape.misfit, ROUGH * left))
        # What a steep floor leaks arrives at the record's two ends.
        is_leak = shape.last < 1.5 or shape.first > view.places - 1.5
        if shape.cause == BURST and evidence > _UNCLAIMED_NEEDED and not is_leak:
            return finding_of(job, view, shape, origin)
    return Finding(UNKNOWN, 0, 0, 0, False)
