"""The peaks on crossing lines, and what each line measures at them."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import inline, kernel, shared
from ..layout import amplitude, family_length, project
from ..noise.thresholds import can_show_structure
from ..numerics.phasors import phasor, wrap
from ..numerics.vectors import ascending, copy_to, equal_to
from ..records import Array, Job, Layout, Spectrum, State
from ..search.peaks import MESH_LOSS, clear_of_sidelobes, mesh_peaks
from ..spectrum.interpolation import TERMS, polish_peaks, read_spectrum

# Share of a peak's value that may be the sidelobes of others.
_SIDELOBE_SHARE = 0.06
# Components within this many bins on a line make one peak there.
_SAME_PEAK = 0.4
# The mesh's screen lets through a peak of 1 / this of the power that it is asked for.
_SCREEN_SLACK = 1.5
# Below this share of the highest power, a peak may be the rounding error of the spectrum.
_FAINTEST = 1e-5


class Peaks(NamedTuple):
    """The peaks of every family, padded to a common count."""

    layout: Layout
    crossing: Any  # the `Crossing` registration
    frequencies: Array  # (F, P)
    counts: Array  # (F,)
    values: Array  # (J, P) each line's amplitude at its anchor
    variances: Array  # (J,) of those values
    tolerance: float  # relative error of a value, from other peaks' sidelobes


@inline
def noise_peak(layout: Layout, family: int, rarity: float) -> float:
    """Return by how many floors noise rises above its mean once in exp(``rarity``) spectra.

    Averaging over lines shortens the tail, a little less than in proportion to their number.
    """
    return (math.log(family_length(layout, family)) + rarity) / layout.family_lines[family] ** 0.8


@kernel
def merge_close(frequencies: Array, length: int) -> tuple[Array, Array]:
    """Return the distinct peaks among ``frequencies``, and which of them each one is."""
    count = len(frequencies)
    ring, homes, table = np.empty(count), np.empty(count, np.int64), np.zeros((3, count))
    for k in range(count):
        ring[k] = frequencies[k] - math.floor(frequencies[k])
    order, firsts, shifts, members, peaks = ascending(ring), table[0], table[1], table[2], 0
    for i in range(count):
        if abs(wrap(ring[order[i]] - ring[order[i - 1]])) * length > _SAME_PEAK:
            firsts[peaks] = frequencies[order[i]]
            peaks += 1
        homes[order[i]] = peaks - 1
    if count and not peaks:
        firsts[0], peaks = frequencies[order[0]], 1
    for k in range(count):
        # Those before the first start belong to the last peak, round the circle.
        homes[k] %= peaks
        shifts[homes[k]] += wrap(frequencies[k] - firsts[homes[k]])
        members[homes[k]] += 1.0
    for p in range(peaks):
        firsts[p] += shifts[p] / members[p]
    return firsts[:peaks], homes


@kernel
def frequencies_on(layout: Layout, family: int, parameters: Array) -> Array:
    """Return each component's frequency along a family's lines."""
    frequencies = np.empty(len(parameters))
    for k in range(len(parameters)):
        frequencies[k] = project(layout.steps, layout.leaders[family], parameters, k)
    return frequencies


@kernel
def count_peaks(job: Job, state: State, family: int) -> int:
    """Return how many of a family's peaks are not sidelobes, rounding or, but for a few, noise."""
    if not can_show_structure(job, state):
        return 0
    bar = (1.0 + noise_peak(job.layout, family, 0.0)) / (1.0 - MESH_LOSS) ** 2
    found = mesh_peaks(state.spectrum, state.floor, family, bar, False)
    clear, power = clear_of_sidelobes(job, state.spectrum, family, found), state.spectrum.power
    count = 0
    for i in clear:
        count += power[family, found[i]] > _FAINTEST * power[family, found[clear[0]]]
    return count


@kernel
def list_peaks(job: Job, state: State, forced: bool) -> tuple[Array, Array, Array]:
    """Return each family's frequencies, the model's first; their counts; and each component's."""
    layout, spectrum, old = job.layout, state.spectrum, state.fit.model.parameters
    families = len(layout.leaders)
    table = np.empty((families, len(old) + spectrum.mesh.shape[1] // 2))
    counts, homes = np.empty(families, np.int64), np.empty((len(old), families), np.int64)
    for f in range(families):
        length = family_length(layout, f)
        known, own = merge_close(frequencies_on(layout, f, old), length)
        copy_to(known, table[f])
        for k in range(len(old)):
            homes[k, f] = own[k]
        # A few peaks of noise do no harm: a point needs all lines to agree.
        bar = 0.0 if forced else _SCREEN_SLACK * (1.0 + noise_peak(layout, f, 1.0))
        found = mesh_peaks(spectrum, state.floor, f, bar, False)
        clear, counts[f] = clear_of_sidelobes(job, spectrum, f, found), len(known)
        for i in range(len(clear)):
            clear[i] = found[clear[i]]
        for frequency in polish_peaks(spectrum.mesh, equal_to(layout.family, f), clear):
            near = 0
            for p in range(len(known)):
                near += abs(wrap(known[p] - frequency)) * length <= _SAME_PEAK
            table[f, counts[f]] = frequency
            counts[f] += near == 0
    return table, counts, homes


@shared
def read_peaks(
    crossing: Any,
    layout: Layout,
    spectrum: Spectrum,
    listed: Any,
    restored: Array,
    noise: float,
) -> Peaks:
    """Read the residual at the peaks that `list_peaks` gave, with ``restored`` components added."""
    (table, counts, homes), lines, most = listed, len(layout.anchors), 0
    for count in counts:
        most = max(most, count)
    frequencies, values = np.zeros((len(counts), most)), np.zeros((lines, most), np.complex128)
    variances, series = np.empty(lines), np.empty((2, TERMS))
    for j in range(lines):
        f, total = layout.family[j], max(spectrum.weights[j, 0], 1e-9)
        variances[j] = noise * crossing.inflation[j] * max(spectrum.weights[j, 1], 1e-9) / total**2
        for p in range(counts[f]):
            frequencies[f, p] = table[f, p]
            value = read_spectrum(spectrum.mesh[j], table[f, p], series)
            values[j, p] = value * (spectrum.scale / total)
        for k in range(len(restored)):
            turn = phasor(project(layout.anchors, j, restored, k))
            values[j, homes[k, f]] += amplitude(restored, k) * turn
    return Peaks(layout, crossing, frequencies, counts, values, variances, _SIDELOBE_SHARE)
