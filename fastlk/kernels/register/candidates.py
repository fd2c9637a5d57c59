"""Sift the peaks of a coherent search before they are fitted."""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..form import alternates
from ..layout import (
    amplitude,
    cells_apart,
    images,
    is_gain_axis,
    line_weight,
    overlap_across,
    project,
    size_of,
)
from ..numerics.phasors import norm, phasor, wrap
from ..numerics.vectors import add_scaled, ascending, dot, equal_to, rows_at
from ..records import POSITION, Array, Layout

# A candidate waits if stronger ones account for more than this share of its amplitude.
MOST_BORROWED = 0.4
# They can hide at most this share of it: with more, they would add as much as it has itself.
_MOST_MASKED = 0.5
# Bins along the lines within which one candidate can cast another.
_INFLUENCE = 4.0
# And within which they have the same place.
_SAME_PLACE = 0.7
# Unknown gains cast peaks of any height within so many cells, and up to this share further off.
_DEFOCUS, _SPECKLE = 8.0, 0.5
# Within this many cells of its own mirror image's place, a real component has no slope to leave by.
_END_MARGIN = 0.35


@inline
def _sinc(frequency: float, length: float) -> float:
    bins = abs(wrap(frequency)) * length + 1e-9
    return phasor(0.5 * bins).imag / (math.pi * bins)


@leaf
def _overlap(
    layout: Layout, columns: Array, shift: Array, length: float, scratch: Array
) -> complex:
    """Return the overlap of two unit components.

    ``columns`` has the anchors and the steps, (2, q, J), and ``scratch`` ends with the weights.
    """
    if len(layout.shape):
        return overlap_across(layout, shift) * _sinc(dot(shift, layout.steps[0]), length)
    phases, frequencies, weights = scratch[0], scratch[1], scratch[2]
    for j in range(len(phases)):
        phases[j], frequencies[j] = 0.0, 0.0
    for d in range(len(shift)):
        add_scaled(phases, shift[d], columns[0, d])
    real, imag = 0.0, 0.0
    if len(layout.leaders) == 1:
        for j in range(len(phases)):
            turn = phasor(phases[j])
            real, imag = real + weights[j] * turn.real, imag + weights[j] * turn.imag
        return complex(real, imag) * (_sinc(dot(shift, layout.steps[0]), length) / len(phases))
    for d in range(len(shift)):
        add_scaled(frequencies, shift[d], columns[1, d])
    for j in range(len(phases)):
        along, turn = weights[j] * _sinc(frequencies[j], length), phasor(phases[j])
        real, imag = real + along * turn.real, imag + along * turn.imag
    return complex(real / len(phases), imag / len(phases))


@leaf
def _may_be_blur(layout: Layout, peaks: Array, strong: int, weak: int, shift: Array) -> bool:
    """Say whether unknown gains could have cast one peak from another at its place on the lines."""
    for axis in range(len(layout.shape)):
        is_apart = abs(wrap(shift[axis])) * layout.shape[axis] > _SAME_PLACE
        if is_apart and not is_gain_axis(layout, axis):
            return False
    cells = cells_apart(layout.spread, peaks[strong, POSITION:], peaks[weak, POSITION:])
    return cells < _DEFOCUS or size_of(peaks, weak) < _SPECKLE * size_of(peaks, strong)


@kernel
def independent(
    layout: Layout, lines: Array, weight: float, peaks: Array, least: Array, blurred: bool
) -> Array:
    """Return the peaks that stronger ones did not cast, less what those add to them.

    They come strongest first, and must keep the amplitude ``least``. The samples' mean ``weight``
    sets the width of a peak along the ``lines``. If they are ``blurred`` by unknown gains, a peak
    may cast others at its place along them.
    """
    q, copies, count, length = layout.steps.shape[1], images(layout), 0, 0.0
    for j in lines:
        length += weight * (layout.bounds[j + 1] - layout.bounds[j]) / len(lines)
    candidates, needed = np.empty((copies * len(peaks), POSITION + q)), np.empty(2 * len(peaks))
    for c in range(len(peaks)):
        # A real component's mirror image follows it, and casts sidelobes too.
        if size_of(peaks, c) > (1.0 - _MOST_MASKED) * least[c]:
            for mirror in range(copies):
                for p in range(POSITION + q):
                    candidates[count, p] = -peaks[c, p] if mirror and p else peaks[c, p]
                needed[count] = least[c]
                count += 1
    frequencies, kept = np.empty(count), np.zeros(count, np.bool_)
    for c in range(count):
        frequencies[c] = wrap(project(layout.steps, lines[len(lines) // 2], candidates, c))
    order, ranks = ascending(frequencies), np.empty(count, np.int64)
    for rank in range(count):
        ranks[order[rank]] = rank
    columns, scratch, shift = np.empty((2, q, len(lines))), np.empty((3, len(lines))), np.empty(q)
    for i in range(len(lines)):
        scratch[2, i] = line_weight(layout, lines[i])
        for d in range(q):
            columns[0, d, i] = layout.anchors[lines[i], d]
            columns[1, d, i] = layout.steps[lines[i], d]
    for c in range(count):
        borrowed, visited, waits = 0j, 1, False
        for direction in range(-1, 2, 2):
            for step in range(1, count - visited + 1):
                other = order[(ranks[c] + direction * step) % count]
                bins = wrap(frequencies[other] - frequencies[c]) * length
                if abs(bins) > _INFLUENCE:
                    break
                visited += 1
                if not kept[other]:
                    continue
                for d in range(len(shift)):
                    shift[d] = candidates[other, POSITION + d] - candidates[c, POSITION + d]
                if blurred and abs(bins) < _SAME_PLACE:
                    waits |= _may_be_blur(layout, candidates, other, c, shift)
                overlap = _overlap(layout, columns, shift, length, scratch)
                borrowed += amplitude(candidates, other) * overlap
        own = amplitude(candidates, c) - borrowed
        enough = max(needed[c] ** 2, (1.0 - MOST_BORROWED) ** 2 * norm(amplitude(candidates, c)))
        kept[c] = norm(own) > enough and norm(borrowed) < norm(own) and not waits
        candidates[c, 0], candidates[c, 1] = own.real, own.imag
    if layout.real:
        for c in range(1, count, 2):
            kept[c] = False
    return rows_at(candidates, equal_to(kept, True))


@kernel
def settle_mirrors(layout: Layout, old: Array, new: Array) -> None:
    """Move real candidates on a grid of samples off the places that are their own mirror images.

    The first one at such a place is pinned there. The offset already stands at zero.
    """
    q = layout.steps.shape[1]
    place, gap, zero = np.empty(q), np.empty(q), np.zeros(q)
    for c in range(len(new)):
        taken = True
        for d in range(q):
            place[d] = 0.5 * np.rint(2.0 * new[c, POSITION + d])
            gap[d] = new[c, POSITION + d] - place[d] + 1e-9
            taken &= wrap(place[d]) == 0.0
        distance = cells_apart(layout.spread, gap, zero)
        if distance >= _END_MARGIN:
            continue
        for k in range(len(old)):
            same = alternates(layout, old, k)
            for d in range(q):
                same &= wrap(old[k, POSITION + d] - place[d]) == 0.0
            taken |= same
        for d in range(q):
            new[c, POSITION + d] = wrap(place[d]) + gap[d] * (_END_MARGIN / distance) * taken
        # The peak held the candidate and its image together.
        new[c, 0], new[c, 1] = 0.5 * new[c, 0], 0.5 * new[c, 1] * taken
