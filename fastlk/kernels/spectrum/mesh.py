"""The spectrum of each line on a mesh, filtered (the paper's sigma_n) or plain."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import conductor, dispatched, kernel, leaf, shared
from ..compiler.pool import Pool, for_each
from ..compiler.simd import load, store
from ..layout import chunk_count, line_weight, stretch_count, stretch_ends
from ..numerics.fft import fast_size
from ..numerics.mesh_fft import padded_transform, powers_at, transform_on_threads
from ..records import Array, Job, Layout, Plan, Spectrum
from .lowpass import fill_taper

# Later stages summarise the mesh in blocks of this many points, about eight FFT bins.
BLOCK = 16
_TAPER_STRETCH = 1024
_PAGE = 512  # points of the mesh


@kernel
def mesh_size(length: int) -> int:
    """Return a mesh size of at least twice ``length``, each half of it whole blocks."""
    return 2 * BLOCK * fast_size((length + BLOCK - 1) // BLOCK)


@leaf
def _copy_scaled(samples: Array, first: int, scale: float, out: Array) -> None:
    real = samples[0, first : first + len(out)]
    if len(samples) == 1:
        for i in range(len(out)):
            out[i] = complex(real[i] * scale, 0.0)
    else:
        imag = samples[1, first : first + len(out)]
        for i in range(len(out)):
            out[i] = complex(real[i] * scale, imag[i] * scale)


@kernel
def _weigh_stretch(
    samples: Array,
    first: int,
    last: int,
    present: Array,
    filtered: bool,
    scale: float,
    out: Array,
    low: int,
    high: int,
) -> tuple[float, float]:
    """Do what `weigh_line` does, for the times from ``low`` up to ``high`` on either side."""
    size, before = len(out), (last - first) // 2
    after, middle = last - first - before, first + before
    late, early = out[low : min(high, after)], out[size - high + 1 : size - max(low, 1) + 1]
    _copy_scaled(samples, middle + low, scale, late)
    _copy_scaled(samples, middle - high + 1, scale, early)
    padding = out[after : size - before if not low else after]
    for i in range(len(padding)):
        padding[i] = 0.0
    total = float(len(late) + len(early))
    if len(present):
        total = 0.0
        for i in range(len(late)):
            total += present[middle + low + i]
        for i in range(len(early)):
            total += present[middle - high + 1 + i]
    squares = total
    if filtered:
        degree = before + 1
        taper = np.empty(_TAPER_STRETCH)
        for start in range(max(degree // 2 + 1, low), high, _TAPER_STRETCH):
            count = min(_TAPER_STRETCH, high - start)
            fill_taper(degree, start, taper[:count])
            late, early = out[start : min(start + count, after)], out[size - start - count + 1 :]
            for i in range(len(late)):
                late[i] = complex(late[i].real * taper[i], late[i].imag * taper[i])
            for i in range(count):
                weight = taper[np.uint64(count - 1 - i)]
                early[i] = complex(early[i].real * weight, early[i].imag * weight)
            if len(present):
                for i in range(count):
                    uses = present[middle - start - i]
                    uses += present[middle + start + i] if i < len(late) else 0.0
                    total -= uses * (1.0 - taper[i])
                    squares -= uses * (1.0 - taper[i] * taper[i])
                continue
            for side in range(2):
                for i in range(count if side else len(late)):
                    total, squares = total + (taper[i] - 1.0), squares + (taper[i] * taper[i] - 1.0)
    return total, squares


@kernel
def weigh_line(
    samples: Array, first: int, last: int, present: Array, filtered: bool, scale: float, out: Array
) -> tuple[float, float]:
    """Write ``scale * weight * sample`` to ``out``, with time zero first and negative times last.

    Return the sum of the weights, and of their squares.
    """
    degree = (last - first) // 2 + 1
    return _weigh_stretch(samples, first, last, present, filtered, scale, out, 0, degree)


@shared
def stage_stretch(
    stretch: int, layout: Layout, samples: Array, spectrum: Spectrum, sums: Array
) -> None:
    """Weigh a stretch of the only line, in the place of its power."""
    length, staged = layout.bounds[1], spectrum.power[0].view(np.complex64)
    low, high = stretch_ends(stretch, len(sums), length // 2 + 1)
    # The transform scatters its first writes, so all its threads would wait on the same new pages.
    first, last = stretch_ends(stretch, len(sums), spectrum.mesh.shape[1] // _PAGE)
    for page in range(first, last):
        spectrum.mesh[0, page * _PAGE] = 0.0
    present, shrink = layout.present, 1.0 / spectrum.scale
    sums[stretch, 0], sums[stretch, 1] = _weigh_stretch(
        samples, 0, length, present, spectrum.filtered, shrink, staged, low, high
    )


def _fill_long_mesh(job: Job, spectrum: Spectrum, pool: Pool) -> None:
    """Do what `fill_mesh` does for one line, which has no others to share out."""
    sums = np.empty((stretch_count(job.mesh.size), 2))
    pool.run(stage_stretch, len(sums), job.layout, job.matched, spectrum, sums)
    spectrum.weights[0] = line_weight(job.layout, 0) * sums.sum(axis=0)
    staged = spectrum.power[0].view(np.complex64)
    transform_on_threads(job.plan, staged, spectrum.mesh[0], len(sums), pool)


@shared
def chunk_spectra(
    chunk: int, layout: Layout, plan: Plan, samples: Array, spectrum: Spectrum
) -> None:
    """Fill the rows of the spectrum's mesh and weights for one chunk of the lines."""
    mesh, weights, bounds = spectrum.mesh, spectrum.weights, layout.bounds
    lines = len(layout.anchors)
    chunks, shrink = chunk_count(layout, lines), 1.0 / spectrum.scale
    # The power is about to be replaced, and a long line's own copy would be large.
    staged = (
        spectrum.power[0].view(np.complex64)
        if lines == 1
        else np.empty(mesh.shape[1] // 2, np.complex64)
    )
    for j in range(chunk * lines // chunks, (chunk + 1) * lines // chunks):
        total, squares = weigh_line(
            samples, bounds[j], bounds[j + 1], layout.present, spectrum.filtered, shrink, staged
        )
        weight = line_weight(layout, j)
        weights[j, 0], weights[j, 1] = weight * total, weight * squares
        padded_transform(plan, staged, mesh[j])


@shared
def average_power(stretch: int, family: Array, spectrum: Spectrum) -> None:
    """Write a stretch of each family's power."""
    mesh, weights, power = spectrum.mesh, spectrum.weights, spectrum.power
    low, high = stretch_ends(stretch, stretch_count(mesh.size), mesh.shape[1] // BLOCK)
    for f in range(len(power)):
        squares = 1e-30
        for j in range(len(mesh)):
            squares += weights[j, 1] if family[j] == f else 0.0
        share, row, started = 1.0 / squares, power[f], False
        for j in range(len(mesh)):
            if family[j] != f:
                continue
            for m in range(low * BLOCK, high * BLOCK, BLOCK):
                own = powers_at(mesh[j], m) * share
                store(row, m, load(row, m) + own if started else own)
            started = True


@dispatched
@conductor
def fill_mesh(sampling: Any, job: Job, spectrum: Spectrum, pool: Pool | None) -> None:
    """Write the mesh and the weights of the job's matched residual: the adjoint sums on a mesh."""
    if pool is not None and len(job.mesh) == 1 and stretch_count(job.mesh.size) > 1:
        _fill_long_mesh(job, spectrum, pool)
        return
    arguments = job.layout, job.plan, job.matched, spectrum
    for_each(pool, chunk_spectra, chunk_count(job.layout, len(job.mesh)), arguments)


@conductor
def take_spectrum(
    sampling: Any, job: Job, cost: float, filtered: bool, pool: Pool | None
) -> Spectrum:
    """Return the spectrum of the job's residual, whose squared norm is ``cost``."""
    scale = math.sqrt(cost / job.layout.size) if cost > 0.0 else 1.0
    spectrum = Spectrum(job.mesh, job.power, scale, np.empty((len(job.mesh), 2)), filtered)
    fill_mesh(sampling, job, spectrum, pool)
    for_each(pool, average_power, stretch_count(job.mesh.size), (job.layout.family, spectrum))
    return spectrum
