"""What the information matrix says of each component: its errors, and what it is worth."""

import math

import numpy as np

from ..compiler.jit import kernel, leaf
from ..compiler.remaking import reshaped
from ..layout import amplitude
from ..numerics.cholesky import factorise, solve_lower
from ..numerics.phasors import norm
from ..numerics.vectors import dot
from ..records import POSITION, VERDICT, Array, Groups, Layout, Slope
from .groups import LARGEST
from .newton import factorise_group

# Components that overlap by more than this can stand in for one another, or cancel.
CLOSE = 0.3
# The damping of a singular matrix makes up to this share of a component's energy look like a gain.
_DAMPED = 2e-12


@kernel
def covariances(layout: Layout, slope: Slope, blocks: Array) -> tuple[Array, Array]:
    """Return each component's covariance, and a verdict that holds its gain."""
    parameters, groups, (count, width) = slope.parameters, slope.groups, slope.parameters.shape
    covariance, verdicts = np.empty((count, width, width)), np.empty(count, VERDICT)
    largest = min(count, LARGEST) * width
    spare = np.empty((largest + width) * largest + width * width + width)
    vector, own, factor = spare[:width], spare[width:], spare[width * (width + 1 + largest) :]
    columns = reshaped(own[width * width : width * (width + largest)], (width, largest))
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        size, block = len(members) * width, blocks[groups.pairs[g] * width * width :]
        factorise_group(layout, slope, members, block, 0.0, factor)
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
            verdicts[k].gain = max(dot(vector, vector) - damped, 0.0)
    return covariance, verdicts


@leaf
def rivalries(parameters: Array, groups: Groups, overlaps: Array, verdicts: Array) -> None:
    """Add the rival, overlap and cluster to the verdicts, and correct the gain of close pairs."""
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        size, table = len(members), overlaps[groups.pairs[g] :]
        for a in range(size):
            k, energy, strongest = members[a], 0.0, CLOSE**2
            own = verdicts[k]
            own.rival, own.overlap = -1, 0j
            for b in range(size):
                closeness = norm(table[a * size + b])
                if closeness <= CLOSE**2:
                    continue
                if b != a and closeness > strongest:
                    own.rival, own.overlap, strongest = members[b], table[b * size + a], closeness
                for c in range(size):
                    if norm(table[a * size + c]) > CLOSE**2:
                        term = amplitude(parameters, members[b]).conjugate() * table[b * size + c]
                        energy += (term * amplitude(parameters, members[c])).real
            own.cluster = math.sqrt(max(energy, 0.0))
            if own.rival >= 0:
                # Wald's statistic expands about the rival, but one component in place of both
                # would sit at their centroid, and lose less.
                alone = amplitude(parameters, own.rival)
                merged = alone + own.overlap * amplitude(parameters, k)
                if norm(merged) > norm(alone):
                    own.gain *= norm(alone) / norm(merged)
