"""Sums between a few frequencies and many channels whose lines are too short for a `sweep`."""

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..numerics.phasors import phasor
from ..numerics.vectors import add_scaled
from ..records import POSITION, Array, Layout

_LONGEST_LINE, _MOST_SAMPLES = 24, 512


@inline
def are_tiny(layout: Layout) -> bool:
    """Say whether one table of a channel's phasors is quicker than a pass over its lines."""
    return bool(layout.bounds[1] <= _LONGEST_LINE and layout.bounds[layout.stride] <= _MOST_SAMPLES)


@kernel
def tiny_tables(layout: Layout, parameters: Array, orders: int) -> Array:
    """Return (orders, K, 2, S) the parts of each unit component, then times each coordinate."""
    length, size = layout.bounds[1], layout.bounds[layout.stride]
    tables = np.empty((orders, len(parameters), 2, size))
    places = np.empty((1 + layout.steps.shape[1], size))
    for d in range(len(places) - 1):
        for j in range(layout.stride):
            for i in range(length):
                time = i - length // 2
                places[1 + d, j * length + i] = layout.anchors[j, d] + layout.steps[j, d] * time
    cycles = places[0]
    for k in range(len(parameters)):
        cycles[:] = 0.0
        for d in range(len(places) - 1):
            add_scaled(cycles, parameters[k, POSITION + d], places[1 + d])
        real, imag = tables[0, k, 0], tables[0, k, 1]
        for i in range(size):
            turn = phasor(cycles[i])
            real[i], imag[i] = turn.real, turn.imag
        for d in range(1, orders):
            for part in range(2):
                plain, timed, place = tables[0, k, part], tables[d, k, part], places[d]
                for i in range(size):
                    timed[i] = place[i] * plain[i]
    return tables


@leaf
def correlate_tiny(tables: Array, values: Array, first: int, sums: Array) -> None:
    """Write (channels, orders, K) sums of ``values``, from channel ``first``, with the tables."""
    orders, count, _, length = tables.shape
    x, y, imaginary_weight = values[0], values[len(values) - 1], len(values) - 1.0
    for d in range(orders):
        for k in range(count):
            cosines, sines = tables[d, k, 0], tables[d, k, 1]
            for c in range(len(sums)):
                real, imag, at = 0.0, 0.0, np.uint64((first + c) * length)
                for i in range(length):
                    a, b = x[at + np.uint64(i)], y[at + np.uint64(i)] * imaginary_weight
                    real = real + a * cosines[i] + b * sines[i]
                    imag = imag + b * cosines[i] - a * sines[i]
                sums[c, d, k] = complex(real, imag)


@leaf
def subtract_tiny(tables: Array, linear: Array, first: int, last: int, values: Array) -> None:
    """Take the components, with the amplitudes in ``linear``, from some channels of ``values``."""
    length = tables.shape[3]
    for part in range(len(values)):
        own, sign = values[part], 2.0 * part - 1.0
        for k in range(tables.shape[1]):
            along, across = tables[0, k, part], tables[0, k, 1 - part]
            for c in range(first, last):
                real = linear[c, 2 * k]
                imag = sign * linear[c, 2 * k + 1]
                at = np.uint64(c * length)
                for i in range(length):
                    own[at + np.uint64(i)] -= real * along[i] + imag * across[i]
