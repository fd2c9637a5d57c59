"""Questions about a `Layout`, and about the components on it."""

import math

import numpy as np

from .compiler.jit import conductor, inline, kernel, leaf
from .numerics.phasors import dirichlet, norm, phasor
from .numerics.vectors import ascending
from .records import POSITION, Array, Layout

# The share of the numbers in the samples that a model's parameters may take up.
_FITTED_SHARE = 0.6
# Many channels need no such share, once this many complex numbers are left to judge the noise by.
_ENOUGH_LEFT = 24.0
LEAST_SAMPLES = 8
_CLUMPED = 0.7
# Work is cut into chunks by the layout alone, so the thread count cannot change any sum.
MOST_CHUNKS = 16
# Each chunk builds its own tables, which costs too much for fewer samples than this.
_LEAST_CHUNK = 4096


@inline
def channel_of(layout: Layout, j: int) -> int:
    """Return the channel of a line; 0 if there are none."""
    channels = len(layout.gains) + layout.channels
    return j // layout.stride % channels if channels else 0


@inline
def amplitudes_each(layout: Layout) -> int:
    """Return how many amplitudes a component has."""
    return max(layout.channels, 1)


@inline
def looks(layout: Layout) -> float:
    """Return how many independent noises a component's amplitudes hold between them."""
    return amplitudes_each(layout) * layout.weight


@inline
def line_weight(layout: Layout, j: int) -> float:
    """Return the factor by which a line's gain raises a component's power."""
    return norm(layout.gains[channel_of(layout, j)]) if len(layout.gains) else 1.0


@inline
def project(vectors: Array, row: int, parameters: Array, k: int) -> float:
    """Return the inner product of one of ``vectors`` with component k's position."""
    total = 0.0
    for d in range(vectors.shape[1]):
        total += vectors[row, d] * parameters[k, POSITION + d]
    return total


@inline
def family_length(layout: Layout, family: int) -> int:
    """Return the length of each line in a family."""
    return layout.bounds[layout.leaders[family] + 1] - layout.bounds[layout.leaders[family]]


@inline
def sample_count(layout: Layout) -> int:
    """Return the number of samples, gaps included."""
    return layout.times.shape[1] if len(layout.times) else layout.bounds[len(layout.anchors)]


@inline
def is_clumped(layout: Layout) -> bool:
    """Say whether uneven times crowd together, and leave much of the record nearly empty."""
    return len(layout.times) > 0 and layout.fill < _CLUMPED


@conductor
def room_for(size: int, q: int, real: bool) -> int:
    """Return how many components leave enough of the samples over to judge the noise by."""
    return int(_FITTED_SHARE * (size if real else 2 * size) / (POSITION + q))


@conductor
def room_in_channels(size: int, q: int, real: bool, channels: float) -> int:
    """Return the same for independent channels of ``size`` samples, each with its amplitudes."""
    numbers = 0.5 * (size - 1) if real else float(size)
    left = min((1.0 - _FITTED_SHARE) * numbers * channels, _ENOUGH_LEFT)
    each = channels + 0.5 * q
    return max(int((numbers * channels - left) / each), int(numbers * channels >= each + 1.0))


@inline
def room(layout: Layout) -> int:
    """Return the `room_for` a layout's samples."""
    if layout.channels:
        size = round(layout.size / layout.channels)
        return room_in_channels(size, layout.steps.shape[1], layout.real, looks(layout))
    return room_for(layout.size, layout.steps.shape[1], layout.real)


@inline
def amplitude(parameters: Array, k: int) -> complex:
    """Return component k's complex amplitude."""
    return complex(parameters[k, 0], parameters[k, 1])


@inline
def size_of(parameters: Array, k: int) -> float:
    """Return the magnitude of component k's amplitude."""
    return math.sqrt(parameters[k, 0] ** 2 + parameters[k, 1] ** 2)


@kernel
def strongest_first(parameters: Array) -> Array:
    """Return the order of falling amplitude."""
    weakness = np.empty(len(parameters))
    for k in range(len(parameters)):
        weakness[k] = -size_of(parameters, k)
    return ascending(weakness)


@inline
def is_pinned(layout: Layout, parameters: Array, k: int) -> bool:
    """Say whether k is a real tone that is its own mirror image, with no phase or place to fit.

    It is at half the sample rate on some axes, and at zero on the others. A mode may be at zero.
    """
    alternates, free = layout.damped, not layout.real
    for p in range(POSITION, parameters.shape[1] - layout.damped):
        alternates |= abs(parameters[k, p]) == 0.5
        free |= abs(parameters[k, p]) != 0.5 and abs(parameters[k, p]) > 1e-30
    return alternates and not free


@leaf
def count_pinned(layout: Layout, parameters: Array) -> int:
    """Return how many components have one real amplitude in each channel, and not a complex one."""
    count = 0
    for k in range(len(parameters) if layout.channels else 0):
        count += is_pinned(layout, parameters, k)
    return count


@leaf
def cells_apart(spread: Array, first: Array, second: Array) -> float:
    """Return the distance of two positions in resolution cells; on one line, in FFT bins."""
    total = 0.0
    for d in range(len(first)):
        for e in range(len(first)):
            total += (first[d] - second[d]) * spread[d, e] * (first[e] - second[e])
    return math.sqrt(12.0 * max(total, 0.0))


@inline
def chunk_count(layout: Layout, items: int) -> int:
    """Return into how many chunks to cut a pass over the samples that has ``items`` parts."""
    return min(items, MOST_CHUNKS, 1 + sample_count(layout) // _LEAST_CHUNK)


@leaf
def line_of(layout: Layout, sample: int) -> tuple[int, float]:
    """Return the line that a sample lies on, and its time there."""
    if len(layout.times):
        return 0, layout.times[0, sample]
    low, high = 0, len(layout.anchors)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if layout.bounds[middle] <= sample else (low, middle)
    middle = (layout.bounds[low] + layout.bounds[low + 1]) // 2
    return low, float(sample - middle)


@inline
def along_axis(layout: Layout) -> int:
    """Return the axis of an array that its lines run along."""
    axis = 0
    for d in range(layout.steps.shape[1]):
        axis = d if layout.steps[0, d] else axis
    return axis


@inline
def line_stride(layout: Layout, axis: int) -> int:
    """Return how many lines of a whole array lie between two neighbours on another axis."""
    stride = 1
    for d in range(axis + 1, len(layout.shape)):
        stride *= 1 if layout.steps[0, d] else layout.shape[d]
    return stride


@inline
def is_gain_axis(layout: Layout, axis: int) -> bool:
    """Say whether the channels are the indices of this axis of a whole array."""
    is_across = len(layout.gains) > 0 and not layout.steps[0, axis]
    return is_across and line_stride(layout, axis) == layout.stride


@leaf
def axis_sums(layout: Layout, axis: int, shift: float) -> tuple[complex, complex, complex]:
    """Return the sums of x^p exp(2 pi i shift x) along one axis of a whole array, for p = 0, 1, 2.

    A sum over all the samples is a product of these. Each term has the weight of its gain.
    """
    size, first, is_along = layout.shape[axis], layout.anchors[0, axis], layout.steps[0, axis] != 0
    if is_gain_axis(layout, axis):
        plain = timed = squared = 0j
        for c in range(size):
            term = phasor(shift * (first + c)) * norm(layout.gains[c])
            plain, timed = plain + term, timed + term * (first + c)
            squared += term * (first + c) ** 2
        return plain, timed, squared
    middle = first if is_along else first + size // 2
    (plain, timed, squared), turn = dirichlet(shift, size), phasor(shift * middle)
    squared += middle * (2.0 * timed + middle * plain)
    return turn * plain, turn * (timed + middle * plain), turn * squared


@leaf
def overlap_across(layout: Layout, shift: Array) -> complex:
    """Return the mean of exp(2 pi i <anchor, shift>) over the lines of a whole array."""
    overlap = complex(1.0 / len(layout.anchors))
    for axis in range(len(shift)):
        if layout.steps[0, axis]:
            overlap *= phasor(layout.anchors[0, axis] * shift[axis])
        else:
            overlap *= axis_sums(layout, axis, shift[axis])[0]
    return overlap
