"""Which lines are better taken as scattered samples than by a registration of lines."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.records import Array
from .arrangement import Arrangement, label_rows
from .keeping import kept
from .lattice import reduced
from .parallel import parallel_lines
from .scattered import framing

# Lines keep their own registration if the image would have more cells.
_MOST_CELLS = 1 << 25
# With more directions than this beyond q, an image finds more than the pairing of peaks does.
_SPARE_DIRECTIONS = 1
# A search across parallel lines resolves along them only as far as one line does. They must not
# spread along themselves by more than this many times its variance.
_STAGGERED = 2.0


class Search(NamedTuple):
    """What `prepare_scattered` needs to know of lines."""

    region: Array
    lattice: Array


def _are_unsuited(arranged: Arrangement) -> bool:
    q = arranged.steps.shape[1]
    if (lines := parallel_lines(arranged)) is None:
        directions = label_rows(arranged.steps).max() + 1
        return bool(arranged.directions < q or (q > 1 and directions > q + _SPARE_DIRECTIONS))
    # A shear of the offsets is no stagger, so this is what they leave of the spread along the step.
    own = arranged.spread_of(lines)
    step, lengths = arranged.steps[lines[0]], np.diff(arranged.bounds)[lines]
    variance = 1.0 / (step @ np.linalg.solve(own, step))
    return bool(variance > _STAGGERED * np.average(lengths**2.0, weights=lengths) / 12.0)


def _default_region(arranged: Arrangement) -> Array | None:
    """Return the box round the cell that the lines would be searched in."""
    q, cell = arranged.steps.shape[1], arranged.lattice
    if not len(cell) and arranged.directions < q:
        return None
    if len(cell):
        cell = reduced(cell)
    else:
        leaders = np.unique(arranged.family, return_index=True)[1][:q]
        cell = 2.0 * math.pi * np.linalg.inv(arranged.steps[leaders]).T
    return np.outer(np.abs(cell).sum(axis=0), [-0.5, 0.5])


@kept
def as_scattered(
    starts: Array, steps: Array, lengths: Array, region: Array | None, is_needed: bool
) -> Search | None:
    """Return how to search lines as scattered samples, if that ``is_needed`` or is better."""
    arranged = Arrangement(starts, steps, lengths, region)
    if not (is_needed or _are_unsuited(arranged)):
        return None
    if (region := _default_region(arranged) if region is None else region) is None:
        return None
    cells = framing(arranged.spread_of(np.arange(len(steps))), region).cells
    return Search(region, arranged.lattice) if is_needed or cells <= _MOST_CELLS else None
