"""The engine on channels that share their tones, and the audit of the strongest as signals."""

from typing import Any

import numpy as np

from ..kernels import channels as engine
from ..kernels.audit.doubts import UNKNOWN, UNSTEADY
from ..kernels.compiler.pool import Pool
from ..kernels.records import NOISE_AUTO, Array, Finding, Request
from ..kernels.report.channels import Shared
from .search import LONG_SIGNAL, solve_signal

_NOTHING = Finding(UNKNOWN, 0, 0, 0, False)
_AS_A_SIGNAL: dict[str, Any] = {
    "wanted": -1,
    "least": -1,
    "threshold": 0.0,
    "separation": 0.0,
    "noise": NOISE_AUTO,
    "keep_outliers": True,
}


def solve_shared(
    values: Array, shape: Array, rates: Array, request: Request, workers: int | None
) -> tuple[Shared, int, Finding]:
    """Return the tones of live channels of one ``shape``, their doubts, and any unsteadiness."""
    arguments = values.reshape(-1).view(np.float64), values.itemsize // 8, shape, rates, request
    if values.size < LONG_SIGNAL:
        solution = engine.solve_channels_compiled(*arguments, None)
    else:
        solution = engine.solve_channels(*arguments, Pool(workers))
    for i in range(len(solution.followed)):
        signal = solution.followed[i].view(values.dtype)[:, 0]
        own = solve_signal(signal, 1.0, request._replace(**_AS_A_SIGNAL), workers)
        if own.doubts & UNSTEADY:
            return solution, solution.doubts | UNSTEADY, own.finding
    return solution, solution.doubts, _NOTHING
