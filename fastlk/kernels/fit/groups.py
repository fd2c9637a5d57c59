"""Partition the components into small groups that overlap, so that no K x K matrix is needed."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import dispatched, inline, kernel, leaf, shared
from ..form import overlaps_by_nature
from ..layout import image_signs, overlap_across, project
from ..numerics.phasors import GOLDEN, norm, phasor, wrap
from ..numerics.vectors import add_scaled, ascending
from ..records import POSITION, Array, Groups, Layout

# A group's matrix is dense, so its size bounds the work and the memory per component.
LARGEST = 32
# So few components are cheaper to solve for as one group than to sort.
_FEW = 8
_COMB = 4 * LARGEST
# Overlap that links two tones: they are within about eight bins.
_LINK_ON_ONE_LINE = 0.04
# On many lines, chance alone gives neighbours an overlap of 1 / sqrt(lines).
# More lines than the second number allow weaker links, down to the third.
_LINK_ON_MANY_LINES, _MANY_LINES, _WEAKEST_LINK = 0.3, 76, 0.12
# Up to so many parallel lines are tied by the sidelobes along them too, within four bins.
_FEW_LINES, _LINK_ON_FEW_LINES = 4, 0.08
# Points that are close are close along every line, so a few directions find them all.
_DIRECTIONS_SCANNED = 6
# Among this many directions, a peak shared on one of them is no link.
_FAN = 24
# Of very many lines, this many rule most pairs out. Multiples of the golden ratio pick them evenly.
_LINES_AT_A_TIME = 64


@leaf
def _overlap_bound(
    layout: Layout, shift: Array, least: float, families: Array, scratch: Array
) -> float:
    """Return the overlap of two components ``shift`` apart, with sidelobes at their envelope.

    If that is plainly below ``least``, it is rough. ``scratch`` is (3 + q, J), and ends with the
    anchors' coordinates. Those and the lines' ``families`` are shuffled alike.
    """
    phases, heights, envelope = scratch[0], scratch[1], 0.0
    for f in range(len(layout.leaders)):
        j = layout.leaders[f]
        length = float(layout.bounds[j + 1] - layout.bounds[j])
        scratch[2, f] = length / max(
            1.0, math.pi * length * abs(wrap(project(layout.steps, j, shift, 0)))
        )
        envelope += scratch[2, f] * layout.family_lines[f] / layout.bounds[len(layout.anchors)]
    if envelope <= least or len(families) == 1:
        return envelope
    if len(layout.shape):
        return envelope * math.sqrt(norm(overlap_across(layout, shift[0, POSITION:])))
    real, imag, weight = 0.0, 0.0, len(families) / layout.bounds[len(layout.anchors)]
    for first in range(0, len(families), _LINES_AT_A_TIME):
        last = min(first + _LINES_AT_A_TIME, len(families))
        for j in range(last - first):
            phases[j], heights[j] = 0.0, scratch[2, np.uint64(families[first + j])]
        for d in range(layout.steps.shape[1]):
            add_scaled(phases[: last - first], shift[0, POSITION + d], scratch[3 + d, first:])
        for j in range(last - first):
            turn = phasor(phases[j])
            real, imag = real + heights[j] * turn.real, imag + heights[j] * turn.imag
        overlap = math.sqrt(real * real + imag * imag) * weight / last
        # The lines so far are a fair sample, whose mean is off by about 1 / sqrt(their number).
        if overlap + envelope / math.sqrt(last) < least:
            break
    return overlap


@dispatched
@kernel
def overlapping_pairs(
    atom: Any, sampling: Any, layout: Layout, parameters: Array
) -> tuple[Array, Array]:
    """Return pairs of overlapping components, and minus the overlap of each."""
    count, lines = len(parameters), len(layout.anchors)
    directions = min(len(layout.leaders), _DIRECTIONS_SCANNED) if len(layout.leaders) < _FAN else 1
    least = max(_LINK_ON_MANY_LINES * min(_MANY_LINES / lines, 1.0), _WEAKEST_LINK) / directions
    reach = 2.0
    if len(layout.leaders) == 1 and lines <= _FEW_LINES:
        least = _LINK_ON_ONE_LINE if lines == 1 else _LINK_ON_FEW_LINES
        reach = 1.0 / (math.pi * least)
    ends = np.empty((LARGEST * count, 2), np.int64)
    weakness, frequencies = np.empty(len(ends)), np.empty(count)
    found, scratch = 0, np.empty((3 + layout.steps.shape[1], lines))
    for j in range(lines):
        scratch[0, j] = wrap(j * GOLDEN)
    families, shift = ascending(scratch[0]), np.empty((1, parameters.shape[1]))
    for i, j in enumerate(families):
        families[i] = layout.family[j]
        for d in range(layout.steps.shape[1]):
            scratch[3 + d, i] = layout.anchors[j, d]
    for direction in range(directions):
        j = layout.leaders[(2 * direction + 1) * len(layout.leaders) // (2 * directions)]
        window = reach / (layout.bounds[j + 1] - layout.bounds[j])
        for k in range(count):
            frequency = wrap(project(layout.steps, j, parameters, k))
            frequencies[k] = abs(frequency) if layout.real else frequency
        order = ascending(frequencies)
        for i in range(count):
            for ahead in range(1, min(count, 4 * LARGEST)):
                k, other = order[i], order[(i + ahead) % count]
                if abs(wrap(frequencies[other] - frequencies[k])) > window or found == len(ends):
                    break
                overlap = 0.0
                for sign in image_signs(layout):
                    for p in range(POSITION, shift.shape[1]):
                        shift[0, p] = parameters[k, p] - sign * parameters[other, p]
                    overlap = max(overlap, _overlap_bound(layout, shift, least, families, scratch))
                if overlap > least:
                    ends[found, 0], ends[found, 1], weakness[found] = k, other, -overlap
                    found += 1
    return ends[:found], weakness[:found]


@dispatched
@inline
def couples_all(sampling: Any, layout: Layout) -> bool:
    """Say whether the sampling couples components however far apart they are, as gaps do."""
    return len(layout.present) > 0 and len(layout.anchors) == 1


@shared
def find_groups(
    sampling: Any, atom: Any, layout: Layout, parameters: Array, all_coupled: bool
) -> Groups:
    """Join components along their strongest links first, while a group has room."""
    count = len(parameters)
    table = np.zeros((6, count + 1), np.int64)
    root, size, bounds, pairs = table[0], table[1], table[2], table[3]
    if count > (LARGEST if all_coupled else _FEW):
        for k in range(count):
            root[k], size[k] = k, 1
        ends, weakness = overlapping_pairs(atom, sampling, layout, parameters)
        # Weak links would chain a long comb of tones into full groups, at ten times the work.
        is_comb = count > _COMB and len(layout.anchors) == 1 and not overlaps_by_nature(atom)
        for link in ascending(weakness):
            first, second = ends[link, 0], ends[link, 1]
            while root[first] != first:
                first = root[first]
            while root[second] != second:
                second = root[second]
            room = _FEW if is_comb and -weakness[link] < _LINK_ON_FEW_LINES else LARGEST
            if first != second and size[first] + size[second] <= room:
                root[second] = first
                size[first], size[second] = size[first] + size[second], 0
    elif count:
        size[0] = count

    next_place, members = table[4], table[5, :count]
    groups = 0
    for k in range(count):
        if size[k]:
            next_place[k] = bounds[groups]
            bounds[groups + 1] = bounds[groups] + size[k]
            pairs[groups + 1] = pairs[groups] + size[k] * size[k]
            groups += 1
    for k in range(count):
        top = k
        while root[top] != top:
            top = root[top]
        members[next_place[top]] = k
        next_place[top] += 1
    return Groups(members, bounds[: groups + 1], pairs[: groups + 1])
