"""The one peak picker, for every registration in which a peak of a spectrum is a component.

A registration supplies a record of its peaks. That has ``rows`` of parameters, highest first, and
the ``least`` height that is above rounding error. Its class answers the three questions below.
"""

import math
from typing import Any

import numpy as np

from ..band import is_wanted
from ..compiler.jit import dispatched, kernel, leaf, shared
from ..noise.local_floor import local_noise
from ..numerics.phasors import wrap
from ..numerics.vectors import rows_at
from ..records import HIGHEST, POSITION, SIGNIFICANT, WANTED, Array, Job, State

# Peaks that hide each other have this share of the highest one's power. Lower ones wait.
ALIKE = 0.25
# After this share of its allowance, a search fits a peak outside the band only if its tail is the
# second share of the floor at an edge.
_CHEAP, _NOTABLE = 0.05, 0.1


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


@shared
def _may_disturb(job: Job, state: State, rows: Array, i: int, height: float) -> bool:
    """Say whether a peak is in the band, casts a notable tail into it, or is still cheap to fit."""
    layout, band, tally = job.layout, job.options.band, job.options.tally[0]
    # A flat floor would count what is left out as noise, and gaps cast lobes anywhere.
    is_contained = len(band) == 1 and state.floor.coloured and not len(layout.scales)
    if not is_contained or tally.spent < _CHEAP * tally.allowed or is_wanted(job, rows, i):
        return True
    frequency, length = wrap(rows[i, POSITION]), layout.bounds[1]
    # The tail of a mode is higher than a tone's by half the nepers that it loses in the record.
    nepers = 2.0 * math.pi * abs(rows[i, -1]) * length if rows.shape[1] > POSITION + 1 else 0.0
    for edge in band[0]:
        bins = abs(wrap((abs(frequency) if layout.real else frequency) - edge)) * length
        noise = local_noise(layout, state.spectrum, state.floor, 0, edge, False)[0]
        if height * max(0.5 * nepers, 1.0) > _NOTABLE * noise * (math.pi * bins) ** 2:
            return True
    return False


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
        if height > needed and (aim == WANTED or _may_disturb(job, state, peaks.rows, i, height)):
            taken[found], found = i, found + 1
            if aim == HIGHEST:
                least = max(least, ALIKE * height)
    return rows_at(peaks.rows, taken[:found])
