"""Sums between a line's samples and a few modes, a tile at a time, for as long as each lives."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import inline, kernel, leaf, shared
from ..compiler.simd import DOUBLES, lane_sum, load, splat, store, to_boundary
from ..numerics.geometric import Sums
from ..numerics.phasors import phasor
from ..numerics.vectors import copy_to
from ..records import POSITION, Array, Layout
from ..sums import first_row
from .envelopes import envelope, rate_of

_TILE = 128
# Nepers after which a mode is below rounding error.
_LIFE = 37.0
_LANE_TIMES = np.arange(float(DOUBLES))


@kernel
def empty_table() -> Array:
    """Return room for the two parts of one tile of a mode."""
    spare = np.empty(2 * _TILE + DOUBLES)
    return spare[to_boundary(spare) :][: 2 * _TILE]


@inline
def _power(rate: float, frequency: float, time: float) -> complex:
    return phasor(frequency * time) * math.exp(-min(rate * time, 4.0 * _LIFE))


@leaf
def _fill(rate: float, frequency: float, length: int, table: Array) -> int:
    """Write one tile of a mode, whose highest sample is 1. Return the tile's length."""
    tile = DOUBLES
    while tile < min(_TILE, length) and 2.0 * tile * abs(rate) < _LIFE:
        tile *= 2
    rises = rate < 0.0
    rate, frequency = abs(rate), -frequency if rises else frequency
    step, value = _power(min(rate, _LIFE), frequency, 1.0), 1.0 + 0j
    for i in range(DOUBLES):
        at = tile - 1 - i if rises else i
        table[at], table[_TILE + at], value = value.real, value.imag, value * step
    known = DOUBLES
    while known < tile:
        source = tile - known if rises else 0
        target = source - known if rises else known
        for i in range(0, known, DOUBLES):
            real, imag = load(table, source + i), load(table, _TILE + source + i)
            store(table, target + i, real * value.real - imag * value.imag)
            store(table, _TILE + target + i, real * value.imag + imag * value.real)
        known, value = 2 * known, value * value
    return tile


@inline
def _tiles(rate: float, length: int, tile: int) -> int:
    """Return over how many tiles a mode lives, from its highest end."""
    life = length if abs(rate) * length < _LIFE else int(_LIFE / abs(rate)) + 1
    return (life + tile - 1) // tile


@inline
def _place(rate: float, length: int, tile: int, index: int) -> tuple[int, int, int]:
    """Return a tile's first sample, where that is in the table, and how many samples it has."""
    count = min(tile, length - index * tile)
    return (
        (length - index * tile - count, tile - count, count)
        if rate < 0.0
        else (index * tile, 0, count)
    )


@leaf
def damped_sums(rate: float, frequency: float, real: Array, imag: Array, table: Array) -> Sums:
    """Return the sums of t^p times the samples times a mode's conjugate, for p = 0, 1, 2.

    The mode is 1 at its highest end, where t is 0. Samples without ``imag`` are real, and only
    those have the last sum.
    """
    length, zero, sign = len(real), splat(0.0), -1.0 if rate < 0.0 else 1.0
    tile, top = _fill(rate, frequency, length, table), length - 1.0 if rate < 0.0 else 0.0
    stride, turn = _power(abs(rate), -sign * frequency, float(tile)), 1.0 + 0j
    plain = timed = squared = 0j
    for index in range(_tiles(rate, length, tile)):
        first, at, count = _place(rate, length, tile, index)
        start, whole = first - top, count // DOUBLES * DOUBLES
        along = across = timed_along = timed_across = zero
        times, own_squared = load(_LANE_TIMES, 0) + start, 0j
        if len(imag):
            for i in range(0, whole, DOUBLES):
                x, y = load(real, first + i), load(imag, first + i)
                cosines, sines = load(table, at + i), load(table, _TILE + at + i)
                a, b = x * cosines + y * sines, y * cosines - x * sines
                along, across = along + a, across + b
                timed_along, timed_across = timed_along + a * times, timed_across + b * times
                times += float(DOUBLES)
        else:
            squared_along = squared_across = zero
            for i in range(0, whole, DOUBLES):
                x = load(real, first + i)
                a, b = x * load(table, at + i), x * load(table, _TILE + at + i)
                along, across, a, b = along + a, across - b, a * times, b * times
                timed_along, timed_across = timed_along + a, timed_across - b
                squared_along = squared_along + a * times
                squared_across = squared_across - b * times
                times += float(DOUBLES)
            own_squared = complex(lane_sum(squared_along), lane_sum(squared_across))
        own = complex(lane_sum(along), lane_sum(across))
        own_timed = complex(lane_sum(timed_along), lane_sum(timed_across))
        for i in range(whole, count):
            sample = complex(real[first + i], imag[first + i] if len(imag) else 0.0)
            term, time = sample * complex(table[at + i], -table[_TILE + at + i]), start + i
            own, own_timed = own + term, own_timed + term * time
            own_squared += term * time * time
        plain, timed = plain + turn * own, timed + turn * own_timed
        squared, turn = squared + turn * own_squared, turn * stride
    return plain, timed, squared


@leaf
def _take_off(
    rate: float, frequency: float, value: complex, real: Array, imag: Array, table: Array
) -> None:
    """Subtract a mode that has the ``value`` at its highest end."""
    length = len(real)
    tile = _fill(rate, frequency, length, table)
    stride = _power(abs(rate), -frequency if rate < 0.0 else frequency, float(tile))
    for index in range(_tiles(rate, length, tile)):
        first, at, count = _place(rate, length, tile, index)
        cosines, sines, x = table[at:], table[_TILE + at :], real[first : first + count]
        for i in range(len(x)):
            x[i] -= value.real * cosines[i] - value.imag * sines[i]
        y = imag[first : first + count]
        for i in range(len(y)):
            y[i] -= value.real * sines[i] + value.imag * cosines[i]
        value *= stride


@shared
def sweep_modes(
    sampling: Any,
    atom: Any,
    layout: Layout,
    pieces: Array,
    parameters: Array,
    linear: Array,
    source: Array,
    target: Array,
    out: Array,
) -> None:
    """Do what `sweep_pieces` does. A mode's coordinates are t and i t, from its own centre."""
    length, table, parts = layout.bounds[1], empty_table(), len(source)
    shapes = np.empty((len(parameters), 2))
    for k in range(len(parameters)):
        shape = envelope(rate_of(parameters, k), length)
        shapes[k, 0], shapes[k, 1] = shape.height, shape.centre
    values = target if len(target) else source
    for j, first, last in pieces:
        if source.ctypes.data != target.ctypes.data:
            for part in range(len(target)):
                copy_to(source[part, first:last], target[part, first:last])
        real, imag = values[0, first:last], values[parts - 1, first : last if parts == 2 else first]
        for k in range(len(parameters)):
            frequency, rate = parameters[k, POSITION], rate_of(parameters, k)
            top = (first if rate >= 0.0 else last - 1) - j * length
            lost = rate * (top if rate >= 0.0 else top - length + 1)
            if lost > _LIFE:
                continue
            unit = shapes[k, 0] * phasor(frequency * (top - length // 2))
            unit *= math.exp(-lost) if lost else 1.0
            if len(target):
                given = linear[j, 2 * k :] if len(linear) else parameters[k]
                value = unit * complex(given[0], given[1])
                _take_off(rate, frequency, value, real, imag, table)
                continue
            plain, timed, _ = damped_sums(rate, frequency, real, imag, table)
            timed = (timed + (top - shapes[k, 1]) * plain) * unit.conjugate()
            row = first_row(layout, pieces, j, out)
            out[row, k] += plain * unit.conjugate()
            out[row + 1, k] += timed
            out[row + 2, k] += -1j * timed
