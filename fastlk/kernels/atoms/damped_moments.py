"""The inner products of modes and of their derivatives, on one channel."""

import math

import numpy as np

from ..compiler.jit import kernel, leaf
from ..layout import images
from ..numerics.geometric import Sums, geometric_sums
from ..numerics.phasors import phasor
from ..records import POSITION, Array, Groups, Layout
from ..sums import pair_count
from .damped_sums import damped_sums, empty_table
from .envelopes import Envelope, envelope, rate_of

# The closed form over one run of samples costs as much as summing this many.
_RUN_COST = 128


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


@leaf
def _write_pair(
    first: Envelope,
    second: Envelope,
    top: int,
    unit: complex,
    sums: Sums,
    turn: complex,
    out: Array,
) -> None:
    """Write the products of two modes' columns. The first's i has become ``turn``."""
    lost = first.rate * (top - first.top) + second.rate * (top - second.top)
    unit *= first.height * second.height * (math.exp(-min(lost, 100.0)) if lost else 1.0)
    ours, theirs = top - first.centre, top - second.centre
    out[0, 0], out[0, 1] = unit * sums[0], unit * (sums[1] + theirs * sums[0])
    out[1, 0] = unit * (sums[1] + ours * sums[0])
    out[1, 1] = unit * (sums[2] + theirs * sums[1]) + ours * out[0, 1]
    for e in range(2):
        out[2, e] = turn * out[1, e]
    for d in range(3):
        out[d, 2] = 1j * out[d, 1]


@kernel
def damped_moments(channel: Layout, parameters: Array, groups: Groups) -> Array:
    """Return `PairMoments.sums`, with a row for each product."""
    length, runs, table = channel.bounds[1], _runs(channel), empty_table()
    moments, s = np.empty((pair_count(channel, groups), 3, 3), np.complex128), 0
    shapes = [envelope(rate_of(parameters, k), length) for k in range(len(parameters))]
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        for i, a in enumerate(members):
            for b in members[: i + 1]:
                rate = shapes[a].rate + shapes[b].rate
                top = 0 if rate >= 0.0 else length - 1
                for sign in range(-1, 2 * images(channel) - 1, 2):
                    frequency = parameters[b, POSITION] + sign * parameters[a, POSITION]
                    sums = _sums_from_top(channel, runs, rate, frequency, table)
                    unit = phasor(frequency * (top - length // 2))
                    _write_pair(shapes[a], shapes[b], top, unit, sums, sign * 1j, moments[s])
                    s += 1
    return moments
