"""The one peak picker, for every registration in which a peak of a spectrum is a component.

A registration supplies a record of its peaks. That has ``rows`` of parameters, highest first, and
the ``least`` height that is above rounding error. Its class answers the three questions below.
"""

from typing import Any

import numpy as np

from ..band import is_wanted
from ..compiler.jit import dispatched, kernel, leaf
from ..numerics.vectors import rows_at
from ..records import HIGHEST, SIGNIFICANT, WANTED, Array, Job, State

# Peaks that hide each other have this share of the highest one's power. Lower ones wait.
ALIKE = 0.25


@dispatched
@leaf
def is_cast(peaks: Any, job: Job, taken: Array, i: int) -> bool:
    """Say whether one of the higher peaks that were ``taken`` could have cast peak i."""
    raise NotImplementedError


@dispatched
@leaf
def height_needed(peaks: Any, job: Job, state: State, i: int) -> float:
    """Return the height from which peak i may be significant, and so is worth a fit."""
    raise NotImplementedError


@dispatched
@leaf
def summit(peaks: Any, job: Job, state: State, i: int, needed: float) -> float:
    """Finish peak i's row and return its height; or anything lower, if it is below ``needed``."""
    return float(peaks.rows[i, 0])


@kernel
def pick(peaks: Any, job: Job, state: State, aim: int, most: int) -> Array:
    """Return at most ``most`` clear peaks. They are alike in height, or significant, if asked."""
    taken, found = np.empty(len(peaks.rows), np.int64), 0
    least = 0.0 if aim == WANTED else peaks.least
    for i in range(len(peaks.rows)):
        if found >= most:
            break
        if aim == WANTED and not is_wanted(job, peaks.rows, i):
            continue
        if is_cast(peaks, job, taken[:found], i):
            continue
        needed = max(height_needed(peaks, job, state, i), least) if aim == SIGNIFICANT else least
        height = summit(peaks, job, state, i, needed)
        if height > needed:
            taken[found], found = i, found + 1
            if aim == HIGHEST:
                least = max(least, ALIKE * height)
    return rows_at(peaks.rows, taken[:found])
