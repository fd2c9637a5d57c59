"""The paper's Algorithm 1 on a mesh: the runs of |sigma_n| above a threshold, and their peaks."""

import math

import numpy as np

from .floor import typical_power
from .interpolation import TERMS, climb, expand, value_at
from .jit import kernel, leaf
from .loading import load_samples
from .ordering import ascending
from .peaks import MESH_LOSS
from .phasors import norm, wrap
from .records import Array
from .spectrum import BLOCK, line_spectrum, mesh_size

# Suspect mesh steps are cut into this many parts, which is finer than the paper's 4 pi n points.
_PARTS = 4
# Between mesh points the spectrum is a weighted sum of its neighbours, with weights whose sizes
# add up to less than this. So the largest neighbour can stand for Bernstein's largest value.
INTERPOLATION_GAIN = 2.0


@leaf
def _block_tops(line: Array, powers: Array, bits: Array, tops: Array) -> None:
    """Write the largest magnitude in each block. ``bits`` is the scratch ``powers`` as integers."""
    stretch = len(powers)
    for first in range(0, len(line), stretch):
        values = line[first : first + stretch]
        for m in range(len(values)):
            powers[m] = values[m].real * values[m].real + values[m].imag * values[m].imag
        for b in range(len(values) // BLOCK):
            top = np.int32(0)
            for i in range(BLOCK):
                top = max(top, bits[b * BLOCK + i])
            tops[first // BLOCK + b] = math.sqrt(np.int32(top).view(np.float32))


@kernel
def suspect_points(line: Array, threshold: float) -> Array:
    """Return each mesh point within half a step of which the spectrum could reach ``threshold``."""
    tops, powers = np.empty(len(line) // BLOCK, np.float32), np.empty(64 * BLOCK, np.float32)
    _block_tops(line, powers, powers.view(np.int32), tops)
    screens, most = np.empty(len(tops)), 0
    for b in range(len(tops)):
        largest = INTERPOLATION_GAIN * max(tops[b - 1], tops[b], tops[b + 1 - len(tops)])
        screens[b] = threshold - MESH_LOSS * largest
        most += BLOCK if tops[b] >= screens[b] else 0
    points, found = np.empty(most, np.int64), 0
    for b in range(len(tops)):
        if tops[b] >= screens[b]:
            for m in range(b * BLOCK, (b + 1) * BLOCK):
                # A run's flank is steep, so a point also counts through its neighbours.
                top = max(norm(line[m - 1]), norm(line[m]), norm(line[m + 1 - len(line)]))
                if screens[b] <= 0.0 or top >= screens[b] * screens[b]:
                    points[found] = m
                    found += 1
    return points[:found]


@kernel
def cluster_peaks(line: Array, threshold: float, gap: float) -> tuple[Array, Array]:
    """Return the frequency and the value of the highest peak in each cluster of runs.

    Runs of magnitude ``threshold`` or more form a cluster when they are less than ``gap`` cycles
    apart on the circle.
    """
    points, size, bar = suspect_points(line, threshold), len(line), threshold * threshold
    places, values = np.empty(2 * len(points) + 1), np.empty(2 * len(points) + 1, np.complex128)
    series, powers = np.empty((2, TERMS)), np.empty(_PARTS + 2)
    # Two neighbours of the finer mesh are never a gap.
    reach = max(gap * size, 1.5 / _PARTS)
    count, first_place, last_place = 0, 0.0, -math.inf
    for m in points:
        expand(line, m, series)
        for i in range(_PARTS + 2):
            powers[i] = norm(value_at(series, (i - 0.5) / _PARTS - 0.5))
        for i in range(1, _PARTS + 1):
            offset, is_peak = (i - 0.5) / _PARTS - 0.5, powers[i - 1] <= powers[i] >= powers[i + 1]
            if not is_peak and powers[i] < bar:
                continue
            peak = climb(series, offset, 1.0 / _PARTS) if is_peak else offset
            value = value_at(series, peak)
            if norm(value) < bar:
                continue
            if count == 0:
                first_place = m + offset
            if m + offset - last_place > reach:
                values[count] = 0.0
                count += 1
            if norm(value) >= norm(values[count - 1]):
                places[count - 1], values[count - 1] = m + peak, value
            last_place = m + offset
    if count > 1 and first_place + size - last_place <= reach:
        count -= 1
        if norm(values[count]) > norm(values[0]):
            places[0], values[0] = places[count], values[count]
    for k in range(count):
        places[k] = wrap(places[k] / size)
    return places[:count], values[:count]


@kernel
def univariate_peaks(values: Array, threshold: float, gap: float) -> tuple[Array, Array, Array]:
    """Run Algorithm 1 on flat complex ``values``, strongest peak first.

    Return the frequencies, the amplitudes, and the noise's deviation per sample and per amplitude.
    """
    samples, present, unit, _, _ = load_samples(values, 2)
    length = samples.shape[1]
    line = np.empty(mesh_size(length), np.complex64)
    total, squares = line_spectrum(samples, 0, length, present, True, 1.0, line)
    frequencies, peaks = cluster_peaks(line, threshold / unit * total, gap)
    weakness = np.empty(len(peaks))
    for k in range(len(peaks)):
        weakness[k] = -norm(peaks[k])
    order = ascending(weakness)
    ranked, amplitudes = np.empty(len(peaks)), np.empty(len(peaks), np.complex128)
    for k in range(len(peaks)):
        ranked[k], amplitudes[k] = frequencies[order[k]], peaks[order[k]] * (unit / total)
    deviations = np.empty(2)
    deviations[0] = math.sqrt(typical_power(line) / squares) * unit
    deviations[1] = deviations[0] * math.sqrt(squares) / total
    return ranked, amplitudes, deviations
