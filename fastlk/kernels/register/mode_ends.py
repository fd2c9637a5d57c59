"""Real modes at the ends of the band, where one oscillating mode turns into two pure decays."""

import math

import numpy as np

from ..atoms.envelopes import DAMPING, is_pure, likeness, mode_sharpness
from ..compiler.jit import kernel, leaf, shared
from ..numerics.phasors import wrap
from ..numerics.vectors import copy_to, joined
from ..records import POSITION, Array, Job, Layout, Model, State
from .channel_ends import ERRORS_OFF

# In cells: how near an end an oscillating mode is its own mirror image, and how far either form
# starts from the point where the two meet.
_NEAR, _START = 0.5, 0.1
# An oscillating mode only creeps up on an end, so this near it counts as there.
_ON_THE_END = 1e-3
# A peak with this squared overlap may be what the wrong form has left.
_LEFT = 0.05
# Two decays with this squared overlap may be imitating an oscillating mode, unless one has faded to
# this share.
_ALIKE, _FADED = 0.9, 0.01


@leaf
def _cell(layout: Layout, parameters: Array, k: int) -> float:
    return float(
        1.0
        / (layout.bounds[1] * math.sqrt(mode_sharpness(layout.bounds[1], parameters[k, DAMPING])))
    )


@leaf
def _cells_from_end(layout: Layout, parameters: Array, k: int) -> float:
    """Return how far a real oscillating mode is from an end; infinity for any other mode."""
    if not layout.real or is_pure(layout, parameters, k):
        return math.inf
    return 0.5 * abs(wrap(2.0 * parameters[k, POSITION])) / _cell(layout, parameters, k)


@kernel
def _as_decays(layout: Layout, parameters: Array, k: int) -> Array:
    both = joined(parameters, parameters[k : k + 1])
    for row, sign in ((k, -1.0), (len(parameters), 1.0)):
        both[row, POSITION] = 0.5 if abs(wrap(parameters[k, POSITION])) > 0.25 else 0.0
        both[row, DAMPING] += sign * _START * _cell(layout, parameters, k)
    return both


@shared
def pin_decays(job: Job, state: State) -> tuple[Model, bool]:
    """Make two pure decays of a mode whose frequency the samples cannot tell from an end."""
    layout, fit, parameters = job.layout, state.fit, state.fit.model.parameters
    for k in range(len(parameters)):
        cells, noise = _cells_from_end(layout, parameters, k), fit.statistics[k].noise
        noise = min(noise, state.floor.typical) if state.floor.coloured else noise
        error = math.sqrt(fit.covariance[k, POSITION, POSITION] * noise / layout.weight)
        if cells < min(_NEAR, max(ERRORS_OFF * error / _cell(layout, parameters, k), _ON_THE_END)):
            return Model(_as_decays(layout, parameters, k), fit.model.terms), True
    return fit.model, False


@kernel
def with_decays(layout: Layout, parameters: Array, peak: Array) -> Array:
    """Return the modes with two pure decays for the oscillating one that left this ``peak``."""
    both = joined(parameters, peak)
    for k in range(len(parameters)):
        if (
            _cells_from_end(layout, both, k) < _START
            and likeness(layout, both, k, len(parameters)) > _LEFT
        ):
            return _as_decays(layout, parameters, k)
    return parameters


@kernel
def with_oscillating_mode(layout: Layout, parameters: Array) -> Array:
    """Return the modes with one slowly oscillating in place of two pure decays that are alike."""
    closest, pair = _ALIKE, (0, 0)
    for k in range(len(parameters)):
        if is_pure(layout, parameters, k):
            for other in range(k):
                sizes = parameters[k, 0], parameters[other, 0]
                if is_pure(layout, parameters, other) and min(sizes) > _FADED * max(sizes):
                    own = likeness(layout, parameters, k, other)
                    closest, pair = max(closest, own), (k, other) if own > closest else pair
    if closest == _ALIKE:
        return parameters
    (k, other), fewer = pair, joined(parameters, parameters[:0])
    fewer[other, DAMPING] = 0.5 * (parameters[k, DAMPING] + parameters[other, DAMPING])
    cell = _cell(layout, fewer, other)
    fewer[other, POSITION] = abs(abs(wrap(fewer[other, POSITION])) - _START * cell)
    copy_to(parameters[len(fewer) - 1], fewer[k])
    return fewer[: len(fewer) - 1]


@kernel
def slow_decay(layout: Layout) -> Array:
    """Return the mode that a trend most likely stands for: a pure decay of a neper a record."""
    decay = np.zeros((1, DAMPING + 1))
    decay[0, DAMPING] = 0.5 / (math.pi * layout.bounds[1])
    return decay
