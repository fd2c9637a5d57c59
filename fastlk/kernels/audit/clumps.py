"""Components that between them describe one thing that is spread out, or moves."""

import math

import numpy as np

from ..compiler.jit import kernel
from ..layout import cells_apart, size_of
from ..noise.thresholds import detection_threshold
from ..records import POSITION, Job, State

# So many components, each within so many cells of another, are a clump. It is one thing that is
# spread out if it has the last number, or a member within this factor of the threshold, or a ghost.
_CLUMP, _CHAINED, _LARGE_CLUMP, _MARGINAL, _TAIL = 4, 1.8, 8, 4.0, 0.1
# Cells that it must reach along an axis to be spread on it.
_WIDE = 0.5


@kernel
def spread_axes(job: Job, state: State, k: int) -> int:
    """Return on how many axes k heads a clump that tails off, as one spread thing does."""
    layout, fit, parameters = job.layout, state.fit, state.fit.model.parameters
    clump, taken = np.empty(_LARGE_CLUMP, np.int64), np.zeros(len(parameters), np.bool_)
    clump[0], taken[k], count, done, tails = k, True, 1, 0, False
    while done < count:
        own = parameters[clump[done], POSITION:]
        for other in range(len(parameters)):
            cells = cells_apart(layout.spread, own, parameters[other, POSITION:])
            if cells < _CHAINED and count < _LARGE_CLUMP and not taken[other]:
                clump[count], taken[other], count = other, True, count + 1
        statistic, size = fit.statistics[clump[done]], size_of(parameters, clump[done])
        bar = detection_threshold(
            job.options.log_cells, len(own), statistic.freedom, state.expected_false
        )
        tails |= statistic.reduction < _MARGINAL * bar * statistic.noise or size < _TAIL * size_of(
            parameters, k
        )
        done += 1
    axes = 0
    if count == _LARGE_CLUMP or (count >= _CLUMP and tails):
        for d in range(len(layout.spread)):
            widest = 0.0
            for other in clump[:count]:
                widest = max(
                    widest, abs(parameters[other, POSITION + d] - parameters[k, POSITION + d])
                )
            axes += widest * math.sqrt(12.0 * layout.spread[d, d]) > _WIDE
    return axes
