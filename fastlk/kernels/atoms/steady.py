"""The steady exponential. It is the default of every function that an atom may override."""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import kernel, leaf
from ..layout import images
from ..records import POSITION, Array, Groups, Layout
from ..sums import pair_count


class Steady(NamedTuple):
    """A component is ``exp(2j * pi * dot(x, position))``."""


class PairShifts(NamedTuple):
    """The products of two steady components depend only on their difference, or their sum."""

    shifts: Array  # (n, 2 + q) as parameters; the first is zero
    rows: Array  # as in `PairMoments`


@kernel
def pair_shifts(layout: Layout, parameters: Array, groups: Groups) -> PairShifts:
    """List the shifts that the pairs in some groups need."""
    rows, width = np.empty(pair_count(layout, groups), np.int64), parameters.shape[1]
    shifts = np.zeros((1 + len(rows) - (groups.bounds[-1] - groups.bounds[0]), width))
    pair, listed = 0, 0
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        for a in range(len(members)):
            for b in range(a + 1):
                for mirror in range(images(layout)):
                    rows[pair] = 0
                    if mirror or b < a:
                        rows[pair] = listed = listed + 1
                        for p in range(POSITION, width):
                            own = parameters[members[a], p]
                            shifts[listed, p] = parameters[members[b], p] + (
                                own if mirror else -own
                            )
                    pair += 1
    return PairShifts(shifts, rows)


@leaf
def fill_lower_triangles(sums: Array) -> None:
    """Complete the symmetric matrices of which the upper triangles are written."""
    for s in range(len(sums)):
        for d in range(sums.shape[1]):
            for e in range(d):
                sums[s, d, e] = sums[s, e, d]
