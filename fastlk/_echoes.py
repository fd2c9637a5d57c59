"""A radar's pulses in time: the chirp, its echoes, and their spectra."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ._input.checks import number, real_array, whole_number
from ._input.looks import LIGHT, as_angles, directions_of
from ._input.samples import as_samples, count_present
from .kernels.records import Array
from .scenes import Scene, add_noise

# Where the waveform has less than this share of its usual power, dividing by it blows up the noise.
_USABLE = 0.4


def _complete(name: str, value: ArrayLike) -> Array:
    values = as_samples(name, value).values
    if count_present(name, values) < values.size:
        raise ValueError(f"{name} must not hold NaN: mark a lost look with NaN in the spectra")
    return values


def _as_waveform(waveform: ArrayLike) -> Array:
    pulse = _complete("waveform", waveform)
    if pulse.size != max(pulse.shape, default=0):
        raise ValueError(f"waveform must be one pulse, of shape (M,), not {pulse.shape}")
    if not pulse.any():
        raise ValueError("waveform has no energy: give the samples of the transmitted pulse")
    return pulse.reshape(-1)


def _finite(name: str, value: float) -> float:
    if (array := real_array(name, value)).size != 1:
        raise ValueError(f"{name} must be one number, not shape {array.shape}")
    return float(array.item())


def chirp(bandwidth: float, duration: float, fs: float) -> Array:
    """Return a complex pulse that sweeps evenly from ``-bandwidth / 2`` to ``bandwidth / 2``.

    Args:
        bandwidth: in Hz, at most ``fs``.
        duration: in seconds.
        fs: the sample rate, in Hz.

    >>> chirp(100e6, 1e-6, 200e6).shape
    (200,)
    """
    sweep, seconds = number("bandwidth", bandwidth), number("duration", duration)
    rate = number("fs", fs)
    if sweep > rate or seconds * rate < 2:
        raise ValueError(
            f"fs is too low: {rate:g} must reach bandwidth, and give 2 samples or more"
        )
    times = np.arange(round(seconds * rate)) / rate - 0.5 * seconds
    return np.exp(1j * math.pi * sweep / seconds * times**2)


def simulate(
    scene: Scene,
    waveform: ArrayLike,
    fs: float,
    azimuth: ArrayLike,
    elevation: ArrayLike = 0.0,
    *,
    carrier: float = 0.0,
    delay: float = 0.0,
    length: int | None = None,
    snr: float | None = None,
    seed: int | np.random.Generator | None = None,
    speed: float = LIGHT,
) -> Array:
    """Return the complex baseband echoes of a scene, (looks, length).

    Each scatterer returns the waveform, delayed by ``delay - 2 * dot(u, p) / speed``. The record is
    one period of a pulse train, so what falls outside it wraps round.

    Args:
        scene: positions (K, 2) on the ground or (K, 3), in metres, and complex reflectivities.
        waveform: (M,) the transmitted pulse at baseband.
        fs, carrier, delay: as in `deconvolve`.
        azimuth, elevation, speed: as in `find_scatterers`.
        length: samples in each echo. The default is twice the waveform's.
        snr: the echoes' mean power over that of white noise, in dB. None adds no noise.
        seed: for the noise.

    >>> scene = Scene(np.array([[1.0, 2.0]]), np.array([1.0]))
    >>> simulate(scene, chirp(1e8, 1e-6, 2e8), 2e8, [0.0, 0.01], carrier=1e10).shape
    (2, 400)
    """
    if not isinstance(scene, Scene):
        raise TypeError(f"scene must be a fastlk.scenes.Scene, not {type(scene).__name__}")
    if (shape := np.shape(scene.positions))[1:] not in ((2,), (3,)):
        raise ValueError(f"scene must have positions (K, 2) or (K, 3), not {shape}")
    pulse, q = _as_waveform(waveform), shape[1]
    size = 2 * len(pulse) if length is None else whole_number("length", length, len(pulse))
    baseband = np.fft.fftfreq(size, 1.0 / number("fs", fs))
    wavenumbers = 4.0 * math.pi * (baseband + _finite("carrier", carrier)) / number("speed", speed)
    directions = directions_of(*as_angles(azimuth, elevation))[:, None, :q]
    spectra = scene.sample((-wavenumbers[:, None] * directions).reshape(-1, q)).reshape(-1, size)
    response = np.fft.fft(pulse, size) * np.exp(-2j * math.pi * baseband * _finite("delay", delay))
    echoes = np.fft.ifft(spectra * response)
    return echoes if snr is None else add_noise(echoes, snr, seed)


def deconvolve(
    echoes: ArrayLike, waveform: ArrayLike, fs: float, *, carrier: float = 0.0, delay: float = 0.0
) -> tuple[Array, Array]:
    """Divide the echoes' spectra by the waveform's, in the band where that is safe.

    Args:
        echoes: (looks, T) or (T,): complex at baseband, or real.
        waveform: (M,) the transmitted pulse at the same rate, M <= T.
        fs: the sample rate, in Hz.
        carrier: the frequency that was mixed down to zero, in Hz. It is added to the result.
        delay: seconds from the first sample to the start of an echo from the scene's origin.

    Returns:
        The frequencies, (N,), ascending and evenly spaced; and the spectra, (looks, N) or (N,).
        A null of the waveform inside its band is NaN, which `find_scatterers` takes as a gap.

    >>> pulse = chirp(1e8, 1e-6, 2e8)
    >>> frequencies, spectra = deconvolve(3 * pulse, pulse, 2e8, carrier=1e10)
    >>> round(float(np.ptp(frequencies)), -7), bool(np.allclose(spectra, 3))
    (100000000.0, True)
    """
    received, pulse, rate = _complete("echoes", echoes), _as_waveform(waveform), number("fs", fs)
    if received.ndim not in (1, 2) or not received.size:
        raise ValueError(f"echoes must have shape (looks, T) or (T,), not {received.shape}")
    if (size := received.shape[-1]) < len(pulse):
        swapped = received.ndim == 2 and len(received) >= len(pulse)
        raise ValueError(
            f"echoes have {size} samples, fewer than the waveform's {len(pulse)}: "
            + ("their axes look swapped, so pass echoes.T" if swapped else "record for longer")
        )
    is_real = received.dtype.kind != "c"
    bins = np.arange(size // 2 + 1) if is_real else np.arange(size) - size // 2
    response = np.fft.fft(pulse, size)[bins]
    power = np.abs(response / np.abs(response).max()) ** 2
    usable = power >= _USABLE * (power @ power) / power.sum()
    band = slice(usable.argmax(), len(usable) - usable[::-1].argmax())
    baseband = bins[band] * (rate / size)
    factors = np.exp(2j * math.pi * baseband * _finite("delay", delay))
    gaps = np.full_like(factors, np.nan)
    factors = np.divide(factors, response[band], out=gaps, where=usable[band])
    spectra = (np.fft.rfft if is_real else np.fft.fft)(received)[..., bins[band]] * factors
    return baseband + _finite("carrier", carrier), spectra
