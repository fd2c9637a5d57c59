"""In a faint crowd, the points found so far say where the others are likely to be.

A place may bring false points in proportion to the density round it. That density averages 1 over
the searched volume, so the number of false points stays as it was (a weighted test).
"""

import math

import numpy as np

from ..compiler.jit import kernel, leaf, shared
from ..numerics.cholesky import factorise
from ..numerics.vectors import joined
from ..records import POSITION, Array, Job, State

# A neighbourhood would hold this many points if they were spread evenly.
_EVEN = 0.5
# So much of the density follows the neighbours at most, and it lowers a threshold by at most this.
_MOST_FOLLOWING, MOST_FAVOUR = 0.9, 3.5


@kernel
def in_cells(spread: Array, parameters: Array) -> Array:
    """Return the positions as columns, (q, K), in units of a resolution cell."""
    q, factor = len(spread), joined(spread, spread[:0])
    factorise(factor.reshape(-1), q)
    places = np.zeros((q, len(parameters)))
    for d in range(q):
        if factor[d, d]:
            for e in range(d, q):
                entry = math.sqrt(12.0) * (factor[e, d] if e > d else 1.0 / factor[d, d])
                for k in range(len(parameters)):
                    places[d, k] += entry * parameters[k, POSITION + e]
    return places


@leaf
def _neighbours(found: Array, places: Array, c: int, radius: float, squares: Array) -> int:
    for k in range(len(squares)):
        squares[k] = 0.0
    for d in range(len(found)):
        row, own = found[d], places[d, c]
        for k in range(len(squares)):
            squares[k] += (row[k] - own) * (row[k] - own)
    count = 0
    for k in range(len(squares)):
        # A point is no company for itself, nor is a piece of it.
        count += (squares[k] > 1.0) & (squares[k] < radius * radius)
    return count


@shared
def favours(job: Job, state: State, parameters: Array) -> Array:
    """Return the log of the density at each position, which comes off its threshold.

    Outside a faint crowd the result is empty.
    """
    model = state.fit.model.parameters
    if state.expected_false <= job.options.expected_false or not len(model):
        return model[:0].reshape(0)
    logs = np.empty(len(parameters))
    q, spread, squares = len(job.layout.spread), job.layout.spread, np.empty(len(model))
    # Rice's factor counts cells a little differently; then comes the volume of a ball.
    log_volume = job.options.log_cells + 0.5 * q * math.log(3.0 / math.pi**2)
    radius = math.exp((log_volume + math.lgamma(1.0 + 0.5 * q) + math.log(_EVEN / len(model))) / q)
    found, places, mean = in_cells(spread, model), in_cells(spread, parameters), 0.0
    for k in range(len(model)):
        mean += _neighbours(found, found, k, radius, squares) / len(model)
    # Points that are spread evenly say nothing of each other.
    following = min(1.0 - _EVEN / max(mean, _EVEN), _MOST_FOLLOWING)
    for c in range(len(logs)):
        near = _neighbours(found, places, c, radius, squares)
        logs[c] = min(math.log(1.0 - following + following * near / _EVEN), MOST_FAVOUR)
    return logs
