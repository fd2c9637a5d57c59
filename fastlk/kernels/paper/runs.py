"""The paper's Algorithm 1 on a mesh: the runs of |sigma_n| above a threshold, and their peaks."""

import math

import numpy as np

from ..compiler.jit import inline, kernel
from ..compiler.remaking import replaced
from ..compiler.simd import DOUBLES, SINGLES, block_tops, load, store
from ..layout import amplitude, size_of, strongest_first
from ..loading import load_samples
from ..noise.floor import typical_power
from ..numerics.mesh_fft import empty_mesh, make_plan, padded_transform, powers_at
from ..numerics.phasors import norm, wrap
from ..records import POSITION, Array, Solution
from ..report.selecting import blank_solution
from ..search.peaks import MESH_LOSS
from ..spectrum.interpolation import TERMS, climb, expand, value_at, values_at
from ..spectrum.mesh import BLOCK, mesh_size, weigh_line

# Suspect mesh steps are cut into this many parts, which is finer than the paper's 4 pi n points.
_PARTS = 4
_OFFSETS = (np.arange(DOUBLES) - 0.5) / _PARTS - 0.5
# Between mesh points the spectrum is a weighted sum of its neighbours, with weights whose sizes
# add up to less than this. So the largest neighbour can stand for Bernstein's largest value.
INTERPOLATION_GAIN = 2.0
# A peak of sigma_n on N samples is off by this many radians, over N, for each unit of the noise
# in its value relative to the value: sqrt(int t^2 H^2 / int H^2) * int H / int t^2 H * 2.
TIME_SPREAD = 4.236


@kernel
def suspect_points(line: Array, threshold: float) -> Array:
    """Return each mesh point within half a step of which the spectrum could reach ``threshold``."""
    blocks = len(line) // BLOCK
    tops, powers = np.empty(blocks + 2 + SINGLES, np.float32), np.empty(SINGLES * BLOCK, np.float32)
    for first in range(0, blocks, SINGLES):
        count = min(SINGLES, blocks - first) * BLOCK
        for m in range(0, count, BLOCK):
            store(powers, m, powers_at(line, first * BLOCK + m))
        store(tops, 1 + first, block_tops(powers[:count], 0, math.inf))
    tops[0], tops[blocks + 1] = tops[blocks], tops[1]
    screens, most = np.empty(blocks, np.float32), 0
    for b in range(blocks):
        largest = INTERPOLATION_GAIN * math.sqrt(max(tops[b], tops[b + 1], tops[b + 2]))
        screen = max(threshold - MESH_LOSS * largest, 0.0)
        screens[b] = screen * screen
        most += BLOCK if tops[b + 1] >= screens[b] else 0
    points, found = np.empty(most, np.int64), 0
    for b in range(blocks):
        if tops[b + 1] >= screens[b]:
            for m in range(b * BLOCK, (b + 1) * BLOCK):
                # A run's flank is steep, so a point also counts through its neighbours.
                top = max(norm(line[m - 1]), norm(line[m]), norm(line[m + 1 - len(line)]))
                if top >= screens[b]:
                    points[found] = m
                    found += 1
    return points[:found]


@inline
def _beyond(power: float, next_power: float, bar: float) -> float:
    """Return how many mesh steps a run goes on towards the next part, if it ends before that."""
    return (power - bar) / (power - next_power) / _PARTS if next_power < bar else 0.0


@kernel
def cluster_peaks(line: Array, threshold: float, gap: float) -> tuple[Array, Array]:
    """Return the frequency and the value of the highest peak in each cluster of runs.

    Runs of magnitude ``threshold`` or more form a cluster when they are less than ``gap`` cycles
    apart on the circle.
    """
    points, size, bar = suspect_points(line, threshold), len(line), threshold * threshold
    places, values = np.empty(2 * len(points) + 1), np.empty(2 * len(points) + 1, np.complex128)
    series, parts, powers = np.empty((2, TERMS)), np.empty((2, DOUBLES)), np.empty(DOUBLES)
    # Two neighbours of the finer mesh are never a gap.
    reach = max(gap * size, 1.5 / _PARTS)
    count, first_place, last_place = 0, 0.0, -math.inf
    for m in points:
        expand(line, m, series)
        real, imag = values_at(series, load(_OFFSETS, 0))
        store(parts, 0, real)
        store(parts, DOUBLES, imag)
        store(powers, 0, real * real + imag * imag)
        for i in range(1, _PARTS + 1):
            offset, is_peak = _OFFSETS[i], powers[i - 1] <= powers[i] >= powers[i + 1]
            # Within half a part, the spectrum cannot rise by as much as it falls over a whole one.
            rise = 2.0 * powers[i] - powers[i - 1] - powers[i + 1] if is_peak else 0.0
            if powers[i] + rise < bar:
                continue
            peak = climb(series, offset, 1.0 / _PARTS) if is_peak else offset
            value = value_at(series, peak) if is_peak else complex(parts[0, i], parts[1, i])
            if is_peak and norm(value) < bar:
                continue
            start = end = m + peak
            if powers[i] >= bar:
                start = m + offset - _beyond(powers[i], powers[i - 1], bar)
                end = m + offset + _beyond(powers[i], powers[i + 1], bar)
            if count == 0:
                first_place = start
            if start - last_place > reach:
                values[count] = 0.0
                count += 1
            if norm(value) >= norm(values[count - 1]):
                places[count - 1], values[count - 1] = m + peak, value
            last_place = end
    if count > 1 and first_place + size - last_place <= reach:
        count -= 1
        if norm(values[count]) > norm(values[0]):
            places[0], values[0] = places[count], values[count]
    for k in range(count):
        places[k] = wrap(places[k] / size)
    return places[:count], values[:count]


@kernel
def unfitted_solution(
    placed: Array, unit: float, noise: float, error: float, levers: Array
) -> Solution:
    """Return points, strongest first, whose values are off by ``error``, all in the given ``unit``.

    ``levers`` turn an error in phase into that of each coordinate.
    """
    order, q = strongest_first(placed), len(levers)
    out = replaced(blank_solution(len(placed), q, 1), noise=noise * unit)
    for i, k in enumerate(order):
        out.amplitudes[i, 0] = amplitude(placed, k) * unit
        size = size_of(placed, k)
        out.amplitude_errors[i, 0] = error * math.sqrt(0.5) * unit
        out.powers[i] = (size * unit) ** 2
        out.phase_errors[i] = error * math.sqrt(0.5) / size
        out.snr[i] = 20.0 * (math.log10(size) - math.log10(max(noise, 1e-300)))
        for d in range(q):
            out.positions[i, d] = -2.0 * math.pi * placed[k, POSITION + d]
            out.position_errors[i, d] = out.phase_errors[i] * levers[d]
    return out


@kernel
def univariate_peaks(values: Array, threshold: float, gap: float) -> Solution:
    """Run Algorithm 1 on flat complex ``values``."""
    _, samples, present, unit, _, _, _ = load_samples(values, 2)
    length = samples.shape[1]
    size = mesh_size(length)
    line, staged = empty_mesh(1, size)[0], np.empty(size // 2, np.complex64)
    total, squares = weigh_line(samples, 0, length, present, True, 1.0, staged)
    padded_transform(make_plan(size), staged, line)
    frequencies, peaks = cluster_peaks(line, threshold / unit * total, gap)
    placed = np.empty((len(peaks), POSITION + 1))
    for k in range(len(peaks)):
        placed[k, 0], placed[k, 1] = peaks[k].real / total, peaks[k].imag / total
        placed[k, POSITION] = frequencies[k]
    noise = math.sqrt(typical_power(line) / squares)
    levers = np.full(1, TIME_SPREAD / length)
    return unfitted_solution(placed, unit, noise, noise * math.sqrt(squares) / total, levers)
