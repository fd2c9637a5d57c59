"""What an atom's shape changes in the errors and the ranking of projected amplitudes."""

import math
from typing import Any

from ..compiler.jit import dispatched, inline
from ..records import Fit, Frame, Layout


@dispatched
@inline
def envelope_levels(
    atom: Any, layout: Layout, frame: Frame, fit: Fit, k: int, held: float
) -> tuple[float, float]:
    """Return k's height over its size, and the variance that positions add to its amplitude.

    That is relative, at the user's first sample, for unit noise. ``held`` is the variance of its
    size with the positions held.
    """
    return 1.0, 0.0


@dispatched
@inline
def curvature_allowance(atom: Any, likelihood_ratio: float) -> float:
    """Return the factor by which a faint component's variance exceeds the linearised one."""
    return 1.0


@dispatched
@inline
def pinned_error(atom: Any, spread: float, looseness: float) -> float:
    """Return the error of a pinned frequency, from the relative error of the component's size."""
    # The fit changes with the square of a shift.
    return math.sqrt(looseness) / math.sqrt(12.0 * spread)


@dispatched
@inline
def ranking_size(atom: Any, size: float, cluster: float) -> float:
    """Return the size that a component ranks by, given that of its sum with its neighbours."""
    return size
