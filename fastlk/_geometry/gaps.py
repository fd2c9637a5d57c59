"""Aliases that a regular pattern of missing samples adds."""

import numpy as np

from ..kernels.records import Array, Layout
from ..lines import Lines
from .arrangement import Geometry


def _period_volume(starts: Array, steps: Array) -> float:
    """Return the volume within which such lines have no aliases: 0 if they cannot fix a point."""
    try:
        lattice = Geometry(Lines(starts, steps, 2), None).lattice
    except ValueError:
        return 0.0
    return abs(float(np.linalg.det(lattice))) if len(lattice) else np.inf


def gaps_add_aliases(layout: Layout) -> bool:
    """Say whether the samples that are present lie on a coarser lattice than all of them do."""
    if not len(layout.present):
        return False
    places = np.flatnonzero(layout.present)
    lines = np.searchsorted(layout.bounds, places, side="right") - 1
    used, firsts = np.unique(lines, return_index=True)
    strides = np.gcd.reduceat(places - places[firsts][np.searchsorted(used, lines)], firsts)
    times = places[firsts] - (layout.bounds[used] + layout.bounds[used + 1]) // 2
    starts = layout.anchors[used] + times[:, None] * layout.steps[used]
    steps = strides[:, None] * layout.steps[used]
    # A line with one sample borrows a step that the samples hold anyway.
    shifts = np.concatenate([steps, starts - starts[0]])
    steps[strides == 0] = shifts[shifts.any(axis=1).argmax()]
    return _period_volume(starts, steps) < 0.75 * _period_volume(layout.anchors, layout.steps)
