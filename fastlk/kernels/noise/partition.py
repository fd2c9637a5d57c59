"""Noise of a few flat levels: in frequency, by Whittle's likelihood, or in time."""

import math

import numpy as np

from ..compiler.jit import inline, leaf, shared
from ..layout import effective_snapshots, images, project, sample_count
from ..numerics.phasors import wrap
from ..records import Array, Layout, Model, Spectrum

# Mesh points in the narrowest stretch: about two bins.
_CELL = 4
# And samples in the shortest stretch of time.
_STRETCH = 16
# A band is narrow below this share of the samples' own.
_NARROW = 0.8
# Nats for a level and its edge. A narrow hump takes two or more, and so costs what a tone does.
_LEVEL_PRICE = 7.0
# Bins that the fit must have left in a stretch, for it to have a level of its own.
_LEAST_BINS = 3.0


@inline
def _misfit(energy: float, noises: float, holes: float, least: float) -> float:
    if noises - holes < least:
        return math.inf
    return noises * math.log(energy / (noises - holes) + 1e-300) + _LEVEL_PRICE


@inline
def _cell(layout: Layout, frequency: float, cells: int) -> int:
    if layout.real:
        return min(int(2.0 * abs(wrap(frequency)) * cells), cells - 1)
    return int((wrap(frequency) + 1.0) * cells) % cells


@shared
def partition_gain(layout: Layout, model: Model, power: Array) -> float:
    """Return the nats that the best dyadic partition of the ``power`` gains over one level.

    The holes that fitting the ``model`` has left are no evidence of a low floor.
    """
    count, channels = len(power) // images(layout) // _CELL, effective_snapshots(layout)
    table = np.zeros((4, count))
    energies, noises, holes = table[0], table[1], table[2]
    bin_width, least = 1.0 / layout.bounds[1], _LEAST_BINS * len(layout.anchors) * layout.weight
    for k in range(len(model.parameters)):
        for side in range(-1, 2):
            place = project(layout.steps, 0, model.parameters, k) + 0.5 * side * bin_width
            holes[_cell(layout, place, count)] += (channels + 0.5) / 3.0
    for term in range(model.terms):
        # A polynomial of degree d reaches d / pi cycles in the middle of the record.
        for side in range(2 // images(layout)):
            place = (1 - 2 * side) * (term + 0.5) / math.pi * bin_width
            holes[_cell(layout, place, count)] += 0.5 * channels
    for c in range(count):
        for m in range(c * _CELL, (c + 1) * _CELL):
            energies[c] += power[m]
        noises[c] = noises_on_mesh(layout) / count
    return _gain_of_levels(table, least)


@inline
def noises_on_mesh(layout: Layout) -> float:
    """Return how many complex noises a spectrum shows: fewer than all, if its band is narrow."""
    steps = layout.bounds[len(layout.anchors)]
    return float(min(layout.size, steps) * layout.weight / images(layout))


@shared
def band_gain(layout: Layout, spectrum: Spectrum, cost: float) -> float:
    """Return the nats that a level of its own gains for a narrow band."""
    every, inside = layout.size * layout.weight / images(layout), noises_on_mesh(layout)
    if inside > _NARROW * every:
        return 0.0
    level, mean = cost / layout.size, 0.0
    for power in spectrum.power[0]:
        mean += power * spectrum.scale**2 / spectrum.power.shape[1]
    if mean >= level:
        return 0.0
    outside = (every * level - inside * mean) / (every - inside)
    gain = inside * math.log(level / (mean + 1e-300)) + (every - inside) * math.log(level / outside)
    return float(max(gain - _LEVEL_PRICE, 0.0))


@shared
def fading_gain(layout: Layout, residual: Array) -> float:
    """Return the nats that the best dyadic partition of the time gains over one level."""
    length = sample_count(layout) // len(layout.anchors)
    table = np.zeros((4, (length + _STRETCH - 1) // _STRETCH))
    for i in range(residual.shape[1]):
        stretch = i % length // _STRETCH
        for part in range(len(residual)):
            table[0, stretch] += residual[part, i] ** 2
        if not len(layout.present) or layout.present[i]:
            table[1, stretch] += layout.weight / images(layout)
    return _gain_of_levels(table, _LEAST_BINS * layout.channel_count * layout.weight)


@leaf
def _gain_of_levels(table: Array, least: float) -> float:
    """Merge cells in pairs. The rows are their energies, noises and holes, and one of scratch."""
    (energies, noises, holes, best), count = (
        (table[0], table[1], table[2], table[3]),
        table.shape[1],
    )
    for c in range(count):
        best[c] = _misfit(energies[c], noises[c], holes[c], least)
    while count > 1:
        for c in range((count + 1) // 2):
            energy, noise, hole, apart = 0.0, 0.0, 0.0, 0.0
            for half in range(2 * c, min(2 * c + 2, count)):
                energy, noise, hole = (
                    energy + energies[half],
                    noise + noises[half],
                    hole + holes[half],
                )
                apart += best[half]
            energies[c], noises[c], holes[c] = energy, noise, hole
            best[c] = min(apart, _misfit(energy, noise, hole, least))
        count = (count + 1) // 2
    flat = _misfit(energies[0], noises[0], holes[0], least)
    return flat - best[0] if flat < math.inf else 0.0
