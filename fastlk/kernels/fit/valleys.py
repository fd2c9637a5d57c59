"""Keep a step inside the curved valley that close components lie in.

When two components nearly coincide, their amplitudes depend steeply on their distance, and a
straight step in the parameters soon leaves the valley. The step's first-order change to the
*signal* is still good. So the new positions are kept, and the amplitudes are chosen to reproduce
that signal. This needs only inner products, not the samples, and its misfit tells whether the step
was too long.
"""

from typing import Any

import numpy as np

from ..compiler.jit import dispatched, kernel, leaf, shared
from ..form import is_pinned
from ..numerics.cholesky import factorise, solve
from ..numerics.phasors import norm, wrap
from ..numerics.vectors import copy_to
from ..records import POSITION, Array, Form, Layout, Linearisation, Step
from ..sums import one_group
from .assessment import CLOSE
from .information import information

# A step is too long if its misfit takes more than this share of what it predicts.
_TOLERATED = 0.1
# Below this move in resolution cells, the curvature is lost in rounding error.
_STRAIGHT = 1e-5
# A misfit is a difference of energies, good to this share. A step that fails shrinks to that share.
_ROUNDING, RETREAT = 1e-14, 0.4


@leaf
def _is_close(
    layout: Layout, parameters: Array, members: Array, a: int, overlaps: Array, terms: int
) -> bool:
    """Say whether member a is close to another, to its mirror image or to the baseline."""
    for b in range(len(members)):
        if b != a and norm(overlaps[a * len(members) + b]) > CLOSE**2:
            return True
    bins = abs(wrap(parameters[members[a], POSITION])) * layout.bounds[1]
    return terms > 0 and bool(bins < 1.0 + 0.5 * terms or 0.0 < 0.5 * layout.bounds[1] - bins < 1.0)


@dispatched
@leaf
def is_curved(
    amplitudes: Any, layout: Layout, parameters: Array, members: Array, overlaps: Array, terms: int
) -> bool:
    """Say whether any member of a group lies in a valley."""
    for a in range(len(members)):
        if _is_close(layout, parameters, members, a, overlaps, terms):
            return True
    return False


@kernel
def _reproduce(block: Array, both: Array, step: Array, members: Array, trial: Array) -> float:
    """Set the members' amplitudes in ``trial``, and return the squared misfit.

    ``block`` is the information matrix of ``both``: the members before the step, then after it.
    """
    count, width = len(members), both.shape[1]
    size, unknowns = 2 * count * width, POSITION * count
    # The first-order signal less the stepped components, as weights on the derivatives.
    weights = np.zeros(size)
    for a in range(count):
        for p in range(width):
            weights[a * width + p] = trial[members[a], p] if p < POSITION else step[members[a], p]
            weights[(count + a) * width + p] = -trial[members[a], p] if p < POSITION else 0.0
    products, misfit = np.zeros(size), 0.0
    for i in range(size):
        for j in range(size):
            products[i] += block[max(i, j) * size + min(i, j)] * weights[j]
        misfit += products[i] * weights[i]
    matrix, right = np.empty(unknowns * unknowns), np.empty(unknowns)
    for i in range(unknowns):
        row = (count + i // POSITION) * width + i % POSITION
        right[i] = products[row]
        for j in range(i + 1):
            matrix[i * unknowns + j] = block[
                row * size + (count + j // POSITION) * width + j % POSITION
            ]
        matrix[i * unknowns + i] += 1e-12 * (block[0] + block[size + 1])
    factorise(matrix, unknowns)
    solve(matrix, right)
    for i in range(unknowns):
        trial[members[i // POSITION], i % POSITION] += right[i]
        misfit -= right[i] * products[(count + i // POSITION) * width + i % POSITION]
    return misfit


@dispatched
@kernel
def follow_valley(
    amplitudes: Any, form: Form, layout: Layout, linearised: Linearisation, g: int, step: Step
) -> bool:
    """Bend group g's trial into any valley that it lies in, and return true.

    If its step is too long for that, the group stays where it is and has its radii cut.
    """
    parameters, groups, terms = linearised.parameters, linearised.groups, len(linearised.basis)
    members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
    table = step.overlaps[groups.pairs[g] :]
    if step.moves[g] < _STRAIGHT or not is_curved(
        amplitudes, layout, parameters, members, table, terms
    ):
        return True
    return _bend(form.sampling, form.atom, layout, linearised, g, step)


@shared
def _bend(
    sampling: Any, atom: Any, layout: Layout, linearised: Linearisation, g: int, step: Step
) -> bool:
    parameters, groups, basis = linearised.parameters, linearised.groups, linearised.basis
    members, trial = groups.members[groups.bounds[g] : groups.bounds[g + 1]], step.trial
    count, width, table = len(members), parameters.shape[1], step.overlaps[groups.pairs[g] :]
    # The others step straight, which spares most of the work in a large group.
    close, count = np.empty(count, np.int64), 0
    for a in range(len(members)):
        close[count] = members[a]
        count += _is_close(layout, parameters, members, a, table, len(basis))
    both, energy = np.empty((2 * count, width)), 0.0
    for a in range(2 * count):
        for p in range(width):
            both[a, p] = parameters[close[a], p] if a < count else trial[close[a - count], p]
        energy += (both[a, 0] ** 2 + both[a, 1] ** 2) * layout.size
    pairs = 4 * count * count
    block, overlaps = np.empty(pairs * width * width), np.empty(pairs, np.complex128)
    information(sampling, atom, layout, both, one_group(2 * count), basis, block, overlaps)
    misfit = _reproduce(block, both, step.change, close[:count], trial)
    faithful = misfit <= _TOLERATED * linearised.relaxation * step.predicted[g] + _ROUNDING * energy
    for k in members:
        if is_pinned(atom, layout, trial, k):
            trial[k, 1] = 0.0
        if not faithful:
            step.trust_radii[k] = RETREAT * step.moves[g]
            copy_to(parameters[k], trial[k])
    return faithful
