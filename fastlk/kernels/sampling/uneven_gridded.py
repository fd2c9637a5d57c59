"""Sums between uneven times and many frequencies: a non-uniform transform of the third type.

An even line four times as fine as the fastest cycle stands between the two. `gridded_sums` serves
that line, and the same window leads from it to the times.
"""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf, shared
from ..compiler.simd import DOUBLES, lane_sum, load, splat, store
from ..layout import amplitude
from ..numerics.phasors import phasor
from ..records import POSITION, Array
from .gridded_sums import (
    WIDTH,
    correction_at,
    correlate_gridded,
    subtract_gridded,
    window_tables,
    write_window,
)

# The work for each sample and for each point of the line, in products of the direct sum.
_SAMPLE, _POINT = 30.0, 40.0


@leaf
def _fineness(rows: Array) -> float:
    """Return the points of the even line in one step."""
    fastest = 0.25
    for k in range(len(rows)):
        fastest = max(fastest, abs(rows[k, POSITION]))
    return 4.0 * fastest


@leaf
def _ends(places: Array) -> tuple[float, float]:
    low = high = places[0]
    for place in places:
        low, high = min(low, place), max(high, place)
    return low, high


@inline
def gridded_products(samples: float, points: float) -> float:
    """Return the work of one transform, in products of the direct sum."""
    return _SAMPLE * samples + _POINT * points


@leaf
def gridding_pays(places: Array, rows: Array, transforms: int) -> bool:
    """Say whether so many transforms are quicker than a direct sum over the ``places``."""
    if len(rows) < _SAMPLE:
        return False
    low, high = _ends(places)
    points = (high - low) * _fineness(rows)
    return bool(len(rows) * len(places) > transforms * gridded_products(len(places), points))


@kernel
def _even_line(places: Array, rows: Array) -> tuple[float, float, int, Array, Array]:
    """Return the line's fineness, middle and length, each frequency on it, and its factor."""
    low, high = _ends(places)
    fineness, middle = _fineness(rows), 0.5 * (low + high)
    length = 2 * (math.ceil((middle - low) * fineness) + WIDTH)
    frequencies, factors = np.empty(len(rows)), np.empty(len(rows), np.complex128)
    for k in range(len(rows)):
        frequencies[k] = rows[k, POSITION] / fineness
        factors[k] = phasor(rows[k, POSITION] * middle) * correction_at(frequencies[k])
    return fineness, middle, length, frequencies, factors


@shared
def subtract_uneven(places: Array, scales: Array, rows: Array, real: Array, imag: Array) -> None:
    """Subtract the components from some samples. Real ones have no ``imag``."""
    fineness, middle, length, frequencies, factors = _even_line(places, rows)
    tables, starts, corrections = window_tables(frequencies, length)
    for k in range(len(rows)):
        factors[k] *= amplitude(rows, k)
    line, window = np.zeros((2, length)), np.empty(2 * WIDTH)
    subtract_gridded(tables, starts, corrections, factors, line[0], line[1])
    for i in range(len(places)):
        first = length // 2 + write_window((places[i] - middle) * fineness, window, 0)
        along = across = splat(0.0)
        for m in range(0, WIDTH, DOUBLES):
            along += load(line, first + m) * load(window, m)
            across += load(line, length + first + m) * load(window, m)
        real[i] += scales[i] * lane_sum(along)
        if len(imag):
            imag[i] += scales[i] * lane_sum(across)


@shared
def correlate_uneven(
    places: Array, scales: Array, rows: Array, real: Array, imag: Array, powers: int
) -> Array:
    """Return the sums of t^p scale sample exp(-2 pi i frequency t), (powers, K)."""
    fineness, middle, length, frequencies, factors = _even_line(places, rows)
    lines, window, parts = np.zeros((powers, 2, length)), np.empty(2 * WIDTH), 2 if len(imag) else 1
    for i in range(len(places)):
        first = length // 2 + write_window((places[i] - middle) * fineness, window, 0)
        for part in range(parts):
            value = scales[i] * (imag[i] if part else real[i])
            for p in range(powers):
                for m in range(0, WIDTH, DOUBLES):
                    at = (2 * p + part) * length + first + m
                    store(lines, at, load(lines, at) + load(window, m) * value)
                value *= places[i]
    tables, starts, corrections = window_tables(frequencies, length)
    sums, own = (
        np.empty((powers, len(rows)), np.complex128),
        np.empty((2, len(rows)), np.complex128),
    )
    for p in range(powers):
        correlate_gridded(tables, starts, corrections, lines[p, 0], lines[p, 1], own)
        for k in range(len(rows)):
            sums[p, k] = own[0, k] * factors[k].conjugate()
    return sums
