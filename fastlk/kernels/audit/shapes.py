"""The simple shapes that the profile of an unsteady component has."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import kernel, leaf
from ..doubts import BEND, BURST, FADE, LAPSE, STEP
from ..numerics.phasors import norm, phasor
from ..records import Array

# No shape is exact: it may leave this share of a change.
ROUGH = 1e-3
_ROUNDS = 4
# A stretch is a burst if the rest has less than this share of its power.
_SILENT = 0.1
# Noise variances that a second edge must save: the ends of a profile in time always ring a little.
_SECOND_EDGE = 24.0


class Shape(NamedTuple):
    """A shape as fitted to a profile."""

    cause: int
    misfit: float  # the energy that it leaves
    first: float  # where it is, in places
    last: float


@leaf
def _turn(profile: Array, out: Array, slope: complex, bend: complex) -> None:
    """Write the profile times ``exp(slope * t + bend * t^2)``, with t from -1 to 1."""
    for b in range(len(profile)):
        t = (2 * b + 1) / len(profile) - 1.0
        exponent = (slope + bend * t) * t
        size = math.exp(min(exponent.real, 30.0)) if exponent.real else 1.0
        out[b] = profile[b] * phasor(exponent.imag / (2.0 * math.pi)) * size


@leaf
def _mean_turn(profile: Array, first: int, last: int) -> float:
    """Return the phase's slope against t between two places."""
    total = 0j
    for b in range(first + 1, last):
        total += profile[b] * profile[b - 1].conjugate()
    return math.atan2(total.imag, total.real) * 0.5 * len(profile)


@kernel
def fit_curve(profile: Array, terms: int) -> Shape:
    """Fit the exponential of a parabola; with two ``terms``, a steady component."""
    count, work = len(profile), np.ones((3, len(profile)), np.complex128)
    ones, curve, (slope, bend) = work[0], work[1], (1j * _mean_turn(profile, 0, count), 0j)
    if terms > 2:
        early = _mean_turn(profile, 0, (count + 1) // 2)
        late = _mean_turn(profile, count // 2, count)
        bend = 0.5j * (late - early)
    misfit = math.inf
    for _ in range(_ROUNDS + terms - 2):
        _turn(ones, curve, slope, bend)
        m0 = m1 = m2 = m3 = m4 = 1e-300
        s0 = s1 = s2 = 0j
        for b in range(count):
            t, weight = (2 * b + 1) / count - 1.0, norm(curve[b])
            m0, m1, m2 = m0 + weight, m1 + weight * t, m2 + weight * t * t
            m3, m4 = m3 + weight * t**3, m4 + weight * t**4
            value = profile[b] * curve[b].conjugate()
            s0, s1, s2 = s0 + value, s1 + value * t, s2 + value * t * t
        level, left = s0 * (1.0 / m0), 0.0
        for b in range(count):
            left += norm(profile[b] - level * curve[b])
        misfit = min(misfit, left)
        # A Gauss-Newton step, with the level projected out.
        s1 = s1 - level * m1
        s2 = s2 - level * m2
        inverse = level.conjugate() * (1.0 / (norm(level) + 1e-300))
        a, c, d = m2 - m1 * m1 / m0, m3 - m1 * m2 / m0, m4 - m2 * m2 / m0
        if terms > 2:
            inverse *= 1.0 / (a * d - c * c + 1e-300)
            slope, bend = slope + (d * s1 - c * s2) * inverse, bend + (a * s2 - c * s1) * inverse
        else:
            slope += 1j * (s1 * inverse).imag / a
    # Over t, the variance of t^2 is 4/15 of that of t.
    fades = 3.75 * slope.real**2 + bend.real**2 > bend.imag**2
    return Shape(FADE if fades else BEND, misfit, 0.0, float(count))


@leaf
def _best_stretch(sums: Array, anywhere: bool) -> tuple[int, int]:
    """Return the stretch whose mean differs most from the rest's, given the running ``sums``.

    Unless ``anywhere``, it is one place or starts at the first.
    """
    count, best, stretch = len(sums) - 1, -1.0, (0, 1)
    mean = sums[count] * (1.0 / count)
    for width in range(1, count if anywhere else count - 1):
        weight, expected = 1.0 / (width * (count - width)), mean * width
        for first in range(count - width + 1 if width == 1 else count - width if anywhere else 1):
            reduction = norm(sums[first + width] - sums[first] - expected) * weight
            if reduction > best:
                best, stretch = reduction, (first, first + width)
    return stretch


@kernel
def fit_stretch(profile: Array, in_time: bool) -> Shape:
    """Fit a steady component that has another amplitude in one stretch."""
    simple = _fit_edges(profile, in_time, False)
    free = _fit_edges(profile, in_time, True) if in_time else simple
    return free if free.misfit * (1.0 + _SECOND_EDGE / len(profile)) < simple.misfit else simple


@kernel
def _fit_edges(profile: Array, in_time: bool, anywhere: bool) -> Shape:
    count, work = len(profile), np.zeros((2, len(profile) + 1), np.complex128)
    level, sums, slope = work[0, :count], work[1], _mean_turn(profile, 0, count)
    inside, outside, first, last, misfit = 0j, 0j, 0, 1, 0.0
    for _ in range(_ROUNDS):
        _turn(profile, level, -1j * slope, 0j)
        for b in range(count):
            sums[b + 1] = sums[b] + level[b]
        first, last = _best_stretch(sums, anywhere)
        width, misfit, rise, curvature = last - first, 0.0, 0.0, 1e-300
        inside = (sums[last] - sums[first]) * (1.0 / width)
        outside = (sums[count] - inside * width) * (1.0 / (count - width))
        middle = 0.5 * (first + last - 1)
        other = (0.5 * count * (count - 1) - middle * width) / (count - width)
        for b in range(count):
            own, time = (inside, b - middle) if first <= b < last else (outside, b - other)
            misfit += norm(level[b] - own)
            rise += time * (level[b] * own.conjugate()).imag
            curvature += time * time * norm(own)
        slope += rise / curvature * 0.5 * count
    edges, jump = np.empty(2), inside - outside
    for side, edge in enumerate((first, last)):
        edges[side] = edge
        # An edge in time lies within a place, which then has a share of both amplitudes.
        if in_time and 0 < edge < count:
            for b in range(edge - 1, edge + 1):
                error = level[b] - (inside if first <= b < last else outside)
                along = (error * jump.conjugate()).real / (norm(jump) + 1e-300)
                edges[side] += (2 * side - 1) * min(max(along, -0.5), 0.5)
                misfit -= 0.5 * along * along * norm(jump)
    at_start, at_end = first == 0, last == count
    if not in_time and last - first == 1:
        return Shape(LAPSE, misfit, edges[0], edges[1])
    if norm(outside) < _SILENT * norm(inside):
        return Shape(BURST, misfit, edges[0], edges[1])
    if norm(inside) < _SILENT * norm(outside) and (at_start or at_end):
        return Shape(
            BURST, misfit, (edges[1] if at_start else 0.0), count if at_start else edges[0]
        )
    if at_start or at_end:
        return Shape(STEP, misfit, edges[int(at_start)], edges[int(at_start)])
    return Shape(LAPSE, misfit, edges[0], edges[1])
