"""Sums between modes and channels at uneven times. The channels share one table a stretch."""

import math

import numpy as np

from ..compiler.jit import inline, leaf, shared
from ..effort import term_work
from ..layout import images
from ..numerics.phasors import phasor
from ..records import POSITION, Array, Groups, Layout
from ..sampling.uneven import UnevenTimes
from ..sums import PairMoments, first_row, pair_count, pair_moments, sweep_pieces
from .damped import Damped
from .envelopes import envelope, rate_of
from .mode_tables import add_damping_rows, correlate_table, subtract_table

_STRETCH = 256
# The library's exponential would not vectorise. This series serves a 256th of up to 100 nepers.
_SERIES, _SQUARINGS = tuple(1.0 / math.factorial(k) for k in range(13, -1, -1)), 8


@inline
def _decayed(nepers: float) -> float:
    z, c = min(nepers, 100.0) * -(0.5**_SQUARINGS), _SERIES
    value = ((((((c[0] * z + c[1]) * z + c[2]) * z + c[3]) * z + c[4]) * z + c[5]) * z + c[6]) * z
    value = ((((((value + c[7]) * z + c[8]) * z + c[9]) * z + c[10]) * z + c[11]) * z + c[12]) * z
    value += c[13]
    for _ in range(_SQUARINGS):
        value *= value
    return value


@leaf
def _write_table(times: Array, length: int, parameters: Array, k: int, table: Array) -> None:
    own, frequency = envelope(rate_of(parameters, k), length), parameters[k, POSITION]
    top, centre = own.top - length // 2, own.centre - length // 2
    real, imag, levers = table[0], table[1], table[2]
    for i in range(len(times)):
        size, turn = (
            own.height * _decayed(own.rate * (times[i] - top)),
            phasor(frequency * times[i]),
        )
        real[i], imag[i], levers[i] = size * turn.real, size * turn.imag, times[i] - centre


@sweep_pieces.register(UnevenTimes, Damped)
@shared
def _sweep_pieces(
    sampling: UnevenTimes,
    atom: Damped,
    layout: Layout,
    pieces: Array,
    parameters: Array,
    linear: Array,
    source: Array,
    target: Array,
    out: Array,
) -> None:
    times, count, parts = sampling.places[0], len(parameters), len(source)
    tables, values = np.empty((count, 3, _STRETCH)), np.empty((2, _STRETCH))
    low, high = len(times), 0
    for j, first, last in pieces:
        low, high = min(low, first - j * len(times)), max(high, last - j * len(times))
    for at in range(low, high, _STRETCH):
        for k in range(count):
            _write_table(
                times[at : min(at + _STRETCH, high)], layout.bounds[1], parameters, k, tables[k]
            )
        for j, start, end in pieces:
            origin = j * len(times) + at
            first, last = max(start, origin), min(end, origin + _STRETCH)
            if first >= last:
                continue
            scales, skipped = layout.scales[first:last], first - origin
            real, imag = values[0, : last - first], values[1, : (last - first) * (parts - 1)]
            for part in range(parts):
                own, given = values[part], source[part, first:]
                for i in range(len(scales)):
                    own[i] = 0.0 if len(target) else given[i] * scales[i]
            for k in range(count):
                if len(target):
                    size = linear[j, 2 * k :] if len(linear) else parameters[k]
                    subtract_table(complex(size[0], size[1]), tables[k], skipped, real, imag)
                    continue
                plain, levered = correlate_table(tables[k], skipped, real, imag)
                sums = out[first_row(layout, pieces, j, out) :]
                sums[0, k], sums[1, k] = sums[0, k] + plain, sums[1, k] + levered
                sums[2, k] -= 1j * levered
            for part in range(len(target)):
                own, given, left = values[part], source[part, first:], target[part, first:]
                for i in range(len(scales)):
                    left[i] = given[i] + own[i] * scales[i]


@leaf
def _add_products(ours: Array, theirs: Array, scales: Array, sign: float, out: Array) -> None:
    """Add the sums of our table, whose imaginary part has the ``sign``, times theirs."""
    x0 = y0 = x1 = y1 = x2 = y2 = x3 = y3 = 0.0
    real, imag, levers, others = ours[0], ours[1], ours[2], theirs[2]
    their_real, their_imag = theirs[0], theirs[1]
    for i in range(len(scales)):
        term = complex(real[i], sign * imag[i]) * complex(their_real[i], their_imag[i])
        x, y = term.real * scales[i] * scales[i], term.imag * scales[i] * scales[i]
        x0, y0, x1, y1 = x0 + x, y0 + y, x1 + x * others[i], y1 + y * others[i]
        x, y = x * levers[i], y * levers[i]
        x2, y2, x3, y3 = x2 + x, y2 + y, x3 + x * others[i], y3 + y * others[i]
    out[0, 0], out[0, 1] = out[0, 0] + complex(x0, y0), out[0, 1] + complex(x1, y1)
    out[1, 0], out[1, 1] = out[1, 0] + complex(x2, y2), out[1, 1] + complex(x3, y3)


@pair_moments.register(UnevenTimes, Damped)
@shared
def _pair_moments(
    sampling: UnevenTimes, atom: Damped, layout: Layout, parameters: Array, groups: Groups
) -> PairMoments:
    sums, times = np.zeros((pair_count(layout, groups), 3, 3), np.complex128), sampling.places[0]
    tables, copies = np.empty((len(parameters), 3, _STRETCH)), images(layout)
    for at in range(0, len(times), _STRETCH):
        scales, pair = layout.scales[at : min(at + _STRETCH, len(times))], 0
        for g in range(len(groups.bounds) - 1):
            members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
            for a, k in enumerate(members):
                _write_table(times[at : at + _STRETCH], layout.bounds[1], parameters, k, tables[k])
                for other in members[: a + 1]:
                    for mirror in range(copies):
                        _add_products(
                            tables[k], tables[other], scales, 2.0 * mirror - 1.0, sums[pair]
                        )
                        pair += 1
    for pair in range(len(sums)):
        add_damping_rows(sums[pair], 2.0 * (pair % copies) - 1.0)
    return PairMoments(sums, np.arange(len(sums)))


@term_work.register(UnevenTimes, Damped)
@inline
def _term_work(sampling: UnevenTimes, atom: Damped, layout: Layout, count: float) -> float:
    return float(count * (1.0 + 2.0 / layout.channel_count))
