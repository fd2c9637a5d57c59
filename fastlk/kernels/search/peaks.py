"""The peaks of a spectrum that stand above the floor and are not sidelobes."""

import math

import numpy as np

from ..compiler.jit import inline, kernel
from ..layout import family_length
from ..noise.local_floor import least_power
from ..numerics.phasors import wrap
from ..numerics.vectors import ascending_below
from ..records import Array, Floor, Job, Spectrum
from ..spectrum.mesh import BLOCK

# Bernstein's inequality bounds the second derivative of a trigonometric polynomial of degree n by
# n^2 times its largest value. The slope is zero at a peak, and some point of a mesh of M lies
# within pi / M of it, so the mesh loses at most (pi n / M)^2 / 2 of that value. Here M >= 4 n.
MESH_LOSS = 0.5 * (math.pi / 4.0) ** 2
# Gaps whose sidelobes reach this height are too regular to tell a tone from its aliases.
ALIAS_LOBE = 0.999
# Beyond this many bins, the filter's sidelobes fall at least with the cube of the distance.
_FILTER_REACH = 6.0


@inline
def sidelobe_bound(bins: float, filtered: bool) -> float:
    """Return how high a sidelobe can stand so many bins from its peak, relative to the peak.

    It is three times a lone component's, because two close ones can cancel at the peak.
    """
    bound = 1.0 / max(bins, 1.0)
    return bound * min(1.0, (_FILTER_REACH * bound) ** 2) if filtered else bound


@kernel
def mesh_peaks(
    spectrum: Spectrum, floor: Floor, family: int, likelihood_ratio: float, real: bool
) -> Array:
    """Return, in order, the local maxima whose true peak could reach ``likelihood_ratio``."""
    power, tops = spectrum.power[family], floor.tops[family]
    size, screen = len(power), likelihood_ratio * (1.0 - MESH_LOSS) ** 2
    limits, most = np.empty(len(tops), np.float32), 1
    flat = screen * least_power(spectrum, floor, family, 0)
    for b in range(len(tops)):
        limits[b] = flat
    if floor.coloured:
        for b in range(len(tops)):
            limits[b] = screen * least_power(spectrum, floor, family, b)
    for b in range(len(tops)):
        most += BLOCK // 2 if tops[b] > limits[b] else 0
    peaks, found = np.empty(most, np.int64), 0
    if most > 1:
        for b in range(len(tops)):
            if tops[b] > limits[b]:
                for m in range(b * BLOCK, (b + 1) * BLOCK):
                    after = power[m + 1 if m + 1 < size else 0]
                    if power[m] > limits[b] and power[m] > power[m - 1] and power[m] >= after:
                        peaks[found] = m
                        found += 1
    if real and power[size // 2] > max(limits[len(tops) - 1], power[size // 2 - 1]):
        peaks[found] = size // 2
        found += 1
    return peaks[:found]


@kernel
def clear_of_sidelobes(job: Job, spectrum: Spectrum, family: int, peaks: Array) -> Array:
    """Return the places in ``peaks`` of those that no stronger one could have cast, highest first.

    The others wait for a later round, after the stronger ones have been subtracted.
    """
    power, count = spectrum.power[family], len(peaks)
    length, top = family_length(job.layout, family), 0.0
    for m in peaks:
        top = max(top, power[m])
    weakness = np.empty(count)
    for i in range(count):
        own = power[peaks[i]]
        clear = own >= top * job.options.gap_lobe**2
        for direction in range(-1, 2, 2):
            other = i
            if clear:
                for _ in range(count - 1):
                    other = (other + direction) % count
                    bins = abs(wrap((peaks[other] - peaks[i]) / len(power))) * length
                    reach = sidelobe_bound(bins, spectrum.filtered) ** 2
                    clear = power[peaks[other]] * reach <= own
                    if not clear or top * reach <= own:
                        break
        weakness[i] = -own if clear else math.inf
        if clear and job.options.gap_lobe >= ALIAS_LOBE:
            top = math.inf  # Its aliases are as high as it is.
    return ascending_below(weakness, math.inf)
