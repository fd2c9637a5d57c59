"""Standard errors, from the joint fit's covariance and the noise that each component faces."""

import math

from ..compiler.jit import leaf
from ..layout import is_pinned, size_of
from ..numerics.vectors import add_scaled, copy_to, dot
from ..records import POSITION, Array, Fit, Frame, Layout, Solution


@leaf
def _deviation(covariance: Array, lever: Array, variance: float) -> float:
    """Return the standard error of the inner product of ``lever`` with a row of parameters."""
    total = 0.0
    for p in range(len(lever)):
        total += lever[p] * dot(covariance[p], lever)
    return math.sqrt(variance * max(total, 0.0))


@leaf
def write_errors(
    layout: Layout, frame: Frame, fit: Fit, k: int, lever: Array, out: Solution, i: int
) -> None:
    """Write component k's errors and SNR to row i of ``out``. ``lever`` is scratch, (2 + q,)."""
    parameters, covariance, noise = fit.model.parameters, fit.covariance[k], fit.verdicts[k].noise
    variance, size = noise / len(fit.linear), max(size_of(parameters, k), 1e-150)
    # A real tone shares its power with its mirror image, unless it is that image.
    pinned, q = is_pinned(layout, parameters, k), len(frame.origin)
    share = 0.5 if layout.real and not pinned else 1.0
    out.snr[i] = 10.0 * (math.log10(share * size * size) - math.log10(noise))
    cosine, sine = parameters[k, 0] / size, parameters[k, 1] / size
    for p in range(len(lever)):
        lever[p] = 0.0
    lever[0], lever[1] = cosine, sine
    out.amplitude_errors[i] = _deviation(covariance, lever, variance)
    lever[0], lever[1] = -sine / size, cosine / size
    add_scaled(lever[POSITION:], 2.0 * math.pi, frame.origin)
    out.phase_errors[i] = 0.0 if pinned else _deviation(covariance, lever, variance)
    lever[0], lever[1] = 0.0, 0.0
    for axis in range(len(frame.axes)):
        copy_to(frame.axes[axis], lever[POSITION:])
        error = 0.0 if pinned else _deviation(covariance, lever, variance)
        # A pinned tone's phase is 0 or pi, and its fit changes with the square of a shift.
        for d in range(q if pinned else 0):
            cells = math.sqrt(out.amplitude_errors[i] / size)
            error += abs(frame.axes[axis, d]) * cells / math.sqrt(12.0 * layout.spread[d, d])
        out.position_errors[i, axis] = math.hypot(error, math.sqrt(frame.blind[axis]))


@leaf
def write_constant_errors(
    layout: Layout, frame: Frame, size: float, noise: float, out: Solution, i: int
) -> None:
    """Do the same for the constant of a complex trend, which is somewhere in the first bin."""
    out.amplitude_errors[i] = math.sqrt(0.5 * noise / layout.size)
    out.phase_errors[i] = out.amplitude_errors[i] / size
    out.position_errors[i, 0] = frame.axes[0, 0] / layout.bounds[1]
    out.snr[i] = 10.0 * (math.log10(layout.size * size * size) - math.log10(noise))
