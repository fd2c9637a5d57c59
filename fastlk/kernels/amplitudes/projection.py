"""Variable projection: each channel's best amplitudes for the positions are taken out."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import conductor, inline, kernel, leaf, shared
from ..compiler.pool import Pool, for_each
from ..fit.columns import column_products
from ..form import overlaps_by_nature
from ..laying_out import one_channel
from ..layout import chunk_count, sample_parts
from ..noise.baseline import polynomial_basis, project_out
from ..numerics.cholesky import factorise, solve, solve_each
from ..numerics.vectors import add_scaled, copy_to, dot, joined
from ..records import POSITION, Array, Form, Job, Layout
from ..sums import sweep_pieces
from .channel_sums import channel_pieces, correlate_channels, subtract_channels

# A residual below this share of the modes' energy may be mostly the amplitudes' rounding error.
_NEARLY_EXACT = 1e-14


@inline
def channel_chunks(layout: Layout) -> int:
    """Return into how many chunks to cut a pass over the channels."""
    return chunk_count(layout, layout.channel_count)


@inline
def _chunk_ends(layout: Layout, chunk: int) -> tuple[int, int]:
    chunks = channel_chunks(layout)
    return chunk * layout.channel_count // chunks, (chunk + 1) * layout.channel_count // chunks


@kernel
def channel_basis(sampling: Any, channel: Layout, terms: int) -> tuple[Array, Array]:
    """Return the `polynomial_basis` of a channel, which may have too few samples for all terms."""
    return polynomial_basis(sampling, channel, min(terms, channel.size))


@shared
def normal_equations(
    sampling: Any, atom: Any, layout: Layout, c: int, parameters: Array, terms: int
) -> tuple[Array, Array]:
    """Return channel c's baseline, and the factorised inner products of its amplitudes' columns."""
    if not (len(parameters) or terms):
        return parameters, parameters.reshape(0)
    channel = one_channel(layout, c)
    basis = channel_basis(sampling, channel, terms)[0]
    if not len(parameters):
        return basis, parameters.reshape(0)
    factor = column_products(sampling, atom, channel, parameters, basis, 1).reshape(-1)
    factorise(factor, 2 * len(parameters))
    return basis, factor


@leaf
def _remove_baselines(
    job: Job, first: int, last: int, basis: Array, linear: Array, at: int
) -> None:
    """Blank the gaps and take the baseline out, whose coefficients go to columns from ``at`` on."""
    length = job.layout.bounds[job.layout.stride]
    terms = (linear.shape[1] - at) // len(job.residual)
    if len(basis) or len(job.layout.present):
        for c in range(first, last):
            present = job.layout.present[c * length : (c + 1) * length]
            for part in range(len(job.residual)):
                values = job.residual[part, c * length : (c + 1) * length]
                project_out(values, present, basis, linear[c, at + part * terms :])


@kernel
def _fit_alike(
    form: Form,
    job: Job,
    first: int,
    last: int,
    parameters: Array,
    basis: Array,
    factor: Array,
    linear: Array,
) -> None:
    """Fit some channels that have the same gaps."""
    layout, left, size = job.layout, job.residual, 2 * len(parameters)
    length = layout.bounds[layout.stride]
    for part in range(len(left)):
        copy_to(job.samples[part, first * length : last * length], left[part, first * length :])
    _remove_baselines(job, first, last, basis, linear, size)
    if not size:
        return
    sums = correlate_channels(form.sampling, form.atom, layout, first, last, parameters, left, 1)
    solve_each(factor, sums.reshape((last - first, -1)).view(np.float64), linear[first:last], size)
    subtract_channels(form.sampling, form.atom, layout, first, last, parameters, linear, left)
    _remove_baselines(job, first, last, basis, linear, size)
    if not overlaps_by_nature(form.atom):
        return
    for c in range(first, last):
        own = left[0, c * length : (c + 1) * length]
        if dot(own, own) < _NEARLY_EXACT * length * dot(linear[c, :size], linear[c]):
            _correct(form, job, c, parameters, basis, factor, linear)


@kernel
def _correct(
    form: Form, job: Job, c: int, parameters: Array, basis: Array, factor: Array, linear: Array
) -> None:
    """Fit what channel c has left once more: overlapping modes lose digits in one solution."""
    layout, left, size = job.layout, job.residual, 2 * len(parameters)
    sums = correlate_channels(form.sampling, form.atom, layout, c, c + 1, parameters, left, 1)
    rows, pieces = joined(parameters, parameters[:0]), channel_pieces(layout, c, c + 1)
    change = sums.reshape(-1).view(np.float64)[:size]
    solve(factor, change)
    add_scaled(linear[c, :size], 1.0, change)
    for k in range(len(rows)):
        rows[k, 0], rows[k, 1] = change[2 * k], change[2 * k + 1]
    sweep_pieces(form.sampling, form.atom, layout, pieces, rows, rows[:0], left, left, sums[0])
    _remove_baselines(job, c, c + 1, basis, linear, size)


@shared
def fit_chunk(
    chunk: int, form: Form, job: Job, parameters: Array, basis: Array, factor: Array, linear: Array
) -> None:
    """Fit one chunk of the channels. The first one's `normal_equations` may serve them all."""
    layout, (first, last) = job.layout, _chunk_ends(job.layout, chunk)
    terms = (linear.shape[1] - 2 * len(parameters)) // len(job.samples)
    together = last - first if layout.patterns == 1 else 1
    for c in range(first, last, together):
        if layout.patterns > 1:
            basis, factor = normal_equations(form.sampling, form.atom, layout, c, parameters, terms)
        _fit_alike(form, job, c, c + together, parameters, basis, factor, linear)


@inline
def spare_samples(layout: Layout, c: int, columns: int) -> float:
    """Return how many more samples channel c has than it needs for so many real ``columns``."""
    length, size = layout.bounds[layout.stride], layout.size / layout.channel_count
    if layout.patterns > 1:
        present = layout.present[c * length : (c + 1) * length]
        size = dot(present, present)
    return size - columns / sample_parts(layout)


@shared
def write_sizes(job: Job, linear: Array, parameters: Array) -> float:
    """Write each component's rms amplitude to its row, and return the residual's squared norm.

    A channel with hardly any samples has wild amplitudes, and counts for little.
    """
    total = 0.0
    for k in range(len(parameters)):
        parameters[k, 0] = parameters[k, 1] = 0.0
    if len(parameters):
        for c in range(len(linear)):
            weight = max(spare_samples(job.layout, c, linear.shape[1]), 1e-100)
            for k in range(len(parameters)):
                parameters[k, 0] += weight * (linear[c, 2 * k] ** 2 + linear[c, 2 * k + 1] ** 2)
            total += weight
    for k in range(len(parameters)):
        parameters[k, 0] = math.sqrt(parameters[k, 0] / total)
    values = job.residual.reshape(-1)
    return dot(values, values)


@conductor
def fit_channels(
    form: Form, job: Job, parameters: Array, terms: int, pool: Pool | None
) -> tuple[float, Array]:
    """Do what `subtract` does, and write the amplitudes' rms to the ``parameters``."""
    basis, factor = normal_equations(form.sampling, form.atom, job.layout, 0, parameters, terms)
    linear = np.zeros((job.layout.channel_count, 2 * len(parameters) + len(job.samples) * terms))
    for_each(
        pool, fit_chunk, channel_chunks(job.layout), (form, job, parameters, basis, factor, linear)
    )
    return write_sizes(job, linear, parameters), linear


@shared
def downhill_chunk(
    chunk: int, form: Form, job: Job, parameters: Array, linear: Array, out: Array
) -> None:
    """Add the gradient of one chunk of the channels to ``out[chunk]``."""
    first, last = _chunk_ends(job.layout, chunk)
    sums = correlate_channels(
        form.sampling,
        form.atom,
        job.layout,
        first,
        last,
        parameters,
        job.residual,
        out.shape[2] - 1,
    )
    for c in range(first, last):
        for k in range(len(parameters)):
            lever = 2.0 * math.pi * complex(linear[c, 2 * k], -linear[c, 2 * k + 1])
            for d in range(sums.shape[1] - 1):
                out[chunk, k, POSITION + d] += (lever * sums[c - first, 1 + d, k]).imag


@shared
def add_chunks(parts: Array) -> Array:
    """Return the sum of some tables."""
    total = np.zeros(parts.shape[1:])
    for chunk in range(len(parts)):
        add_scaled(total.reshape(-1), 1.0, parts[chunk].reshape(-1))
    return total


@conductor
def downhill_in_channels(
    amplitudes: Any, form: Form, job: Job, parameters: Array, linear: Array, pool: Pool | None
) -> Array:
    """Do what `downhill` does. The amplitudes are at their best, so only positions have a slope."""
    parts = np.zeros((channel_chunks(job.layout), len(parameters), parameters.shape[1]))
    for_each(pool, downhill_chunk, len(parts), (form, job, parameters, linear, parts))
    return add_chunks(parts)
