"""The one call into the engine: compiled from end to end if it is small, else on threads."""

import math
from collections.abc import Callable

import numpy as np

from ..kernels import engine, signals
from ..kernels.compiler.jit import of_fixed_types
from ..kernels.compiler.pool import Pool
from ..kernels.records import Array, Problem, Request, Solution

# A signal from this length on, other lines with this many samples, or a spectrum of this many
# cells, takes long enough to need threads, and to hide Python's overhead.
LONG_SIGNAL, _MANY_SAMPLES, _MANY_CELLS = 1 << 17, 1 << 14, 1 << 23
# Infinitely many cells keep the loop in Python, which compiles less. Only its fits are then
# compiled whole, if they have fewer samples than this.
LEAST_SHARED = 1 << 13

# A short call would feel the dispatcher's look at each field of the request.
_solve_short = of_fixed_types(signals.solve_signal_compiled)


def solve(
    problem: Problem, workers: int | None, progress: Callable[[int], None] | None = None
) -> Solution:
    """Return the solution of samples on a prepared geometry."""
    start = engine.no_start(problem.geometry)
    is_large = problem.geometry.layout.size > _MANY_SAMPLES or problem.cells > _MANY_CELLS
    if is_large or progress is not None:
        least_shared = LEAST_SHARED if problem.cells == math.inf else 0
        return engine.solve(
            problem, start, Pool(workers if is_large else 1, progress, least_shared)
        )
    return engine.solve_compiled(problem, start, None)


def solve_signal(values: Array, rate: float, request: Request, workers: int | None) -> Solution:
    """Do the same for one signal, which has no geometry to prepare."""
    flat, parts = values.view(np.float64), values.itemsize // 8
    if len(values) < LONG_SIGNAL:
        return _solve_short(flat, parts, rate, request, None)
    return signals.solve_signal(flat, parts, rate, request, Pool(workers))
