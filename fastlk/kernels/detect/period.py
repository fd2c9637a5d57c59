"""A wave of few cycles has harmonics so close that each takes the others for its floor.

The floor under them is that of what does not repeat.
"""

import math

import numpy as np

from ..compiler.jit import kernel, leaf
from ..layout import amplitude
from ..numerics.fft import transform
from ..numerics.mesh_fft import empty_mesh, padded_transform
from ..numerics.phasors import norm
from ..numerics.vectors import dot
from ..records import NOISE_AUTO, POSITION, Array, Job, Spectrum, State
from ..spectrum.mesh import weigh_line
from .outliers import kurtosis

# A longer lag leaves too little to compare. With more repeats than this, a multiple serves.
_LONGEST_LAG, _MOST_REPEATS = 0.55, 12
# Mesh points round the highest in which to look for a comb: a weak one is short.
_WINDOWS = 2048, 512, 128
# Standard deviations that the comb's peak in the cepstrum needs, and the least correlation.
_CLEAR, _ALIKE = 4.5, 0.4
# Fewer will do with this correlation, if it is this much lower at a lag of this share.
_FAINT, _VERY_ALIKE, _PEAKED, _NEARBY = 2.5, 0.85, 0.2, 0.8
# The logarithm stops at this share of the floor, since fitting an offset leaves a true zero.
_DEEPEST = 0.02
# Above this kurtosis the residual is a few spikes, and any two of those repeat.
_SPIKES, _SPIKES_ALIKE, _SPIKE_REPEATS = 20.0, 0.7, 4
# A mean power this far above the geometric mean's share may be a comb, even if it is flat.
_SPIKY = 1.5
# An edge may be half a sample from where it seems, and that folds harmonics into the floor.
# A wave that would fold more than this share of its power has no edges: it is rough throughout.
_EDGE_VARIANCE, _MOST_FOLDED = 0.5**2, 0.01


@leaf
def _correlation(residual: Array, lag: int) -> complex:
    """Return the residual's normalised inner product with itself ``lag`` samples earlier."""
    real, imag = residual[0], residual[len(residual) - 1]
    along, across, early, late = 0.0, 0.0, 0.0, 0.0
    for i in range(len(real) - lag):
        a, b, c, d = real[i], imag[i], real[np.uint64(i + lag)], imag[np.uint64(i + lag)]
        along, across = along + a * c + b * d, across + a * d - b * c
        early, late = early + a * a + b * b, late + c * c + d * d
    return complex(along, across) * (1.0 / math.sqrt(early * late + 1e-300))


@kernel
def _cepstrum(job: Job, state: State, centre: int, width: int) -> Array:
    """Return the power of the transform of the spectrum's logarithm round ``centre``."""
    layout, power, parameters = job.layout, state.spectrum.power[0], state.fit.model.parameters
    some, logs, squares = (
        np.empty(width, np.float32),
        np.empty(width, np.complex128),
        np.empty(width),
    )
    size, first = len(power), centre - width // 2
    lowest = _DEEPEST * state.floor.typical / state.spectrum.scale**2
    start = first % size
    for m in range(width):
        some[m] = max(power[start + m - size * (start + m >= size)], lowest)
    # The harmonics that have been fitted would leave a comb of holes, which cancels that of peaks.
    for k in range(len(parameters)):
        peak = (
            norm(amplitude(parameters, k))
            * layout.size
            / (state.spectrum.scale * (1 + layout.real)) ** 2
        )
        for sign in range(1 - 2 * layout.real, 2, 2):
            below = math.floor(sign * parameters[k, POSITION] * size) - first
            for m in (below % size, (below + 1) % size):
                if m < width:
                    some[m] = peak
    bits = some.view(np.int32)
    for m in range(width):
        logs[m] = bits[m] * (math.log(2.0) / 2**23 / width)
    transform(logs, True)
    for n in range(width):
        squares[n] = norm(logs[n])
    return squares


@kernel
def find_period(job: Job, state: State) -> int:
    """Return a lag at which the residual of one line repeats, or 0."""
    floor, power, length = state.floor, state.spectrum.power[0], job.layout.bounds[1]
    is_uneven = floor.coloured or floor.level > _SPIKY * floor.typical
    if job.options.noise != NOISE_AUTO or floor.exhausted or not is_uneven or len(job.layout.times):
        return 0
    top, period, best, longest = 0, 0, _ALIKE, _LONGEST_LAG * length
    for b in range(floor.tops.shape[1]):
        top = b if floor.tops[0, b] > floor.tops[0, top] else top
    top *= len(power) // floor.tops.shape[1] // (1 + job.layout.real)
    for window in _WINDOWS:
        width = min(window, len(power))
        peaks, lag_step = _cepstrum(job, state, top, width), len(power) / width
        # The logarithm of a noise power has the variance pi^2 / 6.
        variance = math.pi**2 / 6.0 * (1 + job.layout.real) * lag_step / length
        for n in range(int(length / _MOST_REPEATS / lag_step) + 1, int(longest / lag_step) + 1):
            if peaks[n] < max(_FAINT**2 * variance, peaks[n - 1], peaks[n + 1]):
                continue
            before, own, after = np.sqrt(peaks[n - 1]), np.sqrt(peaks[n]), np.sqrt(peaks[n + 1])
            lag = int(0.5 + lag_step * (n + 0.5 * (after - before) / (2.0 * own - before - after)))
            alike = math.sqrt(norm(_correlation(job.residual, lag)))
            if peaks[n] < _CLEAR**2 * variance and (
                alike < _VERY_ALIKE
                or norm(_correlation(job.residual, int(_NEARBY * lag))) > (alike - _PEAKED) ** 2
            ):
                continue
            is_train = alike > _SPIKES_ALIKE and lag * _SPIKE_REPEATS <= length
            if alike > best and (is_train or kurtosis(job, state.fit.cost) < _SPIKES):
                period, best = lag, alike
        if period:
            break
    return period


@kernel
def aperiodic_power(job: Job, spectrum: Spectrum, period: int) -> Array:
    """Return, like the spectrum's power, that of the residual's change from period to period."""
    residual, present, (parts, length) = job.residual, job.layout.present, job.residual.shape
    change, turn = np.zeros((parts, length)), _correlation(residual, period)
    turn *= 1.0 / math.sqrt(norm(turn) + 1e-300)
    count, edges = 1e-9, 0.0
    for i in range(period, length):
        own = complex(residual[0, i], residual[parts - 1, i] * (parts - 1))
        earlier = complex(residual[0, i - period], residual[parts - 1, i - period] * (parts - 1))
        if not len(present) or present[i] * present[i - period] > 0.0:
            step = own - turn * earlier
            change[parts - 1, i], count = step.imag, count + 1.0
            change[0, i] = step.real
        if not len(present) or present[i] * present[i - 1] > 0.0:
            edges += norm(
                own - complex(residual[0, i - 1], residual[parts - 1, i - 1] * (parts - 1))
            )
    line, power = empty_mesh(1, job.mesh.shape[1])[0], np.empty(spectrum.power.shape, np.float32)
    staged = power[0].view(np.complex64)
    weigh_line(change, 0, length, present[:0], False, 1.0 / spectrum.scale, staged)
    padded_transform(job.plan, staged, line)
    energy = dot(job.samples.reshape(-1), job.samples.reshape(-1)) / job.layout.size
    folded = min(_EDGE_VARIANCE * edges / count, _MOST_FOLDED * energy) / spectrum.scale**2
    for m in range(len(line)):
        power[0, m] = norm(line[m]) * (0.5 / count) + folded
    return power
