"""A mode on several axes: the product of one `Damped` on each."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..compiler.remaking import replaced
from ..effort import term_work
from ..fit.groups import LARGEST, overlapping_pairs
from ..fit.uncertainty import envelope_levels
from ..form import (
    cells_moved,
    frequency_count,
    height_of,
    is_own_image,
    is_pinned,
    sharpness,
    squared_overlap,
    write_column,
)
from ..jobs import count_log_cells, with_metric
from ..layout import images, size_of
from ..numerics.phasors import phasor, wrap
from ..numerics.vectors import joined
from ..records import POSITION, Array, Fit, Frame, Groups, Layout
from ..sampling.even import EvenLines
from ..sums import PairMoments, pair_moments, sweep_pieces
from .any_mode import LINK_OF_MODES, treat_as_mode
from .damped_array_sums import array_moments, sweep_array
from .envelopes import Envelope, envelope, kinship, mode_sharpness


class DampedArray(NamedTuple):
    """A position is a frequency for each axis, then a damping for each, as in `Damped`."""

    shape: Array  # of a channel, whose lines run along the last axis


treat_as_mode(DampedArray)


@inline
def _envelope_on(atom: DampedArray, position: Array, d: int) -> Envelope:
    return envelope(2.0 * math.pi * position[len(atom.shape) + d], atom.shape[d])


@write_column.register(DampedArray)
@leaf
def _write_column(
    atom: DampedArray, layout: Layout, position: Array, places: Array, out: Array
) -> None:
    axes = len(atom.shape)
    out[0] = 1.0
    for d in range(axes):
        own = _envelope_on(atom, position, d)
        for i in range(places.shape[1]):
            sample = places[d, i] + atom.shape[d] // 2
            size = own.height * math.exp(-min(own.rate * (sample - own.top), 100.0))
            out[0, i] *= size * phasor(position[d] * places[d, i])
            out[1 + d, i] = sample - own.centre
    for d in range(axes):
        for i in range(places.shape[1]):
            out[1 + d, i] *= out[0, i]
            out[1 + axes + d, i] = 1j * out[1 + d, i]


@sweep_pieces.register(EvenLines, DampedArray)
@kernel
def _sweep_pieces(
    sampling: EvenLines,
    atom: DampedArray,
    layout: Layout,
    pieces: Array,
    parameters: Array,
    linear: Array,
    source: Array,
    target: Array,
    out: Array,
) -> None:
    sweep_array(atom.shape, layout, pieces, parameters, linear, source, target, out)


@pair_moments.register(EvenLines, DampedArray)
@kernel
def _pair_moments(
    sampling: EvenLines, atom: DampedArray, layout: Layout, parameters: Array, groups: Groups
) -> PairMoments:
    sums = array_moments(atom.shape, layout, parameters, groups)
    return PairMoments(sums, np.arange(len(sums)))


@term_work.register(EvenLines, DampedArray)
@inline
def _term_work(sampling: EvenLines, atom: DampedArray, layout: Layout, count: float) -> float:
    return float(count * (0.5 + 20.0 / layout.bounds[1]))


@frequency_count.register(DampedArray)
@inline
def _frequency_count(atom: DampedArray, layout: Layout) -> int:
    return len(atom.shape)


@is_pinned.register(DampedArray)
@inline
def _is_pinned(atom: DampedArray, layout: Layout, parameters: Array, k: int) -> bool:
    return is_own_image(layout, parameters, k, len(atom.shape))


@height_of.register(DampedArray)
@leaf
def _height_of(atom: DampedArray, layout: Layout, parameters: Array, k: int) -> float:
    height = size_of(parameters, k)
    for d in range(len(atom.shape)):
        height *= _envelope_on(atom, parameters[k, POSITION:], d).height
    return height


@with_metric.register(DampedArray)
@kernel
def _with_metric(atom: DampedArray, layout: Layout) -> Layout:
    spread, axes = joined(layout.spread, layout.spread[:0]), len(atom.shape)
    for d in range(axes):
        spread[axes + d, axes + d] = spread[d, d]
    return replaced(layout, spread=spread)


@sharpness.register(DampedArray)
@leaf
def _sharpness(atom: DampedArray, layout: Layout, parameters: Array, k: int) -> float:
    least, dampings = 1.0, parameters[k, POSITION + len(atom.shape) :]
    for d in range(len(dampings)):
        least = min(least, mode_sharpness(atom.shape[d], dampings[d]))
    return least


@cells_moved.register(DampedArray)
@leaf
def _cells_moved(
    atom: DampedArray, layout: Layout, parameters: Array, k: int, move: Array
) -> float:
    axes, squares = len(atom.shape), 0.0
    for d, length in enumerate(atom.shape):
        before = parameters[k, POSITION + axes + d]
        after = before + move[axes + d]
        nearest = min(max(0.0, min(before, after)), max(before, after))
        squares += (
            (move[d] ** 2 + move[axes + d] ** 2) * length**2 * mode_sharpness(length, nearest)
        )
    return math.sqrt(squares)


@squared_overlap.register(DampedArray)
@leaf
def _squared_overlap(
    atom: DampedArray, layout: Layout, parameters: Array, k: int, other: int
) -> float:
    ours, theirs = parameters[k, POSITION:], parameters[other, POSITION:]
    direct = mirrored = 1.0
    for d, length in enumerate(atom.shape):
        peak, fall = kinship(_envelope_on(atom, ours, d), _envelope_on(atom, theirs, d), length)
        direct *= peak / (1.0 + fall * wrap(ours[d] - theirs[d]) ** 2)
        mirrored *= peak / (1.0 + fall * wrap(ours[d] + theirs[d]) ** 2)
    return max(direct, mirrored) if layout.real else direct


@overlapping_pairs.register(DampedArray)
@kernel
def _overlapping_pairs(
    atom: DampedArray, sampling: Any, layout: Layout, parameters: Array
) -> tuple[Array, Array]:
    ends, found = np.empty((LARGEST * len(parameters) + 1, 2), np.int64), 0
    weakness = np.empty(len(ends))
    for k in range(len(parameters)):
        for other in range(k):
            overlap = _squared_overlap(atom, layout, parameters, k, other)
            ends[found, 0], ends[found, 1], weakness[found] = k, other, -overlap
            found += overlap > LINK_OF_MODES and found + 1 < len(ends)
    return ends[:found], weakness[:found]


@count_log_cells.register(DampedArray)
@leaf
def _count_log_cells(atom: DampedArray, layout: Layout, volume: float, ends: float) -> float:
    cells = 1.0 / images(layout)
    for length in atom.shape:
        cells *= length - 1.0
    return math.log(cells)


@envelope_levels.register(DampedArray)
@leaf
def _envelope_levels(
    atom: DampedArray, layout: Layout, frame: Frame, fit: Fit, k: int, held: float
) -> tuple[float, float]:
    row, covariance, first = fit.model.parameters[k], fit.covariance[k], POSITION + len(atom.shape)
    inverse, height = 1.0 / (row[0] + 1e-50), 1.0
    variance = max(covariance[0, 0] - held, 0.0) * inverse * inverse
    for d in range(len(atom.shape)):
        own = _envelope_on(atom, row[POSITION:], d)
        height, lever = height * own.height, 2.0 * math.pi * own.centre
        variance += 2.0 * lever * covariance[0, first + d] * inverse
        for e in range(len(atom.shape)):
            other = 2.0 * math.pi * _envelope_on(atom, row[POSITION:], e).centre
            variance += lever * other * covariance[first + d, first + e]
    return height, max(variance, 0.0)
