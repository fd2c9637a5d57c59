"""Tones in one signal."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ._input.checks import as_samples, as_workers, enough_samples
from ._input.signals import DOUBTS, TOO_FEW, amplitudes_of, make_request, trend_of
from .kernels import signal
from .kernels.compiler.pool import Pool
from .kernels.report import sketch
from .results import Tones

__all__ = ["find_tones"]

# From this length on the engine's loop runs as Python, where it can use threads and hear Ctrl-C.
LONG = 1 << 17


def find_tones(
    x: ArrayLike,
    fs: float = 1.0,
    *,
    count: int | None = None,
    false_alarm: float = 1e-3,
    threshold: float | None = None,
    separation: float | None = None,
    noise: str | float = "auto",
    band: tuple[float, float] | None = None,
    workers: int | None = None,
) -> Tones:
    """Find the steady tones in an evenly sampled signal.

    Args:
        x: (N,) real or complex samples, N >= 8. A single row or column will do. NaN or a masked
            entry is a missing sample.
        fs: the sample rate. Frequencies come back in its units.
        count: return this many, the strongest, significant or not. None lets the data decide.
        false_alarm: the chance that noise alone adds anything to the result.
        threshold: the least amplitude to report.
        separation: the least distance between reported frequencies; the stronger tone stays.
        noise: "auto" follows a coloured floor, "white" assumes a flat one, and a number is the
            known standard deviation per sample.
        band: ``(low, high)``, the frequencies to report from.
        workers: the most threads to use. None allows all that Numba has.

    Tones that are not reported are still fitted, so they do not bias the rest.

    >>> t = np.arange(1000) / 1000
    >>> tones = find_tones(2 + 3 * np.cos(2 * np.pi * 50.3 * t), fs=1000)
    >>> tones.frequencies.round(6), abs(tones.amplitudes).round(6), round(tones.offset, 6)
    (array([50.3]), array([3.]), 2.0)
    """
    samples = as_samples("x", x)
    values = samples.values
    if values.ndim != 1:
        if values.ndim == 0 or values.size not in (0, max(values.shape)):
            raise ValueError(
                f"x must be one signal, of shape (N,), not {values.shape}: "
                "find_tones_batch takes several, and find_tones_nd a whole array"
            )
        values = values.reshape(-1)
    request = make_request(
        samples, len(values), fs, band, count, false_alarm, threshold, separation, noise
    )
    threads = as_workers(workers)
    enough_samples("x", values)
    parts, summary = values.itemsize // 8, np.zeros(signal.SUMMARY + sketch.SIZE)
    if len(values) < LONG:
        table = signal.analyse_compiled(values.view(np.float64), parts, request, summary, None)
    else:
        table = signal.analyse(values.view(np.float64), parts, request, summary, Pool(threads))
    doubts, offset, deviation, terms = summary[: signal.CENTRE].tolist()
    if doubts := int(doubts) | TOO_FEW * (count is not None and table.shape[1] < count):
        for bit, (category, cause) in DOUBTS.items():
            if doubts & bit:
                warnings.warn(f"x {cause}.", category, stacklevel=2)
    # The frozen constructor would take a twentieth of a short signal's time.
    tones = object.__new__(Tones)
    fields = {
        "frequencies": table[signal.FREQUENCY],
        "amplitudes": amplitudes_of(table),
        "frequency_errors": table[signal.FREQUENCY_ERROR],
        "amplitude_errors": table[signal.AMPLITUDE_ERROR],
        "phase_errors": table[signal.PHASE_ERROR],
        "snr": table[signal.SNR],
        "noise": deviation,
        "offset": offset,
        "trend": trend_of(summary, parts) if terms > 1 else summary[:0],
        "fs": request.item(signal.RATE),
        "length": len(values),
        "is_real": parts == 1,
        "_sketch": summary[signal.SUMMARY :],
    }
    object.__setattr__(tones, "__dict__", fields)
    return tones
