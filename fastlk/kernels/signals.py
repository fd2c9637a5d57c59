"""The engine on signals, whose geometry is quicker to make than to pass in: one, or a batch."""

import numpy as np

from .compiler.jit import conductor, leaf, shared
from .compiler.pool import Pool
from .engine import solve
from .loading import load_signal
from .records import Array, Geometry, Request, Solution
from .refine.baseline import MOST_TERMS

# What a batch keeps of each signal, and of each of its tones.
SUMMARY = np.dtype(
    [
        ("count", "i8"),
        ("doubts", "i8"),
        ("cause", "i8"),
        ("first", "i8"),
        ("last", "i8"),
        ("noise", "f8"),
        ("offset", "f8"),
        ("terms", "i8"),
        ("trend", "c16", MOST_TERMS),
    ]
)
TONE = np.dtype(
    [
        ("frequencies", "f8"),
        ("amplitudes", "c16"),
        ("frequency_errors", "f8"),
        ("amplitude_errors", "f8"),
        ("phase_errors", "f8"),
        ("snr", "f8"),
    ]
)


@leaf
def _count_from_start(samples: Array, geometry: Geometry) -> None:
    """Allow for the gaps that were cut off before the first sample."""
    for i in range(len(samples)):
        samples[i] -= int(geometry.frame.origin[0]) + geometry.layout.bounds[1] // 2


@conductor
def solve_signal(
    values: Array, parts: int, rate: float, request: Request, pool: Pool | None
) -> Solution:
    """Return the tones in flat float64 ``values``, ``parts`` to a sample."""
    geometry, loaded = load_signal(values, parts, rate)
    solution = solve(None, geometry, loaded, request, pool)
    if len(solution.outliers):
        _count_from_start(solution.outliers, geometry)
    return solution


solve_signal_compiled = shared(solve_signal)


@leaf
def keep_row(solution: Solution, row: int, summaries: Array, tones: Array, aside: Array) -> None:
    """Write one row of a batch. Its count is whole even if it has too little room for the tones."""
    summary = summaries[row]
    summary.count, summary.doubts = len(solution.snr), solution.doubts
    summary.noise, summary.offset = solution.noise, solution.offset
    summary.cause, _, summary.first, summary.last, _ = solution.finding
    for sample in solution.outliers:
        aside[row, sample] = True
    summary.terms = len(solution.trend)
    for term in range(len(solution.trend)):
        summary.trend[term] = solution.trend[term]
    for k in range(min(summary.count, tones.shape[1])):
        tone = tones[row, k]
        tone.frequencies, tone.amplitudes = solution.positions[k, 0], solution.amplitudes[k]
        tone.frequency_errors, tone.snr = solution.position_errors[k, 0], solution.snr[k]
        tone.amplitude_errors = solution.amplitude_errors[k]
        tone.phase_errors = solution.phase_errors[k]


@shared
def solve_row(
    row: int,
    signals: Array,
    parts: int,
    rate: float,
    request: Request,
    summaries: Array,
    tones: Array,
    aside: Array,
) -> None:
    """Solve one row of ``signals``, and keep its solution."""
    keep_row(
        solve_signal_compiled(signals[row], parts, rate, request, None),
        row,
        summaries,
        tones,
        aside,
    )
