"""The noise that a wide mode hears through the tails of its line shape."""

import math

import numpy as np

from ..compiler.jit import leaf
from ..noise.local_floor import NARROWEST, local_noise
from ..numerics.phasors import wrap
from ..records import POSITION, Array, Floor, Layout, Spectrum
from .envelopes import rate_of


@leaf
def with_tails(
    layout: Layout, spectrum: Spectrum, floor: Floor, parameters: Array, k: int, near: float
) -> float:
    """Return the noise that a mode hears: the floor ``near`` it, and the rest through its tails."""
    power, rate = floor.power[0], abs(rate_of(parameters, k))
    size, length = len(power), layout.bounds[1]
    width = np.float32(math.tanh(0.5 * rate) / math.pi)
    # The tails of a mode that outlasts the record are mostly leakage, which the floor has too.
    share = math.tanh(0.5 * rate * length) ** 2
    centre, guard = np.float32(wrap(parameters[k, POSITION])), np.float32(NARROWEST / length)
    heard, weight = np.float32(0.0), np.float32(0.0)
    for m in range(size):
        gap = np.float32(m) * np.float32(1.0 / size) - centre
        gap = abs(gap - np.rint(gap))
        own = np.float32(gap > guard) * width / (width * width + gap * gap + np.float32(1e-30))
        heard, weight = heard + own * power[m], weight + own
    unit = share / (math.pi * size)
    return float(near * (1.0 - weight * unit) + heard * unit * spectrum.scale**2)


@leaf
def least_noise(layout: Layout, spectrum: Spectrum, floor: Floor, modes: Array, k: int) -> float:
    """Return about the part of a mode's `noise_heard` that lies near it. It needs no whole mesh."""
    near = local_noise(layout, spectrum, floor, 0, modes[k, POSITION], False)[0]
    width = abs(rate_of(modes, k)) * layout.bounds[1] / (2.0 * math.pi)
    return near * math.atan2(NARROWEST, width) * 2.0 / math.pi
