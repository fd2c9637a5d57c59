"""The normal equations of one channel's amplitudes: factorised if they are few, else iterated.

Conjugate gradients, preconditioned by the groups that overlap, take some sweeps whatever the count.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import inline, kernel, leaf, shared
from ..effort import sweep_work
from ..fit.columns import column_products
from ..fit.groups import LARGEST, find_groups
from ..form import some_channels
from ..layout import channel_length, images
from ..noise.baseline import polynomial_basis, project_out
from ..numerics.cholesky import factorise_large, solve
from ..numerics.vectors import add_scaled, copy_to, dot, joined, rows_at
from ..records import Array, Form, Groups, Job, Layout
from ..sums import one_group, sweep_pieces

# The work of one inner product, and of factorising, over the cube of the count.
_PRODUCT, _FACTORISING = 40.0, 0.4
_USUAL_SWEEPS, _MOST_ITERATIONS = 16, 60
# The iteration ends once it could save less than this many noise variances.
_NEGLIGIBLE = 1e-3


class Normal(NamedTuple):
    """A channel's baseline, and the factorised inner products of its amplitudes' columns."""

    basis: Array
    groups: Groups  # one of all the components, in order; or many, whose products are neglected
    factors: Array  # flat, group after group


@kernel
def channel_basis(sampling: Any, channel: Layout, terms: int) -> tuple[Array, Array]:
    """Return the `polynomial_basis` of a channel, which may have too few samples for all terms."""
    return polynomial_basis(sampling, channel, min(terms, channel.size))


@leaf
def solving_works(form: Form, layout: Layout, count: int) -> tuple[float, float]:
    """Return the work of solving for so many amplitudes in all channels, in either way."""
    each = count * count * (0.5 * images(layout) * _PRODUCT + _FACTORISING * count)
    return layout.patterns * each, _USUAL_SWEEPS * sweep_work(form, layout, count)


@inline
def is_iterated(normal: Normal) -> bool:
    """Say whether the factors only precondition the equations."""
    return len(normal.groups.bounds) > 2


@shared
def normal_equations(form: Form, layout: Layout, c: int, parameters: Array, terms: int) -> Normal:
    """Return the equations of channel c."""
    count = len(parameters)
    if not (count or terms):
        return Normal(parameters, one_group(0), parameters.reshape(0))
    channel = some_channels(form.sampling, layout, c, 1)
    basis = channel_basis(form.sampling, channel, terms)[0]
    if not count:
        return Normal(basis, one_group(0), parameters.reshape(0))
    direct, iterated = solving_works(form, layout, count)
    # Among fewer, the groups would be too closely tied for the iteration to pay.
    is_many = count > 8 * LARGEST and direct > iterated
    groups = one_group(count)
    if is_many:
        groups = find_groups(form.sampling, form.atom, channel, parameters, False)
    factors = np.empty(4 * groups.pairs[-1] if is_many else 0)
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        rows = rows_at(parameters, members) if is_many else parameters
        factor = column_products(form.sampling, form.atom, channel, rows, basis, 1).reshape(-1)
        factorise_large(factor, 2 * len(rows))
        if not is_many:
            return Normal(basis, groups, factor)
        copy_to(factor, factors[4 * groups.pairs[g] :])
    return Normal(basis, groups, factors)


@kernel
def _preconditioned(normal: Normal, slope: Array) -> Array:
    groups, change, spare = normal.groups, np.empty(len(slope)), np.empty(2 * LARGEST)
    for g in range(len(groups.bounds) - 1):
        members = groups.members[groups.bounds[g] : groups.bounds[g + 1]]
        own = spare[: 2 * len(members)]
        for i in range(len(own)):
            own[i] = slope[2 * members[i // 2] + i % 2]
        solve(normal.factors[4 * groups.pairs[g] :], own)
        for i in range(len(own)):
            change[2 * members[i // 2] + i % 2] = own[i]
    return change


@shared
def iterate(form: Form, job: Job, c: int, parameters: Array, normal: Normal, out: Array) -> None:
    """Add to ``out`` the amplitudes that best fit channel c of the residual, less its baseline."""
    channel, length = some_channels(form.sampling, job.layout, c, 1), channel_length(job.layout)
    sampling, atom, pieces = form.sampling, form.atom, channel.pieces
    left, negated = np.empty((len(job.residual), length)), np.empty((len(job.residual), length))
    for part in range(len(left)):
        copy_to(job.residual[part, c * length : (c + 1) * length], left[part])
    rows, direction, before = joined(parameters, parameters[:0]), np.zeros(len(out)), np.inf
    sums = np.empty((parameters.shape[1] - 1, len(parameters)), np.complex128)
    flat, model, shares = left.reshape(-1), negated.reshape(-1), np.zeros(len(normal.basis))
    for _ in range(_MOST_ITERATIONS):
        sums[:] = 0.0
        sweep_pieces(sampling, atom, channel, pieces, rows, rows[:0], left, left[:0], sums)
        slope = sums[0].view(np.float64)
        change = _preconditioned(normal, slope)
        reduction = dot(slope, change)
        if not reduction > _NEGLIGIBLE * max(dot(flat, flat) / length, job.options.rounding**2):
            break
        for i in range(len(direction)):
            direction[i] = rows[i // 2, i % 2] = change[i] + reduction / before * direction[i]
        negated[:] = 0.0
        sweep_pieces(sampling, atom, channel, pieces, rows, rows[:0], negated, negated, sums[:0])
        for part in range(len(negated)):
            project_out(negated[part], channel.present, normal.basis, shares)
        stride, before = -dot(flat, model) / (dot(model, model) + 1e-300), reduction
        add_scaled(out, stride, direction)
        add_scaled(flat, stride, model)
