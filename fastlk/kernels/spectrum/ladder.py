"""For modes: the residual's power under exponential windows, a ladder of dampings."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import dispatched, inline, kernel, leaf, shared
from ..compiler.simd import load, store
from ..numerics.mesh_fft import LANES, empty_mesh, make_plan, padded_transform, powers_at
from ..numerics.vectors import dot
from ..records import Array, Job
from .mesh import BLOCK, mesh_size

# Nepers over the record of the first two rungs, and the factor from each further one to the next.
# A mode between two rungs loses at most 9 % of its power.
_FIRST, _SECOND, _RATIO = 2.3, 6.0, 3.3
# A mode that loses this many nepers in one sample looks like any that loses more.
_FASTEST = 2.5
# A window ends after this many nepers.
_KEPT = 4.5


@kernel
def ladder(length: int) -> Array:
    """Return the dampings to look at, in nepers per sample: from growth up to decay."""
    rungs = 2 + max(int(math.log(_FASTEST * length / _SECOND) / math.log(_RATIO)), 0)
    rates = np.zeros(1 + 2 * rungs)
    for rung in range(rungs):
        rate = (_SECOND * _RATIO ** (rung - 1) if rung else _FIRST) / length
        rates[rungs + 1 + rung], rates[rungs - 1 - rung] = rate, -rate
    return rates


@inline
def kept_steps(length: int, rate: float) -> tuple[int, int]:
    """Return the first step of a line that a rung's window keeps, and how many it does."""
    kept = min(length, int(_KEPT / abs(rate)) + 2) if rate else length
    return length - kept if rate < 0.0 else 0, kept


@leaf
def fill_window(rate: float, window: Array) -> None:
    """Write an exponential window that is 1 at its higher end."""
    known, rises = 1, rate < 0.0
    window[len(window) - 1 if rises else 0] = 1.0
    while known < len(window):
        count, factor = min(known, len(window) - known), math.exp(-abs(rate) * known)
        source = window[len(window) - count :] if rises else window[:count]
        target = window[len(window) - known - count :] if rises else window[known:]
        for i in range(count):
            target[i] = factor * source[i]
        known += count


@leaf
def _stage(real: Array, imag: Array, window: Array, scale: float, out: Array) -> None:
    imaginary_scale = scale if len(imag) > 0 else 0.0
    imag = imag if len(imag) else real
    for i in range(len(window)):
        out[i] = complex(real[i] * window[i] * scale, imag[i] * window[i] * imaginary_scale)


@dispatched
@shared
def damped_power(sampling: Any, job: Job, scale: float, rate: float) -> Array:
    """Return the channels' mean power under one window, in the units of a spectrum's.

    A mode that dies early needs only the start of the record, and so a coarser mesh.
    """
    layout, length = job.layout, job.layout.bounds[1]
    start, kept = kept_steps(length, rate)
    plan = job.plan if kept == length else make_plan(mesh_size(kept))
    size, before = LANES * len(plan.places), kept // 2
    window, squares, mesh = np.empty(kept), 1e-30, empty_mesh(1, size)[0]
    staged, power = np.zeros(size // 2, np.complex64), np.zeros(size, np.float32)
    fill_window(rate, window)
    for j in range(layout.channel_count):
        present = layout.present[j * length + start : j * length + start + kept]
        squares += 0.0 if len(present) else dot(window, window)
        for i in range(len(present)):
            squares += present[i] * window[i] * window[i]
    shrink = 1.0 / (scale * math.sqrt(squares))
    for j in range(layout.channel_count):
        first = j * length + start
        real = job.residual[0, first : first + kept]
        imag = job.residual[len(job.residual) - 1, first : first if layout.real else first + kept]
        _stage(real[before:], imag[before:], window[before:], shrink, staged)
        _stage(real, imag, window[:before], shrink, staged[len(staged) - before :])
        padded_transform(plan, staged, mesh)
        for m in range(0, size, BLOCK):
            store(power, m, load(power, m) + powers_at(mesh, m))
    return power
