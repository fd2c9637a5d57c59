"""Sums between steady components and samples at any places, (q, N). Each product has a phasor.

Many components at uneven times go by a transform instead.
"""

import numpy as np

from ..compiler.jit import kernel, leaf, shared
from ..layout import amplitude
from ..numerics.phasors import phasor
from ..numerics.vectors import add_scaled, copy_to, joined
from ..records import POSITION, Array, Layout
from ..sums import first_row
from .uneven_gridded import correlate_uneven, gridding_pays, subtract_uneven

# Samples whose places, scales and values stay in the first-level cache while the components pass.
_STRETCH = 512
# Levers that one pass over the phasors serves.
_LEVERS = 3


@leaf
def _write_phases(places: Array, first: int, position: Array, sign: float, phases: Array) -> None:
    own, factor = places[0, first:], sign * position[0]
    for i in range(len(phases)):
        phases[i] = factor * own[i]
    for d in range(1, len(places)):
        add_scaled(phases, sign * position[d], places[d, first:])


@leaf
def _subtract(phases: Array, scales: Array, size: complex, real: Array, imag: Array) -> None:
    if not len(imag):
        for i in range(len(phases)):
            real[i] -= (size * phasor(phases[i])).real * scales[i]
        return
    for i in range(len(phases)):
        value = size * phasor(phases[i])
        real[i], imag[i] = real[i] - value.real * scales[i], imag[i] - value.imag * scales[i]


@shared
def subtract_at(
    places: Array, first: int, scales: Array, rows: Array, real: Array, imag: Array
) -> None:
    """Subtract components from the samples at the places from ``first`` on, real or not."""
    times = places[0, first : first + len(real)]
    if len(places) == 1 and gridding_pays(times, rows, 1):
        subtract_uneven(times, scales, rows, real, imag)
        return
    spare = np.empty(_STRETCH)
    for at in range(0, len(real), _STRETCH):
        phases = spare[: min(_STRETCH, len(real) - at)]
        for k in range(len(rows)):
            _write_phases(places, first + at, rows[k, POSITION:], 1.0, phases)
            _subtract(phases, scales[at:], amplitude(rows, k), real[at:], imag[at:])


@leaf
def _levered_sums(
    phases: Array, values: Array, levers: Array
) -> tuple[complex, complex, complex, complex]:
    """Return the sum of the turned ``values``, (2, n), and its like under three ``levers``."""
    real, imag, first, second, third = values[0], values[1], levers[0], levers[1], levers[2]
    x0 = y0 = x1 = y1 = x2 = y2 = x3 = y3 = 0.0
    for i in range(len(phases)):
        value = complex(real[i], imag[i]) * phasor(phases[i])
        x, y = value.real, value.imag
        x0, y0 = x0 + x, y0 + y
        x1, y1 = x1 + x * first[i], y1 + y * first[i]
        x2, y2 = x2 + x * second[i], y2 + y * second[i]
        x3, y3 = x3 + x * third[i], y3 + y * third[i]
    return complex(x0, y0), complex(x1, y1), complex(x2, y2), complex(x3, y3)


@leaf
def _write_levers(places: Array, first: int, count: int, order: int, levers: Array) -> None:
    """Write each coordinate, and for the second ``order`` then each product of two."""
    row = len(places)
    for d in range(len(places)):
        ours = places[d, first : first + count]
        copy_to(ours, levers[d])
        if order == 2:
            for e in range(d, len(places)):
                theirs, products, row = places[e, first:], levers[row], row + 1
                for i in range(count):
                    products[i] = ours[i] * theirs[i]


@shared
def correlate_at(
    places: Array, first: int, scales: Array, rows: Array, real: Array, imag: Array, order: int
) -> Array:
    """Return the sums of scale times sample times the conjugate of each component, as a row.

    Further rows have them under each of the `_write_levers` up to the ``order``.
    """
    q, times = len(places), places[0, first : first + len(real)]
    if q == 1 and gridding_pays(times, rows, order + 1):
        return correlate_uneven(times, scales, rows, real, imag, order + 1)
    wanted = min(order, 1) * q + order // 2 * q * (q + 1) // 2
    padded = max((wanted + _LEVERS - 1) // _LEVERS, 1) * _LEVERS
    sums, table = np.zeros((1 + padded, len(rows)), np.complex128), np.zeros((3 + padded, _STRETCH))
    for at in range(0, len(real), _STRETCH):
        count, own = min(_STRETCH, len(real) - at), scales[at:]
        phases, values, levers = table[0, :count], table[1:3], table[3:]
        for part in range(2 if len(imag) else 1):
            source, target = imag[at:] if part else real[at:], values[part]
            for i in range(count):
                target[i] = source[i] * own[i]
        if order:
            _write_levers(places, first + at, count, order, levers)
        for k in range(len(rows)):
            _write_phases(places, first + at, rows[k, POSITION:], -1.0, phases)
            for lever in range(0, padded, _LEVERS):
                found = _levered_sums(phases, values, levers[lever:])
                for row in range(1 if lever else 0, 1 + _LEVERS):
                    sums[lever + row, k] += found[row]
    return sums[: 1 + wanted]


@kernel
def _with_amplitudes(parameters: Array, linear: Array) -> Array:
    rows = joined(parameters, parameters[:0])
    for k in range(len(rows)):
        rows[k, 0], rows[k, 1] = linear[2 * k], linear[2 * k + 1]
    return rows


@shared
def sweep_uneven(
    places: Array,
    layout: Layout,
    pieces: Array,
    parameters: Array,
    linear: Array,
    source: Array,
    target: Array,
    out: Array,
) -> None:
    """Do what `sweep_pieces` does, for each channel's pieces together."""
    first, values = pieces[0, 1], target if len(target) else source
    for i in range(len(pieces)):
        j, last = pieces[i, 0], pieces[i, 2]
        if i + 1 < len(pieces) and pieces[i + 1, 0] == j:
            continue
        for part in range(len(target)):
            copy_to(source[part, first:last], target[part, first:last])
        real, imag = values[0, first:last], values[-1, first : last if len(values) == 2 else first]
        start, scales, first = first - j * places.shape[1], layout.scales[first:last], last
        if len(target):
            rows = _with_amplitudes(parameters, linear[j]) if len(linear) else parameters
            subtract_at(places, start, scales, rows, real, imag)
        else:
            sums = correlate_at(places, start, scales, parameters, real, imag, 1)
            for row in range(len(sums)):
                total = out[first_row(layout, pieces, j, out) + row].view(np.float64)
                add_scaled(total, 1.0, sums[row].view(np.float64))


@shared
def moments_at_places(places: Array, scales: Array, shifts: Array) -> Array:
    """Return the whole `PairMoments.sums` of steady components that lie these ``shifts`` apart."""
    q, sums = len(places), correlate_at(places, 0, scales, shifts, scales, scales[:0], 2)
    moments, row = np.empty((len(shifts), 1 + q, 1 + q), np.complex128), 0
    for d in range(1 + q):
        for e in range(d, 1 + q):
            for s in range(len(shifts)):
                moments[s, d, e] = moments[s, e, d] = sums[row, s].conjugate()
            row += 1
    return moments
