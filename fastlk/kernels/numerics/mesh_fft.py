"""The single-precision FFT of a line padded to twice its length, eight frequencies to a vector.

A library vectorises over many transforms, and so runs one long one at a quarter of this speed.
Here frequency 8 k + r is lane r of row k. Each lane is the FFT over the rows of the samples turned
by r mesh steps and folded, in which the padding costs nothing.
"""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf, shared
from ..compiler.pool import Pool
from ..compiler.remaking import reshaped
from ..compiler.simd import (
    SINGLES,
    Vector,
    load,
    signs_of_i,
    splat_pair,
    split_parts,
    spread_parts,
    store,
    swap_parts,
    to_boundary,
)
from ..records import Array, Plan
from .phasors import phasor

LANES = 8
# Rows that the early passes finish while they are in the first-level cache, and in the second.
_NEAR, _MIDDLE = 256, 8192
_TIMES_I = np.tile(np.array([-1.0, 1.0], np.float32), LANES)
# The cosine by which the second quarter of the samples is turned in each lane, and the sine that
# goes with its swapped parts; then the same for the third. The fourth mirrors the second.
_ANGLES = 0.25 * math.pi * np.outer([-1, 2], np.arange(LANES)).repeat(2, axis=1)
_FOLDS = (
    np.stack([np.cos(_ANGLES), np.sin(_ANGLES) * _TIMES_I], axis=1).round(15).astype(np.float32)
)
_SIN_THIRD = math.sin(2.0 * math.pi / 3.0)
_COS_1, _COS_2 = math.cos(0.4 * math.pi), math.cos(0.8 * math.pi)
_SIN_1, _SIN_2 = math.sin(0.4 * math.pi), math.sin(0.8 * math.pi)


@kernel
def empty_mesh(lines: int, size: int) -> Array:
    """Return a complex64 array whose vectors do not straddle cache lines."""
    spare = np.empty(lines * size + LANES, np.complex64)
    return reshaped(spare[to_boundary(spare) :][: lines * size], (lines, size))


@inline
def _radix(rows: int, span: int) -> int:
    """Return how many transforms of ``span`` rows the next pass joins."""
    left = rows // span
    return 4 if left % 4 == 0 else 2 if left % 2 == 0 else 3 if left % 3 == 0 else 5


@kernel
def make_plan(size: int) -> Plan:
    """Return the tables for a mesh of ``size`` points: 32 times a product of 2, 3 and 5."""
    rows = size // LANES
    places, roots = np.empty(rows, np.int32), np.empty(rows, np.complex64)
    places[0], known = 0, 1
    radices, passes, span = np.empty(64, np.int64), 0, 1
    while span < rows:
        radices[passes] = _radix(rows, span)
        span, passes = span * radices[passes], passes + 1
    for index in range(passes - 1, -1, -1):
        span //= radices[index]
        for digit in range(1, radices[index]):
            later = places[digit * known :]
            for n in range(known):
                later[n] = places[n] + digit * span
        known *= radices[index]

    # Every phasor is the product of a coarse and a fine one.
    fine = 1
    while fine * fine < rows:
        fine *= 2
    coarse = (rows + fine - 1) // fine
    turns, near = np.empty((fine + coarse) * LANES, np.complex64), np.empty(fine, np.complex128)
    for row in range(fine + coarse):
        step, turn = phasor((row if row < fine else (row - fine) * fine) * (-1.0 / size)), 1.0 + 0j
        for lane in range(LANES):
            turns[row * LANES + lane] = turn
            turn *= step
    for n in range(fine):
        near[n] = phasor(-n / rows)
    for first in range(0, rows, fine):
        start, stretch = phasor(-first / rows), roots[first : first + fine]
        for n in range(len(stretch)):
            stretch[n] = start * near[n]
    return Plan(places, roots, turns, fine)


@inline
def _times_i(value: Vector) -> Vector:
    return swap_parts(value) * signs_of_i(value)


@inline
def turned(mesh: Array, place: int, root: complex) -> Vector:
    """Return the vector at ``place`` times ``root``."""
    value = load(mesh, place)
    return value * root.real + swap_parts(value) * (signs_of_i(value) * root.imag)


@leaf
def _fold(plan: Plan, samples: Array, mesh: Array, low: int, high: int) -> None:
    """Write the input of some rows, from a multiple of ``plan.fine``, where the passes need it."""
    rows, fine = len(plan.places), plan.fine
    for first in range(low, high, fine):
        coarse = load(plan.turns, (fine + first // fine) * LANES)
        cosines, sines = spread_parts(coarse)
        sines = sines * signs_of_i(sines)
        for n in range(min(fine, rows - first)):
            turn = load(plan.turns, n * LANES)
            real, imag = spread_parts(turn * cosines + swap_parts(turn) * sines)
            second = splat_pair(samples, first + n + rows)
            third = splat_pair(samples, first + n + 2 * rows)
            fourth = splat_pair(samples, first + n + 3 * rows)
            total = splat_pair(samples, first + n) + third * load(_FOLDS, 2 * SINGLES)
            total += swap_parts(third) * load(_FOLDS, 3 * SINGLES)
            total += (second + fourth) * load(_FOLDS, 0)
            total += swap_parts(second - fourth) * load(_FOLDS, SINGLES)
            place = plan.places[np.uint64(first + n)] * LANES
            store(mesh, place, total * real + _times_i(total) * imag)


@inline
def _join_four(mesh: Array, at: int, gap: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    even, odd, across = a + c, b + d, _times_i(b - d)
    store(mesh, at, even + odd)
    store(mesh, at + gap, a - c - across)
    store(mesh, at + 2 * gap, even - odd)
    store(mesh, at + 3 * gap, a - c + across)


@leaf
def _join(roots: Array, mesh: Array, span: int, radix: int, low: int, high: int) -> None:
    """Join each ``radix`` transforms of ``span`` rows into one, for the rows from low to high."""
    gap, stride = span * LANES, np.uint64(len(roots) // (span * radix))
    if span == 1:
        for at in range(0, len(mesh), 4 * gap):
            a, b = load(mesh, at), load(mesh, at + gap)
            _join_four(mesh, at, gap, a, b, load(mesh, at + 2 * gap), load(mesh, at + 3 * gap))
        return
    if radix == 4:
        for first in range(0, len(mesh), 4 * gap):
            for k in range(low, high):
                at, root = first + k * LANES, np.uint64(k) * stride
                b = turned(mesh, at + gap, roots[root])
                c = turned(mesh, at + 2 * gap, roots[root + root])
                d = turned(mesh, at + 3 * gap, roots[root + root + root])
                _join_four(mesh, at, gap, load(mesh, at), b, c, d)
        return
    for first in range(0, len(mesh), radix * gap):
        for k in range(low, high):
            at, root = first + k * LANES, np.uint64(k) * stride
            a, b = load(mesh, at), turned(mesh, at + gap, roots[root])
            if radix == 2:
                store(mesh, at, a + b)
                store(mesh, at + gap, a - b)
                continue
            c = turned(mesh, at + 2 * gap, roots[root + root])
            if radix == 3:
                middle, across = a - (b + c) * 0.5, _times_i(b - c) * _SIN_THIRD
                store(mesh, at, a + b + c)
                store(mesh, at + gap, middle - across)
                store(mesh, at + 2 * gap, middle + across)
                continue
            d = turned(mesh, at + 3 * gap, roots[root + root + root])
            e = turned(mesh, at + 4 * gap, roots[root + root + root + root])
            store(mesh, at, a + (b + e) + (c + d))
            middle = a + (b + e) * _COS_1 + (c + d) * _COS_2
            across = _times_i((b - e) * _SIN_1 + (c - d) * _SIN_2)
            store(mesh, at + gap, middle - across)
            store(mesh, at + 4 * gap, middle + across)
            middle = a + (b + e) * _COS_2 + (c + d) * _COS_1
            across = _times_i((b - e) * _SIN_2 - (c - d) * _SIN_1)
            store(mesh, at + 2 * gap, middle - across)
            store(mesh, at + 3 * gap, middle + across)


@leaf
def padded_transform(plan: Plan, samples: Array, mesh: Array) -> None:
    """Write to ``mesh`` the FFT of ``samples`` with as many zeros put in their middle."""
    _fold(plan, samples, mesh, 0, len(plan.places))
    _transform_rows(plan, mesh, 1)


@leaf
def gathered_transform(plan: Plan, inputs: Array, slots: Array, mesh: Array) -> None:
    """Write each lane's FFT over the rows. ``slots[plan.places[n]]`` is where input n lies."""
    for row in range(0, len(slots), 4):
        own = slots[row : row + 4]
        a, b, c = load(inputs, own[0]), load(inputs, own[1]), load(inputs, own[2])
        _join_four(mesh, row * LANES, LANES, a, b, c, load(inputs, own[3]))
    _transform_rows(plan, mesh, 4)


@inline
def _reach(rows: int, done: int, limit: int) -> int:
    """Return the longest transform within ``limit`` that passes make of those of ``done`` rows."""
    while done < rows and done * _radix(rows, done) <= limit:
        done *= _radix(rows, done)
    return done


@leaf
def _transform_rows(plan: Plan, mesh: Array, done: int) -> None:
    """Join the transforms of ``done`` rows each into one. ``mesh`` may be a block of the whole."""
    rows, own = len(plan.places), len(mesh) // LANES
    for limit in (_NEAR, _MIDDLE, rows):
        reach = _reach(rows, done, min(limit, own))
        for first in range(0, own, reach):
            span, block = done, mesh[first * LANES : (first + reach) * LANES]
            while span < reach:
                radix = _radix(rows, span)
                _join(plan.roots, block, span, radix, 0, span)
                span *= radix
        done = reach


@shared
def transform_share(
    share: int, shares: int, stage: int, plan: Plan, samples: Array, mesh: Array
) -> None:
    """Do one share of a stage of `padded_transform`: the fold, the early passes, or the late."""
    rows = len(plan.places)
    block = _reach(rows, 1, min(_MIDDLE, rows // shares))
    items = (rows + plan.fine - 1) // plan.fine if stage == 0 else rows // block
    items = block if stage == 2 else items
    low, high = share * items // shares, (share + 1) * items // shares
    if stage == 0:
        _fold(plan, samples, mesh, low * plan.fine, min(high * plan.fine, rows))
    elif stage == 1:
        for b in range(low, high):
            _transform_rows(plan, mesh[b * block * LANES : (b + 1) * block * LANES], 1)
    else:
        # The late passes only mix rows that have the same place in their blocks.
        span = block
        while span < rows:
            for first in range(0, span, block):
                _join(plan.roots, mesh, span, _radix(rows, span), first + low, first + high)
            span *= _radix(rows, span)


def transform_on_threads(plan: Plan, samples: Array, mesh: Array, shares: int, pool: Pool) -> None:
    """Do what `padded_transform` does, for a long line."""
    for stage in range(3):
        pool.run(transform_share, shares, shares, stage, plan, samples, mesh)


@inline
def powers_at(line: Array, m: int) -> Vector:
    """Return the squared magnitudes of 16 mesh points from m on."""
    real, imag = split_parts(load(line, m), load(line, m + LANES))
    return real * real + imag * imag
