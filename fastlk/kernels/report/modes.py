"""What is reported of a mode beyond what is of a tone."""

import math

import numpy as np

from ..compiler.jit import kernel, leaf
from ..damping import DAMPING, envelope, height_of, rate_of
from ..records import Array, Fit, Frame, Layout, Request
from .placing import select

# Modes that cancel rank by this many times their sum.
_CANCELLING = 2.0


@kernel
def select_modes(
    layout: Layout, frame: Frame, request: Request, placed: Array, unit: float, verdicts: Array
) -> Array:
    """Do what `select` does, by energy. A threshold is on the height, a separation on frequency."""
    low = np.empty(len(placed), np.bool_)
    for k in range(len(placed)):
        low[k] = height_of(layout, placed, k) * unit < request.threshold
        placed[k, 0] = min(placed[k, 0], _CANCELLING * verdicts[k].cluster + 1e-300)
    return select(Frame(frame.axes[:1], *frame[1:]), request, placed, math.inf, low)


@leaf
def mode_levels(layout: Layout, frame: Frame, fit: Fit, k: int, held: float) -> tuple[float, float]:
    """Return mode k's height over its size, and the variance that positions add to its amplitude.

    That is relative, at the user's first sample, for unit noise. ``held`` is the variance of its
    size with the positions held.
    """
    length, covariance, size = layout.bounds[1], fit.covariance[k], fit.model.parameters[k, 0]
    shape = envelope(rate_of(fit.model.parameters, k), length)
    lever, inverse = (
        2.0 * math.pi * (shape.centre - length // 2 - frame.origin[0]),
        1.0 / (size + 1e-50),
    )
    variance = max(covariance[0, 0] - held, 0.0) * inverse * inverse
    variance += lever * (
        2.0 * covariance[0, DAMPING] * inverse + lever * covariance[DAMPING, DAMPING]
    )
    return shape.height, max(variance, 0.0)
