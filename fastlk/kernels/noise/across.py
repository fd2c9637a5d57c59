"""The floor of a whole array, from transforms across its lines: a factor for each axis."""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..layout import along_axis, images, line_stride
from ..numerics.fft import transform_middle
from ..numerics.phasors import norm, wrap
from ..numerics.vectors import copy_to
from ..records import Array, Job, Spectrum
from .logs import unlog

# Minus the log of the chance that white noise is called coloured across one axis.
_EVIDENCE = 10.0
# Columns, each one frequency along the lines, that the colouring is measured on. With few, the
# components that are still to be found would be in most of them.
_LEAST_COLUMNS, _MOST_COLUMNS = 24, 512
_PADDING = 4
# A stride of a power of two would crowd one set of the cache.
_COLUMNS_AT_A_TIME = 88
# Across fewer lines than this, a component is in most cells. So is the leakage of noise whose
# geometric mean is below this share of its mean.
_LEAST_CELLS, _LEAST_EVEN = 8, 0.3
# A mean of logs wastes 39 % of the columns, and their taper makes neighbours alike.
_FREEDOM_PER_COLUMN = 0.4


@leaf
def lagged_product(job: Job, lag: int, leap: int) -> complex:
    """Return the sum of the conjugate residual times itself ``lag`` later, within each ``leap``."""
    real, imag = job.residual[0], job.residual[len(job.residual) - 1]
    along, across = 0.0, 0.0
    for first in range(0, len(real), leap):
        a, b = real[first : first + leap - lag], imag[first:]
        c, d = real[first + lag :], imag[first + lag :]
        for i in range(len(a)):
            along += a[i] * c[i] + b[i] * d[i]
            across += a[i] * d[i] - b[i] * c[i]
    return complex(along, across)


@leaf
def _is_alike(job: Job, axis: int, cost: float) -> bool:
    """Say whether the residual resembles itself one or two places further along an axis."""
    stride, size = line_stride(job.layout, axis) * job.layout.bounds[1], job.layout.shape[axis]
    for lag in range(1, min(size, 3)):
        # Real samples stand for both parts here, and their sum scatters twice as much.
        noise = cost * cost / job.layout.size * (size - lag) / size * (8 if job.layout.real else 1)
        if norm(lagged_product(job, lag * stride, size * stride)) > _EVIDENCE * noise:
            return True
    return False


@inline
def _columns(job: Job, axis: int) -> int:
    return min(job.layout.size // job.layout.shape[axis], _MOST_COLUMNS)


@kernel
def _measure(job: Job, axis: int, colouring: Array) -> None:
    """Write the geometric mean, over columns of the mesh, of the power across one axis."""
    size, stride, mesh = job.layout.shape[axis], line_stride(job.layout, axis), job.mesh
    count, points, padded = _columns(job, axis), mesh.shape[1], _PADDING * job.layout.shape[axis]
    columns, logs = np.zeros((padded, count), np.complex64), np.zeros(padded)
    for c in range(count):
        row, m = divmod(c * (len(mesh) // size * points) // count, points)
        first = row // stride * stride * size + row % stride
        for i in range(size):
            line = mesh[first + i * stride]
            # Hann's taper keeps a strong component out of the other columns.
            columns[i, c] = line[m] + line[m] + line[m - 2] + line[m + 2 - points]
    transform_middle(columns.reshape(-1), padded, count)
    total = 0.0
    for p in range(padded):
        for c in range(count):
            logs[p] += np.float32(norm(columns[p, c])).view(np.int32)
        logs[p] = 2.0 ** (logs[p] / count / 2.0**23 - 127.0)
        total += logs[p]
    for g in range(len(colouring)):
        place = g * padded / len(colouring)
        below = logs[int(place)]
        colouring[g] = (
            (below + place % 1.0 * (logs[int(place) + 1 - padded] - below)) * padded / total
        )


@kernel
def measure_colouring(job: Job, cost: float) -> tuple[Array, float]:
    """Return `Floor.colouring`, and the degrees of freedom behind their product."""
    colouring, variance, longest = job.power[:0], 1e-30, 0
    for axis in range(len(job.layout.shape)):
        if axis != along_axis(job.layout):
            longest = max(longest, job.layout.shape[axis])
    for axis in range(len(job.layout.shape)):
        if axis == along_axis(job.layout) or _columns(job, axis) < _LEAST_COLUMNS:
            continue
        if _is_alike(job, axis, cost):
            if not len(colouring):
                colouring = np.ones((len(job.layout.shape), _PADDING * longest), np.float32)
            _measure(job, axis, colouring[axis])
            variance += images(job.layout) / (_FREEDOM_PER_COLUMN * _columns(job, axis))
    return colouring, 1.0 / variance


@kernel
def diffuse_power(job: Job, spectrum: Spectrum, colouring: Array) -> Array:
    """Return the spectrum's power, less what comes from a few places across the lines.

    A geometric mean over one more axis keeps a ridge of noise, but not a target that is spread.
    """
    layout, (lines, points), axis, size = job.layout, job.mesh.shape, 0, 0
    for d in range(len(layout.shape)):
        if d != along_axis(layout) and layout.shape[d] > size:
            axis, size = d, layout.shape[d]
    evenness = 1.0
    if len(colouring):
        for factor in colouring[axis]:
            evenness *= factor ** (1.0 / colouring.shape[1])
    if size < _LEAST_CELLS or evenness < _LEAST_EVEN:
        return spectrum.power
    stride, width = line_stride(layout, axis), min(points, _COLUMNS_AT_A_TIME)
    cells, logs = np.empty(size * width, np.complex64), np.zeros(points, np.int64)
    for row in range(lines // size):
        first = row // stride * stride * size + row % stride
        for start in range(0, points, width):
            own = logs[start : start + width]
            for i in range(size):
                copy_to(job.mesh[first + i * stride, start : start + width], cells[i * len(own) :])
            transform_middle(cells[: size * len(own)], size, len(own))
            for i in range(size):
                line = cells[i * len(own) :]
                for m in range(len(own)):
                    own[m] += np.float32(line[m].real ** 2 + line[m].imag ** 2).view(np.int32)
    power, share = np.empty((1, points), np.float32), lines / (size * layout.size * evenness)
    for m in range(points):
        power[0, m] = share * unlog(logs[m] / lines, 1.0)
    return power


@leaf
def colouring_at(colouring: Array, position: Array) -> float:
    """Return the factor on the floor at a position."""
    factor, size = 1.0, colouring.shape[1]
    for axis in range(len(colouring)):
        place = (wrap(position[axis]) + 1.0) * size
        below, above = colouring[axis, int(place) % size], colouring[axis, (int(place) + 1) % size]
        factor *= below + (place - math.floor(place)) * (above - below)
    return factor
