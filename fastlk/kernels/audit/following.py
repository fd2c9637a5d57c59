"""One shared tone as a single signal, whose steadiness the audit of signals can judge."""

import math

import numpy as np

from ..compiler.jit import shared
from ..laying_out import one_channel
from ..layout import cells_apart
from ..numerics.phasors import norm, phasor
from ..records import POSITION, Array, Job, State
from ..refine.ghosts import COHERENT, amplitude_rows, inner, mixed_residual
from ..subtract.sweep import sweep_pieces

# A tone is followed with those that are coherent with it and within so many cells.
_FOLLOWED = 8.0


@shared
def follow(job: Job, state: State, linear: Array, k: int) -> Array:
    """Return, as (S, parts), the mixture of the channels that shows k best, without other tones.

    Those that may be pieces of it stay. A gap in all channels is NaN.
    """
    layout, parameters = job.layout, state.fit.model.parameters
    shapes, pieces = amplitude_rows(linear, len(parameters)), np.zeros(parameters.shape)
    weights = shapes[k].copy()
    if layout.real:
        # Only real weights keep the samples real: those of the phase that most channels have.
        squares = 1e-300 + 0j
        for value in weights:
            squares += value * value
        turn = phasor(math.atan2(squares.imag, squares.real) / (-4.0 * math.pi))
        for c in range(len(weights)):
            weights[c] = (weights[c] * turn).real
    mixed, unit = (
        mixed_residual(job, weights),
        1.0 / math.sqrt(inner(weights, weights).real + 1e-300),
    )
    for other in range(len(parameters)):
        cells = cells_apart(layout.spread, parameters[k, POSITION:], parameters[other, POSITION:])
        own = inner(shapes[other], shapes[other]).real * inner(shapes[k], shapes[k]).real
        if cells < _FOLLOWED and norm(inner(shapes[k], shapes[other])) >= COHERENT * own:
            value = inner(weights, shapes[other]) * -unit
            pieces[other, 0], pieces[other, 1] = value.real, value.imag
            pieces[other, POSITION] = parameters[other, POSITION]
    channel, none = one_channel(layout, 0), shapes[:0]
    sweep_pieces(channel, channel.pieces, pieces, pieces[:0], mixed, mixed, none)
    signal, length = np.empty((mixed.shape[1], len(mixed))), mixed.shape[1]
    for i in range(length):
        is_gap = len(layout.present) > 0
        for c in range(layout.channels if is_gap else 0):
            is_gap &= layout.present[c * length + i] == 0.0
        for part in range(len(mixed)):
            signal[i, part] = math.nan if is_gap else mixed[part, i]
    return signal
