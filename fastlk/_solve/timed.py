"""The engine on a signal at uneven times, or on a grid that its times lie on."""

import numpy as np

from ..kernels.audit.doubts import AMBIGUOUS, FAINT, TIME_ALIASES
from ..kernels.loading import load_samples
from ..kernels.records import Array, Geometry, Request, Solution
from ..kernels.register.uneven import Uneven
from .search import Problem, solve, solve_signal

# A step of the line costs about as much as this many cells of a look at several lines.
_CELLS_OF_A_STEP = 64


def solve_uneven(
    values: Array, registration: Uneven, geometry: Geometry, request: Request, workers: int | None
) -> tuple[Solution, Array]:
    """Return the solution, and (n, 2) its frequencies beside the aliases that fit about as well."""
    loaded = load_samples(values.view(np.float64), values.itemsize // 8)
    cells = geometry.layout.bounds[1] * _CELLS_OF_A_STEP
    solution = solve(Problem(registration, geometry, loaded, cells, 0), request, workers)
    if solution.doubts & AMBIGUOUS:
        solution = solution._replace(doubts=solution.doubts ^ AMBIGUOUS | FAINT)
    pairs = registration.doubted[~np.isnan(registration.doubted[:, 0])] * geometry.frame.axes[0, 0]
    if not len(pairs):
        return solution, pairs
    pairs = np.abs(pairs) if geometry.layout.real else pairs
    pairs = pairs[np.isclose(pairs[:, :1], solution.positions.T, rtol=1e-12, atol=0.0).any(axis=1)]
    return solution._replace(doubts=solution.doubts | TIME_ALIASES * (len(pairs) > 0)), pairs


def solve_on_grid(
    values: Array, places: Array, rate: float, request: Request, workers: int | None
) -> Solution:
    """Return the solution of samples at ascending ``places``. Its outliers count those samples."""
    filled = np.full(places[-1] + 1, np.nan, values.dtype)
    filled[places] = values
    solution = solve_signal(filled, rate, request, workers)
    return solution._replace(outliers=np.searchsorted(places, solution.outliers))
