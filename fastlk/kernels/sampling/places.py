"""What all samplings share whose records list the ``places`` of one channel's samples, (q, N)."""

import math
from typing import Any

import numpy as np

from ..atoms.steady import Steady
from ..compiler.jit import conductor, inline, kernel, shared
from ..compiler.remaking import replaced
from ..form import is_even, line_of, some_channels
from ..jobs import gap_sidelobe, place_samples
from ..laying_out import PIECE, first_lines
from ..layout import channel_length
from ..numerics.vectors import dot
from ..records import Array, Layout, Loaded, Plan
from ..sums import sweep_pieces
from .uneven_sums import sweep_uneven

# No transform ties the samples of several dimensions together, so threads can share short pieces.
_SHORT_PIECE = 2048


@kernel
def _spread_of(places: Array, scales: Array, size: int, out: Array) -> None:
    (q, count), weights = places.shape, np.zeros(places.shape[1])
    for first in range(0, len(scales), count):
        own = scales[first:]
        for i in range(count):
            weights[i] += own[i] * own[i] / size
    for d in range(q):
        for e in range(q):
            ours, theirs, total = dot(weights, places[d]), dot(weights, places[e]), 0.0
            for i in range(count):
                total += weights[i] * (places[d, i] - ours) * (places[e, i] - theirs)
            out[d, e] = total


@shared
def weighed_layout(lines: Layout, places: Array, given: Array, present: Array) -> Layout:
    """Return the layout of one line a channel, with the ``given`` scales outside its gaps.

    In each channel, the squares of the new scales add up to the number of samples present.
    """
    count, scales, size = places.shape[1], given.copy(), 0
    for i in range(len(present)):
        scales[i] *= present[i]
    for first in range(0, len(scales), count):
        own, there = scales[first : first + count], present[first : first + count]
        kept = int(dot(there, there)) if len(present) else count
        factor, size = math.sqrt(kept / (dot(own, own) + 1e-300)), size + kept
        for i in range(count):
            own[i] *= factor
    spread, longest = np.zeros(lines.spread.shape), PIECE if len(places) == 1 else _SHORT_PIECE
    _spread_of(places, scales, size, spread)
    each = (count + longest - 1) // longest
    pieces = np.empty((len(lines.anchors) * each, 3), np.int64)
    for i, piece in enumerate(pieces):
        j, first = i // each, i % each * longest
        piece[0], piece[1], piece[2] = j, j * count + first, j * count + min(first + longest, count)
    return replaced(lines, pieces=pieces, present=present, spread=spread, size=size, scales=scales)


@kernel
def _place_samples(sampling: Any, layout: Layout, loaded: Loaded) -> tuple[Any, Layout, Array]:
    if len(loaded.present):
        layout = weighed_layout(layout, sampling.places, layout.scales, loaded.present)
    whitened = np.empty(loaded.samples.shape)
    for part in range(len(whitened)):
        for i in range(len(layout.scales)):
            whitened[part, i] = loaded.samples[part, i] * layout.scales[i]
    return sampling, layout, whitened


@shared
def _some_channels(sampling: Any, layout: Layout, first: int, count: int) -> Layout:
    low, high = first * channel_length(layout), (first + count) * channel_length(layout)
    own, present = first_lines(layout, count, layout.present[:0]), layout.present[low:high]
    pieces = layout.pieces[: len(layout.pieces) // layout.channel_count * count]
    size = int(dot(present, present)) if len(present) else high - low
    own = replaced(own, pieces=pieces, present=present, scales=layout.scales[low:high], size=size)
    return replaced(own, spread=layout.spread, fill=layout.fill, channel_count=count)


@conductor
def _gap_sidelobe(sampling: Any, layout: Layout, plan: Plan) -> float:
    # The registration knows all the lobes.
    return 0.0


@conductor
def _is_even(sampling: Any) -> bool:
    return False


@inline
def _line_of(sampling: Any, layout: Layout, sample: int) -> tuple[int, float]:
    count = sampling.places.shape[1]
    j = sample // count if layout.channel_count > 1 else 0
    return j, sampling.places[0, sample - j * count]


@kernel
def _sweep_pieces(
    sampling: Any,
    atom: Steady,
    layout: Layout,
    pieces: Array,
    parameters: Array,
    linear: Array,
    source: Array,
    target: Array,
    out: Array,
) -> None:
    sweep_uneven(sampling.places, layout, pieces, parameters, linear, source, target, out)


def treat_as_places(sampling: type) -> None:
    """Register all of these for a class of samplings."""
    place_samples.register(sampling)(_place_samples)
    some_channels.register(sampling)(_some_channels)
    gap_sidelobe.register(sampling)(_gap_sidelobe)
    is_even.register(sampling)(_is_even)
    line_of.register(sampling)(_line_of)
    sweep_pieces.register(sampling, Steady)(_sweep_pieces)
