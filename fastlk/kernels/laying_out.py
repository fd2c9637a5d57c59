"""Build a `Layout`, or one from another."""

import math

import numpy as np

from .compiler.jit import kernel, shared
from .compiler.remaking import replaced
from .numerics.vectors import dot, joined
from .records import Array, Layout

# Samples whose real and imaginary parts stay in a core's second-level cache.
PIECE = 32768


@shared
def make_layout(
    anchors: Array, steps: Array, bounds: Array, family: Array, present: Array, real: bool
) -> Layout:
    """Derive the rest of a `Layout`. Families are numbered from 0 without holes."""
    lines, q = anchors.shape
    families, piece_count = 0, 0
    for j in range(lines):
        families = max(families, family[j] + 1)
        piece_count += (bounds[j + 1] - bounds[j] + PIECE - 1) // PIECE
    leaders, family_lines = np.empty(families, np.int64), np.zeros(families, np.int64)
    pieces = np.empty((piece_count, 3), np.int64)
    moments = np.zeros((q + 1, q + 1))
    piece = 0
    for j in range(lines):
        leaders[family[j]] = j
        family_lines[family[j]] += 1
        for first in range(bounds[j], bounds[j + 1], PIECE):
            pieces[piece, 0], pieces[piece, 1] = j, first
            pieces[piece, 2] = min(first + PIECE, bounds[j + 1])
            piece += 1
        length = bounds[j + 1] - bounds[j]
        centre = 0.5 * (length % 2 - 1)
        count, total = float(length), length * centre
        squares = count * ((count * count - 1.0) / 12.0 + centre * centre)
        if len(present):
            for i in range(length):
                gap, time = 1.0 - present[bounds[j] + i], float(i - length // 2)
                count, total, squares = count - gap, total - gap * time, squares - gap * time * time
        moments[q, q] += count
        for d in range(q):
            moments[d, q] += anchors[j, d] * count + steps[j, d] * total
            for e in range(q):
                moments[d, e] += anchors[j, d] * (anchors[j, e] * count + steps[j, e] * total)
                moments[d, e] += steps[j, d] * (anchors[j, e] * total + steps[j, e] * squares)
    size = moments[q, q]
    spread = np.empty((q, q))
    for d in range(q):
        for e in range(q):
            spread[d, e] = (moments[d, e] - moments[d, q] * moments[e, q] / size) / size
    return Layout(
        anchors=anchors,
        steps=steps,
        bounds=bounds,
        family=family,
        leaders=leaders,
        family_lines=family_lines,
        pieces=pieces,
        present=present,
        spread=spread,
        size=int(size),
        real=real,
        times=spread[:0],
        fill=float(size / bounds[lines]),
        shape=leaders[:0],
        gains=spread[0, :0].view(np.complex128),
        stride=1,
        channels=0,
        patterns=1,
        weight=1.0,
        damped=False,
    )


@shared
def with_times(line: Layout, given: Array, present: Array, fill: float) -> Layout:
    """Return the layout of a ``line`` that is sampled at these `Layout.times`, bar the gaps."""
    times, count = joined(given, given[:0]), given.shape[1]
    places, scales, size = times[0], times[1], dot(present, present) if len(present) else count
    for i in range(len(present)):
        scales[i] *= present[i]
    factor, mean, spread = math.sqrt(size / dot(scales, scales)), 0.0, np.empty((1, 1))
    for i in range(count):
        scales[i] *= factor
        mean += scales[i] * scales[i] * places[i]
    squares, mean = 0.0, mean / size
    for i in range(count):
        squares += (scales[i] * (places[i] - mean)) ** 2
    spread[0, 0], pieces = squares / size, np.zeros(((count + PIECE - 1) // PIECE, 3), np.int64)
    for piece in range(len(pieces)):
        pieces[piece, 1], pieces[piece, 2] = piece * PIECE, min((piece + 1) * PIECE, count)
    return replaced(
        line, pieces=pieces, present=present, spread=spread, size=int(size), times=times, fill=fill
    )


@kernel
def with_channels(layout: Layout, given: Layout) -> Layout:
    """Return the layout with the shape and the channels of another, and a copy of its gains."""
    layout = replaced(layout, shape=given.shape, gains=given.gains.copy(), stride=given.stride)
    return replaced(layout, channels=given.channels, patterns=given.patterns, weight=given.weight)


@kernel
def with_amplitudes_apart(layout: Layout, channels: int, patterns: int, weight: float) -> Layout:
    """Return the layout cut into ``channels``, in each of which a component has an amplitude."""
    stride = len(layout.anchors) // channels
    return replaced(
        layout, stride=stride, channels=channels, patterns=patterns, weight=weight, damped=False
    )


@kernel
def with_damping(layout: Layout, damped: bool) -> Layout:
    """Return the layout with ``damped`` components, whose damping is as sharp as a frequency."""
    if damped:
        layout.spread[1, 1] = layout.spread[0, 0]
    return replaced(layout, damped=damped)


@shared
def one_channel(layout: Layout, c: int) -> Layout:
    """Return the layout of one channel that has amplitudes of its own."""
    lines, length = layout.stride, layout.bounds[layout.stride]
    present = layout.present[c * length : (c + 1) * length]
    channel = make_layout(
        layout.anchors[:lines],
        layout.steps[:lines],
        layout.bounds[: lines + 1],
        layout.family[:lines],
        present[: length * (dot(present, present) < length)],
        layout.real,
    )
    return with_damping(channel, layout.damped)
