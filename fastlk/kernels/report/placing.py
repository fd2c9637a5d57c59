"""In which form to report a component: the alias, the mirror image, the phase."""

import math

import numpy as np

from ..compiler.jit import leaf, shared
from ..layout import amplitude
from ..numerics.phasors import phasor, wrap
from ..numerics.vectors import add_scaled, dot, joined
from ..records import POSITION, Array, Cell, Frame, Layout

# A frequency is clear of 0 and 1/2 beyond this many standard errors, and rounding error.
_CLEAR, _ROUNDING = 4.0, 1e-12


@leaf
def _nearest_alias(cell: Cell, position: Array, move: Array) -> None:
    """Write the sum of periods that takes ``position`` into the region, or near it, to ``move``."""
    for d in range(len(move)):
        move[d] = 0.0
    for r in range(len(cell.periods)):
        multiple = dot(cell.duals[r], position) - dot(cell.duals[r], cell.centre)
        add_scaled(move, -np.rint(multiple), cell.periods[r])
    best, least = 0, math.inf
    for s in range(len(cell.shifts)):
        distance = 0.0
        for d in range(len(move)):
            gap = position[d] + move[d] + cell.shifts[s, d] - cell.centre[d]
            distance = max(distance, abs(gap) / cell.widths[d])
        if distance < least - _ROUNDING:
            best, least = s, distance
    if best:
        add_scaled(move, 1.0, cell.shifts[best])


@shared
def place(layout: Layout, frame: Frame, parameters: Array) -> Array:
    """Return the components at the aliases to report, with their phases at the user's origin."""
    placed, move = joined(parameters, parameters[:0]), np.empty(len(frame.origin))
    for k in range(len(placed)):
        position = placed[k, POSITION:]
        _nearest_alias(frame.cell, position, move)
        add_scaled(position, 1.0, move)
        for d in range(frame.periodic):
            position[d] -= math.floor(position[d] + 0.5)
        # Whichever alias is chosen, the value at a sample must stay the same.
        phase = dot(position, frame.origin) - dot(move, layout.anchors[0]) + frame.turn
        value = amplitude(placed, k) * phasor(phase)
        placed[k, 0], placed[k, 1] = value.real, value.imag
    return placed


@leaf
def choose_image(row: Array, covariance: Array, variance: float) -> None:
    """Of a real tone and its mirror image, leave the one whose last clear frequency is positive."""
    sign, is_clear = 1.0, False
    for p in range(POSITION, len(row)):
        distance = 0.5 * abs(wrap(2.0 * row[p]))
        own = distance > _CLEAR * math.sqrt(variance * covariance[p, p]) + _ROUNDING
        if own or (distance > 0.0 and not is_clear):
            sign, is_clear = math.copysign(1.0, row[p]), own
    row[1] *= sign
    for p in range(POSITION, len(row)):
        row[p] = sign * row[p] - math.ceil(sign * row[p] - 0.5)
