"""Subtract a model from the samples, and correlate what is left with its components."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import conductor, dispatched, kernel, leaf, shared
from ..compiler.pool import Pool, for_each
from ..compiler.remaking import reshaped
from ..layout import amplitude, images
from ..noise.baseline import project_out
from ..numerics.vectors import add_scaled, dot
from ..records import POSITION, Array, Form, Job
from ..sums import sweep, sweep_chunks


@leaf
def _remove_baseline(residual: Array, present: Array, basis: Array, baseline: Array) -> float:
    """Blank the gaps, project the baseline out, and return the squared norm that is left."""
    cost = 0.0
    for part in range(len(residual)):
        project_out(residual[part], present, basis, baseline[part])
        cost += dot(residual[part], residual[part])
    return cost


@conductor
def subtract_jointly(
    form: Form, job: Job, parameters: Array, basis: Array, pool: Pool | None
) -> tuple[float, Array]:
    """Do what `subtract` does, with the amplitudes that the ``parameters`` hold."""
    no_sums = reshaped(reshaped(parameters[:0], (0,)).view(np.complex128), (0, 1, 1))
    arguments = form.sampling, form.atom, job.layout, parameters, job.samples, job.residual, no_sums
    for_each(pool, sweep, sweep_chunks(job.layout, len(parameters)), arguments)
    baseline = np.zeros((len(job.residual), len(basis)))
    return _remove_baseline(job.residual, job.layout.present, basis, baseline), baseline


@dispatched
@conductor
def subtract(
    amplitudes: Any, form: Form, job: Job, parameters: Array, basis: Array, pool: Pool | None
) -> tuple[float, Array]:
    """Leave the samples less the model, with its best linear terms, in the job's residual.

    Return the cost and `Fit.linear`.
    """
    return subtract_jointly(form, job, parameters, basis, pool)


@kernel
def gradient_from(parameters: Array, sums: Array) -> Array:
    """Turn the sums of `sweep` into inner products with the model's derivatives, (K, 2 + q).

    All chunks are added to the first.
    """
    gradient, total = np.empty(parameters.shape), sums[0]
    for chunk in range(1, len(sums)):
        for row in range(len(total)):
            add_scaled(total[row].view(np.float64), 1.0, sums[chunk, row].view(np.float64))
    for k in range(len(parameters)):
        gradient[k, 0], gradient[k, 1] = total[0, k].real, total[0, k].imag
        lever = 2.0 * math.pi * amplitude(parameters, k).conjugate()
        for d in range(len(total) - 1):
            gradient[k, POSITION + d] = (lever * total[1 + d, k]).imag
    return gradient


@dispatched
@conductor
def downhill(
    amplitudes: Any, form: Form, job: Job, parameters: Array, linear: Array, pool: Pool | None
) -> Array:
    """Return the direction in which the cost of the job's residual falls, (K, 2 + q)."""
    chunks, matched = sweep_chunks(job.layout, len(parameters)), job.matched
    sums = np.zeros((chunks, parameters.shape[1] - 1, len(parameters)), np.complex128)
    arguments = form.sampling, form.atom, job.layout, parameters, matched, matched[:0], sums
    for_each(pool, sweep, chunks, arguments)
    return gradient_from(parameters, sums)


@dispatched
@conductor
def match_amplitudes(amplitudes: Any, form: Form, job: Job, new: Array, pool: Pool | None) -> None:
    """Give each of the ``new`` components the amplitude that the job's residual has there."""
    _copy_amplitudes(job, downhill(amplitudes, form, job, new, new[:0], pool), new)


@shared
def _copy_amplitudes(job: Job, gradient: Array, new: Array) -> None:
    for k in range(len(new)):
        for part in range(POSITION):
            new[k, part] = gradient[k, part] * images(job.layout) / job.layout.size
