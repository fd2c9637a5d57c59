"""What the information matrix says of each component: its errors, and what it is worth."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import leaf, shared
from ..compiler.remaking import reshaped
from ..layout import amplitude
from ..numerics.cholesky import factorise, solve_lower
from ..numerics.phasors import norm
from ..numerics.vectors import dot
from ..records import POSITION, STATISTICS, Array, Groups, Layout, Linearisation
from .groups import LARGEST
from .newton import factorise_group

# Components that overlap by more than this can stand in for one another, or cancel.
CLOSE = 0.3
# The damping of a singular matrix makes up to this share of a component's energy look like a cost
# reduction.
_DAMPED = 2e-12


@shared
def covariances(
    atom: Any, layout: Layout, linearised: Linearisation, blocks: Array
) -> tuple[Array, Array]:
    """Return each component's covariance, and statistics that hold its cost reduction."""
    parameters = linearised.parameters
    groups = linearised.groups
    (count, width) = linearised.parameters.shape
    covariance, statistics = np.empty((count, width, width)), np.empty(count, STATISTICS)
    largest = min(count, LARGEST) * width
    spare = np.empty((largest + width) * largest + width * width + width)
    vector, own, factor = spare[:width], spare[width:], spare[width * (width + 1 + largest) :]
    columns = reshaped(own[width * width : width * (width + largest)], (width, largest))
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        size, block = len(members) * width, blocks[groups.pairs[g] * width * width :]
        factorise_group(atom, layout, linearised, members, block, 0.0, factor)
        for a in range(len(members)):
            k, first = members[a], a * width
            for p in range(width):
                for i in range(first, size):
                    columns[p, i] = 1.0 if i == first + p else 0.0
                solve_lower(factor, columns[p, :size], first)
                for r in range(p + 1):
                    entry = dot(columns[p, first:size], columns[r, first:size])
                    covariance[k, p, r], covariance[k, r, p] = entry, entry
                    own[p * width + r] = entry
                vector[p] = parameters[k, p] if p < POSITION else 0.0
            # Wald's statistic for the amplitude, at this position, with all else free.
            factorise(own, width)
            solve_lower(own, vector, 0)
            damped = _DAMPED * layout.size * norm(amplitude(parameters, k))
            statistics[k].reduction = max(dot(vector, vector) - damped, 0.0)
    return covariance, statistics


@leaf
def note_neighbours(parameters: Array, groups: Groups, overlaps: Array, statistics: Array) -> None:
    """Note each most coherent neighbour, overlap and cluster; correct the reduction of pairs."""
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        size, table = len(members), overlaps[groups.pairs[g] :]
        for a in range(size):
            k, energy, strongest = members[a], 0.0, CLOSE**2
            own = statistics[k]
            own.neighbour, own.overlap = -1, 0j
            for b in range(size):
                closeness = norm(table[a * size + b])
                if closeness <= CLOSE**2:
                    continue
                if b != a and closeness > strongest:
                    own.neighbour = members[b]
                    own.overlap = table[b * size + a]
                    strongest = closeness
                for c in range(size):
                    if norm(table[a * size + c]) > CLOSE**2:
                        term = amplitude(parameters, members[b]).conjugate() * table[b * size + c]
                        energy += (term * amplitude(parameters, members[c])).real
            own.cluster = math.sqrt(max(energy, 0.0))
            if own.neighbour >= 0:
                # Wald's statistic expands about the neighbour, but one component in place of both
                # would sit at their centroid, and lose less.
                alone = amplitude(parameters, own.neighbour)
                merged = alone + own.overlap * amplitude(parameters, k)
                if norm(merged) > norm(alone):
                    own.reduction *= norm(alone) / norm(merged)
