"""The engine on a signal at uneven times, or on a grid that its times lie on."""

import numpy as np

from ..kernels.doubts import TIME_ALIASES
from ..kernels.loading import load_samples
from ..kernels.records import Array, Form, Geometry, Request, Solution
from ..kernels.register.uneven import Windowed
from .search import Problem, solve, solve_signal

# A step of the line costs about as much as this many cells of a spectrum of several lines.
_CELLS_OF_A_STEP = 64


def solve_uneven(
    values: Array,
    registration: Windowed,
    form: Form,
    geometry: Geometry,
    request: Request,
    workers: int | None,
) -> Solution:
    """Return the solution, with the aliases of its own tones alone, in the unit of those."""
    loaded = load_samples(values.view(np.float64), values.itemsize // 8)
    cells = float(geometry.layout.bounds[1] * _CELLS_OF_A_STEP)
    solution = solve(Problem(registration, form, geometry, loaded, request, cells, 0), workers)
    if not solution.doubts & TIME_ALIASES:
        return solution
    pairs = solution.aliases * geometry.frame.axes[0, 0]
    pairs = np.abs(pairs) if geometry.layout.real else pairs
    is_reported = np.isclose(pairs[:, :1], solution.positions.T, rtol=1e-12, atol=0.0).any(axis=1)
    return solution._replace(aliases=pairs[is_reported])


def solve_on_grid(
    values: Array, places: Array, rate: float, request: Request, workers: int | None
) -> Solution:
    """Return the solution of samples at ascending ``places``. Its outliers count those samples."""
    filled = np.full(places[-1] + 1, np.nan, values.dtype)
    filled[places] = values
    solution = solve_signal(filled, rate, request, workers)
    return solution._replace(outliers=np.searchsorted(places, solution.outliers))
