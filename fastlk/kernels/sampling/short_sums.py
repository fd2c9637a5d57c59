"""Sums between many short lines of one family and many frequencies, as matrix products.

The lines share one table of phasors, so a line costs nothing but its products. Samples on either
side of its middle have conjugate phasors, and each pair of them shares its products.
"""

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..compiler.simd import DOUBLES, load, splat, store, to_boundary
from ..numerics.phasors import phasor
from ..records import Array
from .tiled_sums import Parts


@inline
def _whole_vectors(count: int) -> int:
    return -(-count // DOUBLES) * DOUBLES


@inline
def short_work_size(count: int, length: int) -> int:
    """Return the scratch space that either sum needs."""
    return 8 * _whole_vectors((length + 1) // 2) + 8 * _whole_vectors(count)


@kernel
def pair_tables(frequencies: Array, length: int, to_subtract: bool) -> Array:
    """Return the cosines and sines of each pair's later sample, timed from the line's middle.

    A vector holds eight pairs ``to_subtract``, and else eight frequencies. The shape is
    (2, blocks of those, eight times the others).
    """
    pairs, count = (length + 1) // 2, len(frequencies)
    inner, outer = (pairs, count) if to_subtract else (count, pairs)
    blocks, first = _whole_vectors(inner) // DOUBLES, 0.5 * (1 - length % 2)
    spare = np.empty((2 * blocks * outer + 1) * DOUBLES)
    flat = spare[to_boundary(spare) :][: 2 * blocks * outer * DOUBLES]
    # Each vector is the one before it in time, turned.
    runs, steps = (count, blocks) if to_subtract else (blocks, pairs)
    seeds, sines = np.zeros((4, runs * DOUBLES)), blocks * outer * DOUBLES
    for i in range(runs * DOUBLES if to_subtract else count):
        frequency = frequencies[i // DOUBLES if to_subtract else i]
        seeds[0, i] = frequency * (first + i % DOUBLES if to_subtract else first)
        seeds[2, i] = frequency * (DOUBLES if to_subtract else 1)
    for row in (0, 2):
        real, imag = seeds[row], seeds[row + 1]
        for i in range(len(real)):
            turn = phasor(real[i])
            real[i], imag[i] = turn.real, turn.imag
    for run in range(runs):
        cosine, sine = load(seeds[0], run * DOUBLES), load(seeds[1], run * DOUBLES)
        along, across = load(seeds[2], run * DOUBLES), load(seeds[3], run * DOUBLES)
        for step in range(steps):
            at = (step * runs + run if to_subtract else run * steps + step) * DOUBLES
            store(flat, at, cosine)
            store(flat, sines + at, sine)
            cosine, sine = cosine * along - sine * across, cosine * across + sine * along
    return flat.reshape((2, blocks, outer * DOUBLES))


@leaf
def subtract_short(
    tables: Array, amplitudes: Array, source: Parts, out: Parts, work: Array
) -> None:
    """Write a line less the components to ``out``, with amplitudes as at its middle.

    ``source`` and ``out`` are pairs of parts. A real line has an empty imaginary part.
    """
    width, length = tables.shape[1] * DOUBLES, len(source[0])
    for block in range(tables.shape[1]):
        cosines, sines = tables[0, block], tables[1, block]
        even_real = even_imag = odd_real = odd_imag = splat(0.0)
        for k in range(len(amplitudes)):
            cosine, sine = load(cosines, k * DOUBLES), load(sines, k * DOUBLES)
            real, imag = amplitudes[k].real, amplitudes[k].imag
            even_real, even_imag = even_real + cosine * real, even_imag + cosine * imag
            odd_real, odd_imag = odd_real + sine * real, odd_imag + sine * imag
        store(work, block * DOUBLES, even_real - odd_imag)
        store(work, block * DOUBLES + width, even_real + odd_imag)
        store(work, block * DOUBLES + 2 * width, even_imag + odd_real)
        store(work, block * DOUBLES + 3 * width, even_imag - odd_real)
    half = length // 2
    for part in range(2 if len(source[1]) else 1):
        late, early = work[2 * part * width :], work[(2 * part + 1) * width + length % 2 :]
        given, left = source[part], out[part]
        for i in range(half):
            left[i] = given[i] - early[np.uint64(half - 1 - i)]
        given, left = given[half:], left[half:]
        for i in range(len(left)):
            left[i] = given[i] - late[i]


@leaf
def _fold(part: Array, length: int, rows: Array, width: int) -> None:
    """Write each pair's sum and timed difference; four rows on, its difference and timed sum."""
    pairs, first = (length + 1) // 2, 0.5 * (1 - length % 2)
    sums, timed_gaps, gaps, timed_sums = rows, rows[width:], rows[4 * width :], rows[5 * width :]
    late = part[length // 2 :]
    if not len(part):
        for p in range(pairs):
            sums[p], timed_gaps[p], gaps[p], timed_sums[p] = 0.0, 0.0, 0.0, 0.0
    for p in range(len(late)):
        time, early = first + np.int32(p), part[np.uint64(pairs - 1 - p)]
        sums[p], gaps[p] = late[p] + early, late[p] - early
        timed_gaps[p], timed_sums[p] = time * (late[p] - early), time * (late[p] + early)
    # The middle sample of an odd line is its own partner.
    sums[0] *= 0.5 if length % 2 else 1.0


@leaf
def correlate_short(tables: Array, real: Array, imag: Array, sums: Array, work: Array) -> None:
    """Write the sums of t^p sample exp(-2 pi i frequency t) to ``sums[p]``, t from the middle."""
    pairs, padded = tables.shape[2] // DOUBLES, tables.shape[1] * DOUBLES
    width = _whole_vectors(pairs)
    _fold(real, len(real), work, width)
    _fold(imag, len(real), work[2 * width :], width)
    products = work[8 * width :]
    for wave in range(2):
        rows = work[4 * wave * width :]
        first, second, third, fourth = rows, rows[width:], rows[2 * width :], rows[3 * width :]
        for block in range(tables.shape[1]):
            table, at = tables[wave, block], 4 * wave * padded + block * DOUBLES
            a = b = c = d = splat(0.0)
            for p in range(pairs):
                own = load(table, p * DOUBLES)
                a, b = a + own * first[p], b + own * second[p]
                c, d = c + own * third[p], d + own * fourth[p]
            store(products, at, a)
            store(products, at + padded, b)
            store(products, at + 2 * padded, c)
            store(products, at + 3 * padded, d)
    for power in range(2):
        cosines, out = products[power * padded :], sums[power]
        sines, more = cosines[4 * padded :], np.uint64(2 * padded)
        for k in range(len(out)):
            later = np.uint64(k) + more
            out[k] = complex(cosines[k] + sines[later], cosines[later] - sines[k])
