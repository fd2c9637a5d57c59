"""Sums between a whole array and modes on all its axes, each the product of one table an axis."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import kernel, leaf, shared
from ..layout import channel_of, images
from ..numerics.phasors import phasor
from ..numerics.vectors import copy_to, dot
from ..records import POSITION, Array, Groups, Layout
from ..sums import first_row, pair_count
from .envelopes import envelope
from .mode_tables import add_damping_rows, correlate_table, subtract_table


class _Tables(NamedTuple):
    """The factors of K modes on all their axes."""

    values: Array  # (K, axes, 3, longest) real part, imaginary part, distance from the centre
    shape: Array


@kernel
def _make_tables(shape: Array, parameters: Array) -> _Tables:
    longest = 0
    for length in shape:
        longest = max(longest, length)
    values = np.empty((len(parameters), len(shape), 3, longest))
    for k, row in enumerate(parameters):
        for d, length in enumerate(shape):
            own = envelope(2.0 * math.pi * row[POSITION + len(shape) + d], length)
            for i in range(length):
                size = own.height * math.exp(-min(own.rate * (i - own.top), 100.0))
                value = size * phasor(row[POSITION + d] * (i - length // 2))
                values[k, d, 0, i], values[k, d, 1, i] = value.real, value.imag
                values[k, d, 2, i] = i - own.centre
    return _Tables(values, shape)


@leaf
def _write_across(tables: _Tables, layout: Layout, j: int, k: int, out: Array) -> None:
    """Write what the other axes give mode k on line j, for the column and each axis's lever."""
    last, factor = len(tables.shape) - 1, 1.0 + 0.0j
    out[0] = out[1 + last] = 1.0
    for d in range(last):
        own, i = tables.values[k, d], int(layout.anchors[j, d]) + tables.shape[d] // 2
        factor, out[1 + d] = factor * complex(own[0, i], own[1, i]), own[2, i]
    for row in range(len(out)):
        out[row] *= factor


@shared
def sweep_array(
    shape: Array,
    layout: Layout,
    pieces: Array,
    parameters: Array,
    linear: Array,
    source: Array,
    target: Array,
    out: Array,
) -> None:
    """Do what `sweep_pieces` does."""
    tables, axes = _make_tables(shape, parameters), len(shape)
    across = np.empty(1 + axes, np.complex128)
    for j, first, last in pieces:
        at = first - layout.bounds[j]
        for part in range(len(target)):
            copy_to(source[part, first:last], target[part, first:last])
        values = target if len(target) else source
        real, imag = values[0, first:last], values[-1, first : last if len(values) == 2 else first]
        for k in range(len(parameters)):
            along = tables.values[k, axes - 1]
            _write_across(tables, layout, j, k, across)
            if len(target):
                own = linear[channel_of(layout, j), 2 * k :] if len(linear) else parameters[k]
                subtract_table(complex(own[0], own[1]) * across[0], along, at, real, imag)
                continue
            plain, levered = correlate_table(along, at, real, imag)
            sums = out[first_row(layout, pieces, j, out) :]
            for row in range(1 + axes):
                term = across[row].conjugate() * (levered if row == axes else plain)
                sums[row, k] += term
                if row:
                    sums[axes + row, k] -= 1j * term


@leaf
def _write_products(
    ours: Array, theirs: Array, length: int, present: Array, sign: float, out: Array
) -> None:
    """Write the (2, 2) sums along a line of our table times theirs, without and with the levers.

    Our imaginary part has the ``sign``.
    """
    out[:] = 0.0
    for i in range(length):
        term = complex(ours[0, i], sign * ours[1, i]) * complex(theirs[0, i], theirs[1, i])
        term *= present[i] if len(present) else 1.0
        out[0, 0], out[0, 1] = out[0, 0] + term, out[0, 1] + term * theirs[2, i]
        term *= ours[2, i]
        out[1, 0], out[1, 1] = out[1, 0] + term, out[1, 1] + term * theirs[2, i]


@kernel
def _add_pair(tables: _Tables, layout: Layout, a: int, b: int, sign: float, out: Array) -> None:
    """Write a pair's moments, line by line."""
    axes, length = len(tables.shape), tables.shape[-1]
    whole, along = np.empty((2, 2), np.complex128), np.empty((2, 2), np.complex128)
    ours, theirs = np.empty(1 + axes, np.complex128), np.empty(1 + axes, np.complex128)
    first, second = tables.values[a, axes - 1], tables.values[b, axes - 1]
    _write_products(first, second, length, layout.present[:0], sign, whole)
    for j in range(len(layout.anchors)):
        present, products = layout.present[j * length : (j + 1) * length], whole
        if len(present) and dot(present, present) < length:
            _write_products(first, second, length, present, sign, along)
            products = along
        _write_across(tables, layout, j, a, ours)
        _write_across(tables, layout, j, b, theirs)
        for d in range(1 + axes):
            left = complex(ours[d].real, sign * ours[d].imag)
            for e in range(1 + axes):
                out[d, e] += left * theirs[e] * products[int(d == axes), int(e == axes)]
    add_damping_rows(out, sign)


@shared
def array_moments(shape: Array, layout: Layout, parameters: Array, groups: Groups) -> Array:
    """Return `PairMoments.sums`, one for each pair."""
    tables, rows, pair = _make_tables(shape, parameters), 1 + 2 * len(shape), 0
    sums = np.zeros((pair_count(layout, groups), rows, rows), np.complex128)
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        for a in range(len(members)):
            for b in members[: a + 1]:
                for mirror in range(images(layout)):
                    _add_pair(tables, layout, members[a], b, 2.0 * mirror - 1.0, sums[pair])
                    pair += 1
    return sums
