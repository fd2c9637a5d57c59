"""Whiten a residual by predicting each sample from those before it.

Each step leaves innovations of equal variance, and returns the log likelihood that it has gained,
less the price of its coefficients. Unlike a floor that is read from a spectrum, this does not take
the leakage of steep noise for independent evidence in every bin.
"""

import math
from typing import Any

import numpy as np

from ..compiler.jit import leaf, shared
from ..layout import along_axis, line_start, line_stride
from ..numerics.phasors import norm
from ..records import Array, Layout
from .bridging import bridge_gaps

# Finer colour is left to the levels of `partition`. An order needs so many samples on its axis, or
# the noise could stand in for the components themselves.
_MOST_ORDERS, _SAMPLES_AN_ORDER = 8, 16
# More orders could follow the holes that a fit leaves, and in many channels so repay its price.
_MOST_IN_CHANNELS = 2


@leaf
def _energy(values: Array) -> float:
    total = 1e-300
    for value in values:
        total += norm(value)
    return total


@leaf
def _lattice(
    forward: Array, backward: Array, runs: Array, stride: int, orders: int, price: float
) -> float:
    """Apply the stages of Burg's lattice that gain their price; return what they add to the misfit.

    ``runs`` counts the samples present in a row before each, ``stride`` apart.
    """
    added, idle = 0.0, 0
    for i in range(len(forward)):
        backward[i] = forward[i]
    for order in range(1, orders + 1):
        later, reach = forward[order * stride :], runs[order * stride :]
        shared_part, energy, count = 0j, 1e-300, 0
        for i in range(len(later)):
            if reach[i] >= order:
                shared_part += later[i] * backward[i].conjugate()
                energy, count = energy + norm(later[i]) + norm(backward[i]), count + 1
        reflection = shared_part * (2.0 / energy)
        left = max(1.0 - norm(reflection), 1e-14)
        if -count * math.log(left) < price:
            idle += 1
            if idle == 2:
                break
            continue
        added, idle, factor = added + count * math.log(left) + price, 0, 1.0 / math.sqrt(left)
        for i in range(len(later)):
            if reach[i] >= order:
                own, earlier = later[i], backward[i]
                later[i] = (own - reflection * earlier) * factor
                backward[i] = (earlier - reflection.conjugate() * own) * factor
    return added


@leaf
def _count_runs(present: Array, first: int, last: int, stride: int, runs: Array) -> None:
    for i in range(first, last):
        is_joined = i >= first + stride and (not len(present) or present[i] * present[i - stride])
        runs[i] = min(runs[i - stride] + 1, _MOST_ORDERS) if is_joined else 0


@leaf
def _orders(length: int) -> int:
    return min(max(length // _SAMPLES_AN_ORDER, 1), _MOST_ORDERS)


@shared
def whiten(
    sampling: Any, layout: Layout, parameters: Array, residual: Array
) -> tuple[Array, float, float]:
    """Return the innovations, laid out like ``residual``, with their energy and the nats gained."""
    parts, total = residual.shape
    values, spare = np.empty(total, np.complex128), np.empty(total, np.complex128)
    for i in range(total):
        values[i] = complex(residual[0, i], residual[parts - 1, i] * (parts - 1))
    before, runs, length = _energy(values), np.empty(total, np.int8), total // len(layout.anchors)
    # Schwarz's price for a coefficient. Misfits count each sample as one nat until the end.
    nats = 0.5 * parts * layout.weight
    price, added = 0.5 * math.log(2.0 * nats * layout.size) / nats, 0.0
    orders = _orders(length)
    if layout.channel_count > 1:
        # The channels of a few sensors would take a source for the memory of their noise.
        orders = min(length // _SAMPLES_AN_ORDER, _MOST_IN_CHANNELS)
    if len(layout.scales) and orders:
        added += bridge_gaps(sampling, layout, parameters, values, spare, price)
    for j in range(len(layout.anchors)):
        _count_runs(layout.present, line_start(layout, j), line_start(layout, j + 1), 1, runs)
    added += _lattice(values, spare, runs, 1, orders, parts * price)
    for axis, size in enumerate(layout.shape):
        if axis != along_axis(layout):
            stride = line_stride(layout, axis) * length
            for first in range(0, total, size * stride):
                _count_runs(layout.present, first, first + size * stride, stride, runs)
            added += _lattice(values, spare, runs, stride, _orders(size), parts * price)
    innovations, after = np.empty((parts, total)), _energy(values)
    for i in range(total):
        innovations[parts - 1, i] = values[i].imag
        innovations[0, i] = values[i].real
    return innovations, after, nats * (layout.size * math.log(before / after) - added)
