"""What a registration's audit answers."""

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..doubts import GAP_ALIASES
from ..records import Array, Job, Noticed, State
from ..search.peaks import ALIAS_LOBE


@kernel
def noticed_alone(state: State, doubts: int) -> Noticed:
    """Return doubts about the whole result, and none yet about any one component."""
    marks = np.zeros(len(state.fit.statistics), np.int64)
    return Noticed(doubts, marks, state.fit.linear[:0], 0, 0, marks[:0], 0)


@leaf
def mark(marks: Array, mask: Array, doubt: int) -> None:
    """Add a doubt to the marks of the components in a mask."""
    for k in range(len(mask)):
        if mask[k]:
            marks[k] |= doubt


@inline
def gap_doubts(job: Job, state: State) -> int:
    """Doubt the components of samples whose gaps are regular."""
    is_aliased = job.options.gap_lobe >= ALIAS_LOBE and len(state.fit.statistics) > 0
    return GAP_ALIASES if is_aliased else 0
