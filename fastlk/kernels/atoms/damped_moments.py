"""The inner products of modes and of their derivatives, on one channel."""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..layout import images
from ..numerics.geometric import Sums, geometric_sums, inverse
from ..numerics.phasors import norm, phasor
from ..records import POSITION, Array, Groups, Layout
from ..sums import pair_count
from .damped_sums import damped_sums, empty_table
from .envelopes import Envelope, envelope, rate_of

# The closed form over one run of samples costs as much as summing this many.
_RUN_COST = 128
# Among so many modes, a pair that turns or decays by so many radians over the record needs no
# exponential of its own, and loses no digits by that.
_MANY, _FAR = 16, 100.0


@kernel
def _runs(channel: Layout) -> Array:
    """Return the ends of each stretch without a gap; or none, if they are too many to pay."""
    length, present, count = channel.bounds[1], channel.present, 0
    ends = np.empty(2 + 2 * (length // _RUN_COST if len(present) else 0), np.int64)
    if not len(present):
        ends[0], ends[1] = 0, length
        return ends
    for i in range(length + 1):
        if (i < length and present[i] > 0.0) != (count % 2 == 1):
            if count == len(ends):
                return ends[:0]
            ends[count], count = i, count + 1
    return ends[:count]


@leaf
def _sums_from_top(
    channel: Layout, runs: Array, rate: float, frequency: float, table: Array
) -> Sums:
    """Return the sums of t^p exp((2 pi i frequency - rate) t), with t = 0 at the highest end."""
    if not len(runs):
        return damped_sums(rate, -frequency, channel.present, channel.present[:0], table)
    sign, plain, timed, squared = -1.0 if rate < 0.0 else 1.0, 0j, 0j, 0j
    for r in range(0, len(runs), 2):
        start = float(channel.bounds[1] - runs[r + 1] if rate < 0.0 else runs[r])
        own = geometric_sums(abs(rate), sign * frequency, runs[r + 1] - runs[r])
        turn = 1.0 + 0j
        if start:
            turn = phasor(sign * frequency * start) * math.exp(-min(abs(rate) * start, 100.0))
        plain, timed = plain + turn * own[0], timed + turn * (own[1] + start * own[0])
        squared += turn * (own[2] + start * (2.0 * own[1] + start * own[0]))
    return plain, sign * timed, squared


@inline
def _times(ours: complex, sign: int, theirs: complex) -> complex:
    return complex(ours.real, sign * ours.imag) * theirs


@inline
def _far_sums(step: complex, start: complex, end: complex, length: float) -> Sums:
    """Return the sums of t^p times a geometric series, from its ends. Its step is far from 1."""
    share = inverse(1.0 - step)
    plain = (start - end) * share
    timed = (step * plain - length * end) * share
    return plain, timed, (step * (2.0 * timed + plain) - length * length * end) * share


@leaf
def _write_pair(
    ours: float, theirs: float, unit: complex, sums: Sums, turn: complex, out: Array
) -> None:
    """Write the products of two modes' columns. The first's i has become ``turn``.

    The ``sums`` count their time from so far after each one's centre.
    """
    out[0, 0], out[0, 1] = unit * sums[0], unit * (sums[1] + theirs * sums[0])
    out[1, 0] = unit * (sums[1] + ours * sums[0])
    out[1, 1] = unit * (sums[2] + theirs * sums[1]) + ours * out[0, 1]
    for e in range(2):
        out[2, e] = turn * out[1, e]
    for d in range(3):
        out[d, 2] = 1j * out[d, 1]


@leaf
def _write_any_pair(
    channel: Layout,
    runs: Array,
    first: Envelope,
    second: Envelope,
    frequency: float,
    turn: complex,
    table: Array,
    out: Array,
) -> None:
    length, rate = channel.bounds[1], first.rate + second.rate
    top = 0 if rate >= 0.0 else length - 1
    lost = first.rate * (top - first.top) + second.rate * (top - second.top)
    unit = phasor(frequency * (top - length // 2))
    unit *= first.height * second.height * (math.exp(-min(lost, 100.0)) if lost else 1.0)
    sums = _sums_from_top(channel, runs, rate, frequency, table)
    _write_pair(top - first.centre, top - second.centre, unit, sums, turn, out)


@kernel
def _series(parameters: Array, shapes: list[Envelope], length: int) -> Array:
    """Return each mode's step, its first sample and the one after its last."""
    series = np.empty((len(parameters), 3), np.complex128)
    for k, shape in enumerate(shapes):
        frequency = parameters[k, POSITION]
        series[k, 0] = phasor(frequency) * math.exp(-max(shape.rate, -1.0))
        for column, time in ((1, 0), (2, length)):
            size = shape.height * math.exp(-min(max(shape.rate * (time - shape.top), -1.0), 100.0))
            series[k, column] = size * phasor(frequency * (time - length // 2))
    return series


@kernel
def damped_moments(channel: Layout, parameters: Array, groups: Groups) -> Array:
    """Return `PairMoments.sums`, with a row for each product."""
    length, runs, table = channel.bounds[1], _runs(channel), empty_table()
    moments, s = np.empty((pair_count(channel, groups), 3, 3), np.complex128), 0
    shapes = [envelope(rate_of(parameters, k), length) for k in range(len(parameters))]
    is_many = len(parameters) >= _MANY and not len(channel.present)
    series = _series(parameters, shapes, length) if is_many else moments[0, :0]
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        for i, a in enumerate(members):
            for b in members[: i + 1]:
                first, second = shapes[a], shapes[b]
                for sign in range(-1, 2 * images(channel) - 1, 2):
                    step = start = end = 1.0 + 0j
                    if is_many and min(first.rate, second.rate) > -1.0:
                        step = _times(series[a, 0], sign, series[b, 0])
                        start = _times(series[a, 1], sign, series[b, 1])
                        end = _times(series[a, 2], sign, series[b, 2])
                    if norm(1.0 - step) * length * length > _FAR * _FAR:
                        sums, turn = _far_sums(step, start, end, float(length)), sign * 1j
                        _write_pair(-first.centre, -second.centre, 1.0 + 0j, sums, turn, moments[s])
                    else:
                        gap = parameters[b, POSITION] + sign * parameters[a, POSITION]
                        _write_any_pair(
                            channel, runs, first, second, gap, sign * 1j, table, moments[s]
                        )
                    s += 1
    return moments
