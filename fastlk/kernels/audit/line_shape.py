"""Whether some modes add up to one line, whose frequency drifts or whose decay quickens.

Modes of their own beat, in size as much as in phase. The size of one line is smooth.
"""

import math

import numpy as np

from ..amplitudes.ghosts import amplitude_rows, inner
from ..atoms.envelopes import DAMPING, envelope, is_pure, rate_of
from ..compiler.jit import kernel
from ..layout import images
from ..numerics.phasors import norm, phasor, wrap
from ..numerics.vectors import add_scaled, dot
from ..records import POSITION, Array, Fit, Layout

# The sum is followed at so many times, for so many of the longest mode's deviations in time.
_TIMES, _DEVIATIONS = 256, 10.0
# A parabola leaves at most this share of one line's departure from an exponential in its log size.
_ROUGH = 0.1
# Above the first share, it must be within so many noise variances for each of the modes.
_SMOOTH, _NOISES_EACH = 0.002, 5.0
# A size has fallen at this share of its mean so far. It was steady if most of that stretch lay
# within this factor: an exponential spans 1.19 there, and a Gaussian 1.11.
_FALLEN, _STEADY = 0.85, 1.08


@kernel
def _log_of_sum(layout: Layout, fit: Fit, members: Array) -> tuple[Array, float]:
    """Return rows of time, size, log size and phase, and the frequency taken off that phase."""
    parameters, length = fit.model.parameters, layout.bounds[1]
    shapes = amplitude_rows(fit.linear, len(parameters))
    main = members[0]
    first = length - 1.0
    last = 0.0
    for k in members:
        own = envelope(rate_of(parameters, k), length)
        main = k if parameters[k, 0] > parameters[main, 0] else main
        reach = _DEVIATIONS * math.sqrt(own.variance)
        first, last = min(first, own.centre - reach), max(last, own.centre + reach)
    first = max(first, 0.0)
    last = min(last, length - 1.0)
    carrier = wrap(parameters[main, POSITION])
    rows, total = np.empty((4, _TIMES)), np.zeros(_TIMES, np.complex128)
    for i in range(_TIMES):
        rows[0, i] = first + (last - first) * i / (_TIMES - 1)
    for k in members:
        own, frequency = envelope(rate_of(parameters, k), length), wrap(parameters[k, POSITION])
        value = 0j
        is_mirrored = layout.real and frequency * carrier < 0.0
        for c in range(shapes.shape[1]):
            value += shapes[main, c].conjugate() * (
                shapes[k, c].conjugate() if is_mirrored else shapes[k, c]
            )
        value *= 1.0 / math.sqrt(inner(shapes[main], shapes[main]).real + 1e-300)
        gap = wrap((-frequency if is_mirrored else frequency) - carrier)
        for i in range(_TIMES):
            size = own.height * math.exp(-min(own.rate * (rows[0, i] - own.top), 100.0))
            total[i] += value * size * phasor(gap * (rows[0, i] - length // 2))
    for i in range(_TIMES):
        turn = total[i] * total[max(i - 1, 0)].conjugate()
        rows[1, i] = math.sqrt(norm(total[i])) + 1e-150
        rows[2, i] = math.log(rows[1, i])
        rows[3, i] = math.atan2(turn.imag, turn.real) + (rows[3, i - 1] if i else 0.0)
    return rows, carrier


@kernel
def is_one_line(layout: Layout, fit: Fit, members: Array, noise: float, out: Array) -> bool:
    """Say whether the ``members`` are one line. If so, write its mean position to ``out``."""
    for k in members:
        if is_pure(layout, fit.model.parameters, k):
            return False
    (rows, carrier), basis = _log_of_sum(layout, fit, members), np.empty((3, _TIMES))
    times, sizes, logs, phases = rows[0], rows[1], rows[2], rows[3]
    for i in range(_TIMES):
        logs[i], phases[i] = logs[i] * sizes[i], phases[i] * sizes[i]
    slope, bend = 0j, 0.0
    for term in range(3):
        for i in range(_TIMES):
            basis[term, i] = basis[term - 1, i] * (times[i] - times[0]) if term else sizes[i]
        for earlier in range(term):
            add_scaled(
                basis[term],
                -dot(basis[term], basis[earlier]) / dot(basis[earlier], basis[earlier]),
                basis[earlier],
            )
        energy = dot(basis[term], basis[term]) + 1e-300
        share = complex(dot(logs, basis[term]) / energy, dot(phases, basis[term]) / energy)
        add_scaled(logs, -share.real, basis[term])
        if term < 2:
            add_scaled(phases, -share.imag, basis[term])
        slope, bend = share if term == 1 else slope, share.real * math.sqrt(energy)
    # Decays at one frequency add up to a size that bends the other way.
    departure = dot(phases, phases) + min(bend, 0.0) ** 2
    most = _NOISES_EACH * len(members) * noise * images(layout) ** 2 / (times[1] - times[0])
    if (
        dot(logs, logs) > min(_ROUGH * departure, most + _SMOOTH * departure)
        or max(bend, 0.0) ** 2 > departure
    ):
        return False
    out[POSITION] = carrier + slope.imag / (2.0 * math.pi)
    out[DAMPING] = -slope.real / (2.0 * math.pi)
    return True


@kernel
def driven_samples(layout: Layout, fit: Fit, members: Array) -> int:
    """Return for how long the ``members`` add up to a steady size before they fall, or 0."""
    rows, total = _log_of_sum(layout, fit, members)[0], 0.0
    for i in range(_TIMES):
        if rows[1, i] * i < _FALLEN * total:
            level = rows[1, i // 8 : 2 * i // 3]
            low, high = math.inf, 0.0
            for size in level:
                low, high = min(low, size), max(high, size)
            return int(rows[0, i]) if len(level) > 1 and high < _STEADY * low else 0
        total += rows[1, i]
    return 0
