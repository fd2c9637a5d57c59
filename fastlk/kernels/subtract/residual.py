"""Stage 5: subtract a model from the samples, and correlate what is left with its components."""

import numpy as np

from ..compiler.jit import conductor, leaf
from ..compiler.pool import Pool, for_each
from ..compiler.remaking import reshaped
from ..numerics.vectors import dot
from ..records import Array, Job
from .channels import fit_channels
from .gains import fit_gains
from .sweep import descent, project_out, sweep, sweep_chunks


@leaf
def _remove_baseline(residual: Array, present: Array, basis: Array, baseline: Array) -> float:
    """Blank the gaps, project the baseline out, and return the squared norm that is left."""
    cost = 0.0
    for part in range(len(residual)):
        project_out(residual[part], present, basis, baseline[part])
        cost += dot(residual[part], residual[part])
    return cost


@conductor
def subtract(job: Job, parameters: Array, basis: Array, pool: Pool | None) -> tuple[float, Array]:
    """Leave the samples less the model, with its best baseline and gains, in the job's residual.

    Return the cost and `Fit.linear`. Amplitudes in each channel are the best ones too, and their
    rms is written to the ``parameters``.
    """
    if job.layout.channels:
        return fit_channels(job, parameters, len(basis), pool)
    no_sums = reshaped(reshaped(parameters[:0], (0,)).view(np.complex128), (0, 1, 1))
    arguments = job.layout, parameters, job.samples, job.residual, no_sums
    for_each(pool, sweep, sweep_chunks(job.layout), arguments)
    baseline = np.zeros((len(job.residual), len(basis)))
    cost = _remove_baseline(job.residual, job.layout.present, basis, baseline)
    return fit_gains(job) if len(job.layout.gains) else cost, baseline


@conductor
def downhill(job: Job, parameters: Array, pool: Pool | None) -> Array:
    """Return the direction in which the cost of the job's residual falls, (K, 2 + q)."""
    chunks = sweep_chunks(job.layout)
    sums = np.zeros((chunks, parameters.shape[1] - 1, len(parameters)), np.complex128)
    for_each(pool, sweep, chunks, (job.layout, parameters, job.matched, job.matched[:0], sums))
    return descent(parameters, sums)
