"""Sums between samples at uneven times and frequencies. For a few, each product has a phasor."""

from ..compiler.jit import kernel, leaf, shared
from ..layout import amplitude
from ..numerics.phasors import phasor
from ..numerics.vectors import copy_to
from ..records import POSITION, Array
from .uneven_gridded import correlate_uneven, gridding_pays, subtract_uneven

# Samples whose times, scales and values stay in the first-level cache while the components pass.
_STRETCH = 1024


@leaf
def _subtract(
    places: Array, scales: Array, frequency: float, size: complex, real: Array, imag: Array
) -> None:
    if not len(imag):
        for i in range(len(real)):
            real[i] -= (size * phasor(frequency * places[i])).real * scales[i]
    for i in range(len(imag)):
        value = size * phasor(frequency * places[i])
        real[i], imag[i] = real[i] - value.real * scales[i], imag[i] - value.imag * scales[i]


@leaf
def _sums(
    places: Array, scales: Array, frequency: float, values: Array
) -> tuple[complex, complex, complex]:
    """Return the sums of t^p scale value exp(2 pi i frequency t), for p = 0, 1, 2."""
    real = imag = timed_real = timed_imag = squared_real = squared_imag = 0.0
    for i in range(len(values)):
        time, weight = places[i], scales[i] * values[i]
        turn = phasor(frequency * time)
        x, y = turn.real * weight, turn.imag * weight
        real, imag = real + x, imag + y
        timed_real, timed_imag = timed_real + x * time, timed_imag + y * time
        squared_real, squared_imag = squared_real + x * time * time, squared_imag + y * time * time
    return complex(real, imag), complex(timed_real, timed_imag), complex(squared_real, squared_imag)


@kernel
def _sweep_gridded(
    times: Array, first: int, last: int, parameters: Array, source: Array, target: Array, out: Array
) -> None:
    for part in range(len(target)):
        copy_to(source[part, first:last], target[part, first:last])
    values, places, scales = target if len(target) else source, times[0], times[1]
    real, imag = values[0, first:last], values[-1, first : last if len(values) == 2 else first]
    if len(target):
        subtract_uneven(places[first:last], scales[first:last], parameters, real, imag)
        return
    sums = correlate_uneven(places[first:last], scales[first:last], parameters, real, imag, 2)
    for power in range(2):
        for k in range(len(parameters)):
            out[power, k] += sums[power, k]


@shared
def sweep_uneven(
    times: Array, pieces: Array, parameters: Array, source: Array, target: Array, out: Array
) -> None:
    """Do what `sweep_pieces` does, for one channel."""
    start, end = pieces[0, 1], pieces[len(pieces) - 1, 2]
    if gridding_pays(times[0, start:end], parameters, 1 if len(target) else 2):
        _sweep_gridded(times, start, end, parameters, source, target, out)
        return
    for first in range(start, end, _STRETCH):
        last = min(first + _STRETCH, end)
        places, scales = times[0, first:last], times[1, first:last]
        for part in range(len(target)):
            copy_to(source[part, first:last], target[part, first:last])
        for k in range(len(parameters)):
            frequency = parameters[k, POSITION]
            if len(target):
                imag = target[len(target) - 1, first : last if len(target) == 2 else first]
                real = target[0, first:last]
                _subtract(places, scales, frequency, amplitude(parameters, k), real, imag)
            if not len(target):
                for part in range(len(source)):
                    plain, timed, _ = _sums(places, scales, -frequency, source[part, first:last])
                    out[0, k] += plain * complex(1 - part, part)
                    out[1, k] += timed * complex(1 - part, part)


@shared
def add_uneven_moments(times: Array, shifts: Array, moments: Array) -> None:
    """Add the `moments_at` of these ``times`` to ``moments``."""
    if gridding_pays(times[0], shifts, 3):
        sums = correlate_uneven(times[0], times[1], shifts, times[1], times[1, :0], 3)
        for s in range(len(shifts)):
            for power in range(3):
                moments[s, power // 2, min(power, 1)] += sums[power, s].conjugate()
        return
    for first in range(0, times.shape[1], _STRETCH):
        places, scales = times[0, first : first + _STRETCH], times[1, first : first + _STRETCH]
        for s in range(len(shifts)):
            plain, timed, squared = _sums(places, scales, shifts[s, POSITION], scales)
            moments[s, 0, 0] += plain
            moments[s, 0, 1] += timed
            moments[s, 1, 1] += squared
