"""Tones in one signal, or in many."""

import math
import warnings
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import (
    Samples,
    as_samples,
    as_search,
    as_workers,
    count_present,
    number,
    numeric_array,
    whole_number,
)
from ._doubts import AliasingWarning, CrowdingWarning, MissingResultWarning, UnsteadyWarning
from .kernels import signal
from .kernels.batch import analyse_row, analyse_rows
from .kernels.engine import UNFINISHED, UNSTEADY
from .kernels.pool import Pool
from .kernels.records import Array
from .results import Tones, TonesBatch, assemble

__all__ = ["find_tones", "find_tones_batch"]

# From this length on the engine's loop runs as Python, where it can use threads and hear Ctrl-C.
_LONG = 1 << 17
# Samples that a batch hands to each thread at a time, and fewer of which are not worth threads.
_SAMPLES_AT_A_TIME, _WORTH_THREADS = 1 << 20, 1 << 14
_USUAL_MOST_TONES = 64
_TOO_FEW = 16

_DOUBTS = {
    UNSTEADY: (
        UnsteadyWarning,
        "is not a sum of steady tones: it drifts, chirps or decays. Some tones may only describe "
        "that change, and the errors do not hold. Analyse shorter stretches",
    ),
    UNFINISHED: (
        CrowdingWarning,
        "has more tones than its samples can hold apart, or is not a sum of steady tones: "
        "the search stopped before only noise was left",
    ),
    signal.ALIASED: (
        AliasingWarning,
        "has gaps so regular that a tone and its aliases look alike: each frequency may be "
        "off by a multiple of the gaps' rate",
    ),
    signal.DEAD: (
        MissingResultWarning,
        f"is dead, with infinity or fewer than {signal.LEAST_SAMPLES} samples, and has no result",
    ),
    _TOO_FEW: (MissingResultWarning, "has fewer tones than count asks for, even weak ones"),
}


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
                "find_tones_batch takes several"
            )
        values = values.reshape(-1)
    request = _request(
        samples, len(values), fs, band, count, false_alarm, threshold, separation, noise
    )
    threads = as_workers(workers)
    if (present := count_present("x", values)) < signal.LEAST_SAMPLES:
        raise ValueError(
            f"x has too few samples: {present} of its {len(values)} are present, "
            f"and at least {signal.LEAST_SAMPLES} are needed"
        )

    parts, summary = values.itemsize // 8, np.zeros(signal.SUMMARY)
    if len(values) < _LONG:
        table = signal.analyse_compiled(values.view(np.float64), parts, request, summary, None)
    else:
        table = signal.analyse(values.view(np.float64), parts, request, summary, Pool(threads))
    doubts, offset, deviation, terms = summary[: signal.CENTRE].tolist()
    if doubts := int(doubts) | _TOO_FEW * (count is not None and table.shape[1] < count):
        for bit, (category, cause) in _DOUBTS.items():
            if doubts & bit:
                warnings.warn(f"x {cause}.", category, stacklevel=2)
    return assemble(
        Tones,
        table[signal.FREQUENCY],
        _amplitudes(table),
        table[signal.FREQUENCY_ERROR],
        table[signal.AMPLITUDE_ERROR],
        table[signal.PHASE_ERROR],
        table[signal.SNR],
        deviation,
        offset,
        _trend(summary, parts) if terms > 1 else np.empty(0),
        float(request[signal.RATE]),
        len(values),
        parts == 1,
    )


def find_tones_batch(
    x: ArrayLike,
    fs: float = 1.0,
    axis: int = -1,
    *,
    count: int | None = None,
    false_alarm: float = 1e-3,
    threshold: float | None = None,
    separation: float | None = None,
    noise: str | float = "auto",
    band: tuple[float, float] | None = None,
    workers: int | None = None,
) -> TonesBatch:
    """Find the tones of many signals in parallel. Each gets the result of `find_tones`.

    Args:
        x: two or more dimensions, with time along ``axis``.
        fs: the sample rate of all signals.
        axis: the time axis.

    The options are those of `find_tones`, and ``false_alarm`` holds for each signal. A signal with
    infinity or too few samples is marked in ``dead`` and warned of; the others are not affected.

    >>> x = np.exp(2j * np.pi * np.outer([0.1, 0.25], np.arange(64)))
    >>> find_tones_batch(x).frequencies.round(6)
    array([[0.1 ],
           [0.25]])
    """
    array = x if isinstance(x, np.ma.MaskedArray) else numeric_array("x", x)
    if array.ndim < 2:
        raise ValueError(
            f"x must hold several signals, in two or more dimensions, not shape {array.shape}: "
            "find_tones takes one"
        )
    if whole_number("axis", axis, -array.ndim) >= array.ndim:
        raise ValueError(f"axis must be below the {array.ndim} dimensions of x, not {axis}")
    samples = as_samples("x", np.moveaxis(array, axis, -1))
    *shape, length = samples.values.shape
    if length < signal.LEAST_SAMPLES or not samples.values.size:
        raise ValueError(
            f"x has too few samples: shape {array.shape} gives {math.prod(shape)} signals of "
            f"{length} along axis {axis}, and each needs at least {signal.LEAST_SAMPLES}"
        )
    request = _request(samples, length, fs, band, count, false_alarm, threshold, separation, noise)
    threads = as_workers(workers)

    parts = samples.values.itemsize // 8
    signals = samples.values.reshape(-1, length).view(np.float64)
    pool = Pool(threads if samples.values.size > _WORTH_THREADS else 1)
    summaries, tables, counts = _analyse_all(signals, parts, request, pool, _USUAL_MOST_TONES)
    if len(overflowed := np.flatnonzero(counts > tables.shape[2])):
        full = _analyse_all(signals[overflowed], parts, request, pool, int(counts.max()))[1]
        tables = np.pad(
            tables, [(0, 0), (0, 0), (0, full.shape[2] - tables.shape[2])], constant_values=np.nan
        )
        tables[overflowed] = full

    doubts = summaries[:, signal.DOUBTS].astype(np.int64)
    dead = doubts == signal.DEAD
    doubts |= _TOO_FEW * ((counts < (count or 0)) & ~dead)
    summaries[dead, signal.OFFSET] = summaries[dead, signal.DEVIATION] = np.nan
    for bit, (category, cause) in _DOUBTS.items():
        if len(rows := np.flatnonzero(doubts & bit)):
            listed = ", ".join(map(str, rows[:8])) + (
                f" and {len(rows) - 8} more" * (len(rows) > 8)
            )
            which = "Signal" if len(rows) == 1 else "Each of the signals"
            warnings.warn(f"{which} {listed} {cause}.", category, stacklevel=2)
    table = np.moveaxis(tables[..., : counts.max()], 1, 0).reshape(
        signal.ROWS, *shape, counts.max()
    )
    table = np.ascontiguousarray(table)
    return TonesBatch(
        counts.reshape(shape),
        table[signal.FREQUENCY],
        _amplitudes(table),
        table[signal.FREQUENCY_ERROR],
        table[signal.AMPLITUDE_ERROR],
        table[signal.PHASE_ERROR],
        table[signal.SNR],
        summaries[:, signal.DEVIATION].reshape(shape).copy(),
        summaries[:, signal.OFFSET].reshape(shape).copy(),
        dead.reshape(shape),
        (doubts != 0).reshape(shape),
        float(request[signal.RATE]),
        length,
        parts == 1,
        {
            int(i): _trend(summaries[i], parts)
            for i in np.flatnonzero(summaries[:, signal.TERMS] > 1)
        },
    )


def _analyse_all(
    signals: Array, parts: int, request: Array, pool: Pool, most_tones: int
) -> tuple[Array, Array, Array]:
    """Return the summaries, tables and counts of the rows of ``signals``."""
    length = signals.shape[1] // parts
    summaries, counts = np.zeros((len(signals), signal.SUMMARY)), np.zeros(len(signals), np.int64)
    tables = np.full((len(signals), signal.ROWS, min(most_tones, length // 2)), np.nan)
    stride = pool.workers * max(1, _SAMPLES_AT_A_TIME // length)
    for first in range(0, len(signals), stride):
        rows = slice(first, first + stride)
        outputs = summaries[rows], tables[rows], counts[rows]
        pool.run(
            analyse_row, analyse_rows, len(counts[rows]), signals[rows], parts, request, *outputs
        )
    return summaries, tables, counts


def _request(samples: Samples, length: int, *options: Any) -> Array:
    """Return the kernel's request, in the order that `kernels.signal` names."""
    kind = samples.values.itemsize == 8, samples.precision, samples.quantum
    try:
        return _checked_request(kind, length, *options)
    except TypeError:
        # Either an option is of a wrong type, which this raises again, or it cannot be hashed.
        return _checked_request.__wrapped__(kind, length, *options)


@lru_cache(maxsize=64, typed=True)
def _checked_request(
    kind: tuple[bool, float, float], length: int, fs: Any, band: Any, *options: Any
) -> Array:
    (real, precision, quantum), search = kind, as_search(*options)
    rate, low, high = number("fs", fs), -math.inf, math.inf
    if band is not None:
        edges = numeric_array("band", band)
        if edges.shape != (2,) or edges.dtype.kind == "c" or not edges[0] < edges[1]:
            raise ValueError(
                f"band must be two real numbers (low, high) with low < high, not {band}"
            )
        low, high = edges.tolist()
        lowest = 0.0 if real else -0.5 * rate
        if high <= lowest or low > 0.5 * rate:
            raise ValueError(
                f"band {band} lies outside the frequencies of x, {lowest:g} to {0.5 * rate:g}: "
                "is fs right?"
            )
    if search.wanted > (most := length // 5 if real else 2 * length // 5) >= 1:
        raise ValueError(
            f"count is {search.wanted}, but {length} samples can hold at most {most} tones"
        )
    # A user who states the noise has said how far down to look.
    return np.array([rate, *search, low, high, precision, quantum * (search.noise <= 0.0)])


def _amplitudes(table: Array) -> Array:
    amplitudes = table[signal.REAL].astype(np.complex128)
    amplitudes.imag = table[signal.IMAG]
    return amplitudes


def _trend(summary: Array, parts: int) -> Array:
    """Return the trend's coefficients in powers of the sample number."""
    centre, half = summary[signal.CENTRE], summary[signal.HALF]
    centred = summary[signal.TREND :].view(np.complex128)[: int(summary[signal.TERMS])]
    polynomial = np.polynomial.Polynomial(
        centred.real if parts == 1 else centred, domain=[centre - half, centre + half]
    )
    return polynomial.convert().coef
